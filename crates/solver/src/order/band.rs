//! The order that keeps the entries near the diagonal, where the states lie on a line or on a thin strip.

use rayon::prelude::*;

use crate::axes::{Axis, axes_of};
use crate::matrix::Rows;
use crate::vector::{CHUNK, map_states};

/// Up to this distance from the diagonal, elimination within the band takes less time than multigrid.
pub(crate) const WIDEST: usize = 12;

/// The states, slice after slice of their longest axis.
pub(crate) struct Strip {
    axis: Axis,
    states: usize,
}

impl Strip {
    /// None unless a sample of the rows is narrow in that order.
    pub fn of(rows: Rows) -> Option<Self> {
        let whole = Axis { len: rows.len(), stride: 1 };
        let longest = || axes_of(rows)?.into_iter().max_by_key(|axis| axis.len);
        let narrow = |axis: Axis| {
            let strip = Self { axis, states: rows.len() };
            rows.sample()
                .all(|i| reach(rows, i, |state| strip.position(state)) <= WIDEST)
                .then_some(strip)
        };
        narrow(whole).or_else(|| narrow(longest()?))
    }

    /// Whether that is the order of their numbers.
    pub fn is_natural(&self) -> bool {
        self.axis.len * self.axis.stride == self.states
    }

    /// The place of a state in that order.
    #[inline]
    pub fn position(&self, state: usize) -> usize {
        let Axis { len, stride } = self.axis;
        if self.is_natural() {
            return state;
        }
        let outer = state / stride;
        outer % len * (self.states / len) + outer / len * stride + state % stride
    }

    /// The position of each state, and the farthest that an entry then lies from the diagonal. None if that is too far.
    pub fn positions(&self, rows: Rows) -> Option<(Vec<u32>, usize)> {
        let positions = map_states(self.states, |state| self.position(state) as u32);
        let states = (0..self.states).into_par_iter().with_min_len(CHUNK);
        let band = states.map(|i| reach(rows, i, |state| positions[state] as usize)).max()?;
        (band <= WIDEST).then_some((positions, band))
    }
}

/// The farthest that an entry of row `i` lies from the diagonal.
#[inline(always)]
fn reach(rows: Rows, i: usize, position: impl Fn(usize) -> usize) -> usize {
    rows.successors(i)
        .iter()
        .fold(0, |most, &j| position(i).abs_diff(position(j as usize)).max(most))
}
