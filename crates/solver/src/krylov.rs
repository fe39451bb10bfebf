//! Restarted GMRES, preconditioned from the right and judged by the true residual.

use crate::vector::{add_scaled, dot, largest, make_room, map_chunks, sup_norm, vectorised};
use crate::{Error, System};

/// An approximate inverse of I − γΛ.
pub(crate) trait Preconditioner {
    /// z = M⁻¹ r.
    fn apply(&mut self, r: &[f64], z: &mut [f64]);
}

/// How a call to [`Krylov::solve`] ended.
pub(crate) struct Attempt {
    pub iterations: usize,
    /// Whether the residual met the goal, or came as near as rounding lets it.
    pub solved: bool,
}

/// The vectors of GMRES, kept from one solve to the next.
#[derive(Default)]
pub(crate) struct Krylov {
    basis: Vec<Vec<f64>>,
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
}

impl Krylov {
    const RESTART: usize = 16;
    const LONGEST_RESTART: usize = 256;

    /// Improves `value` for at most `limit` iterations.
    pub fn solve(
        &mut self,
        system: &System,
        preconditioner: &mut impl Preconditioner,
        value: &mut [f64],
        limit: usize,
    ) -> Result<Attempt, Error> {
        make_room(&mut self.residual, value.len());
        make_room(&mut self.preconditioned, value.len());
        let (mut iterations, mut restart, mut previous) = (0, Self::RESTART, f64::INFINITY);
        loop {
            let norm = system.residual(value, &mut self.residual);
            let size = sup_norm(value).max(norm);
            let goal = system.goal(size);
            let squares = map_chunks(&mut self.residual, |_, r| {
                r.iter().map(|r| (r / norm).powi(2)).sum::<f64>()
            });
            let length = norm * squares.iter().sum::<f64>().sqrt();
            let stagnant = length > 0.5 * previous;
            let solved = norm <= goal || stagnant && norm <= 16.0 * f64::EPSILON * size;
            let stuck = length > 0.999 * previous && restart == Self::LONGEST_RESTART;
            if solved || stuck || iterations >= limit || !norm.is_finite() {
                return Ok(Attempt { iterations, solved });
            }
            // A short cycle forgets the slow modes that it has begun to resolve.
            let longer = (16 * restart * value.len()) as f64;
            if stagnant && system.budget.afford("GMRES", longer).is_ok() {
                restart = (2 * restart).min(Self::LONGEST_RESTART);
            }
            let steps = restart.min(limit - iterations);
            iterations += self.cycle(system, preconditioner, value, length, 0.8 * goal, steps)?;
            previous = length;
        }
    }

    /// One cycle from `self.residual`, whose 2-norm is `length`. Returns the steps taken.
    fn cycle(
        &mut self,
        system: &System,
        preconditioner: &mut impl Preconditioner,
        value: &mut [f64],
        length: f64,
        goal: f64,
        steps: usize,
    ) -> Result<usize, Error> {
        let mut projection = LeastSquares::new(length);
        let mut next = self.take_vector(0);
        map_chunks(&mut next, |first, v| {
            v.iter_mut().zip(&self.residual[first..]).for_each(|(v, r)| *v = r / length);
        });
        self.basis[0] = next;
        for step in 0..steps {
            system.check_budget()?;
            preconditioner.apply(&self.basis[step], &mut self.preconditioned);
            let mut next = self.take_vector(step + 1);
            let column = self.orthogonalise(system, step, &mut next);
            let height = column[step + 1];
            let (keep, add) = projection.push(column);
            let norm = self.advance_residual(&mut next, height, keep, add);
            self.basis[step + 1] = next;
            if norm <= goal || !norm.is_finite() {
                break;
            }
        }
        let weights = projection.solve();
        map_chunks(&mut self.residual, |first, sum| {
            vectorised(
                #[inline(always)]
                || {
                    sum.fill(0.0);
                    for (&w, v) in weights.iter().zip(&self.basis) {
                        add_scaled(sum, w, &v[first..]);
                    }
                },
            )
        });
        preconditioner.apply(&self.residual, &mut self.preconditioned);
        map_chunks(value, |first, v| add_scaled(v, 1.0, &self.preconditioned[first..]));
        Ok(weights.len())
    }

    fn take_vector(&mut self, index: usize) -> Vec<f64> {
        if index == self.basis.len() {
            self.basis.push(Vec::new());
        }
        let mut vector = std::mem::take(&mut self.basis[index]);
        make_room(&mut vector, self.residual.len());
        vector
    }

    /// Sets `next` to (I − γΛ) z less its projection on the basis, by classical Gram-Schmidt in two
    /// passes over memory. Returns the column of the Hessenberg matrix.
    fn orthogonalise(&self, system: &System, step: usize, next: &mut [f64]) -> Vec<f64> {
        let (z, basis) = (&self.preconditioned[..], &self.basis[..=step]);
        let parts = map_chunks(next, |first, w| {
            for (i, w) in (first..).zip(&mut *w) {
                *w = z[i] - system.gamma * system.rows.times(i, z);
            }
            let along = |v: &Vec<f64>| {
                vectorised(
                    #[inline(always)]
                    || dot(w, &v[first..first + w.len()]),
                )
            };
            basis.iter().map(along).collect::<Vec<_>>()
        });
        let mut column: Vec<f64> = (0..=step).map(|k| parts.iter().map(|p| p[k]).sum()).collect();
        let squares = map_chunks(next, |first, w| {
            vectorised(
                #[inline(always)]
                || {
                    for (&h, v) in column.iter().zip(basis) {
                        add_scaled(w, -h, &v[first..]);
                    }
                    dot(w, w)
                },
            )
        });
        column.push(squares.iter().sum::<f64>().sqrt());
        column
    }

    /// Normalises `next` and sets r ← keep · r + add · next. GMRES minimises the 2-norm, but the
    /// goal is a sup norm, which this returns.
    fn advance_residual(&mut self, next: &mut [f64], height: f64, keep: f64, add: f64) -> f64 {
        use crate::vector::{CHUNK, larger};
        use rayon::prelude::*;
        let scale = if height > 0.0 { 1.0 / height } else { 0.0 };
        let chunks = self.residual.par_chunks_mut(CHUNK).zip(next.par_chunks_mut(CHUNK));
        let norms = chunks.map(|(residual, next)| {
            vectorised(
                #[inline(always)]
                || {
                    for (r, v) in residual.iter_mut().zip(next) {
                        *v *= scale;
                        *r = keep * *r + add * *v;
                    }
                    largest(residual.iter().copied())
                },
            )
        });
        norms.reduce(|| 0.0, larger)
    }

    pub fn bytes(&self) -> usize {
        8 * (self.basis.iter().map(Vec::len).sum::<usize>() + 2 * self.residual.len())
    }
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
            let (a, b) = (column[k], column[k + 1]);
            (column[k], column[k + 1]) = (cos * a + sin * b, cos * b - sin * a);
        }
        let k = self.rotations.len();
        let radius = column[k].hypot(column[k + 1]);
        if radius == 0.0 {
            return (0.0, 0.0);
        }
        let (cos, sin) = (column[k] / radius, column[k + 1] / radius);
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
