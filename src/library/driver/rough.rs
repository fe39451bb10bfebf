//! Rough solves under a correction that is still to change.

use std::time::Instant;

use downwind_grid::{Correction, Effort, Operator};
use downwind_solver::iterate::Stop;
use downwind_solver::{Bellman, Error, Policy};

use super::estimate::mean_distance;
use super::job::{Job, Stage};
use super::on_grid::{Improved, OnGrid};
use super::traps::Traps;
use crate::library::options::Method;

/// The result of a pass.
pub(super) struct Rough {
    pub value: Vec<f64>,
    pub policy: Policy,
    /// The damped steps that it took.
    pub steps: usize,
}

/// The steps of a pass, each with its damping of [`Traps`]. After them comes plain PI.
const DAMPINGS: [f64; 4] = [0.2, 0.1, 0.05, 0.025];
/// A pass is done when a further step moves the value by this share of the pass's whole change.
const FIRM: f64 = 0.2;
/// Plain PI goes on until this share of its first residual is left.
const REDUCTION: f64 = 0.3;
/// The first residual of a time is that of its jumps, so there it goes on to this bound on the error.
const TIME_TOLERANCE: f64 = 0.1;

impl Job<'_> {
    /// Takes the correction from `basis`, and improves there.
    pub(super) fn rebase(
        &mut self,
        operator: &mut Operator,
        basis: &[f64],
        effort: Effort,
    ) -> Improved {
        self.timed_improvement(basis, |next, Policy { action, control, .. }| {
            correction_of(operator).rebase(basis, effort, next, action, control);
        })
    }

    pub(super) fn improve(&mut self, operator: &Operator, value: &[f64]) -> Improved {
        self.timed_improvement(value, |next, Policy { action, control, .. }| {
            operator.improve(value, next, action, control);
        })
    }

    fn timed_improvement(
        &mut self,
        value: &[f64],
        improve: impl FnOnce(&mut [f64], &mut Policy),
    ) -> Improved {
        let started = Instant::now();
        let mut improved = Improved { next: vec![0.0; value.len()], policy: Policy::default() };
        improve(&mut improved.next, &mut improved.policy);
        self.unrecorded_seconds += started.elapsed().as_secs_f64();
        improved
    }

    /// Takes a step of PI from `basis`. One that changes the value by more than is `expected` may have
    /// overshot, or have far to go, so further steps follow until the change is firm.
    pub(super) fn solve_pass(
        &mut self,
        operator: &Operator,
        level: usize,
        basis: &[f64],
        mut improved: Improved,
        expected: f64,
    ) -> Result<Rough, Error> {
        let mut value = basis.to_vec();
        let mut before = Vec::new();
        for (steps, damping) in (1..).zip(DAMPINGS) {
            let traps = Traps::new(operator, &value, &improved.next, damping);
            let on_grid = OnGrid::new(operator, self.cluster).improved(improved).avoiding(traps);
            let stage = Stage::of_passes(&on_grid, level, Stop::Reduction(REDUCTION));
            let policy = self.step(stage, &mut value)?;
            let mean_gap = |other: &[f64]| mean_distance(operator, &value, other, self.cluster);
            let change = mean_gap(basis);
            let firm = steps > 1 && mean_gap(&before) <= FIRM * change;
            if change <= expected || firm || self.is_spent(level) {
                return Ok(Rough { value, policy, steps });
            }
            before.clone_from(&value);
            improved = self.improve(operator, &value);
        }
        let policy = self.solve_firmly(operator, level, &mut value, improved)?;
        Ok(Rough { value, policy, steps: DAMPINGS.len() })
    }

    /// Runs plain PI from `value`, with its wavefront, until nothing is far off.
    pub(super) fn solve_firmly(
        &mut self,
        operator: &Operator,
        level: usize,
        value: &mut Vec<f64>,
        improved: Improved,
    ) -> Result<Policy, Error> {
        let stop = if operator.definition().is_minimum_time() {
            Stop::ErrorBound(Some(TIME_TOLERANCE))
        } else {
            Stop::Reduction(REDUCTION)
        };
        let on_grid = OnGrid::new(operator, self.cluster).improved(improved);
        Ok(self.iterate(Stage::of_passes(&on_grid, level, stop), value)?.policy)
    }
}

impl<'a> Stage<'a> {
    pub(super) fn of_passes(on_grid: &'a OnGrid, level: usize, stop: Stop) -> Self {
        Self {
            equation: on_grid.equation(true),
            method: Method::Multilevel,
            stop,
            level,
            forcing: Job::FORCING.min(REDUCTION * (1.0 - on_grid.discount_factor())),
            first_policy: None,
            save: &|_| Ok(()),
        }
    }
}

pub(super) fn correction_of(operator: &mut Operator) -> Correction<'_> {
    operator.correction().expect("the scheme is the accurate one")
}
