//! One linear system on a user's matrix, solved to a proven bound.

use rayon::prelude::*;

use super::audit::numbered;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Auto, Evaluation, Evaluator};
use crate::iterate::{Status, default_tolerance, rounding_allowance, rounding_floor};
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::system::System;
use crate::vector::{CHUNK, sup_norm};

pub(super) enum Storage<'a> {
    Borrowed(MatrixView<'a>),
    Owned(Matrix),
}

/// The matrix S(I − γP) or its transpose, with P substochastic and S a positive diagonal.
pub struct Chain<'a> {
    /// P, or Pᵀ if `adjoint`.
    pub(super) matrix: Storage<'a>,
    pub(super) gamma: f64,
    /// The diagonal of S. Empty stands for the identity.
    pub(super) scale: Vec<f64>,
    pub(super) adjoint: bool,
    /// A bound on ‖(I − γP)⁻¹‖∞, which is also the 1-norm of its transpose.
    pub(super) amplification: f64,
    pub(super) width: usize,
    /// Absorbing states of a chain without a discount. Their rows have been emptied.
    pub(super) ends: Vec<u32>,
    pub(super) identity: u64,
    pub(super) notes: Vec<String>,
}

/// How a solve on a [`Chain`] ended.
#[derive(Debug, Clone, Copy)]
pub struct ChainOutcome {
    /// Why it stopped.
    pub status: Status,
    /// The norm of the residual.
    pub residual: f64,
    /// A bound on the error, in the sup norm or for an adjoint in the 1-norm.
    pub error_bound: f64,
    /// What the evaluator did, over all its calls.
    pub evaluation: Evaluation,
}

impl Chain<'_> {
    /// The most calls of the evaluator. Each after the first refines the answer.
    const PASSES: usize = 8;

    /// The number of unknowns.
    pub fn states(&self) -> usize {
        self.view().rows()
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.gamma
    }

    /// Whether errors are bounded in the 1-norm.
    pub fn is_adjoint(&self) -> bool {
        self.adjoint
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// P, or its transpose for an adjoint.
    pub fn view(&self) -> MatrixView<'_> {
        match &self.matrix {
            Storage::Borrowed(view) => view.view(),
            Storage::Owned(matrix) => matrix.view(),
        }
    }

    /// The transposed system.
    #[must_use]
    pub fn transposed(self) -> Self {
        let matrix = self.view().transpose_view().to_csr();
        let width = Rows::of(matrix.view()).width() + 2;
        Self {
            matrix: Storage::Owned(matrix),
            adjoint: !self.adjoint,
            width,
            identity: System::new_identity(),
            ..self
        }
    }

    /// Solves for `value`, which holds a first guess, until the bound is at most `tolerance`.
    pub fn solve(
        &self,
        cost: &[f64],
        value: &mut [f64],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<ChainOutcome, Error> {
        self.check_cost(cost)?;
        if self.scale.is_empty() {
            return self.refine(cost, value, evaluator, tolerance, budget);
        }
        if !self.adjoint {
            let cost: Vec<f64> = cost.iter().zip(&self.scale).map(|(c, s)| c / s).collect();
            return self.refine(&cost, value, evaluator, tolerance, budget);
        }
        // (I − γPᵀ) S x = c is solved for y = S x.
        let least = self.scale.iter().copied().fold(f64::INFINITY, f64::min);
        let largest = sup_norm(&self.scale);
        let tolerance =
            least * tolerance.unwrap_or_else(|| default_tolerance(0.5 * self.norm(cost) / largest));
        value.iter_mut().zip(&self.scale).for_each(|(x, s)| *x *= s);
        let outcome = self.refine(cost, value, evaluator, Some(tolerance), budget)?;
        value.iter_mut().zip(&self.scale).for_each(|(y, s)| *y /= s);
        Ok(ChainOutcome { error_bound: outcome.error_bound / least, ..outcome })
    }

    fn check_cost(&self, cost: &[f64]) -> Result<(), Error> {
        if cost.len() != self.states() {
            return Err(Error::input(format!(
                "the matrix has {} rows, but the cost has {} entries",
                self.states(),
                cost.len()
            )));
        }
        if !sup_norm(cost).is_finite() {
            let i = cost.iter().position(|c| !c.is_finite()).unwrap_or(0);
            return Err(Error::input(format!("the cost is {} in {}", cost[i], numbered("row", i))));
        }
        match self.ends.iter().find(|&&i| cost[i as usize] != 0.0 && !self.adjoint) {
            Some(&i) => Err(Error::input(format!(
                "{} is trapped: it is absorbing and costs {} at every step, so without a discount its value is infinite",
                numbered("state", i as usize),
                cost[i as usize]
            ))),
            None => Ok(()),
        }
    }

    fn norm(&self, x: &[f64]) -> f64 {
        let sums =
            || x.par_chunks(CHUNK).map(|x| x.iter().map(|x| x.abs()).sum()).collect::<Vec<f64>>();
        if self.adjoint { sums().iter().sum() } else { sup_norm(x) }
    }

    fn system<'s>(&'s self, cost: &'s [f64]) -> System<'s> {
        System::trusted(self.view(), cost, self.gamma).identified(self.identity)
    }

    fn refine(
        &self,
        cost: &[f64],
        value: &mut [f64],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<ChainOutcome, Error> {
        let goal = |size: f64| tolerance.unwrap_or_else(|| default_tolerance(size));
        let cost_size = self.norm(cost);
        if cost_size == 0.0 {
            value.fill(0.0);
        }
        // ‖V‖ ≥ ‖c‖/2. For the 1-norm, a residual is taken to be spread evenly until it shows otherwise.
        let spread = if self.adjoint { (self.states() as f64).sqrt() } else { 1.0 };
        let inner = 0.8 * goal(0.5 * cost_size) / (self.amplification * spread);
        let mut evaluation = evaluator.evaluate(&self.system(cost).within(inner, budget), value)?;
        let mut residuals = vec![0.0; value.len()];
        let mut previous = f64::INFINITY;
        for pass in 1.. {
            let largest = self.system(cost).residual(value, &mut residuals);
            let residual = if self.adjoint { self.norm(&residuals) } else { largest };
            let value_size = self.norm(value);
            let size = value_size + residual;
            if !size.is_finite() {
                return Err(Error::input(
                    "the value overflowed: the costs are too large for this discount",
                ));
            }
            let error_bound =
                self.amplification * (residual + rounding_allowance(self.width, size));
            let status = if error_bound <= goal(value_size) || size == 0.0 {
                Status::Solved
            } else if residual <= rounding_floor(self.width, size) {
                Status::RoundingLimit
            } else if budget.iterations.is_some_and(|most| evaluation.iterations >= most) {
                Status::IterationLimit
            } else if residual > 0.5 * previous || pass == Self::PASSES {
                Status::Stalled
            } else {
                let inner = largest * (0.2 * goal(value_size) / error_bound).max(1e-6);
                let mut step = vec![0.0; value.len()];
                let more = evaluator
                    .evaluate(&self.system(&residuals).within(inner, budget), &mut step)?;
                evaluation =
                    Evaluation { iterations: evaluation.iterations + more.iterations, ..more };
                value.iter_mut().zip(step).for_each(|(v, step)| *v += step);
                previous = residual;
                continue;
            };
            return Ok(ChainOutcome {
                status,
                residual,
                error_bound: if size == 0.0 { 0.0 } else { error_bound },
                evaluation,
            });
        }
        unreachable!("the last pass returns")
    }

    /// Without a discount, ‖(I − P)⁻¹‖∞ is the longest expected number of steps τ. If an estimate t
    /// leaves the residual ρ < 1 in (I − P) t = 1, then τ ≤ ‖t‖∞ / (1 − ρ).
    pub(super) fn longest_expected_path(&self, budget: &Budget) -> Result<f64, Error> {
        let ones = vec![1.0; self.states()];
        let mut steps = vec![0.0; self.states()];
        let mut residuals = vec![0.0; self.states()];
        let system = self.system(&ones).within(0.01, budget);
        Auto::default().evaluate(&system, &mut steps)?;
        let longest = sup_norm(&steps);
        let residual =
            system.residual(&steps, &mut residuals) + rounding_allowance(self.width, longest);
        Ok(if residual < 1.0 { longest / (1.0 - residual) } else { f64::INFINITY })
    }
}
