//! Restarting an iteration from the true residual, and judging it by that.

use crate::error::Error;
use crate::system::System;
use crate::vector::{make_room, sup_norm};

/// How an iteration ended.
pub(super) struct Attempt {
    pub iterations: usize,
    /// Whether the residual met the goal, or came as near as rounding lets it.
    pub solved: bool,
}

/// When to give up.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub iterations: usize,
    /// The most cycles in a row that may pass without halving the residual.
    pub idle_cycles: usize,
}

/// What one cycle is to do.
pub(super) struct Aim {
    /// The sup norm of the residual, and the one at which to stop.
    pub norm: f64,
    pub goal: f64,
    /// The most iterations.
    pub most: usize,
}

/// Whether a residual of this `norm` will do for a value of this `size`. One that is `stagnant` may be all rounding.
pub(super) fn is_solved(system: &System, norm: f64, size: f64, stagnant: bool) -> bool {
    norm <= system.goal(size) || stagnant && norm <= 16.0 * f64::EPSILON * size
}

/// Calls `cycle(residual, value, aim)`, which returns its iterations, while that goes on halving the residual.
pub(super) fn while_halving(
    system: &System,
    value: &mut [f64],
    residual: &mut Vec<f64>,
    Limits { iterations: limit, idle_cycles: patience }: Limits,
    mut cycle: impl FnMut(&mut [f64], &mut [f64], Aim) -> Result<usize, Error>,
) -> Result<Attempt, Error> {
    let limit = limit.min(system.budget.iterations.unwrap_or(usize::MAX));
    make_room(residual, value.len());
    let mut iterations = 0;
    let mut least = f64::INFINITY;
    let mut idle = 0;
    loop {
        let system = &system.in_view_of(value);
        let norm = system.residual(value, residual);
        let size = sup_norm(value).max(norm);
        let stagnant = norm > 0.5 * least;
        let solved = is_solved(system, norm, size, stagnant);
        idle = if stagnant { idle + 1 } else { 0 };
        if solved || idle > patience || iterations >= limit || !norm.is_finite() {
            return Ok(Attempt { iterations, solved });
        }
        least = if stagnant { least } else { norm };
        let aim = Aim { norm, goal: 0.8 * system.goal(size), most: limit - iterations };
        iterations += cycle(residual, value, aim)?;
    }
}
