//! When to stop, and what can be proved of the answer.

use serde::{Deserialize, Serialize};

use super::bellman::Policy;
use super::equation::Equation;
use crate::budget::Budget;
use crate::error::Error;
use crate::vector::{distance, sup_norm};

/// A stopping rule.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    /// The error bound is at most this, or 1e-8 × min(1, ‖V‖∞) if none is given.
    ErrorBound(Option<f64>),
    /// The paper's rule: ‖Vᵏ⁺¹ − Vᵏ‖∞ is below this.
    Step(f64),
    /// The Bellman residual is at most this share of the first one. Enough for a coarse grid.
    Reduction(f64),
}

/// Why a run stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The stopping rule was met.
    Solved,
    /// Rounding keeps the error bound above the tolerance. This counts as solved.
    RoundingLimit,
    /// The limit on iterations came first.
    IterationLimit,
    /// The evaluator stopped making progress.
    Stalled,
    /// Memory or time ended before the grid was fine enough for the accuracy that was asked for.
    AccuracyLimit,
}

impl Status {
    /// Whether the answer is as good as was asked for, or as arithmetic allows.
    pub fn converged(self) -> bool {
        matches!(self, Self::Solved | Self::RoundingLimit)
    }
}

/// How to iterate.
#[derive(Debug, Clone)]
pub struct Settings {
    /// When the answer is good enough.
    pub stop: Stop,
    /// When to give up.
    pub max_iterations: usize,
    /// Each evaluation reduces the Bellman residual by this factor. Zero asks for exact ones.
    pub forcing: f64,
    /// Limits on time and memory.
    pub budget: Budget,
}

/// How an iteration ended.
#[derive(Debug, Clone)]
pub struct Outcome {
    /// Why it stopped.
    pub status: Status,
    /// The number of iterations.
    pub iterations: usize,
    /// The last ‖T(V) − V‖∞.
    pub bellman_residual: f64,
    /// A bound on ‖V − V*‖∞, or infinity.
    pub error_bound: f64,
    /// The last improved policy.
    pub policy: Policy,
}

/// The default for [`Stop::ErrorBound`], on a value of this sup norm.
pub(crate) fn default_tolerance(size: f64) -> f64 {
    1e-8 * size.min(1.0)
}

/// The most that rounding can hide of a residual: each of the `width` terms of a row and the two
/// operations after them are off by half an ulp, on numbers up to twice `size`.
pub(crate) fn rounding_allowance(width: usize, size: f64) -> f64 {
    (width + 2) as f64 * f64::EPSILON * size
}

/// The residual that rounding typically leaves, below which there is no use going on.
pub(crate) fn rounding_floor(width: usize, size: f64) -> f64 {
    (6.0 + 2.0 * (width as f64).sqrt()) * f64::EPSILON * size
}

/// Follows the residual of a run, and applies its stopping rule.
pub(super) struct Judge<'a> {
    equation: Equation<'a>,
    settings: &'a Settings,
    pub iterations: usize,
    /// ‖T(V) − V‖∞.
    pub residual: f64,
    /// ‖Vᵏ⁺¹ − Vᵏ‖∞.
    pub step: f64,
    /// The larger of ‖V‖∞ and ‖T(V)‖∞.
    pub size: f64,
    first_residual: Option<f64>,
}

impl<'a> Judge<'a> {
    pub fn new(equation: Equation<'a>, settings: &'a Settings) -> Self {
        let unknown = f64::INFINITY;
        Self {
            equation,
            settings,
            iterations: 0,
            residual: unknown,
            step: unknown,
            size: 0.0,
            first_residual: None,
        }
    }

    /// Takes in V and T(V).
    pub fn measure(&mut self, value: &[f64], next: &[f64]) -> Result<(), Error> {
        let finite = |x: f64| if x.is_nan() { f64::INFINITY } else { x };
        self.residual = self.equation.ranks.largest(finite(distance(value, next)));
        self.size = self.equation.ranks.largest(sup_norm(next)) + self.residual;
        self.first_residual.get_or_insert(self.residual);
        self.settings.budget.check()?;
        if !self.size.is_finite() {
            return Err(Error::input(
                "the value overflowed: the costs are too large for this discount",
            ));
        }
        Ok(())
    }

    fn error_bound(&self) -> f64 {
        let allowance = rounding_allowance(self.equation.bellman.row_width(), self.size);
        self.equation.bellman.error_bound(self.residual + allowance, self.size)
    }

    pub fn floor(&self) -> f64 {
        rounding_floor(self.equation.bellman.row_width(), self.size)
    }

    /// The residual that would meet the rule.
    pub fn target(&self) -> f64 {
        match self.settings.stop {
            Stop::ErrorBound(tolerance) => {
                let tolerance = tolerance.unwrap_or_else(|| default_tolerance(self.size));
                let share = tolerance / self.error_bound();
                if share.is_finite() { share * self.residual } else { 0.0 }
            }
            Stop::Step(step) => step,
            Stop::Reduction(share) => share * self.first_residual.unwrap_or(0.0),
        }
    }

    pub fn verdict(&self) -> Option<Status> {
        let met = match self.settings.stop {
            Stop::ErrorBound(tolerance) => {
                let least_size = (self.size - 2.0 * self.residual).max(0.0);
                self.error_bound() <= tolerance.unwrap_or_else(|| default_tolerance(least_size))
            }
            Stop::Step(step) => self.step < step,
            Stop::Reduction(_) => self.iterations > 0 && self.residual <= self.target(),
        };
        if met {
            Some(Status::Solved)
        } else if self.residual <= self.floor() {
            let by_bound =
                matches!(self.settings.stop, Stop::ErrorBound(_)) && self.error_bound().is_finite();
            Some(if by_bound { Status::RoundingLimit } else { Status::Solved })
        } else {
            (self.iterations >= self.settings.max_iterations).then_some(Status::IterationLimit)
        }
    }

    pub fn outcome(&self, status: Status, policy: Policy) -> Outcome {
        let iterations = self.iterations;
        let bellman_residual = self.residual;
        Outcome { status, iterations, bellman_residual, error_bound: self.error_bound(), policy }
    }
}
