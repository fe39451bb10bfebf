//! Anderson's method on a fixed-point iteration x ← g(x).
//!
//! It takes the combination of the last images whose residuals g(x) − x cancel best. That may lead astray where g has
//! kinks, so a stretch that gains nothing goes back to the best image, from which a contraction must gain.

use std::collections::VecDeque;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use crate::budget::Budget;
use crate::error::Error;
use crate::vector::{add_scaled, inner_product, map_chunks, map_states, sup_norm};

/// The last steps of one iteration.
pub(crate) struct Anderson {
    depth: usize,
    /// The last residual and the last image.
    last: Option<[Vec<f64>; 2]>,
    /// How those changed in each step, the newest first.
    changes: VecDeque<[Vec<f64>; 2]>,
    /// For each change of the residual, its products with itself and with the older ones.
    products: VecDeque<Vec<f64>>,
    /// The image of the iterate with the least residual, that residual, and the steps since.
    best: Vec<f64>,
    least: f64,
    idle: usize,
}

impl Anderson {
    /// The share by which the diagonal of the normal equations is raised, for changes that are all but parallel.
    const RIDGE: f64 = 1e-10;
    /// The sup norm of the residual does not fall at every step. It gets this many, and two for each that is combined.
    const PATIENCE: usize = 10;

    /// One that combines up to `depth` earlier steps, each of so many `states`.
    pub fn new(depth: usize, states: usize, budget: &Budget) -> Result<Self, Error> {
        let anderson = Self::empty(depth);
        budget.afford("Anderson's method", anderson.bytes(states) as f64).map(|()| anderson)
    }

    fn empty(depth: usize) -> Self {
        Self {
            depth,
            last: None,
            changes: VecDeque::new(),
            products: VecDeque::new(),
            best: Vec::new(),
            least: f64::INFINITY,
            idle: 0,
        }
    }

    /// Replaces `image`, which is g(x), by the next iterate.
    pub fn accelerate(&mut self, x: &[f64], image: &mut [f64]) {
        let residual = map_states(x.len(), |i| image[i] - x[i]);
        let norm = sup_norm(&residual);
        self.idle += 1;
        if norm < self.least || self.best.is_empty() {
            (self.least, self.idle) = (norm, 0);
            (*image).clone_into(&mut self.best);
        } else if self.idle > Self::PATIENCE + 2 * self.depth || !norm.is_finite() {
            image.copy_from_slice(&self.best);
            return *self = Self::empty(self.depth);
        }
        let newest = [residual, image.to_vec()];
        if let Some(last) = self.last.take() {
            self.remember(last, &newest);
        }
        let weights = self.weights(&newest[0]);
        self.last = Some(newest);
        map_chunks(image, |first, image| {
            for (weight, [_, change]) in weights.iter().zip(&self.changes) {
                add_scaled(image, -weight, &change[first..]);
            }
        });
    }

    fn remember(&mut self, mut change: [Vec<f64>; 2], newest: &[Vec<f64>; 2]) {
        for (old, new) in change.iter_mut().zip(newest) {
            map_chunks(old, |first, old| {
                old.iter_mut().zip(&new[first..]).for_each(|(old, new)| *old = new - *old);
            });
        }
        self.changes.truncate(self.depth - 1);
        self.products.truncate(self.depth - 1);
        self.changes.push_front(change);
        let product = |other: &[Vec<f64>; 2]| inner_product(&self.changes[0][0], &other[0]);
        self.products.push_front(self.changes.iter().map(product).collect());
    }

    /// The weights of the changes that come nearest to `residual`. There are none if the changes are too small to tell.
    fn weights(&self, residual: &[f64]) -> Vec<f64> {
        let len = self.changes.len();
        let lengths: Vec<f64> = self.products.iter().map(|row| row[0].sqrt()).collect();
        let cosines = Mat::from_fn(len, len, |i, j| {
            let product = self.products[i.min(j)][i.abs_diff(j)];
            product / (lengths[i] * lengths[j]) + if i == j { Self::RIDGE } else { 0.0 }
        });
        let along =
            Col::from_fn(len, |i| inner_product(&self.changes[i][0], residual) / lengths[i]);
        let Ok(factors) = cosines.llt(faer::Side::Lower) else { return Vec::new() };
        let weights: Vec<f64> =
            factors.solve(along).iter().zip(&lengths).map(|(own, length)| own / length).collect();
        if sup_norm(&weights).is_finite() { weights } else { Vec::new() }
    }

    /// The most that it holds, for so many states.
    pub fn bytes(&self, states: usize) -> usize {
        8 * (2 * self.depth + 5) * states
    }
}
