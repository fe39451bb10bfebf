//! One solve on a grid: which outer iteration the options ask for, on which grids, and from what start.

use std::time::Instant;

use downwind_grid::{Discretisation, Goal, Operator};
use downwind_outer::{
    Checkpoint, Deferred, Iterate, March, Marched, Nest, OnGrid, Phase, Solved, solve_as_it_stands,
};
use downwind_solver::Error;
use downwind_solver::iterate::{Forcing, Stop, Update};

use super::conclusion::{Concluded, conclude};
use super::groundwork::{Groundwork, discretise};
use super::job::Job;
use super::size::check_size;
use crate::library::choices::Method;
use crate::library::options::{Options, Start};
use crate::library::problem::Problem;
use crate::library::solution::Solution;

/// Solves on the problem's own grid.
pub(super) fn solve_on_grid(job: &mut Job, problem: &Problem) -> Result<Concluded, Error> {
    let method = job.options.method_or(Method::Multilevel);
    check_additions(job, problem, method)?;
    if problem.has_correction_to_settle() && settles_as_it_goes(job, method) {
        let finest = discretise(job, problem, method)?;
        let stop = stop(job.options, &finest, method, 0);
        let (solved, resumed) =
            Deferred { stop, checkpoint: job.checkpoint }.solve(&mut job.runner, finest)?;
        return conclude(job, problem, method, solved, Marched::default(), resumed);
    }
    let mut groundwork = Groundwork::new(job, problem, method)?;
    let (records, seconds) = (std::mem::take(&mut groundwork.records), groundwork.seconds);
    let (solved, marched, resumed) = run(job, problem, groundwork, method)?;
    let mut concluded = conclude(job, problem, method, solved, marched, resumed)?;
    if problem.has_correction_to_settle() {
        concluded.solution.report.after_correction(records, seconds);
    }
    Ok(concluded)
}

/// Solves as one run of a study, on groundwork that all runs share. Its time is that of the method alone.
pub(crate) fn solve_on(
    mut job: Job,
    problem: &Problem,
    groundwork: &Groundwork,
) -> Result<Solution, Error> {
    let method = job.options.method_or(Method::Multilevel);
    check_additions(&job, problem, method)?;
    check_size(&problem.definition, method, 1, 0.0, &job.runner.limits.budget)?;
    let groundwork = groundwork.clone();
    job.started = Instant::now();
    let (solved, marched, resumed) = run(&mut job, problem, groundwork, method)?;
    let seconds = job.started.elapsed().as_secs_f64() - solved.estimate_seconds;
    let mut solution = conclude(&mut job, problem, method, solved, marched, resumed)?.solution;
    solution.report.seconds = seconds;
    Ok(solution)
}

/// Runs the method. Also tells whether anything was resumed from a checkpoint.
fn run(
    job: &mut Job,
    problem: &Problem,
    groundwork: Groundwork,
    method: Method,
) -> Result<(Solved, Marched, bool), Error> {
    let Groundwork { finest, settled, .. } = groundwork;
    if problem.definition.clauses.horizon.is_some() {
        return march(job, problem, finest, method)
            .map(|(solved, marched)| (solved, marched, false));
    }
    let (mut solved, mut resumed) = run_method(job, finest, method)?;
    if let Some(settled) = settled {
        (solved.estimate, solved.control_error) = (settled.estimate, settled.control_error);
        (solved.passes, solved.lost) = (settled.passes, settled.lost);
        resumed |= settled.resumed;
    }
    Ok((solved, Marched::default(), resumed))
}

/// Fails, by name, on what this run cannot do with the problem.
fn check_additions(job: &Job, problem: &Problem, method: Method) -> Result<(), Error> {
    let definition = &problem.definition;
    let has_horizon = definition.clauses.horizon.is_some();
    let lists_rows = matches!(method, Method::Amvi | Method::Gsvi);
    let stops = definition.clauses.stop.is_some() && !definition.is_discrete()
        || matches!(definition.goal, Goal::Stay(_));
    let ranks = job.cluster.ranks();
    let refusal = match definition.addition() {
        _ if job.options.snapshots.is_some() && !has_horizon => "snapshots need a `horizon`".into(),
        _ if job.options.anderson.is_some() && ranks > 1 => {
            "Anderson's method runs on one process only".into()
        }
        Some((_, what)) if ranks > 1 => {
            format!("{what} is solved on one process only, and this run has {ranks}")
        }
        Some((_, what)) if lists_rows && (stops || has_horizon) => {
            format!("the method {method} does not go with {what}")
        }
        _ if has_horizon && job.checkpoint.is_some() => {
            "a checkpoint does not go with a `horizon`".into()
        }
        _ if has_horizon && job.options.start.is_some() => {
            "a start does not go with a `horizon`, where the solve begins from `terminal`".into()
        }
        _ => return Ok(()),
    };
    Err(Error::input(refusal))
}

fn march(
    job: &mut Job,
    problem: &Problem,
    finest: Operator,
    method: Method,
) -> Result<(Solved, Marched), Error> {
    let snapshots = job.options.snapshots.unwrap_or(0);
    let bytes = 16.0 * snapshots as f64 * problem.definition.grid.size();
    job.runner.limits.budget.afford(&format!("a set of {snapshots} snapshots"), bytes)?;
    if let Some(periods) =
        problem.definition.clauses.horizon.filter(|_| problem.definition.is_discrete())
    {
        let bytes = 8.0 * periods * problem.definition.grid.size();
        job.runner.limits.budget.afford(&format!("a horizon of {periods} periods"), bytes)?;
    }
    let march = March {
        iterate: job.options.iterate(method),
        tolerance: job.options.tolerance,
        snapshots,
        explain: &|error| problem.explain(&error),
    };
    let nest = || Nest::new(finest, Nest::RATIO, [Nest::FOR_ESTIMATE; 2], job.cluster);
    let nest = job.runner.history.assembling(nest);
    march.solve(&mut job.runner, nest)
}

/// Whether the method can be the passes of the correction themselves, since the options ask nothing of it that they
/// do otherwise.
fn settles_as_it_goes(job: &Job, method: Method) -> bool {
    let Options { start, coarse_tolerance, coarse_ratio, forcing, .. } = job.options;
    method == Method::Multilevel
        && start.is_none()
        && coarse_tolerance.or(*coarse_ratio).is_none()
        && forcing.unwrap_or_default() == Forcing::Auto
        && job.checkpoint.and_then(Checkpoint::phase) != Some(Phase::Iterating)
}

/// Runs the method on `finest`, which stays as it is, and on the coarser grids that it uses. Also tells whether it
/// resumed from a checkpoint.
fn run_method(job: &mut Job, finest: Operator, method: Method) -> Result<(Solved, bool), Error> {
    let options = job.options;
    let plan = downwind_outer::Method {
        coarse: if method == Method::Api {
            Iterate::Value(Update::Jacobi)
        } else {
            method.iterate()
        },
        fine: options.iterate(method),
        wavefront: method == Method::Multilevel,
        stop: &|discretisation, level| stop(options, discretisation, method, level),
        estimates: method == Method::Multilevel && finest.lagged().is_none(),
    };
    let depths = match method {
        _ if !matches!(options.start, None | Some(Start::Constant(_))) => [1, 1],
        Method::Multilevel => [1, usize::MAX],
        Method::Api => [2, 2],
        _ => [1, 1],
    };
    let ratio = options.coarse_ratio.unwrap_or(Nest::RATIO);
    let mut nest = job.runner.history.assembling(|| Nest::new(finest, ratio, depths, job.cluster));
    let kept = kept_value(job, &mut nest)?;
    let resumed = kept.is_some();
    let start = kept.map_or_else(|| first_value(job, &nest.0[nest.0.len() - 1], method), Ok)?;
    Ok((solve_as_it_stands(&mut job.runner, nest, &plan, start, job.checkpoint)?, resumed))
}

/// The iterate that the checkpoint holds. The grids below its own are dropped.
fn kept_value(job: &Job, Nest(operators): &mut Nest) -> Result<Option<Vec<f64>>, Error> {
    let Some(checkpoint) = job.checkpoint.filter(|own| own.phase() == Some(Phase::Iterating))
    else {
        return Ok(None);
    };
    for level in 0..operators.len() {
        if let Some(value) = checkpoint.restore(operators[level].discretisation().mesh())? {
            operators.truncate(level + 1);
            return Ok(Some(value));
        }
    }
    Ok(None)
}

/// The start that the options give, or else the method's own.
fn first_value(job: &Job, operator: &Operator, method: Method) -> Result<Vec<f64>, Error> {
    let definition = operator.discretisation().definition();
    let mesh = operator.discretisation().mesh();
    let shape = if job.cluster.ranks() == 1 { definition.grid.shape() } else { vec![mesh.len()] };
    let given = match &job.options.start {
        #[cfg(feature = "cli")]
        Some(Start::InParts(read)) => Some(job.cluster.together(read(mesh))?),
        _ => job.options.first_value(&shape)?,
    };
    let mut value = match given {
        Some(value) => value.iter().map(|&v| definition.units().to_scheme(v)).collect(),
        None => {
            let usual = definition.is_minimum_time().into();
            vec![
                Job::default_start(&OnGrid::new(operator, job.cluster), method, usual)?;
                mesh.len()
            ]
        }
    };
    operator.discretisation().hold(&mut value);
    Ok(value)
}

fn stop(options: &Options, discretisation: &Discretisation, method: Method, level: usize) -> Stop {
    /// A coarse grid is solved until its Bellman residual has fallen by this factor.
    const COARSE_REDUCTION: f64 = 0.1;
    let paper = |constant: f64| Stop::Step(constant * discretisation.grid().spacing().powi(2));
    match (level, options.coarse_tolerance) {
        (0, _) if options.paper_stop => paper(0.2),
        (0, _) => Stop::ErrorBound(options.tolerance),
        (_, Some(constant)) => paper(constant),
        (_, None) if method == Method::Api => paper(1.0),
        (_, None) => Stop::Reduction(COARSE_REDUCTION),
    }
}
