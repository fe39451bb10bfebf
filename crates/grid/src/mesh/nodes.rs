//! The numbering of a process's nodes, their coordinates, and their places in the whole grid.

use std::ops::Range;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::line::Line;
use super::snapping::snapped;
use crate::problem::{Error, Grid, MAX_AXES, Part, StateFunction};

/// The number of nodes at which a function is called at once.
const CHUNK: usize = 4096;

/// A box of nodes in C order: the whole grid, or one process's part of it with a halo.
#[derive(Debug, Clone)]
pub struct Mesh {
    pub(crate) grid: Grid,
    pub(crate) lines: Vec<Line>,
    pub(crate) len: usize,
}

/// An order of the nodes of the whole grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// As in C and NumPy.
    LastFastest,
    /// As in Fortran and VTK.
    FirstFastest,
}

impl Mesh {
    /// The nodes `owned` of `grid`, and `halo[k]` more on either side along axis k.
    pub(crate) fn new(grid: &Grid, owned: &[Range<usize>], halo: &[usize]) -> Self {
        let along = grid.axes().iter().zip(owned).zip(halo);
        let mut lines: Vec<Line> =
            along.map(|((axis, owned), &halo)| Line::new(axis, owned, halo)).collect();
        let len = lines.iter_mut().rev().fold(1, |stride, line| {
            line.stride = stride;
            stride * line.len
        });
        Self { grid: grid.clone(), lines, len }
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The number of nodes that this process holds.
    #[expect(clippy::len_without_is_empty, reason = "a mesh is never empty")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The index along each axis of a node.
    #[inline]
    pub(crate) fn indices(&self, node: usize) -> [usize; MAX_AXES] {
        let mut indices = [0; MAX_AXES];
        let mut rest = node as u32;
        for (index, line) in indices.iter_mut().zip(&self.lines).skip(1).rev() {
            *index = (rest % line.len as u32) as usize;
            rest /= line.len as u32;
        }
        indices[0] = rest as usize;
        indices
    }

    /// Cuts `nodes` into runs along the last axis: the indices of each run's first node, and its length.
    pub(crate) fn runs(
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

    /// The coordinates of a node.
    pub fn point(&self, node: usize) -> Vec<f64> {
        let along = self.grid.axes().iter().zip(&self.lines).zip(self.indices(node));
        along.map(|((axis, line), index)| axis.coordinate(line.global(index))).collect()
    }

    /// The corners that have any weight at a position in the box, which is in cells. This process must hold them.
    pub(crate) fn corners(&self, position: &[f64]) -> impl Iterator<Item = (usize, f64)> + use<> {
        let mut first = 0;
        // For each axis along which it lies between two nodes: the way to the upper one, and its share.
        let mut between = SmallVec::<[(isize, f64); MAX_AXES]>::new();
        for (line, &position) in self.lines.iter().zip(position) {
            let position = snapped(position);
            let offset = |index: usize| line.local(index).unwrap_or(0) * line.stride;
            let (lower, share) = (offset(position as usize), position.fract());
            first += lower;
            if share > 0.0 {
                between.push((offset(position as usize + 1) as isize - lower as isize, share));
            }
        }
        (0..1 << between.len()).map(move |corner: usize| {
            between.iter().enumerate().fold((first, 1.0), |(node, weight), (j, &(way, share))| {
                match corner >> j & 1 {
                    0 => (node, weight * (1.0 - share)),
                    _ => (usize::wrapping_add_signed(node, way), weight * share),
                }
            })
        })
    }

    /// Appends the index of each of `nodes` on the whole grid to the column of each axis.
    pub(crate) fn append_positions(&self, nodes: Range<usize>, columns: &mut [Vec<f64>]) {
        for (indices, len) in self.runs(nodes) {
            for ((column, line), index) in columns.iter_mut().zip(&self.lines).zip(indices) {
                if line.stride > 1 {
                    column.resize(column.len() + len, line.global(index) as f64);
                } else {
                    column.extend((index..index + len).map(|index| line.global(index) as f64));
                }
            }
        }
    }

    /// The coordinates along each axis.
    pub(crate) fn ticks(&self) -> Vec<Vec<f64>> {
        let along = self.grid.axes().iter().zip(&self.lines);
        along
            .map(|(axis, line)| {
                (0..line.len).map(|index| axis.coordinate(line.global(index))).collect()
            })
            .collect()
    }

    /// Calls `take(entry, result)` with `function` at each node. A NaN is an error about `part`.
    pub(crate) fn sample<T: Send>(
        &self,
        function: &StateFunction,
        part: Part,
        entries: &mut [T],
        take: impl Fn(&mut T, f64) + Sync,
    ) -> Result<(), Error> {
        let ticks = self.ticks();
        let (along_run, across) = ticks.split_last().expect("a grid has an axis");
        let sample_chunk = |(chunk, entries): (usize, &mut [T])| {
            let first = chunk * CHUNK;
            let mut columns = vec![Vec::with_capacity(entries.len()); ticks.len()];
            for (indices, len) in self.runs(first..first + entries.len()) {
                for ((column, ticks), index) in columns.iter_mut().zip(across).zip(indices) {
                    column.resize(column.len() + len, ticks[index]);
                }
                columns[across.len()].extend_from_slice(&along_run[indices[across.len()]..][..len]);
            }
            let mut results = vec![0.0; entries.len()];
            function(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut results);
            entries.iter_mut().zip(&results).for_each(|(entry, &result)| take(entry, result));
            results.iter().position(|result| result.is_nan()).map(|k| first + k)
        };
        let fault = entries.par_chunks_mut(CHUNK).enumerate().filter_map(sample_chunk).min();
        fault.map_or(Ok(()), |node| {
            Err(part.error(format!(
                "this expression is NaN at {}",
                self.grid.describe(&self.point(node))
            )))
        })
    }

    /// `function` at every node. A NaN is an error about `part`.
    pub fn tabulate(&self, function: &StateFunction, part: Part) -> Result<Vec<f64>, Error> {
        let mut values = vec![0.0; self.len];
        self.sample(function, part, &mut values, |entry, result| *entry = result)?;
        Ok(values)
    }

    /// Whether a node is this process's own, and not a copy of another's.
    pub fn owns(&self, node: usize) -> bool {
        self.lines.iter().all(|line| {
            line.owned.len() == line.len || line.owned.contains(&(node / line.stride % line.len))
        })
    }

    /// The index of a node along each axis of the whole grid.
    pub fn global_indices(&self, node: usize) -> [usize; MAX_AXES] {
        let mut indices = self.indices(node);
        indices.iter_mut().zip(&self.lines).for_each(|(index, line)| *index = line.global(*index));
        indices
    }

    /// The volume of a node's cell, over that of the mean cell.
    pub fn stretch_at(&self, node: usize) -> f64 {
        let graded = self.grid.axes().iter().enumerate().filter(|(_, axis)| axis.is_graded());
        let along = graded.map(|(k, axis)| {
            let index = self.global_indices(node)[k] as f64;
            0.5 * (axis.extended(index + 1.0) - axis.extended(index - 1.0)) / axis.spacing()
        });
        along.product()
    }

    /// The faces of the box on which a node lies: the axis of each, and the sign of the way out.
    pub(crate) fn faces_of(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let along = self.grid.axes().iter().zip(self.global_indices(node)).enumerate();
        along
            .filter(|(_, (axis, index))| axis.has_faces() && [0, axis.nodes - 1].contains(index))
            .map(|(k, (_, index))| (k, if index == 0 { -1.0 } else { 1.0 }))
    }

    /// The place of a node in the whole grid, in C order.
    pub fn place(&self, node: usize) -> u64 {
        self.grid
            .axes()
            .iter()
            .zip(self.global_indices(node))
            .fold(0, |place, (axis, index)| place * axis.nodes as u64 + index as u64)
    }

    /// The node with these indices in the whole grid, if it is this process's own.
    pub fn owned_node(&self, indices: &[usize]) -> Option<usize> {
        let lines = self.lines.iter().zip(indices);
        lines
            .map(|(line, &index)| {
                Some(line.local(index).filter(|index| line.owned.contains(index))? * line.stride)
            })
            .sum()
    }

    /// This process's own nodes, each after its place in the whole grid. The places ascend.
    pub fn owned_nodes(&self, order: Order) -> impl Iterator<Item = (u64, usize)> {
        let mut axes: Vec<_> = self.lines.iter().zip(self.grid.axes()).collect();
        if order == Order::FirstFastest {
            axes.reverse();
        }
        let along = axes[axes.len() - 1].0;
        let runs = axes.iter().rev().skip(1).map(|axis| axis.0.owned.len()).product();
        (0..runs).flat_map(move |run| {
            let mut rest = run * along.owned.len();
            let mut place = 0;
            let mut node = 0;
            let mut scale = 1;
            for (line, axis) in axes.iter().rev() {
                let index = line.owned.start + rest % line.owned.len();
                place += scale * line.global(index) as u64;
                node += index * line.stride;
                rest /= line.owned.len();
                scale *= axis.nodes as u64;
            }
            (0..along.owned.len()).map(move |k| (place + k as u64, node + k * along.stride))
        })
    }
}
