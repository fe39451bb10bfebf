//! One solve on a grid: which outer iteration the options ask for, on which grids, and from what start.

use downwind_grid::{Discretisation, Goal, Operator};
use downwind_outer::{
    Checkpoint, Deferred, Iterate, Limits, March, Marched, Nest, OnGrid, Phase, Runner, Solved,
    solve_as_it_stands,
};
use downwind_solver::Error;
use downwind_solver::evaluate::Auto;
use downwind_solver::iterate::{Stop, Update};

use super::conclusion::{Concluded, conclude};
use super::job::Job;
use super::size::check_size;
use crate::library::options::{Method, Options, Scheme, Start};
use crate::library::problem::Problem;
use crate::library::table::duration;

/// Solves on the problem's own grid.
pub(super) fn solve_on_grid(job: &mut Job, problem: &Problem) -> Result<Concluded, Error> {
    let method = job.options.method.unwrap_or(Method::Multilevel);
    check_additions(job, problem, method)?;
    let finest = Operator::new(discretise(job, problem, method)?);
    let mut notes = Vec::new();
    let mut marched = Marched::default();
    let (solved, resumed) = match problem.scheme() {
        _ if problem.definition.clauses.horizon.is_some() => {
            let solved;
            (solved, marched) = march(job, problem, finest, method)?;
            (solved, false)
        }
        Scheme::Paper => run_method(job, finest, method)?,
        Scheme::Accurate if takes_the_usual_way(job) => {
            let stop = stop(job.options, finest.discretisation(), method, 0);
            Deferred { stop, checkpoint: job.checkpoint }
                .solve(&mut job.runner, finest.discretisation().clone())?
        }
        Scheme::Accurate => {
            let (Solved { operator, estimate, control_error, passes, lost, .. }, settling_resumed) =
                prepare(job, finest)?;
            let seconds = duration(job.started.elapsed().as_secs_f64());
            notes.push(format!("the default method first took {seconds} to settle the correction, so that every method solves the same discrete problem"));
            let (mut own, resumed) = run_method(job, operator, method)?;
            (own.estimate, own.control_error) = (estimate, control_error);
            (own.passes, own.lost) = (passes, lost);
            (own, resumed || settling_resumed)
        }
    };
    notes.extend(resumed.then(|| "resumed from a checkpoint".into()));
    conclude(job, problem, method, solved, marched, notes)
}

/// Fails, by name, on what this run cannot do with the problem.
fn check_additions(job: &Job, problem: &Problem, method: Method) -> Result<(), Error> {
    let definition = &problem.definition;
    let has_horizon = definition.clauses.horizon.is_some();
    let lists_rows = matches!(method, Method::Amvi | Method::Gsvi);
    let stops = definition.clauses.stop.is_some() || matches!(definition.goal, Goal::Stay(_));
    let ranks = job.cluster.ranks();
    let refusal = match definition.addition() {
        _ if job.options.snapshots.is_some() && !has_horizon => "snapshots need a `horizon`".into(),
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

/// Makes the problem discrete, if it fits in memory.
fn discretise(job: &Job, problem: &Problem, method: Method) -> Result<Discretisation, Error> {
    let definition = &problem.definition;
    let ranks = job.cluster.ranks();
    let check = |halo| {
        job.cluster.all_succeed(check_size(
            definition,
            method,
            ranks,
            halo,
            &job.runner.limits.budget,
        ))
    };
    check(0.0)?;
    let finest =
        Discretisation::new(definition, job.cluster).map_err(|error| problem.explain(&error))?;
    // The width of the halo is known only now, from how far the feet reach.
    check((finest.mesh().len() as f64 - finest.grid().size() / ranks as f64).max(0.0))?;
    Ok(finest)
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
    let march = March {
        iterate: method.iterate(),
        tolerance: job.options.tolerance,
        snapshots,
        explain: &|error| problem.explain(&error),
    };
    march.solve(
        &mut job.runner,
        Nest::new(finest, Nest::RATIO, [Nest::FOR_ESTIMATE; 2], job.cluster),
    )
}

/// Whether the options ask for nothing that the deferred correction does otherwise.
fn takes_the_usual_way(job: &Job) -> bool {
    let Options { method, start, coarse_tolerance, coarse_ratio, forcing, .. } = job.options;
    method.is_none_or(|method| method == Method::Multilevel)
        && start.is_none()
        && coarse_tolerance.or(*coarse_ratio).or(*forcing).is_none()
        && (job.runner.evaluator.name() == "auto" || job.cluster.ranks() > 1)
        && job.checkpoint.and_then(Checkpoint::phase) != Some(Phase::Iterating)
}

/// Settles the correction as the default options would, and leaves no trace in the history.
fn prepare(job: &mut Job, finest: Operator) -> Result<(Solved, bool), Error> {
    let limits = Limits { budget: job.runner.limits.budget.clone(), ..Limits::default() };
    let mut auto = Auto::default();
    let evaluator = if job.cluster.ranks() > 1 { &mut *job.runner.evaluator } else { &mut auto };
    let checkpoint = job.checkpoint.filter(|own| own.phase() != Some(Phase::Iterating));
    Deferred { stop: Stop::ErrorBound(None), checkpoint }
        .solve(&mut Runner::new(evaluator, job.cluster, limits), finest.discretisation().clone())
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
        fine: method.iterate(),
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
    let mut nest =
        Nest::new(finest, options.coarse_ratio.unwrap_or(Nest::RATIO), depths, job.cluster);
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
