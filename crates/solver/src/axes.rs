//! Recognising a lattice in the numbers of the states.

use crate::matrix::Rows;

/// A matrix with more kinds of steps has no stencil. One with all neighbours in three dimensions has 27.
pub(crate) const WIDEST_STENCIL: usize = 48;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Axis {
    /// The number of states along it, and by how much a step along it changes the number of a state.
    pub len: usize,
    pub stride: usize,
}

/// The axes that a sample of the rows suggests, from the slowest. A wrong guess only costs time.
pub(crate) fn axes_of(rows: Rows) -> Option<Vec<Axis>> {
    let states = rows.len();
    let mut distances = Vec::new();
    for i in rows.sample() {
        for distance in rows.successors(i).iter().map(|&j| i.abs_diff(j as usize)) {
            if !distances.contains(&distance) {
                distances.push(distance);
            }
            if distances.len() > WIDEST_STENCIL {
                return None;
            }
        }
    }
    let mut strides = vec![1];
    for stride in divisors(states) {
        let is_taken = distances.iter().any(|distance| 2 * distance.abs_diff(stride) < stride);
        if stride % strides[0] == 0 && is_taken && is_seam(rows, stride) {
            strides.insert(0, stride);
        }
    }
    let outer = std::iter::once(&states).chain(&strides);
    Some(outer.zip(&strides).map(|(outer, &stride)| Axis { len: outer / stride, stride }).collect())
}

/// The divisors of `number` but 1 and itself, in ascending order.
fn divisors(number: usize) -> Vec<usize> {
    let small = (2..=number.isqrt()).filter(|&small| number.is_multiple_of(small));
    let mut all: Vec<_> = small.flat_map(|small| [small, number / small]).collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// Whether the faster axes end at each multiple of `stride`. No short step crosses such a place, even on
/// an axis that wraps round.
fn is_seam(rows: Rows, stride: usize) -> bool {
    rows.sample().all(|state| {
        let after = (state / stride).max(1) * stride;
        let crosses =
            |i: usize, j: usize| (i < after) != (j < after) && 2 * i.abs_diff(j) <= stride;
        (after - 1..=after).all(|i| rows.successors(i).iter().all(|&j| !crosses(i, j as usize)))
    })
}
