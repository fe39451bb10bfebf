//! One cycle of GMRES.

use super::aim::Aim;
use crate::error::Error;
use crate::tasks::map_tasks;
use crate::vector::{
    CHUNK, Real, add_scaled, dot, largest, make_room, map_chunks, sup_norm_of, vectorised,
};

/// The basis of GMRES, whose memory is kept from one cycle to the next.
#[derive(Default)]
pub(super) struct Gmres<T> {
    basis: Vec<Vec<T>>,
    /// In a flexible cycle, what the preconditioner made of each vector of the basis.
    directions: Vec<Vec<T>>,
}

impl<T: Real> Gmres<T> {
    /// Solves By = r, where `apply(v, w)` sets w = Bv.
    pub fn cycle(
        &mut self,
        r: &mut [T],
        aim: Aim,
        apply: impl FnMut(&[T], &mut [T]) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        let weights = self.arnoldi(r, aim, apply)?;
        if !weights.is_empty() {
            r.fill(T::default());
            subtract::<T, T>(&self.basis, &weights, r);
        }
        Ok(weights.len())
    }

    /// The same with a preconditioner that may vary, whose images of the basis are kept.
    pub fn flexible_cycle(
        &mut self,
        r: &mut [T],
        x: &mut [f64],
        aim: Aim,
        mut apply: impl FnMut(&[T], &mut [T], &mut [T]) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        let mut directions = std::mem::take(&mut self.directions);
        directions.resize(aim.most.max(directions.len()), Vec::new());
        let mut unused = directions.iter_mut();
        let weights = self.arnoldi(r, aim, |v, product| {
            let direction = unused.next().expect("there is one for each step");
            make_room(direction, v.len());
            apply(v, direction, product)
        })?;
        subtract(&directions, &weights, x);
        self.directions = directions;
        Ok(weights.len())
    }

    /// Builds the basis, and returns the weights of its vectors in the solution, negated.
    fn arnoldi(
        &mut self,
        r: &mut [T],
        aim: Aim,
        mut apply: impl FnMut(&[T], &mut [T]) -> Result<(), Error>,
    ) -> Result<Vec<f64>, Error> {
        let mut norm = sup_norm_of(r);
        if norm <= aim.goal || !norm.is_finite() {
            return Ok(Vec::new());
        }
        let squares =
            map_chunks(r, |_, r| r.iter().map(|&r| (r.into() / norm).powi(2)).sum::<f64>());
        let length = norm * squares.iter().sum::<f64>().sqrt();
        let mut projection = LeastSquares::new(length);
        let mut steps = 0;
        let mut next = self.take_vector(0, r.len());
        map_chunks(&mut next, |first, next| {
            next.iter_mut().zip(&r[first..]).for_each(|(v, &r)| *v = T::of(r.into() / length));
        });
        self.basis[0] = next;
        while norm > aim.goal && steps < aim.most {
            let mut next = self.take_vector(steps + 1, r.len());
            apply(&self.basis[steps], &mut next)?;
            let column = orthogonalise(&self.basis[..=steps], &mut next);
            let height = column[steps + 1];
            norm = advance_residual(r, &mut next, height, projection.push(column));
            (aim.note)(norm);
            steps += 1;
            self.basis[steps] = next;
        }
        Ok(projection.solve().iter().map(|weight| -weight).collect())
    }

    fn take_vector(&mut self, index: usize, len: usize) -> Vec<T> {
        if index == self.basis.len() {
            self.basis.push(Vec::new());
        }
        let mut vector = std::mem::take(&mut self.basis[index]);
        if vector.capacity() < len {
            vector = vec![T::default(); len];
        }
        vector.resize(len, T::default());
        vector
    }

    pub fn bytes(&self) -> usize {
        size_of::<T>() * self.basis.iter().chain(&self.directions).map(Vec::capacity).sum::<usize>()
    }
}

/// Takes from `next` its projection on the basis, by classical Gram-Schmidt, and returns the column
/// of the Hessenberg matrix. Most of `next` is the last basis vector, so taking that out first
/// spares the method most of its cancellation.
fn orthogonalise<T: Real>(basis: &[Vec<T>], next: &mut [T]) -> Vec<f64> {
    let last = basis.len() - 1;
    let parts = map_chunks(next, |first, w| {
        let mut products = vec![0.0; basis.len()];
        vectorised(
            #[inline(always)]
            || {
                add_scaled(w, -1.0, &basis[last][first..]);
                for (product, v) in products.iter_mut().zip(basis) {
                    *product = dot(w, &v[first..first + w.len()]);
                }
            },
        );
        products
    });
    let mut column: Vec<f64> = (0..=last).map(|k| parts.iter().map(|part| part[k]).sum()).collect();
    column.push(subtract::<T, T>(basis, &column, next));
    column[last] += 1.0;
    column
}

/// Takes a combination of the basis from `w`, and returns the 2-norm of what is left.
fn subtract<W: Real, T: Real + Into<W>>(basis: &[Vec<T>], weights: &[f64], w: &mut [W]) -> f64 {
    let squares = map_chunks(w, |first, w| {
        vectorised(
            #[inline(always)]
            || {
                for (&weight, v) in weights.iter().zip(basis) {
                    add_scaled(w, -weight, &v[first..]);
                }
                dot(w, w)
            },
        )
    });
    squares.iter().sum::<f64>().sqrt()
}

/// Normalises `next` and sets r ← keep · r + add · next. GMRES minimises the 2-norm, but the goal is
/// a sup norm, which this returns.
fn advance_residual<T: Real>(
    residual: &mut [T],
    next: &mut [T],
    height: f64,
    (keep, add): (f64, f64),
) -> f64 {
    let scale = if height > 0.0 { 1.0 / height } else { 0.0 };
    let [scale, keep, add] = [scale, keep, add].map(T::of);
    let norms =
        map_tasks(residual.chunks_mut(CHUNK).zip(next.chunks_mut(CHUNK)), |(residual, next)| {
            vectorised(
                #[inline(always)]
                || {
                    for (r, v) in residual.iter_mut().zip(next) {
                        *v = scale * *v;
                        *r = keep * *r;
                        *r += add * *v;
                    }
                    T::largest(residual)
                },
            )
        });
    largest(norms.into_iter())
}

/// min ‖βe₁ − H y‖₂, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    right: Vec<f64>,
}

impl LeastSquares {
    fn new(beta: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), right: vec![beta] }
    }

    /// Adds a column of H. The new residual vector is `keep` times the old one plus `add` times
    /// the new basis vector; returns `(keep, add)`.
    fn push(&mut self, mut column: Vec<f64>) -> (f64, f64) {
        for (k, &(cos, sin)) in self.rotations.iter().enumerate() {
            let a = column[k];
            let b = column[k + 1];
            column[k] = cos * a + sin * b;
            column[k + 1] = cos * b - sin * a;
        }
        let k = self.rotations.len();
        let radius = column[k].hypot(column[k + 1]);
        if radius == 0.0 {
            return (0.0, 0.0);
        }
        let cos = column[k] / radius;
        let sin = column[k + 1] / radius;
        column[k] = radius;
        self.right.push(-sin * self.right[k]);
        self.right[k] *= cos;
        self.rotations.push((cos, sin));
        self.columns.push(column);
        (sin * sin, cos * self.right[k + 1])
    }

    fn solve(mut self) -> Vec<f64> {
        self.right.pop();
        for (k, column) in self.columns.iter().enumerate().rev() {
            let (above, rest) = self.right.split_at_mut(k);
            rest[0] /= column[k];
            add_scaled(above, -rest[0], column);
        }
        self.right
    }
}
