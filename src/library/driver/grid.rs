//! One solve on a grid, from the problem to its solution.

use std::sync::Arc;

use downwind_grid::{Goal, Operator};
use downwind_solver::Error;
use downwind_solver::evaluate::Auto;
use downwind_solver::iterate::Stop;

use super::estimate::Estimate;
use super::job::Job;
use super::keeper::{Keeper, Passes, Phase};
use super::march::snapshot_times;
use super::on_grid::OnGrid;
use super::size::check_size;
use super::solved::Solved;
use crate::library::options::{Method, Options, Scheme};
use crate::library::problem::Problem;
use crate::library::report::Report;
use crate::library::solution::Solution;
use crate::library::table::duration;

impl Job<'_> {
    /// Solves on the problem's own grid. Also gives the part of the grid's error that is the controls'.
    pub(super) fn solve_on_grid(&mut self, problem: &Problem) -> Result<(Solution, f64), Error> {
        let method = self.options.method.unwrap_or(Method::Multilevel);
        let ranks = self.cluster.ranks();
        self.check_additions(problem, method)?;
        let check = |halo| {
            self.cluster.all_succeed(check_size(
                &problem.definition,
                method,
                ranks,
                halo,
                &self.budget,
            ))
        };
        check(0.0)?;
        let finest = Operator::new(&problem.definition, self.cluster)
            .map_err(|error| problem.explain(&error))?;
        // The width of the halo is known only now, from how far the feet reach.
        check((finest.mesh().len() as f64 - finest.grid().size() / ranks as f64).max(0.0))?;
        let mut notes = Vec::new();
        let solved = match problem.scheme() {
            _ if problem.definition.clauses.horizon.is_some() => {
                self.march(problem, finest, method)?
            }
            Scheme::Paper => self.run_method(finest, method)?,
            Scheme::Accurate if self.takes_the_usual_way() => {
                let stop = self.stop(&finest, method, 0);
                self.settle(finest, stop)?
            }
            Scheme::Accurate => {
                let Solved { operator, estimate, passes, resumed, .. } = self.prepare(finest)?;
                let seconds = duration(self.started.elapsed().as_secs_f64());
                notes.push(format!("the default method first took {seconds} to settle the correction, so that every method solves the same discrete problem"));
                let own = self.run_method(operator, method)?;
                Solved { estimate, passes, resumed: resumed || own.resumed, ..own }
            }
        };
        notes.extend(solved.resumed.then(|| "resumed from a checkpoint".into()));
        self.conclude(problem, method, solved, notes)
    }

    /// Fails, by name, on what this run cannot do with the problem.
    fn check_additions(&self, problem: &Problem, method: Method) -> Result<(), Error> {
        let definition = &problem.definition;
        let has_horizon = definition.clauses.horizon.is_some();
        if self.options.snapshots.is_some() && !has_horizon {
            return Err(Error::input("snapshots need a `horizon`"));
        }
        let lists_rows = matches!(method, Method::Amvi | Method::Gsvi);
        let stops = definition.clauses.stop.is_some() || matches!(definition.goal, Goal::Stay(_));
        match definition.addition() {
            Some((_, what)) if self.cluster.ranks() > 1 => Err(Error::input(format!(
                "{what} is solved on one process only, and this run has {}",
                self.cluster.ranks()
            ))),
            Some((_, what)) if lists_rows && (stops || has_horizon) => {
                Err(Error::input(format!("the method {method} does not go with {what}")))
            }
            _ => Ok(()),
        }
    }

    /// Whether the options ask for nothing that the passes of the accurate scheme do otherwise.
    fn takes_the_usual_way(&self) -> bool {
        let Options { method, start, coarse_tolerance, coarse_ratio, forcing, .. } = self.options;
        method.is_none_or(|method| method == Method::Multilevel)
            && start.is_none()
            && coarse_tolerance.or(*coarse_ratio).or(*forcing).is_none()
            && (self.evaluator.name() == "auto" || self.cluster.ranks() > 1)
            && self.keeper.and_then(Keeper::phase) != Some(Phase::Iterating)
    }

    /// Settles the correction as the default options would, and leaves no trace in the history.
    fn prepare(&mut self, finest: Operator) -> Result<Solved, Error> {
        let usual = Options::default();
        let mut auto = Auto::default();
        let mut job =
            Job::new(&usual, if self.cluster.ranks() > 1 { self.evaluator } else { &mut auto });
        job.cluster = self.cluster;
        job.budget = self.budget.clone();
        job.keeper = self.keeper.filter(|keeper| keeper.phase() != Some(Phase::Iterating));
        job.settle(finest, Stop::ErrorBound(None))
    }

    fn conclude(
        &mut self,
        problem: &Problem,
        method: Method,
        solved: Solved,
        notes: Vec<String>,
    ) -> Result<(Solution, f64), Error> {
        let Solved { operator, value, outcome, estimate, passes, snapshots, .. } = solved;
        let definition = &problem.definition;
        let horizon = definition.clauses.horizon;
        let estimate = estimate.filter(|_| outcome.status.converged());
        let mut report = Report {
            problem: problem.name.clone(),
            scheme: Some(problem.scheme().to_string()),
            discount: Some(if definition.is_minimum_time() {
                operator.discount()
            } else {
                definition.discount.unwrap_or(0.0)
            }),
            horizon,
            snapshot_times: snapshot_times(
                self.options.snapshots.unwrap_or(0),
                horizon.unwrap_or(0.0),
            ),
            dt: Some(operator.dt()),
            axes: problem.axes().to_vec(),
            states: operator.grid().size() as usize,
            passes: passes.map(|passes| passes.count),
            ..self.report(&OnGrid::new(&operator, self.cluster), method, &outcome)
        };
        if let Some(source) = &problem.source {
            report.notes.extend_from_slice(&source.origin.notes);
            report.warnings.extend_from_slice(&source.origin.warnings);
        }
        report.notes.extend(notes);
        if let Some(Passes { count, unsettled: Some(change) }) = passes {
            report.notes.push(format!("the correction did not settle in {count} passes, and the best one was kept: it changed the value by {change:.1e} in the mean"));
        }
        if let Some(Estimate { mean, size, order, .. }) = estimate {
            let share = if mean == 0.0 { 0.0 } else { mean / size };
            report.grid_error = Some(mean);
            report.relative_grid_error = Some(share).filter(|share| share.is_finite());
            report.observed_order = order;
        }
        let mut solution =
            Solution::new(problem.clone(), Arc::new(operator), value, outcome.policy, report);
        solution.snapshots =
            snapshots.into_iter().map(|cost| solution.units().to_user(cost)).collect();
        let of_controls = estimate.as_ref().map_or(0.0, |estimate| estimate.of_controls);
        solution.grid_error = estimate.map(|estimate| estimate.nodes);
        solution.diagnose(self.cluster)?;
        solution.report.warnings.extend(coarseness(&solution.report));
        Ok((solution, of_controls))
    }
}

/// The warning for a grid whose error is a large part of the value.
fn coarseness(report: &Report) -> Option<String> {
    const DOUBTFUL: f64 = 0.1;
    let percent = 100.0 * report.relative_grid_error.filter(|&share| share > DOUBTFUL)?;
    let other = if report.is_accurate() { "" } else { ", or use the accurate scheme" };
    Some(format!("the grid's error is estimated at {percent:.0}% of the value: add nodes{other}"))
}
