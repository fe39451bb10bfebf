//! A problem with a horizon, solved backwards from there: each step in time is one Bellman equation.

use downwind_grid::{Discretisation, Operator, Schedule};
use downwind_solver::iterate::{Outcome, Status, Stop};
use downwind_solver::{Error, Policy, sup_norm};

use crate::checkpoint::Progress;
use crate::levels::{Keeper, Levels, between};
use crate::nest::Nest;
use crate::on_grid::OnGrid;
use crate::passes::{SETTLED, Settling, Start};
use crate::runner::{Iterate, Runner, Stage};
use crate::solved::Solved;

/// So many evenly spaced times, from zero to the horizon.
pub fn snapshot_times(count: usize, horizon: f64) -> Vec<f64> {
    (0..count).map(|k| horizon * (k as f64 / (count - 1).max(1) as f64)).collect()
}

/// How a problem with a horizon is solved.
pub struct March<'a> {
    /// What is iterated in a step that has an equation to solve.
    pub iterate: Iterate,
    /// The bound on the error of all steps together, unless it is the default.
    pub tolerance: Option<f64>,
    /// The number of times at which the value is kept.
    pub snapshots: usize,
    /// Words a fault of the problem that shows only at some time.
    pub explain: &'a dyn Fn(downwind_grid::Error) -> Error,
}

/// What is kept of the value at later times, as a cost.
#[derive(Default)]
pub struct Marched {
    /// The snapshots, one after another.
    pub snapshots: Vec<f64>,
    /// The steps' own.
    pub levels: Levels,
}

impl March<'_> {
    /// Marches on each grid, the coarser ones with longer steps.
    pub fn solve(&self, runner: &mut Runner, nest: Nest) -> Result<(Solved, Marched), Error> {
        let (mut snapshots, mut keeper) =
            (Vec::new(), Keeper::new(nest.0[0].discretisation().definition().is_discrete()));
        let solved = nest.coarse_to_fine(runner.processes, true, |operator, level, _| {
            let keeper = Some(&mut keeper).filter(|_| level == 0);
            let dearer = operator.discretisation().with_double_charge(runner.processes);
            let mut solved = self.on_grid(runner, operator, level, &mut snapshots, keeper)?;
            if let Some(dearer) = dearer.map_err(self.explain)? {
                solved.charges = self.charges(runner, dearer, level, &solved, &mut snapshots)?;
            }
            Ok(solved)
        })?;
        Ok((solved, Marched { snapshots, levels: keeper.finish() }))
    }

    /// Interpolation blurs a moving edge of failure, so the nodes near it hold a share of the charge for that. The
    /// share is what they gain when the charge is doubled. It is returned, and taken out of the `snapshots`.
    fn charges(
        &self,
        runner: &mut Runner,
        dearer: Discretisation,
        level: usize,
        solved: &Solved,
        snapshots: &mut [f64],
    ) -> Result<Vec<f64>, Error> {
        let (records, mut doubled) = (runner.history.records.len(), Vec::new());
        let again = self.on_grid(runner, Operator::new(dearer), level, &mut doubled, None)?;
        runner.history.records.truncate(records);
        let units = solved.operator.discretisation().definition().units();
        let charge = |own: f64, doubled: f64| {
            if units.to_user(own).is_finite() { (doubled - own).max(0.0) } else { 0.0 }
        };
        snapshots.iter_mut().zip(doubled).for_each(|(own, doubled)| *own -= charge(*own, doubled));
        Ok(solved
            .value
            .iter()
            .zip(again.value)
            .map(|(&own, doubled)| charge(own, doubled))
            .collect())
    }

    fn on_grid(
        &self,
        runner: &mut Runner,
        mut operator: Operator,
        level: usize,
        snapshots: &mut Vec<f64>,
        mut keeper: Option<&mut Keeper>,
    ) -> Result<Solved, Error> {
        let schedule = Schedule::of(operator.discretisation()).expect("the problem has a horizon");
        let (horizon, planned) = (schedule.times[0], schedule.times.len() as f64 - 1.0);
        let (mut own, mut value) = runner
            .history
            .assembling(|| operator.discretisation().at_horizon(horizon))
            .map_err(self.explain)?;
        let mut wanted = snapshot_times(if level == 0 { self.snapshots } else { 0 }, horizon);
        snapshots.resize(wanted.len() * value.len(), 0.0);
        keeper.iter_mut().for_each(|keeper| keeper.offer(horizon, &value));
        let mut whole: Option<Outcome> = None;
        let mut longest = schedule.shortest;
        for (&from, &to) in schedule.times.iter().zip(&schedule.times[1..]) {
            while own.time() > to {
                let (next, left) = (own.time(), own.time() - to);
                let is_explicit = longest.min(from - to) <= Schedule::DEARER * schedule.explicit;
                let parts = (left / if is_explicit { schedule.explicit } else { longest }).ceil();
                let now = if parts > 1.0 { next - left / parts } else { to };
                let earlier = runner.history.assembling(|| own.earlier(now, value.clone()));
                operator = operator.moved_to(earlier.map_err(self.explain)?);
                let (records, far) = (runner.history.records.len(), own.later().first().copied());
                // In continuous time the last step is an equation, so that the solution has one to be held to.
                let outcome;
                if is_explicit && now > 0.0 || own.definition().is_discrete() {
                    let before = whole.as_mut().map(|own| std::mem::take(&mut own.policy));
                    outcome = runner.step_explicitly(&operator, level, before, &mut value)?;
                } else {
                    let (share, far) =
                        ((next - now) / (from - to) / planned, far.filter(|_| !is_explicit));
                    (operator, outcome) =
                        runner.step_implicitly(operator, level, self, share, far, &mut value)?;
                }
                runner.history.sum_up_since(records, level, value.len());
                whole = Some(joined(whole, outcome));
                if let Some(far) = far.filter(|_| !own.definition().is_discrete()) {
                    let turn = runner.time_scale(operator.discretisation(), &value, far);
                    longest = (3.0 * longest).min(turn / schedule.fineness).max(schedule.shortest);
                }
                own = operator.discretisation().clone();
                keeper.iter_mut().for_each(|keeper| keeper.offer(now, &value));
                while let Some(time) = wanted.pop_if(|time| *time >= now) {
                    let kept = &mut snapshots[wanted.len() * value.len()..];
                    for ((kept, own), later) in kept.iter_mut().zip(&value).zip(own.later()[0].1) {
                        *kept = between(*own, *later, (time - now) / (next - now));
                    }
                    let doomed = kept.iter_mut().zip(own.doomed()).filter(|own| own.1);
                    doomed.for_each(|(kept, _)| *kept = f64::INFINITY);
                }
            }
        }
        if own.definition().is_discrete() {
            operator.steer_by(&value);
            value.iter_mut().filter(|own| own.is_infinite()).for_each(|own| *own = 0.0);
        }
        Ok(Solved::new(operator, value, whole.expect("there is a step")))
    }
}

impl Runner<'_> {
    /// The time in which the value's second derivative in time changes it by its own spread, from its last three times.
    fn time_scale(&self, own: &Discretisation, value: &[f64], (far, last): (f64, &[f64])) -> f64 {
        let (now, (near, next)) = (own.time(), own.later()[0]);
        let turn =
            |i: usize| (last[i] - next[i]) / (far - near) - (next[i] - value[i]) / (near - now);
        let spread = self.processes.spread(own.mesh(), |i| value[i]) + 1e-6 * sup_norm(value);
        (0.5 * (far - now) * spread / self.processes.spread(own.mesh(), turn)).sqrt()
    }

    fn step_explicitly(
        &mut self,
        operator: &Operator,
        level: usize,
        before: Option<Policy>,
        value: &mut Vec<f64>,
    ) -> Result<Outcome, Error> {
        self.limits.budget.check()?;
        let (mut next, mut policy) = (vec![0.0; value.len()], before.unwrap_or_default());
        self.history.improving(|| {
            operator.improve(value, &mut next, &mut policy.action, &mut policy.control)
        });
        *value = next;
        let size = sup_norm(value);
        if !size.is_finite() {
            return Err(Error::input(
                "the value is not finite before the horizon: at some time no control is allowed, or the model is NaN",
            ));
        }
        self.record_improvement(level, value);
        operator.discretisation().set_stranded(value, f64::INFINITY);
        let rounding =
            (operator.discretisation().definition().row_width() + 2) as f64 * f64::EPSILON;
        Ok(Outcome::exact(policy, rounding * size))
    }

    /// Settles the correction, and then solves to this `share` of the tolerance.
    fn step_implicitly(
        &mut self,
        mut operator: Operator,
        level: usize,
        march: &March,
        share: f64,
        far: Option<(f64, &[f64])>,
        value: &mut Vec<f64>,
    ) -> Result<(Operator, Outcome), Error> {
        let usual = 1e-8 * sup_norm(value).clamp(f64::MIN_POSITIVE.sqrt(), 1.0);
        let tolerance = if level == 0 {
            march.tolerance.unwrap_or(usual)
        } else {
            usual.max(1e-6 * sup_norm(value))
        };
        let stop = Stop::ErrorBound(Some(tolerance * share));
        let now = operator.discretisation().time();
        let (next_time, next) = (operator.discretisation().later()[0].0, value.clone());
        let onward = |share: f64, far: &[f64]| -> Vec<f64> {
            next.iter().zip(far).map(|(next, far)| next + share * (next - far)).collect()
        };
        if let Some((time, far)) = far {
            *value = onward((next_time - now) / (time - next_time), far);
        }
        operator.discretisation().hold(value);
        let settling = Settling {
            level,
            origin: &next,
            start: Start::Value,
            aim: SETTLED,
            save: &|_, _| Ok(()),
        };
        Solved { operator, value: *value, .. } =
            self.settle(operator, std::mem::take(value), Progress::default(), settling)?;
        if let Some((time, far)) = far {
            let [near, whole] = [next_time - now, time - now];
            let mut between = onward(near * near / (whole * whole - near * near), far);
            for ((between, &next), &first) in between.iter_mut().zip(&next).zip(&*value) {
                *between = between.clamp(next.min(first), next.max(first));
            }
            let closer = self
                .history
                .assembling(|| operator.discretisation().of_second_order(time, between));
            operator = operator.moved_to(closer);
        }
        let (operator, improved) = self.history.improving(|| operator.frozen(value));
        let on_grid = OnGrid::new(&operator, self.processes).improved(improved);
        let stage = Stage {
            iterate: march.iterate,
            equation: on_grid.equation(false),
            ..Stage::after_passes(&on_grid, level, stop)
        };
        let outcome = self.iterate(stage, value)?;
        drop(on_grid);
        Ok((operator, outcome))
    }
}

/// The outcome of all the steps so far. Their bounds add up, and the worst status stands.
fn joined(before: Option<Outcome>, last: Outcome) -> Outcome {
    let Some(before) = before else { return last };
    let is_worse = !before.status.converged() || last.status == Status::Solved;
    let status = if is_worse { before.status } else { last.status };
    Outcome { status, error_bound: before.error_bound + last.error_bound, ..last }
}
