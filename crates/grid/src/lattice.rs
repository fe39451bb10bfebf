//! The nodes that one process holds, in units of cells, and where a foot falls among them.

use std::ops::Range;

use crate::{Grid, MAX_AXES};

/// A foot this near to a grid line, in cells, lies on it.
pub(crate) const SNAP: f64 = 1e-9;
/// Adding and subtracting this rounds to the nearest integer.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// A box of nodes in C order: the whole grid, or one process's part of it with a halo.
#[derive(Debug, Clone)]
pub(crate) struct Lattice {
    pub lines: Vec<Line>,
    pub len: usize,
}

/// One axis of a lattice.
#[derive(Debug, Clone)]
pub(crate) struct Line {
    pub len: usize,
    pub stride: usize,
    /// The index on the whole axis of the first node. A halo may take it below zero.
    first: isize,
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

impl Lattice {
    /// The nodes `owned` of `grid`, and `halo[k]` more on either side along axis k.
    pub fn new(grid: &Grid, owned: &[Range<usize>], halo: &[usize]) -> Self {
        let line = |((axis, owned), &halo): ((&crate::Axis, &Range<usize>), &usize)| {
            let whole = axis.nodes as isize;
            let halo = halo.min(axis.nodes) as isize;
            let mut first = owned.start as isize - halo;
            let mut end = owned.end as isize + halo;
            let wraps = axis.periodic && end - first >= whole;
            if wraps || !axis.periodic {
                (first, end) = if wraps { (0, whole) } else { (first.max(0), end.min(whole)) };
            }
            let local = |index: usize| (index as isize - first) as usize;
            Line {
                len: (end - first) as usize,
                stride: 0,
                first,
                whole: axis.nodes,
                owned: local(owned.start)..local(owned.end),
                wraps,
            }
        };
        let mut lines: Vec<Line> = grid.axes().iter().zip(owned).zip(halo).map(line).collect();
        let len = lines.iter_mut().rev().fold(1, |stride, line| {
            line.stride = stride;
            stride * line.len
        });
        Self { lines, len }
    }

    /// The index along each axis of a node.
    #[inline]
    pub fn indices(&self, node: usize) -> [usize; MAX_AXES] {
        let mut indices = [0; MAX_AXES];
        let mut rest = node as u32;
        for (index, line) in indices.iter_mut().zip(&self.lines).skip(1).rev() {
            *index = (rest % line.len as u32) as usize;
            rest = rest / line.len as u32;
        }
        indices[0] = rest as usize;
        indices
    }

    /// Cuts `nodes` into runs along the last axis: the indices of each run's first node, and its length.
    pub fn runs(
        &self,
        mut nodes: Range<usize>,
    ) -> impl Iterator<Item = ([usize; MAX_AXES], usize)> {
        let last = self.lines.len() - 1;
        std::iter::from_fn(move || {
            let indices = (!nodes.is_empty()).then(|| self.indices(nodes.start))?;
            let len = nodes.len().min(self.lines[last].len - indices[last]);
            nodes.start += len;
            Some((indices, len))
        })
    }
}

impl Line {
    /// The index on the whole axis of a node.
    pub fn global(&self, index: usize) -> usize {
        (self.first + index as isize).rem_euclid(self.whole as isize) as usize
    }

    /// The index here of a node of the whole axis, if it is held.
    pub fn local(&self, global: usize) -> Option<usize> {
        Some((global as isize - self.first).rem_euclid(self.whole as isize) as usize)
            .filter(|&index| index < self.len)
    }

    /// Locates a foot `shift` cells from node `index`. Outside, it gives the nearer end as an error.
    /// A halo is as wide as feet reach, so only the box's own faces are ever passed.
    #[inline(always)]
    pub fn locate(&self, index: f64, shift: f64) -> Result<Between, usize> {
        let nearest = (shift + ROUNDER) - ROUNDER;
        let on_line = (shift - nearest).abs() <= SNAP;
        let cell = if on_line || nearest <= shift { nearest } else { nearest - 1.0 };
        let (share, width) = if on_line { (0.0, 0) } else { (shift - cell, 1) };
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
