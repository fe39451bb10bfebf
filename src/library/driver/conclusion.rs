//! From the finest grid, solved, to the solution with its report.

use std::sync::Arc;

use downwind_outer::{Estimate, Marched, OnGrid, Passes, Solved, snapshot_times};
use downwind_solver::Error;

use super::job::Job;
use crate::library::choices::Method;
use crate::library::problem::Problem;
use crate::library::report::Report;
use crate::library::solution::Solution;

/// A solution, and the part of its grid's error that comes from sampling the controls.
pub(super) struct Concluded {
    pub solution: Solution,
    pub of_controls: f64,
}

/// The solve may have `resumed` from a checkpoint.
pub(super) fn conclude(
    job: &mut Job,
    problem: &Problem,
    method: Method,
    mut solved: Solved,
    Marched { snapshots, levels }: Marched,
    resumed: bool,
) -> Result<Concluded, Error> {
    let is_accurate = solved.operator.lagged().is_some();
    let controls = solved.controls.take().or_else(|| is_accurate.then(|| solved.node_controls()));
    let Solved { operator, value, outcome, lost, charges, estimate, control_error, passes, .. } =
        solved;
    let control_error = control_error.filter(|_| outcome.status.converged());
    let definition = &problem.definition;
    let discretisation = operator.discretisation();
    let horizon = definition.clauses.horizon;
    let estimate = estimate.filter(|_| outcome.status.converged());
    let mut report = Report {
        problem: problem.name.clone(),
        scheme: Some(problem.scheme().to_string()),
        discount: Some(if definition.is_minimum_time() {
            discretisation.discount()
        } else {
            definition.discount.unwrap_or(0.0)
        }),
        horizon,
        is_discrete: definition.is_discrete(),
        snapshot_times: snapshot_times(job.options.snapshots.unwrap_or(0), horizon.unwrap_or(0.0)),
        dt: Some(discretisation.dt()),
        axes: problem.axes().to_vec(),
        states: discretisation.grid().size() as usize,
        control_error: control_error.as_ref().map(|own| own.mean),
        passes: passes.map(|passes| passes.count),
        ..job.report(&OnGrid::new(&operator, job.cluster), method, &outcome)
    };
    if let Some(source) = &problem.source {
        report.notes.extend_from_slice(&source.origin.notes);
        report.warnings.extend_from_slice(&source.origin.warnings);
    }
    report.notes.extend(resumed.then(|| "resumed from a checkpoint".into()));
    if let Some(Passes { count, unsettled: Some(change) }) = passes {
        report.warnings.push(format!("the correction did not settle in {count} passes. The best one was kept, and its change of {change:.1e} in the mean counts in the grid's error"));
    }
    if let Some(Estimate { mean, size, order, .. }) = estimate {
        let share = if mean == 0.0 { 0.0 } else { mean / size };
        report.grid_error = Some(mean);
        report.relative_grid_error = Some(share).filter(|share| share.is_finite());
        report.observed_order = order;
    }
    let mut solution =
        Solution::new(problem.clone(), Arc::new(operator), value, lost, outcome.policy, report);
    solution.leave_out(charges);
    solution.snapshots = snapshots.into_iter().map(|cost| solution.units().to_user(cost)).collect();
    let of_controls = estimate.as_ref().map_or(0.0, |estimate| estimate.of_controls);
    solution.grid_error = estimate.map(|estimate| estimate.nodes);
    solution.control_error = control_error.map(|own| own.nodes);
    solution.controls = controls.filter(|_| definition.controls.is_continuous());
    if levels.times.len() > solution.report.snapshot_times.len()
        || definition.is_discrete() && horizon.is_some()
    {
        solution.levels = Arc::new(levels).into();
    }
    solution.diagnose(job.cluster)?;
    solution.report.warnings.extend(coarseness(&solution.report));
    Ok(Concluded { solution, of_controls })
}

/// The warning for a grid whose error is unknown, or a large part of the value.
fn coarseness(report: &Report) -> Option<String> {
    const DOUBTFUL: f64 = 0.1;
    if report.is_accurate() && report.converged && report.grid_error.is_none() {
        return Some("the grid has too few nodes for an estimate of its error: add nodes".into());
    }
    let percent = 100.0 * report.relative_grid_error.filter(|&share| share > DOUBTFUL)?;
    let other = if report.is_accurate() { "" } else { ", or use the accurate scheme" };
    Some(format!("the grid's error is estimated at {percent:.0}% of the value: add nodes{other}"))
}
