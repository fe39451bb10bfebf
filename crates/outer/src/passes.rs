//! The one loop of the deferred correction.
//!
//! A pass takes the correction from a value, the *lagged iterate*, takes a step of PI from there, and moves the lagged
//! iterate towards the result.

use downwind_grid::{Discretisation, Effort, Improvement, Operator};
use downwind_solver::iterate::{Status, Stop};
use downwind_solver::{Bellman, Error, Policy, distance};

use crate::checkpoint::{Passes, Progress};
use crate::gauge::Gauge;
use crate::on_grid::OnGrid;
use crate::runner::{Iterate, Runner, Share, Stage};
use crate::solved::Solved;

/// The passes have settled when one changes the value by this share of its whole change from where they began. On a
/// coarser grid's value that is some three times the error, so they no longer add to it.
pub(crate) const SETTLED: f64 = 0.1;
/// A whole change above this share of the value's spread says only that the start was useless.
const WIDEST_GAP: f64 = 0.1;
/// They are given up when this many in a row have not been the best so far.
const PATIENCE: usize = 8;
/// The first passes, whose changes may grow as the correction spreads. Once they have settled, they also end when
/// this many have gained nothing.
const EARLY: usize = 3;
const MOST_PASSES: usize = 40;
/// The share of the way that the lagged iterate moves towards a pass's result.
const RELAXATION: f64 = 0.8;

/// A firm solve leaves this share of its first residual.
const REDUCTION: f64 = 0.01;

/// That of a time is that of its jumps, so there the solve goes on to this bound on the error.
const TIME_TOLERANCE: f64 = 0.25;

/// The passes on one grid, at one time.
pub(crate) struct Settling<'a> {
    pub level: usize,
    /// What the whole change is measured from: the value on the coarser grid, or at the next time.
    pub origin: &'a [f64],
    pub start: Start,
    /// The share of that change down to which the passes go on, as long as they gain.
    pub aim: f64,
    pub save: &'a Save<'a>,
}

/// What is known before the first pass.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// Nothing, so that the best controls may move anywhere until the passes have settled.
    Cold,
    /// A value that is near.
    Value,
    /// Also controls that are near.
    Controls,
}

/// Is given the lagged iterate after each pass but the last.
type Save<'a> = dyn Fn(Progress, &[f64]) -> Result<(), Error> + 'a;

impl Runner<'_> {
    /// Makes passes from `lagged` until they reach their aim, or gain no more. The result is that of the best one.
    pub(crate) fn settle(
        &mut self,
        mut operator: Operator,
        mut lagged: Vec<f64>,
        mut progress: Progress,
        Settling { level, origin, start, aim, save }: Settling,
    ) -> Result<Solved, Error> {
        let (own, processes) = (operator.discretisation().clone(), self.processes);
        let mut gauge = Gauge::new(&own, processes, origin);
        let has_horizon = own.definition().clauses.horizon.is_some();
        // The edge of a region where paths end or fail moves by a node or so in a step of PI, and may have far to go.
        let may_crawl = (own.definition().may_end()
            || own.definition().avoid.is_some()
            || own.definition().clauses.may_be_doomed)
            && !has_horizon;
        let (mut best, mut has_settled) = (None, false);
        while !self.is_spent(level) {
            let is_new = start == Start::Cold && !has_settled
                || progress.count == 0 && start != Start::Controls
                || progress.idle > 0;
            let effort = if is_new { Effort::Wide } else { Effort::Near };
            let improved;
            (operator, improved) = self.history.improving(|| operator.corrected(&lagged, effort));
            let mut step = None;
            if !may_crawl || progress.count > 0 {
                let taken;
                (operator, taken) = self.step_from(operator, level, &lagged, improved.clone())?;
                let is_astray = |value: &[f64]| {
                    let change = gauge.gap(value, &lagged);
                    progress.change.is_some_and(|last| change > last)
                        || self.circling(&own, &lagged, value) > 0.5 * change
                };
                step = Some(taken).filter(|(value, _)| !may_crawl || !is_astray(value));
            }
            let (value, policy) =
                step.map_or_else(|| self.solve_firmly(&operator, level, &lagged, improved), Ok)?;
            if start == Start::Cold {
                gauge = Gauge::new(&own, processes, &value);
            }
            let drift = gauge.mean(|node| value[node] - lagged[node]).abs();
            let change = gauge.gap(&value, &lagged);
            let rounding = 1e-8 * gauge.mean(|node| value[node].abs());
            let whole = gauge.gap(&value, origin).min(WIDEST_GAP * gauge.spread(&value)) + rounding;
            // Beside a failure the start is far off, and one step in time hardly feeds back on its correction.
            let is_whole = (may_crawl || has_horizon) && progress.count < EARLY
                || start == Start::Controls && progress.count == 0;
            let share = if is_whole { 1.0 } else { RELAXATION };
            lagged
                .iter_mut()
                .zip(&value)
                .for_each(|(lagged, value)| *lagged += share * (value - *lagged));
            has_settled = change <= SETTLED * whole;
            if progress.take_in(change) || best.is_none() {
                best = Some((value, policy, (!has_settled).then_some(change)));
            }
            // A level that is still on its way, as it is for long around a point of rest, is no chatter.
            if drift > 0.5 * change {
                progress.idle = progress.idle.min(usize::from(!has_settled));
            }
            let patience = if has_settled { EARLY } else { PATIENCE };
            if change <= aim * whole || progress.idle >= patience || progress.count >= MOST_PASSES {
                break;
            }
            save(progress, &lagged)?;
        }
        let (value, policy, unsettled) = best.unwrap_or((lagged, Policy::default(), None));
        Ok(Solved::passed(operator, value, policy, Passes { count: progress.count, unsettled }))
    }

    /// One step of PI from the lagged iterate, whose improvement is known.
    ///
    /// Around a point of rest the correction moves so much weight to the floor that the level of the value hardly
    /// moves. So the step goes on towards that of a correction which is paid there, as far as the floor allows.
    fn step_from(
        &mut self,
        mut operator: Operator,
        level: usize,
        lagged: &[f64],
        improved: Improvement,
    ) -> Result<(Operator, (Vec<f64>, Policy)), Error> {
        /// A node keeps this share of its height above the floor. At the floor itself it would count as a point of rest,
        /// and draw the weight of the feet around it.
        const HEIGHT: f64 = 0.01;
        let processes = self.processes;
        let mut step = |operator: &Operator, improved: Improvement| {
            let mut value = lagged.to_vec();
            let on_grid = OnGrid::new(operator, processes).improved(improved);
            let outcome =
                self.step(Stage::of_pass(&on_grid, level, Stop::Reduction(REDUCTION)), &mut value)?;
            self.history.unsolved_passes +=
                usize::from(outcome.status == Status::Stalled && level == 0);
            Ok::<_, Error>((value, outcome.policy))
        };
        let Some(bottom) = operator.discretisation().bottom() else {
            return step(&operator, improved).map(|taken| (operator, taken));
        };
        operator = operator.paying_near(Some(bottom));
        let (mut value, policy) = step(&operator, improved.clone())?;
        operator = operator.paying_near(None);
        let sunk: Vec<usize> = (0..value.len())
            .filter(|&node| value[node] < bottom && bottom <= lagged[node])
            .collect();
        if processes.sum(sunk.len() as f64) > 0.0 {
            let (bounded, _) = step(&operator, improved)?;
            let excess = |&node: &usize| {
                let lowest = bounded[node].min(bottom + HEIGHT * (bounded[node] - bottom));
                (lowest - value[node]) / (bounded[node] - value[node])
            };
            let back = processes.largest(sunk.iter().map(excess).fold(0.0, f64::max));
            value
                .iter_mut()
                .zip(bounded)
                .for_each(|(value, bounded)| *value += back * (bounded - *value));
        }
        Ok((operator, (value, policy)))
    }

    /// The part of a step's mean change that is in times which have doubled, as they do where a policy goes round in circles.
    fn circling(&self, own: &Discretisation, lagged: &[f64], value: &[f64]) -> f64 {
        let is_time = own.definition().is_minimum_time();
        let doubled = |node: usize| is_time && 1.0 - value[node] < (1.0 - lagged[node]).powi(2);
        self.processes
            .mean(own.mesh(), |node| f64::from(doubled(node)) * (value[node] - lagged[node]))
    }

    /// Runs PI from the lagged iterate, with its wavefront, until nothing is far off.
    fn solve_firmly(
        &mut self,
        operator: &Operator,
        level: usize,
        lagged: &[f64],
        improved: Improvement,
    ) -> Result<(Vec<f64>, Policy), Error> {
        let own = operator.discretisation();
        let first = self.processes.largest(distance(lagged, &improved.next))
            / (1.0 - own.discount_factor());
        let stop = if own.definition().is_minimum_time() {
            Stop::ErrorBound(Some(TIME_TOLERANCE.min(0.5 * first)))
        } else {
            Stop::Reduction(REDUCTION)
        };
        let on_grid = OnGrid::new(operator, self.processes).improved(improved);
        let mut value = lagged.to_vec();
        let policy = self.iterate(Stage::of_pass(&on_grid, level, stop), &mut value)?.policy;
        Ok((value, policy))
    }
}

impl Progress {
    /// Counts a pass that changed the value by this much in the mean, and tells whether it is the best so far.
    fn take_in(&mut self, change: f64) -> bool {
        let is_best = self.count < EARLY || self.least.is_none_or(|least| change < least);
        self.count += 1;
        self.change = Some(change);
        (self.least, self.idle) =
            if is_best { (self.change, 0) } else { (self.least, self.idle + 1) };
        is_best
    }
}

impl<'a> Stage<'a> {
    /// What a pass leaves unsolved becomes a part of the discrete problem. So little is left that every evaluator
    /// arrives at the same one, to about eight digits. That takes 1 to 6% longer than the loosest that would settle.
    /// In discrete time the last passes change so little that a far larger share does as well.
    fn of_pass(on_grid: &'a OnGrid, level: usize, stop: Stop) -> Self {
        let share = if on_grid.definition().is_discrete() { 1e-3 } else { 1e-7 };
        Self { share: Share::Always(share), ..Self::after_passes(on_grid, level, stop) }
    }

    /// The solve with the correction frozen.
    pub(crate) fn after_passes(on_grid: &'a OnGrid, level: usize, stop: Stop) -> Self {
        Self {
            equation: on_grid.equation(true),
            iterate: Iterate::Policy,
            stop,
            level,
            share: Share::Usually(OnGrid::FORCING.min(1.0 - on_grid.discount_factor())),
            first_policy: None,
            save: &|_| Ok(()),
        }
    }
}
