//! The way in for a problem on a grid, which refines the grid if an accuracy is asked for.

use downwind_grid::Step;
use downwind_solver::iterate::Status;
use downwind_solver::{Error, Evaluator};

use super::conclusion::Concluded;
use super::grid::solve_on_grid;
use super::job::Job;
use crate::library::choices::{Method, Scheme};
use crate::library::options::{Options, Start};
use crate::library::problem::Problem;
use crate::library::solution::Solution;
use crate::library::table::short;

impl Problem {
    /// Solves it. A run that does not converge is no error: see [`Report::converged`](crate::Report).
    pub fn solve(&self, options: &Options) -> Result<Solution, Error> {
        self.solve_with(options, &mut *options.create_evaluator())
    }

    /// Solves it with an evaluator of the caller's.
    pub fn solve_with(
        &self,
        options: &Options,
        evaluator: &mut dyn Evaluator,
    ) -> Result<Solution, Error> {
        options.run(|| solve(Job::new(options, evaluator), self))
    }

    /// The same problem with `factor` times the cells along each axis, and a step that shrinks alike.
    pub(crate) fn refined(&self, factor: f64) -> Result<Self, Error> {
        let nodes = |axis: &downwind_grid::Axis| {
            let factor = if axis.is_modes() { 1.0 } else { factor };
            let ends = usize::from(!axis.periodic);
            (((axis.nodes - ends) as f64 * factor).round() as usize)
                .max(1)
                .saturating_add(ends)
                .max(2)
        };
        let mut refined =
            self.clone().with_nodes(&self.axes().iter().map(nodes).collect::<Vec<_>>())?;
        if let Step::Fixed(dt) = &mut refined.definition.step {
            *dt /= factor;
        }
        match self.definition.clauses.steps {
            Some(steps) => refined.with_steps((steps as f64 * factor).ceil() as usize),
            None => Ok(refined),
        }
    }
}

/// Solves, and audits the solution unless the options or the processes rule that out.
pub(crate) fn solve(mut job: Job, problem: &Problem) -> Result<Solution, Error> {
    let mut solution = solve_to_accuracy(&mut job, problem)?;
    if !job.options.skips_audit && job.cluster.ranks() == 1 && solution.report.converged {
        solution.audit(job.options)?;
    }
    Ok(solution)
}

/// Solves on the problem's grid, and then on finer ones until the accuracy is met, if one is given.
fn solve_to_accuracy(job: &mut Job, problem: &Problem) -> Result<Solution, Error> {
    let Some(accuracy) = job.options.accuracy else {
        return Ok(solve_on_grid(job, problem)?.solution);
    };
    check_refinement(job, problem)?;
    let mut problem = problem.clone();
    let mut closeness = 1;
    let mut last = solve_on_grid(job, &problem)?;
    loop {
        let Concluded { solution, of_controls } = &mut last;
        let bias = solution.operator.discretisation().bias();
        let report = &mut solution.report;
        report.control_refinement = (closeness > 1).then_some(closeness);
        let share = report.relative_grid_error.unwrap_or(f64::INFINITY);
        // An estimate from one pair of grids has no order behind it.
        let trusted = report.observed_order.is_some() || share <= 1e-3 * accuracy;
        if share <= 2.0 * bias && accuracy <= bias {
            let why = format!(
                "a slight discount stands in for none, and leaves an error of about {bias:e} of the value on any grid"
            );
            return Ok(fallen_short(last.solution, why));
        }
        if share <= accuracy && trusted || !report.converged {
            return Ok(last.solution);
        }
        let error = report.grid_error.unwrap_or(f64::INFINITY);
        let allowed = accuracy / share * error;
        if *of_controls > 0.5 * allowed {
            closeness *= 2;
            problem.definition.controls = problem.definition.controls.sampled_more_closely(2);
        }
        if *of_controls <= 0.5 * allowed || error - *of_controls > 0.5 * allowed || !trusted {
            problem = problem.refined(2.0)?;
        }
        match solve_on_grid(job, &problem) {
            Ok(finer) => last = finer,
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(limit) => {
                let percent = short(100.0 * share);
                let why = format!(
                    "the grid's error is still estimated at {percent}% of the value, and no finer grid could be solved: {limit}"
                );
                return Ok(fallen_short(last.solution, why));
            }
        }
    }
}

/// The same solution, as one that is not as accurate as was asked for.
fn fallen_short(mut solution: Solution, why: String) -> Solution {
    solution.report.status = Status::AccuracyLimit;
    solution.report.converged = false;
    solution.report.warnings.push(why);
    solution
}

/// Fails if the options would leave a run without an estimate, or tie it to one grid.
fn check_refinement(job: &Job, problem: &Problem) -> Result<(), Error> {
    let nested = job.options.method_or(Method::Multilevel) == Method::Multilevel;
    let obstacle = match job.options.start {
        _ if job.checkpoint.is_some() => "a checkpoint, which belongs to one grid",
        None | Some(Start::Constant(_)) if nested || problem.scheme() == Scheme::Accurate => {
            return Ok(());
        }
        None | Some(Start::Constant(_)) => {
            "this method under the paper's scheme, which has an estimate only with multilevel"
        }
        Some(_) => "a start that belongs to one grid",
    };
    Err(Error::input(format!("an accuracy cannot be asked for with {obstacle}")))
}
