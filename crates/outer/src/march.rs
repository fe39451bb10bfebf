//! A problem with a horizon, solved backwards from there: each step in time is one Bellman equation.

use downwind_grid::{Effort, Improvement, Operator};
use downwind_solver::iterate::{Iteration, Outcome, Status, Stop};
use downwind_solver::{Error, Policy, sup_norm};

use crate::nest::{Nest, Solved};
use crate::on_grid::OnGrid;
use crate::rough::correction_of;
use crate::runner::{Iterate, Runner, Stage};

/// The most passes of the correction in one step, before the one that is solved in full.
const MOST_PASSES: usize = 6;
/// They have settled when one changes the value by this share of what the step does.
const SETTLED: f64 = 0.05;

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

impl March<'_> {
    /// Marches on each grid, the coarser ones with longer steps. Also gives the snapshots, one after another.
    pub fn solve(&self, runner: &mut Runner, nest: Nest) -> Result<(Solved, Vec<f64>), Error> {
        let processes = runner.processes;
        let mut snapshots = Vec::new();
        let (solved, differences) =
            nest.coarse_to_fine(processes, true, |operator, level, _| {
                self.on_grid(runner, operator, level, &mut snapshots)
            })?;
        let estimate = differences.estimate(&solved.operator, &solved.value, None, processes);
        Ok((Solved { estimate, ..solved }, snapshots))
    }

    fn on_grid(
        &self,
        runner: &mut Runner,
        mut operator: Operator,
        level: usize,
        snapshots: &mut Vec<f64>,
    ) -> Result<Solved, Error> {
        let schedule = operator.discretisation().schedule().expect("the problem has a horizon");
        let horizon = schedule.time(0);
        let mut value =
            operator.discretisation().value_at_horizon(horizon).map_err(self.explain)?;
        let mut wanted = snapshot_times(if level == 0 { self.snapshots } else { 0 }, horizon);
        snapshots.resize(wanted.len() * value.len(), 0.0);
        let mut whole: Option<Outcome> = None;
        correction_of(&mut operator).limit([f64::MIN, f64::MAX]);
        for step in 1..=schedule.steps {
            let [next, now] = [step - 1, step].map(|step| schedule.time(step));
            let earlier =
                operator.discretisation().at_time(now, (next, value), !schedule.is_explicit);
            operator = operator.moved_to(earlier.map_err(self.explain)?);
            value = predicted(&operator, now);
            let records = runner.history.len();
            // The last step is always an equation, so that the solution has one to be held to.
            let outcome;
            if schedule.is_explicit && step < schedule.steps {
                outcome = runner.step_explicitly(&operator, level, &mut value)?;
            } else {
                (operator, outcome) =
                    runner.step_implicitly(operator, level, self, schedule.steps, &mut value)?;
            }
            runner.sum_up_since(records, level, value.len());
            whole = Some(joined(whole, outcome));
            while let Some(time) = wanted.pop_if(|time| *time >= now) {
                let share = (time - now) / (next - now);
                let blend = value
                    .iter()
                    .zip(operator.discretisation().later()[0].1)
                    .map(|(own, later)| own + share * (later - own));
                snapshots[wanted.len() * value.len()..]
                    .iter_mut()
                    .zip(blend)
                    .for_each(|(kept, value)| *kept = value);
            }
        }
        Ok(Solved::new(operator, value, whole.expect("there is a step")))
    }
}

impl Runner<'_> {
    fn step_explicitly(
        &mut self,
        operator: &Operator,
        level: usize,
        value: &mut Vec<f64>,
    ) -> Result<Outcome, Error> {
        self.limits.budget.check()?;
        let Improvement { next, action, control } = self.improve(operator, value);
        *value = next;
        let size = sup_norm(value);
        if !size.is_finite() {
            return Err(Error::input(
                "the value is not finite before the horizon: at some time no control is allowed, or the model is NaN",
            ));
        }
        self.record_improvement(level, value);
        let rounding =
            (operator.discretisation().definition().row_width() + 2) as f64 * f64::EPSILON;
        Ok(Outcome::exact(Policy { action, control, ..Policy::default() }, rounding * size))
    }

    /// Settles the correction, and then solves to the share of the tolerance that one of so many `steps` has.
    fn step_implicitly(
        &mut self,
        mut operator: Operator,
        level: usize,
        march: &March,
        steps: usize,
        value: &mut Vec<f64>,
    ) -> Result<(Operator, Outcome), Error> {
        let usual = 1e-8 * sup_norm(value).clamp(f64::MIN_POSITIVE.sqrt(), 1.0);
        let tolerance = if level == 0 {
            march.tolerance.unwrap_or(usual)
        } else {
            usual.max(1e-6 * sup_norm(value))
        };
        let stop = Stop::ErrorBound(Some(tolerance / steps as f64));
        for pass in 0..MOST_PASSES {
            let lagged = value.clone();
            let effort = if pass == 0 { Effort::Wide } else { Effort::Near };
            let improved;
            (operator, improved) = self.improving(|| operator.corrected(&lagged, effort));
            correction_of(&mut operator).freeze(&mut []);
            let on_grid = OnGrid::new(&operator, self.processes).improved(improved);
            self.step(Stage::of_passes(&on_grid, level, stop), value)?;
            let gap = |other: &[f64]| {
                self.processes.mean_distance(operator.discretisation().mesh(), value, other)
            };
            if gap(&lagged) <= SETTLED * gap(operator.discretisation().later()[0].1) + tolerance {
                break;
            }
        }
        let (mut operator, improved) = self.improving(|| operator.corrected(value, Effort::Full));
        correction_of(&mut operator).freeze(&mut []);
        let on_grid = OnGrid::new(&operator, self.processes).improved(improved);
        let stage = Stage {
            iterate: march.iterate,
            equation: on_grid.equation(false),
            ..Stage::of_passes(&on_grid, level, stop)
        };
        let outcome = self.iterate(stage, value)?;
        drop(on_grid);
        Ok((operator, outcome))
    }

    /// Makes one record of all those of a step in time.
    fn sum_up_since(&mut self, first: usize, level: usize, states: usize) {
        let mut sum = Iteration::default();
        sum.level = level;
        sum.states = states;
        for record in self.history.drain(first..) {
            sum.bellman_residual = record.bellman_residual;
            sum.changed_controls += record.changed_controls;
            sum.inner_iterations += record.inner_iterations;
            sum.fill = sum.fill.max(record.fill);
            sum.memory_bytes = sum.memory_bytes.max(record.memory_bytes);
            sum.improve_seconds += record.improve_seconds;
            sum.assemble_seconds += record.assemble_seconds;
            sum.evaluate_seconds += record.evaluate_seconds;
        }
        self.history.push(sum);
    }
}

/// The value at the time `now`, on the line through the later ones.
fn predicted(operator: &Operator, now: f64) -> Vec<f64> {
    let mut value = match operator.discretisation().later()[..] {
        [(near, next), (far, after)] => {
            let share = (near - now) / (far - near);
            next.iter().zip(after).map(|(next, after)| next + share * (next - after)).collect()
        }
        ref later => later[0].1.to_vec(),
    };
    operator.hold(&mut value);
    value
}

/// The outcome of all the steps so far. Their bounds add up, and the worst status stands.
fn joined(before: Option<Outcome>, last: Outcome) -> Outcome {
    let Some(before) = before else { return last };
    let is_worse = !before.status.converged() || last.status == Status::Solved;
    let status = if is_worse { before.status } else { last.status };
    Outcome { status, error_bound: before.error_bound + last.error_bound, ..last }
}
