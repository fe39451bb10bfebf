//! Whether a chain forgets its start within a few steps, as a random sparse one does.

use std::collections::HashSet;

use crate::matrix::Rows;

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
