//! Any square matrix, by sparse LU, with partial pivoting unless its diagonal proves to serve.
//!
//! No bound can be proved cheaply here. The error is estimated as LAPACK does it, from the residual and
//! from Hager's estimate of a norm of the inverse.

use super::factors::Factors;
use crate::budget::Budget;
use crate::error::Error;
use crate::factor::{FrontalLu, SparseLu};
use crate::iterate::rounding_allowance;
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::order::Analysis;
use crate::vector::{largest, sup_norm};

/// The factors of a matrix whose rows have been scaled, so that pivots are compared fairly.
pub(super) struct Pivoted {
    matrix: Matrix,
    /// The power of two by which each row was multiplied.
    scale: Vec<f64>,
    lu: Lu,
}

enum Lu {
    /// With the pivots on the diagonal, in an order of least fill, where dense rows and columns come last.
    Diagonal(FrontalLu),
    Exchanged(Box<Factors>),
}

impl Lu {
    fn apply_inverse(&self, x: &mut [f64], transposed: bool) {
        match self {
            Self::Diagonal(lu) if transposed => lu.solve_transposed(x),
            Self::Diagonal(lu) => lu.solve(x),
            Self::Exchanged(lu) => lu.apply_inverse(x, transposed),
        }
    }
}

/// The factors without exchanges, unless the matrix is small, much of its diagonal is missing, or they would not fit.
fn on_diagonal(matrix: &Matrix, budget: &Budget) -> Result<Option<FrontalLu>, Error> {
    let rows = Rows::of(matrix.view());
    if rows.len() <= Factors::SMALL
        || rows.sample().filter(|&i| rows.diagonal(i) == 0.0).count() > 1
    {
        return Ok(None);
    }
    let analysis = Analysis::of(rows)?;
    let fits = !SparseLu::is_thin(&analysis) && budget.afford("LU", analysis.bytes()).is_ok();
    fits.then(|| FrontalLu::new(matrix, None, &analysis, budget)).transpose()
}

impl Pivoted {
    /// The most solves for one right-hand side. Each after the first refines the answer.
    const PASSES: usize = 5;
    /// A stable solve leaves residuals of less than this share of their rows' terms.
    const STABLE: f64 = 1e-11;

    pub fn new(matrix: MatrixView, budget: &Budget) -> Result<Self, Error> {
        let mut matrix = matrix.to_owned();
        let mut scale = Vec::with_capacity(matrix.rows());
        for mut row in matrix.outer_iterator_mut() {
            let exponent = largest(row.data().iter().copied()).log2().floor();
            let factor = (-exponent).clamp(-1000.0, 1000.0).exp2();
            row.map_inplace(|entry| entry * factor);
            scale.push(factor);
        }
        if let Some(lu) = on_diagonal(&matrix, budget)? {
            let own = Self { matrix, scale, lu: Lu::Diagonal(lu) };
            let [residual, sizes] =
                own.refine(&own.typical_side(), &mut vec![0.0; own.scale.len()], f64::INFINITY);
            if residual
                .iter()
                .zip(sizes)
                .all(|(left, size)| left.abs() <= Self::STABLE * size && size.is_finite())
            {
                return Ok(own);
            }
            (matrix, scale) = (own.matrix, own.scale);
        }
        let lu = Lu::Exchanged(Box::new(Factors::new(&matrix, budget)?));
        Ok(Self { matrix, scale, lu })
    }

    /// A right-hand side in no pattern.
    fn typical_side(&self) -> Vec<f64> {
        self.scale
            .iter()
            .enumerate()
            .map(|(i, scale)| (0.5 + (0.618 * i as f64).fract()) / scale)
            .collect()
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
        self.refine(b, x, Self::STABLE);
    }

    /// The estimate for a typical right-hand side, as a share of the solution. Fails if the matrix is singular.
    pub fn typical_error(&self) -> Result<f64, Error> {
        let mut x = vec![0.0; self.scale.len()];
        let (_, error) = self.solve(&self.typical_side(), &mut x)?;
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
