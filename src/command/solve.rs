//! `solve` and `simulate`.

use downwind_formats::write::csv;
use downwind_solver::Error;
use serde::Serialize;

use super::args::{Point, Solve};
use super::console::Console;
use super::launch::Launch;
use crate::library::{Ending, Job, Keeper, Options, Problem, Trajectory};
use crate::pages::Page;
use crate::store::{Checkpoint, Folder, export_system, export_vtk, path_rows};

#[derive(Serialize)]
struct WithPaths<'a, R> {
    #[serde(flatten)]
    report: R,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    trajectories: Vec<PathSummary<'a>>,
}

#[derive(Serialize)]
struct PathSummary<'a> {
    start: &'a [f64],
    end: &'a [f64],
    ending: Ending,
    time: f64,
    predicted_cost: f64,
    realised_cost: f64,
}

/// Solves, and follows the feedback from each of `starts`.
pub(super) fn solve(
    args: &Solve,
    starts: &[Point],
    horizon: Option<f64>,
    launch: &Launch,
) -> Result<bool, Error> {
    let cluster = launch.cluster();
    let problem = cluster.together(open(args, starts))?;
    let options = cluster.together(if cluster.ranks() > 1 {
        args.solver.options_in_parts(&problem)
    } else {
        args.solver.options(&problem)
    })?;
    let console = Console::new(&args.output, cluster)?;
    let options =
        console.with_progress(args.choice.apply(Options { accuracy: args.accuracy, ..options }));
    let checkpoint = args
        .checkpoint
        .as_deref()
        .map(|folder| Checkpoint::open(folder, &problem, cluster))
        .transpose()?;
    let (mut evaluator, options) = launch.equip(&problem, options)?;
    let keeper = checkpoint.as_ref().map(|checkpoint| checkpoint as &dyn Keeper);
    let solution = options
        .run(|| Job::new(&options, &mut *evaluator).shared(cluster, keeper).solve(&problem))?;
    drop(evaluator);
    let paths: Vec<Trajectory> = starts
        .iter()
        .map(|start| solution.simulate(&start.0, horizon))
        .collect::<Result<_, _>>()?;
    console.summarise(
        &solution.report,
        &if paths.is_empty() { String::new() } else { Trajectory::table(&paths).to_string() },
    )?;
    let files = |folder: &mut Folder| {
        solution.stage(folder)?;
        if args.export_system {
            export_system(&solution, folder)?;
        }
        if args.vtk {
            export_vtk(&solution, folder)?;
        }
        if paths.is_empty() {
            Ok(())
        } else {
            folder.add("trajectory.csv", |file| csv(file, path_rows(&problem, &paths)))
        }
    };
    let report =
        WithPaths { report: solution.stored(), trajectories: paths.iter().map(summary).collect() };
    console.deliver(&report, || Ok(Page::of_solution(&solution, &paths, cluster)), files)?;
    Ok(solution.report.converged)
}

/// The problem, with all that can be refused before it is solved.
fn open(args: &Solve, starts: &[Point]) -> Result<Problem, Error> {
    let problem = args.scheme.open(&args.problem)?;
    starts
        .iter()
        .try_for_each(|start| problem.definition.check_point("the start", &start.0))
        .map_err(Error::input)?;
    if args.vtk && problem.axes().len() > 3 {
        return Err(Error::input(format!(
            "a VTK image has at most 3 axes, and this problem has {} states",
            problem.axes().len()
        )));
    }
    Ok(problem)
}

fn summary(path: &Trajectory) -> PathSummary<'_> {
    let last = path.times.len() - 1;
    let &Trajectory { ending, predicted_cost, realised_cost, .. } = path;
    PathSummary {
        start: &path.states[0],
        end: &path.states[last],
        ending,
        time: path.times[last],
        predicted_cost,
        realised_cost,
    }
}
