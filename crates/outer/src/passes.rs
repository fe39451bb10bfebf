//! The passes of the accurate scheme's correction on one grid.
//!
//! A pass takes the correction from a value, the *lagged iterate*, solves roughly, and moves the lagged iterate towards
//! the result.

use downwind_grid::{Effort, Operator};
use downwind_solver::{Error, Policy};

use crate::checkpoint::{Checkpoint, Passes, Phase, Progress};
use crate::runner::Runner;

/// Where the passes on one grid begin.
pub(crate) struct Outset<'a> {
    /// The value of the coarser grid.
    pub start: &'a [f64],
    /// The mean change of the value on that grid.
    pub coarser_change: Option<f64>,
    /// The lagged iterate that an earlier run kept, and its phase.
    pub kept: Option<(Vec<f64>, Phase)>,
    /// It is told of each pass.
    pub checkpoint: Option<&'a dyn Checkpoint>,
}

/// A value and its policy, after some passes.
pub(crate) struct Passed {
    pub operator: Operator,
    pub value: Vec<f64>,
    pub policy: Policy,
    pub passes: Passes,
}

/// The most passes on one grid.
const MOST_PASSES: usize = 40;
/// The passes have settled when one changes the value by this share of its change from the coarser grid,
/// which is some three times the grid's own error.
const SETTLED: f64 = 0.02;
/// The same for a least time without noise. What its later passes change goes to and fro beside the jumps, and
/// brought no problem with a known time any closer to it.
const TIME_SETTLED: f64 = 0.1;
/// A change from the coarser grid above this share of the value says only that that grid was useless.
const WIDEST_GAP: f64 = 0.05;
/// They are given up when this many in a row have not bettered the best.
const PATIENCE: usize = 6;
/// The first passes, whose changes may grow as the correction spreads.
const EARLY: usize = 4;
/// A pass's change counts as at least this share of the last one's, so one lucky pass settles nothing.
const FASTEST_FALL: f64 = 0.25;
/// One step of PI makes a pass if it changes the value by at most this share of the last one's change.
const SLOWEST_FALL: f64 = 0.9;
/// The share of the way that the lagged iterate moves towards a pass's result.
const RELAXATION: f64 = 0.8;

impl Runner<'_> {
    /// Makes passes until they settle. On the finest grid the correction is then left as that of the last
    /// lagged iterate alone, so that it can be stored.
    pub(crate) fn pass(
        &mut self,
        mut operator: Operator,
        level: usize,
        Outset { start, coarser_change, kept, checkpoint }: Outset,
    ) -> Result<Passed, Error> {
        let first = Phase::Settling(Progress::new(coarser_change.map(|change| 0.5 * change)));
        let (mut lagged, mut phase) = kept.unwrap_or_else(|| (start.to_vec(), first));
        let mut best = lagged.clone();
        let timed = operator.discretisation().definition().is_minimum_time();
        let calm = if operator.discretisation().definition().is_certain_time() {
            TIME_SETTLED
        } else {
            SETTLED
        };
        let passes = loop {
            let mut progress = match phase {
                Phase::Settling(Progress { count, change, .. }) if self.is_spent(level) => {
                    break Passes { count, unsettled: change };
                }
                Phase::Settling(progress) => progress,
                Phase::Settled(passes) => break passes,
                Phase::Iterating => unreachable!("a lagged is settling or settled"),
            };
            let effort = if progress.wide { Effort::Wide } else { Effort::Near };
            let improved;
            (operator, improved) = self.improving(|| operator.corrected(&lagged, effort));
            let expected = SLOWEST_FALL * progress.change.unwrap_or(0.0);
            let mut rough = self.solve_pass(&operator, level, &lagged, improved, expected)?;
            let mean_gap = |other: &[f64]| {
                self.processes.mean_distance(operator.discretisation().mesh(), &rough.value, other)
            };
            progress.wide = rough.steps > 1;
            let change = progress.take_in(mean_gap(&lagged));
            let size = mean_gap(&[]);
            let settled = change <= calm * mean_gap(start).min(WIDEST_GAP * size) + 1e-9 * size;
            let mut passes = Passes { count: progress.count, unsettled: None };
            if settled && level > 0 {
                // The estimate rests on this grid, and a few stray times would swell it.
                if timed && level == 1 {
                    let improved = self.improve(&operator, &rough.value);
                    rough.outcome =
                        self.solve_firmly(&operator, level, &mut rough.value, improved)?;
                }
                return Ok(Passed {
                    operator,
                    value: rough.value,
                    policy: rough.outcome.policy,
                    passes,
                });
            }
            if progress.idle == 0 {
                best.clone_from(&lagged);
            }
            // A time's correction hardly feeds back on itself, and so needs no restraint at first.
            let share = if timed && progress.count <= EARLY { 1.0 } else { RELAXATION };
            for (lagged, value) in lagged.iter_mut().zip(&rough.value) {
                *lagged += share * (value - *lagged);
            }
            if !settled && (progress.idle == PATIENCE || progress.count == MOST_PASSES) {
                lagged.clone_from(&best);
                passes.unsettled = progress.least;
            }
            let ended = settled || passes.unsettled.is_some();
            phase = if ended { Phase::Settled(passes) } else { Phase::Settling(progress) };
            checkpoint.map_or(Ok(()), |checkpoint| {
                checkpoint.save(operator.discretisation().mesh(), phase, &lagged)
            })?;
        };
        let (operator, improved) = self.improving(|| operator.corrected(&lagged, Effort::Full));
        // Where paths may fail, the policy must be good enough to show which do.
        let policy = if self.may_fail(&operator, &lagged) {
            self.solve_firmly(&operator, level, &mut lagged, improved)?.policy
        } else {
            Policy { action: improved.action, control: improved.control, ..Policy::default() }
        };
        Ok(Passed { operator, value: lagged, policy, passes })
    }
}

impl Progress {
    /// Before the first pass, which is not expected to change the value by more than this.
    fn new(change: Option<f64>) -> Self {
        Self { count: 0, change, least: None, idle: 0, wide: true }
    }

    /// Counts a pass that changed the value by this much in the mean. Returns what that counts as.
    fn take_in(&mut self, own: f64) -> f64 {
        let last = self.change.replace(own).filter(|_| self.count > 0);
        let change = own.max(FASTEST_FALL * last.unwrap_or(own));
        self.count += 1;
        if self.count < EARLY || self.least.is_none_or(|least| change < least) {
            self.least = Some(change);
            self.idle = 0;
        } else {
            self.idle += 1;
        }
        change
    }
}
