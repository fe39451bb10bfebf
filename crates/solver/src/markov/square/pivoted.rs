//! Any square matrix, by sparse LU with partial pivoting.
//!
//! No bound can be proved cheaply here. The error is estimated as LAPACK does it, from the residual and
//! from Hager's estimate of a norm of the inverse.

use super::factors::Factors;
use crate::budget::Budget;
use crate::error::Error;
use crate::iterate::rounding_allowance;
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::vector::{largest, sup_norm};

/// The factors of a matrix whose rows have been scaled, so that pivots are compared fairly.
pub(super) struct Pivoted {
    matrix: Matrix,
    /// The power of two by which each row was multiplied.
    scale: Vec<f64>,
    lu: Factors,
}

impl Pivoted {
    /// The most solves for one right-hand side. Each after the first refines the answer.
    const PASSES: usize = 5;

    pub fn new(matrix: MatrixView, budget: &Budget) -> Result<Self, Error> {
        let mut matrix = matrix.to_owned();
        let mut scale = Vec::with_capacity(matrix.rows());
        for mut row in matrix.outer_iterator_mut() {
            let exponent = largest(row.data().iter().copied()).log2().floor();
            let factor = (-exponent).clamp(-1000.0, 1000.0).exp2();
            row.map_inplace(|entry| entry * factor);
            scale.push(factor);
        }
        let lu = Factors::new(&matrix, budget)?;
        Ok(Self { matrix, scale, lu })
    }

    /// Solves for `x`, and refines it until no residual is more than this share of its row's terms, or that gains
    /// nothing. Returns the residuals and the sizes of the scaled rows.
    fn refine(&self, b: &[f64], x: &mut [f64], goal: f64) -> [Vec<f64>; 2] {
        let rows = Rows::of(self.matrix.view());
        let b: Vec<f64> = b.iter().zip(&self.scale).map(|(b, scale)| b * scale).collect();
        let mut residual = b.clone();
        let mut sizes = vec![0.0; b.len()];
        let mut previous = f64::INFINITY;
        x.fill(0.0);
        for _ in 0..Self::PASSES {
            self.lu.apply_inverse(&mut residual, false);
            x.iter_mut().zip(&residual).for_each(|(x, step)| *x += step);
            for i in 0..b.len() {
                let terms = rows.entries(i).map(|(j, a)| a * x[j]);
                (residual[i], sizes[i]) = terms.fold((b[i], b[i].abs()), |(rest, size), term| {
                    (rest - term, size + term.abs())
                });
            }
            let shares =
                residual.iter().zip(&sizes).map(|(r, size)| r / size.max(f64::MIN_POSITIVE));
            let share = largest(shares);
            if !(goal..=0.5 * previous).contains(&share) {
                break;
            }
            previous = share;
        }
        [residual, sizes]
    }

    /// Solves for `x`, with no estimate of its error.
    pub fn substitute(&self, b: &[f64], x: &mut [f64]) {
        /// Pivoting seldom leaves more than this.
        const STABLE: f64 = 1e-10;
        self.refine(b, x, STABLE);
    }

    /// The estimate for a right-hand side in no pattern, as a share of the solution. Fails if the matrix is singular.
    pub fn typical_error(&self) -> Result<f64, Error> {
        let entry = |(i, scale): (usize, &f64)| (0.5 + (0.618 * i as f64).fract()) / scale;
        let mut x = vec![0.0; self.scale.len()];
        let (_, error) =
            self.solve(&Vec::from_iter(self.scale.iter().enumerate().map(entry)), &mut x)?;
        Ok(error / sup_norm(&x))
    }

    /// Solves for `x`. Returns the largest residual, and an estimate of the largest error.
    pub fn solve(&self, b: &[f64], x: &mut [f64]) -> Result<(f64, f64), Error> {
        let rows = Rows::of(self.matrix.view());
        let [residual, sizes] = self.refine(b, x, 8.0 * f64::EPSILON);
        let doubt =
            |i: usize| residual[i].abs() + rounding_allowance(rows.successors(i).len(), sizes[i]);
        let error = self.amplified(&(0..b.len()).map(doubt).collect::<Vec<_>>());
        if error < sup_norm(x) {
            return Ok((
                largest(residual.iter().zip(&self.scale).map(|(r, scale)| r / scale)),
                error,
            ));
        }
        Err(Error::input(
            "the matrix is singular, or so nearly that no digit of a solution would hold",
        ))
    }

    /// An estimate of the largest entry of |A⁻¹| `load`. It climbs from row to row of the inverse, each
    /// time to the one that gains most from the signs of the last.
    fn amplified(&self, load: &[f64]) -> f64 {
        /// The climb nearly always ends after two.
        const STEPS: usize = 4;
        // Uneven weights, so that no symmetry hides a direction from the first step.
        let weight = |i: usize| (1.0 + (0.618 * i as f64).fract()) / (2 * load.len()) as f64;
        let mut x: Vec<f64> = (0..load.len()).map(weight).collect();
        let mut best = 0.0;
        for _ in 0..STEPS {
            self.lu.apply_inverse(&mut x, true);
            let estimate: f64 = x.iter().zip(load).map(|(x, load)| x.abs() * load).sum();
            if estimate <= best || !estimate.is_finite() {
                return if estimate.is_finite() { best } else { f64::INFINITY };
            }
            best = estimate;
            x.iter_mut().zip(load).for_each(|(x, load)| *x = load.copysign(*x));
            self.lu.apply_inverse(&mut x, false);
            let row = (0..x.len()).max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs()));
            x.fill(0.0);
            x[row.unwrap_or(0)] = 1.0;
        }
        best
    }
}
