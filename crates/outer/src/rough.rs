//! Rough solves under a correction that is still to change.

use downwind_grid::{Improvement, Operator, Steadying};
use downwind_solver::iterate::{Outcome, Stop};
use downwind_solver::{Bellman, Error};

use crate::on_grid::OnGrid;
use crate::runner::{Iterate, Runner, Stage};
use crate::traps::Traps;

/// The result of a pass.
pub(crate) struct Rough {
    pub value: Vec<f64>,
    pub outcome: Outcome,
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

impl Runner<'_> {
    pub(crate) fn improve(&mut self, operator: &Operator, value: &[f64]) -> Improvement {
        let mut found = Improvement { next: vec![0.0; value.len()], ..Improvement::default() };
        self.improving(|| {
            operator.improve(value, &mut found.next, &mut found.action, &mut found.control)
        });
        found
    }

    /// Takes a step of PI from `lagged`. One that changes the value by more than is `expected` may have
    /// overshot, or have far to go, so further steps follow until the change is firm.
    pub(crate) fn solve_pass(
        &mut self,
        operator: &Operator,
        level: usize,
        lagged: &[f64],
        mut improved: Improvement,
        expected: f64,
    ) -> Result<Rough, Error> {
        let mut value = lagged.to_vec();
        let mut before = Vec::new();
        for (steps, damping) in (1..).zip(DAMPINGS) {
            let traps = Traps::new(operator, &value, &improved.next, damping);
            let on_grid = OnGrid::new(operator, self.processes).improved(improved).avoiding(traps);
            let stage = Stage::of_passes(&on_grid, level, Stop::Reduction(REDUCTION));
            let outcome = self.step(stage, &mut value)?;
            let mean_gap = |other: &[f64]| {
                self.processes.mean_distance(operator.discretisation().mesh(), &value, other)
            };
            let change = mean_gap(lagged);
            let firm = steps > 1 && mean_gap(&before) <= FIRM * change;
            if change <= expected || firm || self.is_spent(level) {
                return Ok(Rough { value, outcome, steps });
            }
            before.clone_from(&value);
            improved = self.improve(operator, &value);
        }
        let outcome = self.solve_firmly(operator, level, &mut value, improved)?;
        Ok(Rough { value, outcome, steps: DAMPINGS.len() })
    }

    /// Runs plain PI from `value`, with its wavefront, until nothing is far off.
    pub(crate) fn solve_firmly(
        &mut self,
        operator: &Operator,
        level: usize,
        value: &mut Vec<f64>,
        improved: Improvement,
    ) -> Result<Outcome, Error> {
        let stop = if operator.discretisation().definition().is_minimum_time() {
            Stop::ErrorBound(Some(TIME_TOLERANCE))
        } else {
            Stop::Reduction(REDUCTION)
        };
        let on_grid = OnGrid::new(operator, self.processes).improved(improved);
        self.iterate(Stage::of_passes(&on_grid, level, stop), value)
    }
}

impl<'a> Stage<'a> {
    pub(crate) fn of_passes(on_grid: &'a OnGrid, level: usize, stop: Stop) -> Self {
        Self {
            equation: on_grid.equation(true),
            iterate: Iterate::Policy,
            stop,
            level,
            forcing: OnGrid::FORCING.min(REDUCTION * (1.0 - on_grid.discount_factor())),
            first_policy: None,
            save: &|_| Ok(()),
        }
    }
}

pub(crate) fn correction_of(operator: &mut Operator) -> Steadying<'_> {
    operator.steadying().expect("the scheme is the accurate one")
}
