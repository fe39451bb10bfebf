//! Two sides of a chain, between which little flows.

use super::axes::{Axis, axes_of};
use crate::matrix::Rows;

/// Whether each state is on the upper side. On a lattice, the cut is across the axis along which the least flows.
pub(super) fn cut(rows: Rows) -> Vec<bool> {
    let axes = axes_of(rows).unwrap_or_else(|| vec![Axis { len: rows.len(), stride: 1 }]);
    let priced = axes.into_iter().map(|axis| (flow_across(rows, axis), axis));
    let (_, Axis { len, stride }) =
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a lattice has an axis");
    let mut upper = vec![false; rows.len()];
    upper.chunks_mut(len * stride).for_each(|run| run[len / 2 * stride..].fill(true));
    upper
}

/// What a sample of the states beside the middle of an axis sends across it, over the length of the axis.
fn flow_across(rows: Rows, Axis { len, stride }: Axis) -> f64 {
    let place = |state: usize| state / stride % len;
    let from = |state: usize, own: usize| {
        let entries = rows.entries(state - place(state) * stride + own * stride);
        let across = entries.filter(|&(j, _)| (place(j) < len / 2) != (own < len / 2));
        across.map(|(_, weight)| weight).sum::<f64>()
    };
    rows.sample().map(|state| from(state, len / 2 - 1) + from(state, len / 2)).sum::<f64>()
        / len as f64
}
