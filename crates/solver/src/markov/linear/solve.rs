//! Solving a chain: by its evaluator first, then state by state, and by elimination where that fails.

use super::bounds::Bounds;
use super::chain::Chain;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Evaluation, Evaluator, FEW_STATES};
use crate::iterate::{Refinement, SHARE, Status, default_tolerance, overflow, rounding_floor};
use crate::markov::audit::numbered;
use crate::system::System;
use crate::vector::{least_magnitude, magnitudes, sup_norm};

/// How a solve on a user's matrix ended.
#[derive(Debug, Clone, Copy)]
pub struct ChainOutcome {
    /// Why it stopped.
    pub status: Status,
    /// The norm of the residual.
    pub residual: f64,
    /// A bound on the error, in the sup norm or for an adjoint in the 1-norm.
    pub error_bound: f64,
    /// A bound on each state's error as a share of its value.
    pub relative_bound: f64,
    /// Whether a state may be far off for its size, where no tolerance that was given allows that.
    pub doubtful: bool,
    /// What the evaluator did, over all its calls.
    pub evaluation: Evaluation,
}

impl ChainOutcome {
    /// A state that may be off by more than this share of its size is worth a warning.
    pub const DOUBTFUL: f64 = 1e-4;

    /// That of an answer which took no arithmetic.
    pub(crate) fn exact() -> Self {
        Self {
            status: Status::Solved,
            residual: 0.0,
            error_bound: 0.0,
            relative_bound: 0.0,
            doubtful: false,
            evaluation: Evaluation::default(),
        }
    }

    /// The worse of two in each respect, with the work of both.
    pub(crate) fn and(self, other: Self) -> Self {
        let is_better = self.status == Status::Solved || !other.status.converged();
        Self {
            status: if is_better { other.status } else { self.status },
            residual: self.residual.max(other.residual),
            error_bound: self.error_bound.max(other.error_bound),
            relative_bound: self.relative_bound.max(other.relative_bound),
            doubtful: self.doubtful || other.doubtful,
            evaluation: self.evaluation.then(other.evaluation),
        }
    }

    /// The same, for an answer that was derived from this one and is within `error_bound`.
    pub(crate) fn rebounded(self, error_bound: f64, goal: f64) -> Self {
        let status = match self.status {
            status if !status.converged() => status,
            _ if error_bound <= goal => Status::Solved,
            _ => Status::RoundingLimit,
        };
        Self { status, error_bound, ..self }
    }
}

impl Chain<'_> {
    /// Solves for `value`, which holds a first guess, until the bound is at most `tolerance`. Without one,
    /// each state must also be good on its own scale. If the value overflows, it is left as it came out.
    pub fn solve(
        &self,
        cost: &[f64],
        value: &mut [f64],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<ChainOutcome, Error> {
        check_cost(cost, self.states())?;
        if let Some(&i) = self.ends.iter().find(|&&i| cost[i as usize] != 0.0 && !self.adjoint) {
            return Err(Error::input(format!(
                "{} is trapped: it lies in a closed class and costs {:?} at every visit, so without a discount it has no finite value",
                numbered("state", i as usize),
                cost[i as usize]
            )));
        }
        if cost.iter().all(|&cost| cost == 0.0) {
            value.fill(0.0);
            return Ok(ChainOutcome::exact());
        }
        let scaled: Vec<f64> = cost.iter().zip(&self.left).map(|(c, scale)| c / scale).collect();
        let system =
            self.system(if scaled.is_empty() { cost } else { &scaled }).within(0.0, budget);
        value.iter_mut().zip(&self.right).for_each(|(x, scale)| *x *= scale);
        let outcome = Solve::new(self, system, evaluator, tolerance).run(value)?;
        value.iter_mut().zip(&self.right).for_each(|(y, scale)| *y /= scale);
        if sup_norm(value).is_finite() { Ok(outcome) } else { Err(overflow()) }
    }
}

/// Fails unless `cost` has a finite entry for each of the `states`.
pub(crate) fn check_cost(cost: &[f64], states: usize) -> Result<(), Error> {
    if cost.len() != states {
        return Err(Error::input(format!(
            "the matrix has {states} rows, but the cost has {} entries",
            cost.len()
        )));
    }
    if !magnitudes(cost)[1].is_finite() {
        let i = cost.iter().position(|c| !c.is_finite()).unwrap_or(0);
        return Err(Error::input(format!("the cost is {} in {}", cost[i], numbered("row", i))));
    }
    Ok(())
}

/// One solve of (I − γP) V = c.
struct Solve<'a> {
    chain: &'a Chain<'a>,
    system: System<'a>,
    evaluator: &'a mut dyn Evaluator,
    tolerance: Option<f64>,
    /// The bound on the norm that would do.
    goal: f64,
    residuals: Vec<f64>,
    /// Their norm.
    residual: f64,
    /// Whether that is as small as rounding lets it be.
    at_floor: bool,
    bounds: Bounds,
    /// The share of its size that a state's residual may be, if that is known.
    needed: f64,
    evaluation: Evaluation,
}

impl<'a> Solve<'a> {
    /// The most calls of the evaluator on the whole residual. Each after the first refines the answer.
    const PASSES: usize = 8;
    /// The passes state by state before elimination is considered. They span some thirty orders.
    const FEW_PASSES: usize = 3;
    /// A bound of this share of each state's size is not worth a long elimination.
    const TOLERABLE: f64 = 1e-6;

    fn new(
        chain: &'a Chain<'a>,
        system: System<'a>,
        evaluator: &'a mut dyn Evaluator,
        tolerance: Option<f64>,
    ) -> Self {
        Self {
            chain,
            system,
            evaluator,
            tolerance,
            goal: 0.0,
            residuals: vec![0.0; chain.states()],
            residual: f64::INFINITY,
            at_floor: false,
            bounds: Bounds::NONE,
            needed: 0.0,
            evaluation: Evaluation::default(),
        }
    }

    fn run(mut self, value: &mut [f64]) -> Result<ChainOutcome, Error> {
        let chain = self.chain;
        let undiscounted = chain.amplification.is_infinite();
        let is_large = chain.states() > FEW_STATES;
        let first = chain.is_eliminated()
            || self.evaluator.recourse().comes_first(&self.system, undiscounted);
        if first && self.eliminate(value, false)? {
            return Ok(self.outcome());
        }
        self.iterate(value)?;
        if !self.is_over()
            && (undiscounted
                || self.can_refine()
                || is_large && (chain.adjoint || chain.leaks_unevenly()))
        {
            self.refine(value, Self::FEW_PASSES)?;
        }
        if self.is_over() || self.eliminate(value, false)? {
            return Ok(self.outcome());
        }
        self.refine(value, Refinement::ALL_PASSES)?;
        if !self.is_over() && self.bounds.own > Self::TOLERABLE {
            self.eliminate(value, true)?;
        }
        Ok(self.outcome())
    }

    fn is_spent(&self) -> bool {
        self.system.budget.iterations.is_some_and(|most| self.evaluation.iterations >= most)
    }

    /// Whether the answer is as good as was asked for, or no more iterations are allowed.
    fn is_over(&self) -> bool {
        let within_tolerance = self.bounds.norm <= self.goal;
        let good = match self.tolerance {
            Some(_) => within_tolerance || self.at_floor && self.bounds.own <= SHARE,
            None => self.bounds.own <= SHARE && (self.at_floor || within_tolerance),
        };
        good || self.is_spent()
    }

    /// Whether residuals that rounding allows would show every state to be good.
    fn can_refine(&self) -> bool {
        self.needed >= rounding_floor(self.chain.width, 1.0)
    }

    /// Takes in the residuals of `value`, and what follows from them. Returns the largest.
    fn measure(&mut self, value: &[f64]) -> f64 {
        let chain = self.chain;
        let largest = self.system.residual(value, &mut self.residuals);
        self.residual = if chain.adjoint { chain.norm(&self.residuals) } else { largest };
        let size = chain.norm(value) + self.residual;
        self.at_floor = self.residual <= rounding_floor(chain.width + chain.roundings, size);
        let outer_size =
            if chain.right.is_empty() { size - self.residual } else { chain.outer_norm(value) };
        self.goal = self.tolerance.unwrap_or_else(|| default_tolerance(outer_size));
        (self.bounds, self.needed) =
            chain.bounds_by_discount(&self.system, value, &self.residuals, self.residual, size);
        largest
    }

    /// Calls the evaluator until the norm of the error is small enough, or falls no further.
    fn iterate(&mut self, value: &mut [f64]) -> Result<(), Error> {
        let Self { chain, system, .. } = *self;
        let least_scale = if chain.right.is_empty() { 1.0 } else { least_magnitude(&chain.right) };
        // ‖V‖ ≥ ‖c‖/2. For the 1-norm, a residual is taken to be spread evenly until it shows otherwise.
        let goal = self
            .tolerance
            .unwrap_or_else(|| default_tolerance(0.5 * chain.outer_norm(system.cost)));
        let spread = if chain.adjoint { (chain.states() as f64).sqrt() } else { 1.0 };
        let inner = 0.8 * goal * least_scale / (chain.amplification * spread);
        let mut first = system.within(inner, system.budget);
        if self.tolerance.is_none() && !chain.adjoint && chain.right.is_empty() {
            first.share = 0.5 * SHARE / chain.amplification;
        }
        self.evaluation = self.evaluator.evaluate(&first, value)?;
        let mut previous = f64::INFINITY;
        for pass in 1.. {
            let largest = self.measure(value);
            let goal = self.goal;
            let gaining = self.residual <= 0.5 * previous && self.residual.is_finite();
            let met = self.bounds.norm <= goal || self.at_floor;
            if met || self.is_spent() || !gaining || pass == Self::PASSES {
                break;
            }
            previous = self.residual;
            let inner = largest * (0.2 * goal / self.bounds.norm).max(1e-6);
            let mut step = vec![0.0; value.len()];
            let correction = system.with_cost(&self.residuals).within(inner, system.budget);
            self.evaluation =
                self.evaluation.then(self.evaluator.evaluate(&correction, &mut step)?);
            value.iter_mut().zip(step).for_each(|(v, step)| *v += step);
        }
        Ok(())
    }

    /// Lowers each state's residual on its own scale, in up to this many passes.
    fn refine(&mut self, value: &mut [f64], passes: usize) -> Result<(), Error> {
        let Self { chain, system, needed, .. } = *self;
        let allowed = |i: usize, size: f64| size * chain.floor_at(i).max(0.5 * needed);
        let (done, settled) =
            Refinement { allowed, passes, ranks: &() }.run(&system, value, self.evaluator)?;
        self.evaluation = self.evaluation.then(done);
        self.measure(value);
        let is_last = passes == Refinement::ALL_PASSES;
        if (settled || is_last) && self.residual.is_finite() && !self.is_over() {
            let witnessed = chain.bounds_by_witness(&system, value, |loaded, witness| {
                let allowed =
                    |i: usize, size: f64| (0.25 * loaded.cost[i]).max(size * chain.floor_at(i));
                let refinement = Refinement { allowed, passes: Refinement::ALL_PASSES, ranks: &() };
                self.evaluation =
                    self.evaluation.then(refinement.run(loaded, witness, self.evaluator)?.0);
                Ok(())
            })?;
            self.bounds = self.bounds.or(witnessed);
        }
        Ok(())
    }

    /// Solves by elimination, if the evaluator allows that and it is worth its work. Returns whether it did.
    fn eliminate(&mut self, value: &mut [f64], is_last_resort: bool) -> Result<bool, Error> {
        let Self { chain, system, .. } = *self;
        let Some(elimination) =
            chain.elimination(self.evaluator.recourse(), is_last_resort, system.budget)?
        else {
            return Ok(false);
        };
        value.copy_from_slice(system.cost);
        let sound = elimination.solve(value, chain.adjoint);
        self.evaluation = self.evaluation.then(Evaluation::direct(elimination.fill(), 12));
        self.measure(value);
        self.at_floor = true;
        if !sound {
            return Ok(true);
        }
        self.bounds = self.bounds.or(chain.bounds_by_elimination(elimination, system.cost, value));
        if self.bounds.own > 0.5 * SHARE || self.bounds.norm > self.goal {
            self.bounds =
                self.bounds.or(chain.bounds_by_witness(&system, value, |loaded, witness| {
                    witness.copy_from_slice(loaded.cost);
                    elimination.solve(witness, chain.adjoint);
                    Ok(())
                })?);
        }
        Ok(true)
    }

    fn outcome(&self) -> ChainOutcome {
        let met = self.bounds.norm <= self.goal;
        let status = match (met, self.at_floor) {
            (true, _) => Status::Solved,
            (false, true) => Status::RoundingLimit,
            (false, false) if self.is_spent() => Status::IterationLimit,
            (false, false) => Status::Stalled,
        };
        ChainOutcome {
            status,
            residual: self.residual,
            error_bound: self.bounds.norm,
            relative_bound: self.bounds.relative,
            doubtful: self.bounds.own > ChainOutcome::DOUBTFUL
                && !(met && self.tolerance.is_some()),
            evaluation: self.evaluation,
        }
    }
}
