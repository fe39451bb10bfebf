//! Results for other programs: paths, the linear system, and images for ParaView.

use downwind_formats::write::{market_entries, market_header, vtk_frame};
use downwind_grid::Order;
use downwind_solver::Error;

use super::folder::{Folder, Piece};
use crate::library::{Problem, Solution, Trajectory};

/// The lines of trajectory.csv. With several paths, a last column tells them apart.
pub(crate) fn path_rows<'a>(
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

/// Adds the last policy's Λ and c.
pub(crate) fn export_system(solution: &Solution, folder: &mut Folder) -> Result<(), Error> {
    let mesh = solution.operator.discretisation().mesh();
    let cluster = folder.cluster;
    let (transition, cost) = solution.system();
    let rows = mesh.grid().size();
    let entries = cluster.sum(transition.nnz() as f64);
    folder.add_in_turns("transition.mtx", |file| {
        if cluster.leads() {
            market_header(file, rows as u64, entries as u64)?;
        }
        market_entries(file, transition.view(), |node| mesh.place(node))
    })?;
    let header = Piece::Bytes(downwind_formats::write::npy_header("<f8", &[rows as usize]));
    folder.add_pieces("cost.npy", mesh, &[header, Piece::of_values(Order::LastFastest, &cost)])
}

/// Adds the value, the time and the controls, as an image for ParaView.
pub(crate) fn export_vtk(solution: &Solution, folder: &mut Folder) -> Result<(), Error> {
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
    let mut numbers = arrays.iter().map(|(_, array)| Piece::of_values(Order::FirstFastest, array));
    let pieces = vtk_frame(definition.grid.axes(), &names)
        .into_iter()
        .flat_map(|bytes| [Some(Piece::Bytes(bytes)), numbers.next()]);
    folder.add_pieces(
        "value.vti",
        solution.operator.discretisation().mesh(),
        &pieces.flatten().collect::<Vec<_>>(),
    )
}
