//! One axis of a mesh, in units of cells, and where a foot falls on it.

use std::ops::Range;

use super::snapping::{is_on_line, rounded};
use crate::problem::Axis;

/// The nodes that one process holds along one axis.
#[derive(Debug, Clone)]
pub(crate) struct Line {
    pub len: usize,
    pub stride: usize,
    /// The index on the whole axis of the first node. A halo may take it below zero.
    pub first: isize,
    whole: usize,
    /// The nodes that are not halo.
    pub owned: Range<usize>,
    /// Whether the last node is followed by the first.
    pub wraps: bool,
}

/// Where a foot lies along one axis: between two nodes, with `share` the weight of the upper one.
pub(crate) struct Between {
    pub lower: usize,
    pub upper: usize,
    pub share: f64,
}

impl Line {
    /// The nodes `owned` of `axis`, and `halo` more on either side. The stride is yet to be set.
    pub fn new(axis: &Axis, owned: &Range<usize>, halo: usize) -> Self {
        let whole = axis.nodes as isize;
        let halo = halo.min(axis.nodes) as isize;
        let wanted = owned.start as isize - halo..owned.end as isize + halo;
        let wraps = axis.periodic && wanted.end - wanted.start >= whole;
        let held = match (wraps, axis.periodic) {
            (true, _) => 0..whole,
            (false, true) => wanted,
            (false, false) => wanted.start.max(0)..wanted.end.min(whole),
        };
        let local = |index: usize| (index as isize - held.start) as usize;
        Self {
            len: held.len(),
            stride: 0,
            first: held.start,
            whole: axis.nodes,
            owned: local(owned.start)..local(owned.end),
            wraps,
        }
    }

    /// The index on the whole axis of a node.
    #[inline]
    pub fn global(&self, index: usize) -> usize {
        let index = self.first + index as isize;
        let whole = self.whole as isize;
        (if (0..whole).contains(&index) { index } else { index.rem_euclid(whole) }) as usize
    }

    /// The index here of a node of the whole axis, if it is held.
    pub fn local(&self, global: usize) -> Option<usize> {
        Some((global as isize - self.first).rem_euclid(self.whole as isize) as usize)
            .filter(|&index| index < self.len)
    }

    /// Calls `visit(node, before, after)` for each of a mesh's `nodes`, with its neighbours along this
    /// line. At an end that does not wrap, the node stands in for the one that is missing.
    #[inline(always)]
    pub fn each_with_sides(&self, nodes: usize, mut visit: impl FnMut(usize, usize, usize)) {
        let last = (self.len - 1) * self.stride;
        let across = if self.wraps { last } else { 0 };
        for start in (0..nodes).step_by(self.len * self.stride) {
            for node in start..start + self.stride {
                visit(node, node + across, node + self.stride);
            }
            for node in start + self.stride..start + last {
                visit(node, node - self.stride, node + self.stride);
            }
            for node in start + last..start + last + self.stride {
                visit(node, node - self.stride, node - across);
            }
        }
    }

    /// Locates a foot `shift` cells from node `index`. Outside, it gives the nearer end as an error.
    /// A halo is as wide as feet reach, so only the box's own faces are ever passed.
    #[inline(always)]
    pub fn locate(&self, index: f64, shift: f64) -> Result<Between, usize> {
        let nearest = rounded(shift);
        let on_line = is_on_line(shift);
        let cell = if on_line || nearest <= shift { nearest } else { nearest - 1.0 };
        let share = if on_line { 0.0 } else { shift - cell };
        let width = i64::from(!on_line);
        let lower = (index + cell) as i64;
        let len = self.len as i64;
        if lower >= 0 && lower < len - width {
            Ok(Between { lower: lower as usize, upper: (lower + width) as usize, share })
        } else if self.wraps {
            let lower = lower.rem_euclid(len);
            Ok(Between { lower: lower as usize, upper: ((lower + width) % len) as usize, share })
        } else {
            Err(if lower < 0 { 0 } else { self.len - 1 })
        }
    }
}
