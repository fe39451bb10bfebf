//! Two sides of a chain, between which little flows.

use crate::axes::Axis;
use crate::links::Links;
use crate::matrix::sample_of;

/// Whether each state is on the upper side.
pub(super) fn cut(rows: impl Links) -> Vec<bool> {
    let Axis { len, stride } = calmest(rows);
    let mut upper = vec![false; rows.len()];
    upper.chunks_mut(len * stride).for_each(|run| run[len / 2 * stride..].fill(true));
    upper
}

/// The axis across whose middle the least flows. Off a lattice, it is the one of all the states.
pub(crate) fn calmest(rows: impl Links) -> Axis {
    let priced = rows.axes().into_iter().map(|axis| (flow_across(rows, axis), axis));
    priced
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(Axis { len: rows.len(), stride: 1 }, |own| own.1)
}

/// What a sample of the states beside the middle of an axis sends across it, over the length of the axis.
fn flow_across(rows: impl Links, Axis { len, stride }: Axis) -> f64 {
    let place = |state: usize| state / stride % len;
    let mut sum = 0.0;
    for state in sample_of(rows.len()) {
        for own in [(len / 2).saturating_sub(1), len / 2] {
            rows.each(state - place(state) * stride + own * stride, |j, weight| {
                sum += if (place(j) < len / 2) != (own < len / 2) { weight } else { 0.0 };
            });
        }
    }
    sum / len as f64
}
