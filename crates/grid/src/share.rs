//! Which nodes of the whole grid a process holds, where several share it.

use std::ops::Range;

use crate::held::Kind;
use crate::{Error, Grid, MAX_AXES, Scheme};

/// The processes that share a grid, as one of them sees it. The defaults are those of a process
/// that works alone. All must make the same calls in the same order.
pub trait Team: Send + Sync {
    /// The box of nodes that this process owns, or none if the grid is too small to share.
    fn share(&self, grid: &Grid) -> Option<Vec<Range<usize>>> {
        Some(grid.axes().iter().map(|axis| 0..axis.nodes).collect())
    }

    /// The largest `x` of any process.
    fn largest(&self, x: f64) -> f64 {
        x
    }

    /// An error on every process if there is one on any.
    fn agree(&self, fault: Option<Error>) -> Result<(), Error> {
        fault.map_or(Ok(()), Err)
    }
}

impl Team for () {}

/// An order of the nodes of the whole grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// As in C and NumPy.
    LastFastest,
    /// As in Fortran and VTK.
    FirstFastest,
}

impl Scheme {
    /// Whether a node is this process's own, and not a copy of another's.
    pub fn owns(&self, node: usize) -> bool {
        self.kinds[node] != Kind::Halo
    }

    /// The index of a node along each axis of the whole grid.
    pub fn indices(&self, node: usize) -> [usize; MAX_AXES] {
        let mut indices = self.sampler.lattice.indices(node);
        indices
            .iter_mut()
            .zip(&self.sampler.lattice.lines)
            .for_each(|(index, line)| *index = line.global(*index));
        indices
    }

    /// The place of a node in the whole grid, in C order.
    pub fn place(&self, node: usize) -> u64 {
        self.grid()
            .axes()
            .iter()
            .zip(self.indices(node))
            .fold(0, |place, (axis, index)| place * axis.nodes as u64 + index as u64)
    }

    /// The node with these indices in the whole grid, if it is this process's own.
    pub fn owned_node(&self, indices: &[usize]) -> Option<usize> {
        let lines = self.sampler.lattice.lines.iter().zip(indices);
        lines
            .map(|(line, &index)| {
                Some(line.local(index).filter(|index| line.owned.contains(index))? * line.stride)
            })
            .sum()
    }

    /// This process's own nodes, each after its place in the whole grid. The places ascend.
    pub fn owned_nodes(&self, order: Order) -> impl Iterator<Item = (u64, usize)> {
        let mut axes: Vec<_> = self.sampler.lattice.lines.iter().zip(self.grid().axes()).collect();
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
                place = place + scale * line.global(index) as u64;
                node = node + index * line.stride;
                rest = rest / line.owned.len();
                scale = scale * axis.nodes as u64;
            }
            (0..along.owned.len()).map(move |k| (place + k as u64, node + k * along.stride))
        })
    }
}
