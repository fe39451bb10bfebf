//! A problem with a horizon, solved backwards from there: each step in time is one Bellman equation.

use downwind_grid::{Effort, Operator};
use downwind_solver::iterate::{Iteration, Outcome, Status, Stop};
use downwind_solver::{Error, sup_norm};

use super::estimate::{Differences, mean_distance};
use super::job::{Job, Stage};
use super::on_grid::{Improved, OnGrid};
use super::rough::correction_of;
use super::solved::Solved;
use crate::library::options::Method;
use crate::library::problem::Problem;

/// The most passes of the correction in one step, before the one that is solved in full.
const MOST_PASSES: usize = 6;
/// They have settled when one changes the value by this share of what the step does.
const SETTLED: f64 = 0.05;

/// So many evenly spaced times, from zero to the horizon.
pub(crate) fn snapshot_times(count: usize, horizon: f64) -> Vec<f64> {
    (0..count).map(|k| horizon * (k as f64 / (count - 1).max(1) as f64)).collect()
}

impl Job<'_> {
    /// Marches on `finest`, and first on two coarser grids with longer steps, from which the error is estimated.
    pub(super) fn march(
        &mut self,
        problem: &Problem,
        finest: Operator,
        method: Method,
    ) -> Result<Solved, Error> {
        self.check_horizon(&finest)?;
        let mut operators = vec![finest];
        while let Some(coarser) = operators
            .last()
            .filter(|_| operators.len() < 3)
            .and_then(|fine| fine.coarser(2.0, self.cluster))
        {
            operators.push(coarser);
        }
        let mut differences = Differences::default();
        let mut below: Option<Solved> = None;
        while let Some(operator) = operators.pop() {
            let solved = self.march_on(problem, operator, operators.len(), method)?;
            if let Some(below) = below {
                differences.add(
                    &below.operator,
                    &below.value,
                    &solved.operator,
                    &solved.value,
                    self.cluster,
                );
            }
            below = Some(solved);
        }
        let solved = below.expect("there is a finest grid");
        Ok(Solved {
            estimate: differences.estimate(&solved.operator, &solved.value, None, self.cluster),
            ..solved
        })
    }

    fn check_horizon(&self, finest: &Operator) -> Result<(), Error> {
        let count = self.options.snapshots.unwrap_or(0) as f64;
        self.budget
            .afford(&format!("a set of {count} snapshots"), 16.0 * count * finest.grid().size())?;
        match (self.keeper, &self.options.start) {
            (Some(_), _) => Err(Error::input("a checkpoint does not go with a `horizon`")),
            (_, Some(_)) => Err(Error::input(
                "a start does not go with a `horizon`, where the solve begins from `terminal`",
            )),
            _ => Ok(()),
        }
    }

    fn march_on(
        &mut self,
        problem: &Problem,
        mut operator: Operator,
        level: usize,
        method: Method,
    ) -> Result<Solved, Error> {
        let explain = |error| problem.explain(&error);
        let schedule = operator.schedule().expect("the problem has a horizon");
        let horizon = schedule.time(0);
        let mut value = operator.value_at_horizon(horizon).map_err(explain)?;
        let mut wanted =
            snapshot_times(self.options.snapshots.filter(|_| level == 0).unwrap_or(0), horizon);
        let mut snapshots = vec![0.0; wanted.len() * value.len()];
        let mut whole: Option<Outcome> = None;
        correction_of(&mut operator).limit([f64::MIN, f64::MAX]);
        for step in 1..=schedule.steps {
            let [next, now] = [step - 1, step].map(|step| schedule.time(step));
            operator.step_back(now, (next, value), !schedule.is_explicit).map_err(explain)?;
            value = predicted(&operator, now);
            let records = self.history.len();
            // The last step is always an equation, so that the solution has one to be held to.
            let outcome = if schedule.is_explicit && step < schedule.steps {
                self.step_explicitly(&operator, level, &mut value)?
            } else {
                self.step_implicitly(&mut operator, level, method, schedule.steps, &mut value)?
            };
            self.sum_up_since(records, level, value.len());
            whole = Some(joined(whole, outcome));
            while let Some(time) = wanted.pop_if(|time| *time >= now) {
                let share = (time - now) / (next - now);
                let blend = value
                    .iter()
                    .zip(operator.later()[0].1)
                    .map(|(own, later)| own + share * (later - own));
                snapshots[wanted.len() * value.len()..]
                    .iter_mut()
                    .zip(blend)
                    .for_each(|(kept, value)| *kept = value);
            }
        }
        let outcome = whole.expect("there is a step");
        Ok(Solved {
            operator,
            value,
            outcome,
            estimate: None,
            passes: None,
            resumed: false,
            snapshots,
        })
    }

    fn step_explicitly(
        &mut self,
        operator: &Operator,
        level: usize,
        value: &mut Vec<f64>,
    ) -> Result<Outcome, Error> {
        self.budget.check()?;
        let Improved { next, policy } = self.improve(operator, value);
        *value = next;
        let size = sup_norm(value);
        if !size.is_finite() {
            return Err(Error::input(
                "the value is not finite before the horizon: at some time no control is allowed, or the model is NaN",
            ));
        }
        let mut record = Iteration::default();
        record.level = level;
        record.states = value.len();
        record.improve_seconds = std::mem::take(&mut self.unrecorded_seconds);
        self.options.watcher.iter().for_each(|watcher| watcher(&record));
        self.history.push(record);
        Ok(Outcome {
            status: Status::Solved,
            iterations: 1,
            bellman_residual: 0.0,
            error_bound: (operator.definition().row_width() + 2) as f64 * f64::EPSILON * size,
            relative_bound: f64::INFINITY,
            own_bound: f64::INFINITY,
            policy,
        })
    }

    /// Settles the correction, and then solves to the share of the tolerance that one of so many `steps` has.
    fn step_implicitly(
        &mut self,
        operator: &mut Operator,
        level: usize,
        method: Method,
        steps: usize,
        value: &mut Vec<f64>,
    ) -> Result<Outcome, Error> {
        let usual = 1e-8 * sup_norm(value).clamp(f64::MIN_POSITIVE.sqrt(), 1.0);
        let tolerance = if level == 0 {
            self.options.tolerance.unwrap_or(usual)
        } else {
            usual.max(1e-6 * sup_norm(value))
        };
        let stop = Stop::ErrorBound(Some(tolerance / steps as f64));
        for pass in 0..MOST_PASSES {
            let basis = value.clone();
            let improved =
                self.rebase(operator, &basis, if pass == 0 { Effort::Wide } else { Effort::Near });
            correction_of(operator).freeze(&mut []);
            let on_grid = OnGrid::new(operator, self.cluster).improved(improved);
            self.step(Stage::of_passes(&on_grid, level, stop), value)?;
            let gap = |other: &[f64]| mean_distance(operator, value, other, self.cluster);
            if gap(&basis) <= SETTLED * gap(operator.later()[0].1) + tolerance {
                break;
            }
        }
        let improved = self.rebase(operator, value, Effort::Full);
        correction_of(operator).freeze(&mut []);
        let on_grid = OnGrid::new(operator, self.cluster).improved(improved);
        let stage = Stage {
            method,
            equation: on_grid.equation(false),
            ..Stage::of_passes(&on_grid, level, stop)
        };
        self.iterate(stage, value)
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
    let mut value = match operator.later()[..] {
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
