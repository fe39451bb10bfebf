//! Factor or iterate? Every measure that decides this, each taken before either has cost anything.

use crate::error::Error;
use crate::matrix::Rows;
use crate::order::{Analysis, Strip, diffuses, has_separators, mixes_quickly};
use crate::system::System;
use crate::vector::sup_norm;

/// Above this discount factor ILU(0) is slow on a diffusion.
pub(super) const STIFF: f64 = 0.995;
/// Elimination takes a second at worst on up to this many states.
pub(crate) const FEW_STATES: usize = 2000;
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

/// Whether LU fits in memory, and takes less time than so many `iterations` would.
pub(super) fn affords_lu(system: &System, iterations: usize) -> Result<bool, Error> {
    /// Dense kernels multiply some fifty times as fast as an iteration does.
    const DENSE_SPEEDUP: f64 = 50.0;
    let analysis = Analysis::of(system.rows)?;
    let worth = DENSE_SPEEDUP * (iterations * system.rows.columns.len()) as f64;
    Ok(analysis.multiplications < worth && system.budget.afford("LU", analysis.bytes()).is_ok())
}

/// Where rows are so long that ILU(0) would cost more than it saves: the products with the matrix that it is worth.
/// They must be able to pass news between all states, several times over.
pub(super) fn products_without_factors(rows: Rows) -> Option<usize> {
    /// Fewer than this seldom suffice.
    const FEWEST: usize = 16;
    let width = rows.columns.len() / rows.len().max(1);
    // Each entry below the diagonal is merged with half a row, at about half the speed of a product.
    let worth = width / 2;
    (worth >= FEWEST && (4 * rows.len() <= worth * width || mixes_quickly(rows))).then_some(worth)
}

/// When a solve on a user's matrix turns from its evaluator to elimination without subtraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recourse {
    /// The user has chosen an iteration or an order, and gets it.
    Never,
    /// Where that is cheap, or the evaluator's answer cannot be shown to be good.
    AsNeeded,
    /// The evaluator is a direct one, so the work is no objection.
    Freely,
}

impl Recourse {
    /// Whether elimination is to be considered before the evaluator: along a thin strip of states, which it solves at
    /// once, and without a discount, where it alone gives a bound for free.
    pub(crate) fn comes_first(self, system: &System, is_undiscounted: bool) -> bool {
        is_undiscounted && (self == Self::Freely || system.rows.len() <= FEW_STATES)
            || is_stiff_diffusion(system) && Strip::of(system.rows).is_some()
    }

    /// The most multiplications that an elimination of this matrix is worth. None if it is not worth a look.
    pub(crate) fn worth(self, rows: Rows, is_last_resort: bool) -> Option<f64> {
        /// The multiplications per entry of the matrix up to which elimination beats many passes of GMRES. A plane
        /// grid takes a few thousand, and a cube of 50³ some fifty thousand.
        const CHEAP: f64 = 1e5;
        /// Those that are worth spending where nothing else can give a good answer. They take about a minute.
        const AFFORDABLE: f64 = 1e12;
        match self {
            Self::Never => None,
            Self::Freely => Some(f64::INFINITY),
            Self::AsNeeded if rows.len() <= FEW_STATES => Some(f64::INFINITY),
            Self::AsNeeded if is_last_resort => Some(AFFORDABLE),
            // Even to order a large chain that mixes quickly takes long, and its factors are dense.
            Self::AsNeeded if mixes_quickly(rows) => None,
            Self::AsNeeded => Some(CHEAP * rows.columns.len() as f64),
        }
    }
}

fn is_stiff_diffusion(system: &System) -> bool {
    system.gamma > STIFF && diffuses(system.rows)
}

/// Whether a sampled row sums to more than 1, as only those of a transposed chain do.
fn is_adjoint(system: &System) -> bool {
    system
        .rows
        .sample()
        .any(|i| system.gamma * system.rows.row(i).1.iter().sum::<f64>() > 1.0 + 1e-12)
}
