//! When to stop, and what can be proved of the answer.

use serde::{Deserialize, Serialize};

use super::bellman::{Policy, PolicySystem};
use super::equation::{Equation, Resolution};
use super::forcing::Forcing;
use super::statewise::{Fit, SHARE};
use crate::budget::Budget;
use crate::error::Error;
use crate::vector::{TINY, distance, least_magnitude, sup_norm};

/// A stopping rule.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    /// The error bound is at most this. If none is given it is at most 1e-8 × min(1, ‖V‖∞), and each
    /// state is good on its own scale.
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
    /// How much of the Bellman residual each evaluation may leave.
    pub forcing: Forcing,
    /// The share with which [`Forcing::Auto`] begins. Zero asks for exact evaluations.
    pub usual_share: f64,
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
    /// A bound on each state's error as a share of its value, or infinity.
    pub relative_bound: f64,
    /// The same, as a share of the terms that the value is the sum of. For costs of one sign the two agree.
    pub own_bound: f64,
    /// The last improved policy.
    pub policy: Policy,
}

impl Outcome {
    /// That of a value which follows from one improvement, with no equation to solve.
    pub fn exact(policy: Policy, error_bound: f64) -> Self {
        Self {
            status: Status::Solved,
            iterations: 1,
            bellman_residual: 0.0,
            error_bound,
            relative_bound: f64::INFINITY,
            own_bound: f64::INFINITY,
            policy,
        }
    }
}

/// The error for a value that is not finite.
pub(crate) fn overflow() -> Error {
    Error::input("the value overflowed: the costs are too large for this discount")
}

/// The default for [`Stop::ErrorBound`], on a value of this sup norm.
pub(crate) fn default_tolerance(size: f64) -> f64 {
    SHARE * size.min(1.0)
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
    /// Once the norm of the residual has met the rule: how far the states are from meeting it.
    pub states: Option<ByState>,
}

/// The residuals of the states, each on its own scale.
#[derive(Debug, Clone, Copy)]
pub(super) struct ByState {
    /// The largest residual over what its state may keep.
    pub excess: f64,
    /// A residual that any state may keep.
    pub harmless: f64,
    relative_bound: f64,
    own_bound: f64,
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
            states: None,
        }
    }

    /// Makes the equation's full search, if it has one and V and T(V) are near enough to end the run.
    pub fn complete(&mut self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        /// By this factor. It comes a little early, since what it finds may take further iterations.
        const NEAR: f64 = 1e3;
        let Some(search) = self.equation.search else { return };
        self.measure_norms(value, next);
        if self.residual <= NEAR * self.target().max(self.floor()) {
            search.improve_fully(value, next, policy);
        }
    }

    fn measure_norms(&mut self, value: &[f64], next: &[f64]) {
        let finite = |x: f64| if x.is_nan() { f64::INFINITY } else { x };
        self.residual = self.equation.ranks.largest(finite(distance(value, next)));
        self.size = self.equation.ranks.largest(sup_norm(next)) + self.residual;
    }

    /// Takes in V and T(V). The rows of a recent `system` tell the size of a state whose terms cancel.
    pub fn measure(
        &mut self,
        value: &[f64],
        next: &[f64],
        system: Option<&PolicySystem>,
    ) -> Result<(), Error> {
        self.measure_norms(value, next);
        self.first_residual.get_or_insert(self.residual);
        self.settings.budget.check()?;
        if !self.size.is_finite() {
            return Err(overflow());
        }
        if self.states.is_some() || self.by_norm().is_some() {
            self.states = self.by_state(value, next, system);
        }
        Ok(())
    }

    /// None under a rule that knows only the norm. Without a discount, it takes more than a residual to
    /// judge a state.
    fn by_state(
        &self,
        value: &[f64],
        next: &[f64],
        system: Option<&PolicySystem>,
    ) -> Option<ByState> {
        let Equation { bellman, ranks, resolution, .. } = self.equation;
        let gamma = bellman.discount_factor();
        let Stop::ErrorBound(tolerance) = self.settings.stop else { return None };
        if gamma == 1.0 {
            return None;
        }
        let amplification = bellman.error_bound(1.0, self.size);
        let harmless = match (tolerance, resolution) {
            (Some(tolerance), _) => tolerance,
            (None, Resolution::Typical) => {
                default_tolerance(self.size.min(self.typical_size(value)))
            }
            (None, Resolution::EachState) => 0.0,
        } / amplification;
        let relative_bound = match resolution {
            Resolution::Typical => f64::INFINITY,
            Resolution::EachState => {
                let least = least_magnitude(value).min(least_magnitude(next));
                (self.error_bound() / least).min(f64::INFINITY)
            }
        };
        if self.residual < harmless || tolerance.is_none() && relative_bound <= SHARE {
            return Some(ByState {
                excess: 0.0,
                harmless,
                relative_bound,
                own_bound: relative_bound,
            });
        }
        let system = system.map(|system| system.with(gamma));
        let size = |i: usize| {
            let own = value[i].abs().max(next[i].abs());
            system.map_or(own, |system| own + system.cancelled_at(i, value))
        };
        let fit = Fit::of(value.len(), |i| {
            let residual = (next[i] - value[i]).abs();
            (if residual <= harmless { 0.0 } else { residual }, size(i))
        });
        let gain = fit.gain(amplification, self.size);
        let allowance = rounding_allowance(bellman.row_width(), 1.0);
        // A tie may hide half the floor, beside the floor that an evaluation leaves.
        let allowed =
            (SHARE / gain - allowance).max(2.0 * rounding_floor(bellman.row_width(), 1.0));
        let own_bound =
            if harmless == 0.0 { gain * (fit.share + allowance) } else { f64::INFINITY };
        Some(ByState {
            excess: ranks.largest(fit.share / allowed),
            harmless,
            relative_bound,
            own_bound: relative_bound.min(if own_bound < 0.1 { own_bound } else { f64::INFINITY }),
        })
    }

    /// A size that a few huge values do not move: a generous multiple of the geometric mean.
    fn typical_size(&self, value: &[f64]) -> f64 {
        const GENEROSITY: f64 = 1e4;
        let ranks = self.equation.ranks;
        // A sample of a thousand is plenty, and a prime stride follows no axis.
        let stride = [1, 7, 61, 509, 4093].into_iter().rfind(|stride| stride * 1000 <= value.len());
        let sample = value.iter().step_by(stride.unwrap_or(1)).filter(|value| value.abs() > TINY);
        let exponents = sample.clone().map(|value| (value.abs().to_bits() >> 52) as usize);
        let mean = ranks.total(exponents.sum()).checked_div(ranks.total(sample.count()));
        mean.map_or(f64::INFINITY, |mean| GENEROSITY * f64::from_bits((mean as u64) << 52))
    }

    /// Whether some state is still too far off for its size.
    pub fn has_open_states(&self) -> bool {
        self.states.is_some_and(|states| states.excess > 1.0)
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
        let spent = self.iterations >= self.settings.max_iterations;
        self.by_norm()
            .filter(|_| !self.has_open_states())
            .or(spent.then_some(Status::IterationLimit))
    }

    fn by_norm(&self) -> Option<Status> {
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
            None
        }
    }

    pub fn outcome(&self, status: Status, policy: Policy) -> Outcome {
        let iterations = self.iterations;
        let bellman_residual = self.residual;
        let error_bound = self.error_bound();
        let relative_bound = self.states.map_or(f64::INFINITY, |states| states.relative_bound);
        let own_bound = self.states.map_or(f64::INFINITY, |states| states.own_bound);
        Outcome {
            status,
            iterations,
            bellman_residual,
            error_bound,
            relative_bound,
            own_bound,
            policy,
        }
    }
}
