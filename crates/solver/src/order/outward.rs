//! An order in which neighbours are close together, for a chain whose own numbers say nothing.

use super::returns::diffuses;
use crate::matrix::Rows;

/// Whether the chain diffuses, but neighbours have unrelated numbers.
pub(crate) fn is_scattered(rows: Rows) -> bool {
    let half = rows.len() / 2;
    let crosses =
        |&i: &usize| rows.successors(i).iter().any(|&j| (i < half) != ((j as usize) < half));
    2 * rows.sample().filter(crosses).count() > rows.sample().len() && diffuses(rows)
}

/// The states by their distance from the first, and then likewise those that it does not lead to.
pub(crate) fn outward_order(rows: Rows) -> Vec<u32> {
    /// A row of this many times the mean length leads everywhere, and so tells nothing of distance.
    const HUB: usize = 16;
    let is_local = |row: &&[u32]| row.len() * rows.len() <= HUB * rows.columns.len();
    let mut seen = vec![false; rows.len()];
    let mut order = Vec::with_capacity(rows.len());
    for start in 0..rows.len() as u32 {
        let mut done = order.len();
        let mut is_new = |state: &u32| !std::mem::replace(&mut seen[*state as usize], true);
        order.extend(Some(start).filter(&mut is_new));
        while let Some(&state) = order.get(done) {
            let near = Some(rows.successors(state as usize)).filter(is_local).unwrap_or_default();
            order.extend(near.iter().copied().filter(&mut is_new));
            done += 1;
        }
    }
    order
}
