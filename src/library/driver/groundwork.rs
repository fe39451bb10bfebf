//! What any method needs before it can begin: the discrete problem, with the accurate scheme's correction settled.

use std::time::Instant;

use downwind_grid::{Discretisation, Operator};
use downwind_outer::{ControlError, Deferred, Estimate, Limits, Passes, Phase, Runner, Solved};
use downwind_solver::Error;
use downwind_solver::iterate::{Iteration, Stop};

use super::job::Job;
use super::size::check_size;
use crate::library::choices::Method;
use crate::library::problem::Problem;

/// It does not depend on the method, so the runs of a study share it and solve the same equation.
#[derive(Clone)]
pub(crate) struct Groundwork {
    pub(super) finest: Operator,
    pub(super) settled: Option<Settled>,
    /// The iterations that it took, and its time.
    pub(super) records: Vec<Iteration>,
    pub seconds: f64,
}

/// What the passes of the correction have found out besides.
#[derive(Clone)]
pub(super) struct Settled {
    pub estimate: Option<Estimate>,
    pub control_error: Option<ControlError>,
    pub passes: Option<Passes>,
    pub lost: Vec<bool>,
    /// Whether they resumed from a checkpoint.
    pub resumed: bool,
}

impl Groundwork {
    /// Fails if the `method` would not fit in memory. The job's evaluator solves the systems of the passes. Its
    /// observers, its limit on iterations and its inner tolerance are for the method alone.
    pub fn new(job: &mut Job, problem: &Problem, method: Method) -> Result<Self, Error> {
        let started = Instant::now();
        let finest = discretise(job, problem, method)?;
        let (finest, settled, records) = if problem.has_correction_to_settle() {
            let limits = Limits { budget: job.runner.limits.budget.clone(), ..Limits::default() };
            let mut runner = Runner::new(job.runner.evaluator, job.cluster, limits);
            runner.watch = job.options.watch();
            let checkpoint = job.checkpoint.filter(|own| own.phase() != Some(Phase::Iterating));
            let (Solved { operator, estimate, control_error, passes, lost, .. }, resumed) =
                Deferred { stop: Stop::ErrorBound(None), checkpoint }.solve(&mut runner, finest)?;
            job.runner.history.unsolved_passes += runner.history.unsolved_passes;
            (
                operator,
                Some(Settled { estimate, control_error, passes, lost, resumed }),
                runner.history.records,
            )
        } else {
            (Operator::new(finest), None, Vec::new())
        };
        Ok(Self { finest, settled, records, seconds: started.elapsed().as_secs_f64() })
    }
}

/// Makes the problem discrete, if it fits in memory.
pub(super) fn discretise(
    job: &Job,
    problem: &Problem,
    method: Method,
) -> Result<Discretisation, Error> {
    let mut definition = problem.definition.clone();
    // A march keeps no passes, so these are those of an earlier release, and go on as they began.
    definition.clauses.takes_own_steps |=
        job.checkpoint.and_then(|own| own.phase()).is_some_and(|phase| phase != Phase::Iterating);
    let definition = &definition;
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
