//! `solve` and `simulate`.

use downwind_outer::Checkpoint;
use downwind_solver::Error;

use super::args::{Point, Simulate, Solve};
use super::console::Console;
use super::extras::Asked;
use super::launch::Launch;
use super::simulate::Paths;
use crate::library::{self, Job, Options, Problem};
use crate::pages::{Extras, Page};
use crate::store::{CheckpointFile, Folder, SystemsFolder, export_system, export_vtk};

/// Solves, and follows the feedback if that is to be simulated.
pub(super) fn solve(
    args: &Solve,
    simulate: Option<&Simulate>,
    launch: &Launch,
) -> Result<bool, Error> {
    let cluster = launch.cluster();
    let starts = simulate.map_or(&[][..], |simulate| &simulate.from);
    let problem = cluster.together(open(args, starts, cluster.ranks()))?;
    let asked = cluster.together(Asked::new(args, &problem, cluster.ranks()))?;
    let options = cluster.together(if cluster.ranks() > 1 {
        args.solver.options_in_parts(&problem)
    } else {
        args.solver.options(&problem)
    })?;
    let console = Console::new(&args.output, cluster)?;
    let options = console.with_progress(args.choice.apply(Options {
        accuracy: args.accuracy,
        snapshots: args.snapshots,
        skips_audit: args.no_audit,
        ..options
    }));
    let checkpoint = args
        .checkpoint
        .as_deref()
        .map(|folder| CheckpointFile::open(folder, &problem, cluster))
        .transpose()?;
    let (export, options) = SystemsFolder::beside(args.export_systems.as_deref(), options)?;
    let (mut evaluator, options) = launch.equip(&problem, options)?;
    let checkpoint = checkpoint.as_ref().map(|file| file as &dyn Checkpoint);
    let mut solution = options.run(|| {
        library::solve(Job::new(&options, &mut *evaluator).shared(cluster, checkpoint), &problem)
    })?;
    drop(evaluator);
    export.commit()?;
    let paths = simulate
        .map(|args| Paths::follow(args, &solution, &options))
        .transpose()?
        .unwrap_or_default();
    solution.report.warnings.extend(paths.warnings());
    let distribution =
        args.distribution.then(|| options.run(|| solution.distribution())).transpose()?;
    let found = asked.of(&solution, &options)?;
    solution.report.warnings.extend_from_slice(&found.warnings);
    let table = paths.table();
    console
        .summarise(&solution.report, &table.as_ref().map_or(String::new(), ToString::to_string))?;
    let files = |folder: &mut Folder| {
        solution.stage(folder)?;
        if args.export_system {
            export_system(&solution, folder)?;
        }
        if args.vtk {
            export_vtk(&solution, folder)?;
        }
        if let Some(distribution) = &distribution {
            folder.lead(|staging| staging.add_array("distribution.npy", distribution.view()))?;
        }
        found.add_to(folder)?;
        paths.add_to(folder, &problem)
    };
    let extras = Extras {
        paths: &paths.shown,
        table,
        distribution: distribution.as_ref().and_then(|shares| shares.as_slice()),
    };
    console.deliver(
        &paths.beside(solution.stored()),
        || Ok(Page::of_solution(&solution, &extras, cluster)),
        files,
    )?;
    Ok(solution.report.converged)
}

/// The problem, with all that can be refused before it is solved.
fn open(args: &Solve, starts: &[Point], ranks: usize) -> Result<Problem, Error> {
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
    if args.vtk && !problem.axes().iter().all(|axis| axis.is_even()) {
        return Err(Error::input(
            "a VTK image has even axes, and this problem has an uneven one or a mode",
        ));
    }
    if ranks > 1 && (args.export_systems.is_some() || args.output.trace) {
        return Err(Error::input("--export-systems and --trace work on one process only"));
    }
    if args.distribution {
        problem.check_endless()?;
        if ranks > 1 {
            return Err(Error::input("--distribution is found on one process only"));
        }
    }
    Ok(problem)
}
