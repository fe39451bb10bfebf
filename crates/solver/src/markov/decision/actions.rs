//! The states of a decision process with their actions, checked.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::transitions::{AnyRows, Transitions};
use crate::error::Error;
use crate::markov::audit::{Audit, explain, numbered};
use crate::matrix::{Matrix, Rows};

/// An action is a row of one tall matrix, and its index is its place among the rows of its state.
#[derive(Clone)]
pub struct Actions {
    pub(super) transition: Transitions,
    pub(super) cost: Vec<f64>,
    /// The rows of state s are `first[s]..first[s + 1]`.
    pub(super) first: Vec<u32>,
    pub(super) audit: Audit,
    /// Where rows are dense: a bound on the distance of each from a constant one, in the 2-norm.
    pub(super) unevenness: Vec<f64>,
}

impl Actions {
    /// `transition` has a row for each entry of `cost`, and a column for each state. An infinite
    /// cost marks an action that is not allowed.
    pub fn new(
        transition: impl Into<Transitions>,
        cost: Vec<f64>,
        first: Vec<u32>,
    ) -> Result<Self, Error> {
        /// A product with a dense row takes about this many times less per entry than one with a sparse row.
        const DENSE_SPEEDUP: usize = 4;
        let transition = transition.into();
        let states = first.len() - 1;
        if transition.shape() != (cost.len(), states)
            || states == 0
            || cost.len() > i32::MAX as usize
        {
            let (rows, columns) = transition.shape();
            return Err(Error::input(format!(
                "the costs are of {states} states and {} pairs of a state and an action, but the transition matrix is {rows} × {columns}",
                cost.len()
            )));
        }
        let mut all =
            Self { transition, cost, first, audit: Audit::default(), unevenness: Vec::new() };
        if let Some(row) = all.cost.iter().position(|&c| c.is_nan() || c == f64::NEG_INFINITY) {
            let what = if all.cost[row].is_nan() { "NaN" } else { "infinitely good" };
            return Err(Error::input(format!("the cost or reward is {what} in {}", all.name(row))));
        }
        if let Some(state) = (0..states).find(|&state| all.allowed(state).next().is_none()) {
            return Err(Error::input(format!(
                "{} has no allowed action",
                numbered("state", state)
            )));
        }
        let rows = all.rows();
        let is_dense = matches!(rows, AnyRows::Dense(_));
        let squares = Vec::from_iter(
            (0..if is_dense { all.cost.len() } else { 0 }).map(|_| AtomicU64::new(0)),
        );
        let if_allowed = |row: usize| all.cost[row].is_finite().then(|| rows.row(row).1);
        let keep = |row: usize, sum: f64| {
            squares.get(row).iter().for_each(|own| own.store(sum.to_bits(), Relaxed))
        };
        all.audit = Audit::of(all.cost.len(), all.transition.stored(), if_allowed, keep).map_err(
            |row| {
                let fault = explain(Rows::of(all.transition.to_matrix().view()), row);
                Error::input(format!("in the transition matrix, {} {fault}", all.name(row)))
            },
        )?;
        let even = (1.0 - all.audit.shortfall).powi(2) / states as f64;
        let distance = |own: AtomicU64| {
            ((1.0 + 1e-9) * f64::from_bits(own.into_inner()) - even).max(0.0).sqrt()
        };
        all.unevenness = squares.into_iter().map(distance).collect();
        if DENSE_SPEEDUP * all.audit.terms < all.audit.stored {
            all.transition = all.transition.into_matrix().into();
        }
        Ok(all)
    }

    /// Without the rounding that would matter under this discount factor.
    pub(super) fn mended(mut self, gamma: f64) -> Self {
        if self.audit.needs_mending(gamma) {
            let mut matrix = self.transition.into_matrix();
            self.audit.mend(&mut matrix, gamma);
            self.transition = matrix.into();
        }
        self
    }

    pub(super) fn states(&self) -> usize {
        self.first.len() - 1
    }

    pub(super) fn rows(&self) -> AnyRows<'_> {
        self.transition.rows()
    }

    /// The weights of each row in turn.
    pub(super) fn all_weights(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.cost.len()).map(|row| self.rows().row(row).1)
    }

    /// The rows of a state.
    #[inline(always)]
    pub(super) fn of(&self, state: usize) -> Range<usize> {
        self.first[state] as usize..self.first[state + 1] as usize
    }

    pub(super) fn allowed(&self, state: usize) -> impl Iterator<Item = usize> + Clone {
        self.of(state).filter(|&row| self.cost[row].is_finite())
    }

    /// The states that a row leads to, with their chances.
    pub(super) fn outcomes(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows().entries(row).filter(|&(_, weight)| weight > 0.0)
    }

    /// The matrix without stored zeros, and with some rows emptied.
    pub(super) fn without_rows(&self, is_emptied: impl Fn(usize) -> bool) -> Matrix {
        let mut offsets = vec![0];
        let mut columns = Vec::with_capacity(self.audit.terms);
        let mut weights = Vec::with_capacity(self.audit.terms);
        for row in 0..self.cost.len() {
            if !is_emptied(row) {
                for (j, weight) in self.outcomes(row) {
                    columns.push(j as u32);
                    weights.push(weight);
                }
            }
            offsets.push(columns.len() as u32);
        }
        Matrix::new(self.transition.shape(), offsets, columns, weights)
    }

    /// The state of each row.
    pub(super) fn owners(&self) -> Vec<u32> {
        (0..self.states()).flat_map(|state| self.of(state).map(move |_| state as u32)).collect()
    }

    /// Whether no two allowed actions have costs of opposite signs.
    pub(super) fn has_one_sign(&self) -> bool {
        self.cost.iter().all(|&cost| cost >= 0.0)
            || self.cost.iter().all(|&cost| cost <= 0.0 || cost.is_infinite())
    }

    pub(super) fn name(&self, row: usize) -> String {
        let state = self.first.partition_point(|&first| first as usize <= row) - 1;
        format!(
            "row {} (state index {state}, action index {})",
            row + 1,
            row - self.first[state] as usize
        )
    }
}
