//! Whether a chain that diffuses is so thin that LU beats multigrid, judged before either has cost anything.

use super::preconditioned::Preconditioned;
use crate::order::{Strip, diffuses, has_separators};
use crate::system::System;
use crate::vector::sup_norm;

/// The multiplications per state at which LU takes as long as a solve by the general multigrid: a plane grid of some 300².
const WHOLE_SOLVE: f64 = 4000.0;
/// Multigrid takes up to this many times as long on an adjoint, whose slow modes are not constant on aggregates.
const ADJOINT: f64 = 10.0;
/// The multiplications at which LU takes as long as a few iterations: a line.
const FEW_ITERATIONS: f64 = 100.0;
/// The most bytes per state in factors that are worth a solve.
const BYTES: f64 = 2000.0;

/// Whether a system asks for many digits, and has no earlier policy's value to start from.
pub(super) fn is_whole_solve(system: &System) -> bool {
    !system.has_predecessor() && system.tolerance < 1e-6 * sup_norm(system.cost)
}

/// Whether LU is likely to take less time than so many whole `solves` would, or with none than a rough one.
pub(super) fn suits_lu(system: &System, solves: usize) -> bool {
    let states = system.rows.len();
    if !is_stiff_diffusion(system) {
        return false;
    }
    let each = if is_adjoint(system) { ADJOINT * WHOLE_SOLVE } else { WHOLE_SOLVE };
    let worth = (each * solves as f64).max(FEW_ITERATIONS);
    // Dissection takes 10 s³ on a square of side s, and on a cube most of its work is in the largest separator.
    let is_cheap = |s: usize| 10.0 * s as f64 + 4.0 * (s as f64).powi(3) / states as f64 <= worth;
    has_separators(system.rows, is_cheap)
        && system.budget.afford("LU", BYTES * (solves.max(1) * states) as f64).is_ok()
}

/// Whether it is a stiff diffusion along a thin strip of states, which elimination solves at once.
pub(crate) fn is_strip(system: &System) -> bool {
    is_stiff_diffusion(system) && Strip::of(system.rows).is_some()
}

fn is_stiff_diffusion(system: &System) -> bool {
    system.gamma > Preconditioned::STIFF && diffuses(system.rows)
}

/// Whether a sampled row sums to more than 1, as only those of a transposed chain do.
fn is_adjoint(system: &System) -> bool {
    system
        .rows
        .sample()
        .any(|i| system.gamma * system.rows.row(i).1.iter().sum::<f64>() > 1.0 + 1e-12)
}
