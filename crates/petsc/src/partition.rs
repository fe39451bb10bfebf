//! Cutting a grid into one box per rank.

use std::ops::Range;

use downwind_grid::Grid;

/// The number of parts along each axis. Coarse grids are cut alike, so that a rank's boxes overlap.
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    /// Each prime factor of `ranks`, the largest first, cuts the axis whose parts are longest.
    pub fn new(grid: &Grid, ranks: usize) -> Self {
        let shape = grid.shape();
        let mut factors = Vec::new();
        let mut rest = ranks;
        for factor in 2..=ranks {
            while rest.is_multiple_of(factor) {
                factors.push(factor);
                rest /= factor;
            }
        }
        let mut parts = vec![1; shape.len()];
        for factor in factors.into_iter().rev() {
            let longest = (0..shape.len()).rev().max_by_key(|&k| shape[k] / parts[k]).unwrap_or(0);
            parts[longest] *= factor;
        }
        Self(parts)
    }

    /// Whether every part has two nodes along every axis.
    pub fn fits(&self, shape: &[usize]) -> bool {
        shape.iter().zip(&self.0).all(|(nodes, parts)| *nodes >= 2 * parts)
    }

    /// The box of a rank. Ranks are numbered in C order.
    pub fn share(&self, shape: &[usize], mut rank: usize) -> Vec<Range<usize>> {
        let mut ranges = vec![0..0; shape.len()];
        for ((range, nodes), parts) in ranges.iter_mut().zip(shape).zip(&self.0).rev() {
            *range = rank % parts * nodes / parts..(rank % parts + 1) * nodes / parts;
            rank /= parts;
        }
        ranges
    }

    /// The rank that owns a node, and the node's place in that rank's box, in C order.
    pub fn locate(&self, shape: &[usize], indices: &[usize]) -> (usize, usize) {
        shape.iter().zip(&self.0).zip(indices).fold(
            (0, 0),
            |(rank, place), ((nodes, parts), index)| {
                let part = ((index + 1) * parts - 1) / nodes;
                let start = part * nodes / parts;
                let end = (part + 1) * nodes / parts;
                (rank * parts + part, place * (end - start) + index - start)
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use downwind_grid::{Axis, Grid};

    use super::Partition;

    #[test]
    fn every_node_has_one_owner_that_agrees_with_its_box() {
        let grid =
            Grid::new(vec![Axis::new("x", 0.0, 1.0, 17), Axis::new("y", 0.0, 1.0, 23)]).unwrap();
        for ranks in [1, 2, 3, 6, 7, 12] {
            let partition = Partition::new(&grid, ranks);
            let shape = grid.shape();
            let mut seen = 0;
            for rank in 0..ranks {
                let share = partition.share(&shape, rank);
                for (place, (i, j)) in
                    share[0].clone().flat_map(|i| share[1].clone().map(move |j| (i, j))).enumerate()
                {
                    assert_eq!(partition.locate(&shape, &[i, j]), (rank, place));
                    seen += 1;
                }
            }
            assert_eq!(seen, 17 * 23);
        }
    }
}
