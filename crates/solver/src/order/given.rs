//! The orders of all the states that a strategy can name.

use super::flow::order_within;
use super::outward::outward_order;
use crate::matrix::Rows;
use crate::strategy::Ordering;
use crate::vector::scrambled;

/// The state at each position. A random order depends only on the number of states.
pub(crate) fn order_of(rows: Rows, ordering: Ordering) -> Vec<u32> {
    let natural = || Vec::from_iter(0..rows.len() as u32);
    match ordering {
        Ordering::Natural => natural(),
        Ordering::Random => {
            let mut order = natural();
            order.sort_by_cached_key(|&state| scrambled(u64::from(state) + 1));
            order
        }
        Ordering::Outward | Ordering::Band => outward_order(rows),
        _ => order_within(rows, 0..rows.len()),
    }
}

/// The position of each state in an order.
pub(crate) fn positions_in(order: &[u32]) -> Vec<u32> {
    let mut position = vec![0; order.len()];
    (0..).zip(order).for_each(|(k, &state)| position[state as usize] = k);
    position
}
