//! A method of iteration on nested grids, each with its operator as it stands.

use downwind_grid::Discretisation;
use downwind_solver::Error;
use downwind_solver::iterate::Stop;

use crate::checkpoint::{Checkpoint, Phase};
use crate::nest::Nest;
use crate::on_grid::OnGrid;
use crate::runner::{Iterate, Runner, Share, Stage};
use crate::solved::Solved;

/// How each grid of a nest is solved.
pub struct Method<'a> {
    /// What is iterated on the coarse grids.
    pub coarse: Iterate,
    /// What is iterated on the finest.
    pub fine: Iterate,
    /// Whether PI turns to a wavefront where it crawls.
    pub wavefront: bool,
    /// The stopping rule of a grid at a level.
    pub stop: &'a dyn Fn(&Discretisation, usize) -> Stop,
    /// Whether the grids are solved well enough to estimate the error from.
    pub estimates: bool,
}

/// Solves the coarsest grid from `start`, and each other from the one below.
pub fn solve_as_it_stands(
    runner: &mut Runner,
    nest: Nest,
    method: &Method,
    mut start: Vec<f64>,
    checkpoint: Option<&dyn Checkpoint>,
) -> Result<Solved, Error> {
    let processes = runner.processes;
    nest.coarse_to_fine(processes, method.estimates, |operator, level, coarser| {
        let mut value = match coarser {
            Some(coarser) => runner
                .history
                .assembling(|| operator.interpolate_from(&coarser.operator, &coarser.value)),
            None => std::mem::take(&mut start),
        };
        let mesh = operator.discretisation().mesh();
        let on_grid = OnGrid::new(&operator, processes).for_newton(runner.limits.pure);
        let stage = Stage {
            equation: on_grid.equation(method.wavefront),
            iterate: if level == 0 { method.fine } else { method.coarse },
            stop: (method.stop)(operator.discretisation(), level),
            level,
            share: Share::Usually(OnGrid::FORCING),
            first_policy: None,
            save: &|value| checkpoint.map_or(Ok(()), |own| own.save(mesh, Phase::Iterating, value)),
        };
        let outcome = runner.iterate(stage, &mut value)?;
        drop(on_grid);
        Ok(Solved::new(operator, value, outcome))
    })
}
