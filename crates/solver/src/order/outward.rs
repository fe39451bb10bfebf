//! Searching outwards from a state. That finds separators, and an order in which neighbours are close together.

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
    let longest = HUB * rows.columns.len() / rows.len().max(1);
    search(rows, longest, rows.len(), |_| true).expect("every level is allowed")
}

/// Whether the states at one distance from a start, which separate the chain, are always an `allowed` number,
/// until most states have been seen.
pub(crate) fn has_separators(rows: Rows, allowed: impl Fn(usize) -> bool) -> bool {
    search(rows, usize::MAX, rows.len() / 2, allowed).is_some()
}

/// Goes level by level through rows of up to the `longest` length, and starts again wherever it has not been until
/// it has more than `enough` states. None at a level whose size is not `allowed`.
fn search(
    rows: Rows,
    longest: usize,
    enough: usize,
    allowed: impl Fn(usize) -> bool,
) -> Option<Vec<u32>> {
    let mut seen = vec![false; rows.len()];
    let mut is_new = |state: &u32| !std::mem::replace(&mut seen[*state as usize], true);
    let mut order = Vec::with_capacity(enough);
    for start in 0..rows.len() as u32 {
        let mut done = order.len();
        if done > enough {
            break;
        }
        order.extend(Some(start).filter(&mut is_new));
        while done < order.len() {
            let level = std::mem::replace(&mut done, order.len())..done;
            if !allowed(level.len()) {
                return None;
            }
            for k in level {
                let near = rows.successors(order[k] as usize);
                if near.len() <= longest {
                    order.extend(near.iter().copied().filter(&mut is_new));
                }
            }
        }
    }
    Some(order)
}
