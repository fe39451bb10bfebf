//! Sweeps for chains that forget their start within a few steps, such as random sparse ones.
//!
//! There no order helps and LU fills in, but the only slow mode is the constant vector. Adding the
//! right constant to V removes it, and what is left shrinks at the chain's mixing rate, not at γ.

use std::collections::HashSet;

use crate::error::Error;
use crate::matrix::Rows;
use crate::system::System;
use crate::vector::{largest, make_room, map_chunks, sup_norm, vectorised};

/// Whether a few steps from a few states reach much of the chain. On a grid they reach a small ball.
pub(crate) fn mixes_quickly(rows: Rows) -> bool {
    /// Even with two successors to a state, this many steps reach `ENOUGH` in a random chain.
    const STEPS: usize = 10;
    /// More than those steps reach on a plane grid, and few enough to cost nothing.
    const ENOUGH: usize = 600;
    /// Any way is quick on a chain of fewer states.
    const SMALL: usize = 200;
    let enough = (rows.len() / 2).min(ENOUGH);
    let spreads = |start: usize| {
        let mut seen = HashSet::from([start as u32]);
        let mut frontier = vec![start as u32];
        let mut edges = 0;
        for _ in 0..STEPS {
            let before = seen.len();
            let reached = frontier.iter().flat_map(|&state| rows.row(state as usize).0);
            let fresh = reached.inspect(|_| edges += 1).filter(|&&next| seen.insert(next));
            frontier = fresh.take(enough + 1 - before).copied().collect();
            // On a grid most edges soon lead back into the ball.
            if seen.len() >= enough || 2 * seen.len() < edges {
                break;
            }
        }
        seen.len() >= enough && 2 * seen.len() >= edges
    };
    rows.len() >= SMALL
        && [0.31, 0.53, 0.79].iter().any(|at| spreads((at * rows.len() as f64) as usize))
}

/// Sweeps while the residual falls quickly. Returns their number, and whether they met the goal.
pub(super) fn sweep_and_shift(
    system: &System,
    value: &mut [f64],
    residual: &mut Vec<f64>,
) -> Result<(usize, bool), Error> {
    /// At this rate eight digits take over a hundred sweeps, which is more than GMRES would cost.
    const SLOWEST_RATE: f64 = 0.85;
    make_room(residual, value.len());
    let mut size = sup_norm(value);
    let mut allowed = f64::INFINITY;
    for sweeps in 0.. {
        system.check_budget()?;
        let ranges = map_chunks(residual, |first, chunk| {
            (first..).zip(&mut *chunk).for_each(|(i, r)| *r = system.residual_at(i, value));
            vectorised(
                #[inline(always)]
                || {
                    chunk.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &r| {
                        (low.min(r), high.max(r))
                    })
                },
            )
        });
        let low = ranges.iter().map(|range| range.0).fold(f64::INFINITY, f64::min);
        let high = ranges.iter().map(|range| range.1).fold(f64::NEG_INFINITY, f64::max);
        let norm = high.max(-low);
        let solved = norm <= system.goal(size);
        if solved || norm >= allowed || !norm.is_finite() {
            return Ok((sweeps, solved));
        }
        allowed = SLOWEST_RATE * allowed.min(2.0 * norm);
        // Where rows sum to 1, adding s to V lowers every residual by (1 − γ)s.
        let shift = 0.5 * (low + high) * system.gamma / (1.0 - system.gamma);
        let sizes = map_chunks(value, |first, value| {
            vectorised(
                #[inline(always)]
                || {
                    value.iter_mut().zip(&residual[first..]).for_each(|(v, r)| *v += r + shift);
                    largest(value.iter().copied())
                },
            )
        });
        size = largest(sizes.into_iter());
    }
    unreachable!("the allowed residual falls to zero")
}
