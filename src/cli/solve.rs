//! `solve` and `simulate`.

use downwind_formats::write::{csv, market_entries, market_header, vtk_frame};
use downwind_grid::Order;
use serde::Serialize;

use super::Launch;
use super::args::{Point, Solve};
use super::checkpoint::Checkpoint;
use super::console::Console;
use crate::folder::{Folder, Piece};
use crate::page::Page;
use crate::solve::{Job, Keeper};
use crate::{Ending, Error, Problem, Solution, Trajectory};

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
        args.solver.options()
    })?;
    let console = Console::new(&args.output, cluster)?;
    let options = console.with_progress(args.choice.apply(options));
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

/// With several paths, a last column tells them apart.
fn path_rows<'a>(
    problem: &Problem,
    paths: &'a [Trajectory],
) -> impl Iterator<Item = Vec<String>> + use<'a> {
    let several = paths.len() > 1;
    let states = problem.axes().iter().map(|axis| axis.name.clone());
    let header = ["t".into()]
        .into_iter()
        .chain(states)
        .chain(problem.definition.action_names())
        .chain(several.then(|| "path".into()))
        .collect();
    let rows = paths.iter().enumerate().flat_map(move |(number, path)| {
        (0..path.times.len()).map(move |k| {
            let numbers =
                [&path.times[k]].into_iter().chain(&path.states[k]).chain(&path.controls[k]);
            numbers.map(f64::to_string).chain(several.then(|| number.to_string())).collect()
        })
    });
    std::iter::once(header).chain(rows)
}

fn export_system(solution: &Solution, folder: &mut Folder) -> Result<(), Error> {
    let scheme = &solution.scheme;
    let cluster = folder.cluster;
    let (transition, cost) = solution.system();
    let rows = scheme.grid().size();
    let entries = cluster.sum(transition.nnz() as f64);
    folder.add_in_turns("transition.mtx", |file| {
        if cluster.leads() {
            market_header(file, rows as u64, entries as u64)?;
        }
        market_entries(file, transition.view(), |node| scheme.place(node))
    })?;
    let header = Piece::Bytes(downwind_formats::write::npy_header("<f8", &[rows as usize]));
    folder.add_pieces(
        "cost.npy",
        scheme,
        &[
            header,
            Piece::Nodal {
                order: Order::LastFastest,
                width: 1,
                number: Box::new(|node, _| cost[node].to_le_bytes()),
            },
        ],
    )
}

fn export_vtk(solution: &Solution, folder: &mut Folder) -> Result<(), Error> {
    let definition = &solution.problem.definition;
    let mut arrays = vec![("value".to_owned(), solution.value.clone())];
    arrays.extend(definition.is_minimum_time().then(|| {
        ("time".into(), solution.value.iter().map(|&value| solution.time_of(value)).collect())
    }));
    for (k, name) in definition.action_names().into_iter().enumerate() {
        let taken = arrays.iter().any(|array| array.0 == name);
        arrays.push((
            if taken { format!("control {name}") } else { name },
            solution.components(k..k + 1),
        ));
    }
    let names: Vec<String> = arrays.iter().map(|array| array.0.clone()).collect();
    let mut numbers = arrays.iter().map(|(_, array)| Piece::Nodal {
        order: Order::FirstFastest,
        width: 1,
        number: Box::new(|node, _| array[node].to_le_bytes()),
    });
    let pieces = vtk_frame(definition.grid.axes(), &names)
        .into_iter()
        .flat_map(|bytes| [Some(Piece::Bytes(bytes)), numbers.next()]);
    folder.add_pieces("value.vti", &solution.scheme, &pieces.flatten().collect::<Vec<_>>())
}
