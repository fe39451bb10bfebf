//! The accurate scheme from coarse to fine: passes of its correction on each grid, and then one solve with the
//! correction frozen.

use downwind_grid::{Discretisation, Operator, kruzkov_time};
use downwind_solver::iterate::Stop;
use downwind_solver::{Error, Policy};

use crate::checkpoint::{Checkpoint, Phase, Progress};
use crate::estimate::spacing_ratio;
use crate::marched;
use crate::nest::Nest;
use crate::on_grid::OnGrid;
use crate::passes::{Settling, Start};
use crate::processes::Processes;
use crate::runner::{Runner, Stage};
use crate::solved::Solved;

/// The aim of the passes. The mean change is mostly that beside faces and cliffs, so the rest needs this much less.
const AIM: f64 = 0.01;
/// That of a least time, which early passes leave too low beside a target that is a point.
const TIME_AIM: f64 = 0.005;
/// That on a coarser grid, which only gives a start and an estimate.
const COARSE_AIM: f64 = 0.02;

/// One solve with the accurate scheme, which leaves its correction frozen.
pub struct Deferred<'a> {
    /// When the last solve ends.
    pub stop: Stop,
    /// It is told of the passes on the finest grid.
    pub checkpoint: Option<&'a dyn Checkpoint>,
}

impl Deferred<'_> {
    /// Also tells whether it resumed from the checkpoint.
    pub fn solve(
        &self,
        runner: &mut Runner,
        mut finest: Discretisation,
    ) -> Result<(Solved, bool), Error> {
        let processes = runner.processes;
        let definition = finest.definition();
        let is_free = definition.is_certain_time()
            && (definition.discount.is_none() || definition.terms.is_some());
        if finest.is_marched() {
            let rate = finest.discount();
            let refit = |longest| better_rate(rate, longest).filter(|_| is_free);
            let solved =
                marched::solve(runner, finest, refit, |runner, own| self.frozen(runner, own))?;
            return Ok((solved, false));
        }
        let mut refits = if is_free { 4 } else { 0 };
        // On so few cells that the rate would cut the fastest step short, it is too large for any time.
        let mut rate = Some(finest.discount() / 8.0)
            .filter(|_| is_free && finest.discount() * finest.dt() > 0.099);
        loop {
            if let Some(rate) = rate {
                finest = finest.with_rate(rate, processes).map_err(Error::input)?;
            }
            let nest = Nest::new(
                Operator::new(finest.clone()),
                Nest::RATIO,
                [Nest::FOR_ESTIMATE, usize::MAX],
                processes,
            );
            let (solved, resumed) = self.on_nest(runner, nest, refits > 0)?;
            rate = solved.better_rate;
            if rate.is_none() {
                return Ok((solved, resumed));
            }
            refits -= 1;
        }
    }

    fn on_nest(
        &self,
        runner: &mut Runner,
        nest: Nest,
        may_refit: bool,
    ) -> Result<(Solved, bool), Error> {
        let processes = runner.processes;
        let mut resumed = false;
        let solved = nest.coarse_to_fine(processes, true, |operator, level, coarser| {
            let own = operator.discretisation().clone();
            let kept = self.kept(&own, processes)?;
            resumed |= kept.is_some();
            let mut solved = self.on_grid(runner, operator, level, coarser, kept)?;
            if level == 0 {
                solved = self.frozen(runner, solved)?;
            }
            processes.exchange(&mut solved.value);
            let Solved { ref operator, ref value, ref outcome, .. } = solved;
            // The error of sampled controls is the same on every grid, so the second finest serves.
            solved.of_controls = match coarser
                .and_then(|coarser| Some((coarser, coarser.of_controls.as_ref()?)))
            {
                Some((coarser, errors)) => {
                    Some(own.prolong_from(coarser.operator.discretisation(), errors))
                }
                None if level == 1 => runner.sampling_errors(operator, value, &outcome.policy)?,
                None => None,
            };
            if level < 2 && !own.definition().is_discrete() {
                solved.lost = runner.lost_nodes(operator, value, &outcome.policy)?;
            }
            solved.better_rate = (may_refit && level == 1)
                .then(|| better_rate(own.discount(), longest_time(&solved, processes)))
                .flatten();
            Ok(solved)
        })?;
        Ok((solved, resumed))
    }

    /// Solves exactly, with the correction from the result of the passes.
    fn frozen(&self, runner: &mut Runner, passed: Solved) -> Result<Solved, Error> {
        let Solved { operator, mut value, passes, .. } = passed;
        let (operator, improved) = runner.history.improving(|| operator.frozen(&value));
        let on_grid = OnGrid::new(&operator, runner.processes).improved(improved);
        let outcome = runner.iterate(Stage::after_passes(&on_grid, 0, self.stop), &mut value)?;
        // If the last pass left nothing to do, only now is its residual known.
        if let Some(record) = runner.history.records.last_mut() {
            record.bellman_residual = outcome.bellman_residual;
        }
        drop(on_grid);
        Ok(Solved { passes, ..Solved::new(operator, value, outcome) })
    }

    /// Settles the correction on one grid, from the coarser one or from what an earlier run `kept`.
    fn on_grid(
        &self,
        runner: &mut Runner,
        mut operator: Operator,
        level: usize,
        coarser: Option<&Solved>,
        kept: Option<(Vec<f64>, Phase)>,
    ) -> Result<Solved, Error> {
        let (own, processes) = (operator.discretisation().clone(), runner.processes);
        let mut start = vec![own.definition().is_minimum_time().into(); own.mesh().len()];
        own.hold(&mut start);
        if let Some(coarser) = coarser {
            start = operator.interpolate_from(&coarser.operator, &coarser.value);
            let longest = typical_step(coarser, processes)
                / spacing_ratio(coarser.operator.discretisation(), &own);
            operator = operator.moved_to(own.clone().with_longest_step(longest));
            if own.definition().is_discrete() {
                operator = operator.starting_from(prolonged_controls(coarser, &own));
            }
        }
        processes.exchange(&mut start);
        let (lagged, progress) = match kept {
            Some((value, Phase::Settled(passes))) if level == 0 => {
                return Ok(Solved::passed(operator, value, Policy::default(), passes));
            }
            Some((lagged, Phase::Settling(progress))) => (lagged, progress),
            _ => (start.clone(), Progress::default()),
        };
        let save = |phase: Phase, value: &[f64]| {
            self.checkpoint
                .filter(|_| level == 0)
                .map_or(Ok(()), |file| file.save(own.mesh(), phase, value))
        };
        let settling = Settling {
            level,
            origin: &start,
            start: match coarser {
                None => Start::Cold,
                Some(_) if own.definition().is_discrete() => Start::Controls,
                Some(_) => Start::Value,
            },
            aim: match level {
                0 if own.definition().is_minimum_time() => TIME_AIM,
                0 => AIM,
                _ => COARSE_AIM,
            },
            save: &|progress, lagged| save(Phase::Settling(progress), lagged),
        };
        let passed = runner.settle(operator, lagged, progress, settling)?;
        if let Some(passes) = passed.passes.filter(|_| !runner.is_spent(level)) {
            save(Phase::Settled(passes), &passed.value)?;
        }
        Ok(passed)
    }

    /// The lagged iterate that an earlier run kept on this grid, and its phase.
    fn kept(
        &self,
        own: &Discretisation,
        processes: &dyn Processes,
    ) -> Result<Option<(Vec<f64>, Phase)>, Error> {
        let Some((file, phase)) = self.checkpoint.and_then(|file| Some((file, file.phase()?)))
        else {
            return Ok(None);
        };
        let mut lagged = file.restore(own.mesh())?;
        lagged.iter_mut().for_each(|lagged| processes.exchange(lagged));
        Ok(lagged.map(|lagged| (lagged, phase)))
    }
}

/// The continuous controls of a coarser grid, at the nodes of a `finer` one.
fn prolonged_controls(coarser: &Solved, finer: &Discretisation) -> Vec<f64> {
    let control = &coarser.outcome.policy.control;
    let width = control.len() / coarser.value.len();
    let component = |k: usize| {
        let own = Vec::from_iter(control.iter().skip(k).step_by(width).copied());
        finer.prolong_from(coarser.operator.discretisation(), &own)
    };
    let components: Vec<Vec<f64>> = (0..width).map(component).collect();
    (0..finer.mesh().len()).flat_map(|node| components.iter().map(move |own| own[node])).collect()
}

/// The geometric mean of the times in which the policy crosses a cell, which a loose range of controls does not
/// change. It caps the steps on the next grid. A least time is never at rest, and needs no cap.
fn typical_step(Solved { operator, outcome, .. }: &Solved, processes: &dyn Processes) -> f64 {
    let own = operator.discretisation();
    let times = (!own.definition().is_minimum_time())
        .then(|| own.crossing_times(&outcome.policy.action, &outcome.policy.control));
    let mean =
        times.flatten().map_or(0.0, |times| processes.mean(own.mesh(), |node| times[node].ln()));
    if mean == 0.0 { f64::INFINITY } else { mean.exp() }
}

/// λT for the longest time that is finite.
fn longest_time(solved: &Solved, processes: &dyn Processes) -> f64 {
    let times = solved.shown().into_iter().map(|value| kruzkov_time(value, 1.0, 0.0));
    processes.largest(times.filter(|time| time.is_finite()).fold(0.0, f64::max))
}

/// A rate that suits the `longest` λT, if the present `rate` is too large for it. Interpolation blurs a path, and under
/// such a rate the best policy would gamble on that.
fn better_rate(rate: f64, longest: f64) -> Option<f64> {
    /// What λT may be. A rate that is too large is made a quarter of what is allowed.
    const MOST: f64 = 4.0;
    (longest > MOST).then(|| rate * MOST / (4.0 * longest))
}
