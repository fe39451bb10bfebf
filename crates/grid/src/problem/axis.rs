//! One state variable, and where a number lies among its nodes.

use serde::{Deserialize, Serialize};

use crate::simd::Block;

/// One state variable: its range, and the nodes spread evenly over it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Its name in messages and plots.
    pub name: String,
    /// The first node.
    pub min: f64,
    /// The last node, or on a periodic axis the point that is `min` again.
    pub max: f64,
    /// The number of nodes.
    pub nodes: usize,
    /// Whether it wraps round.
    pub periodic: bool,
}

impl Axis {
    /// `nodes` points from `min` to `max`, both included.
    pub fn new(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { name: name.into(), min, max, nodes, periodic: false }
    }

    /// `nodes` points from `min`, without `max`, which is `min` again.
    pub fn periodic(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { periodic: true, ..Self::new(name, min, max, nodes) }
    }

    /// The distance between neighbouring nodes.
    #[inline]
    pub fn spacing(&self) -> f64 {
        (self.max - self.min) / self.cells() as f64
    }

    /// The position of node `index`.
    pub fn coordinate(&self, index: usize) -> f64 {
        if index == self.cells() { self.max } else { self.min + index as f64 * self.spacing() }
    }

    /// The point at each position, in cells from the first node: wrapped if periodic, clamped otherwise.
    #[inline(always)]
    pub(crate) fn coordinates(&self, positions: Block) -> Block {
        let cells = self.cells() as f64;
        let within = self.confined(positions);
        within.if_below(cells, within * self.spacing() + self.min, self.max.into())
    }

    /// `position` less `other`, in cells, by the shorter way round if the axis is periodic.
    pub(crate) fn gap(&self, position: f64, other: f64) -> f64 {
        let cells = self.cells() as f64;
        let gap = position - other;
        if self.periodic { gap - (gap / cells).round() * cells } else { gap }
    }

    /// The positions, wrapped if periodic and clamped otherwise.
    #[inline(always)]
    pub(crate) fn confined(&self, positions: Block) -> Block {
        let cells = self.cells() as f64;
        let turns = || (positions * (1.0 / cells)).map(f64::floor);
        let wrapped = if self.periodic { positions - turns() * cells } else { positions };
        wrapped.max(0.0).min(cells)
    }

    #[inline(always)]
    pub(crate) fn cells(&self) -> usize {
        self.nodes - usize::from(!self.periodic)
    }

    /// Where `x` lies, in cells from the first node: wrapped if periodic, clamped otherwise.
    pub(crate) fn position(&self, x: f64) -> f64 {
        let position = (x - self.min) / self.spacing();
        let cells = self.cells() as f64;
        if self.periodic { position.rem_euclid(cells) % cells } else { position.clamp(0.0, cells) }
    }

    /// The nodes on either side of `x`, and the weight of the second.
    pub(crate) fn bracket(&self, x: f64) -> (usize, usize, f64) {
        let position = self.position(x);
        let lower = (position as usize).min(self.cells() - 1);
        (lower, (lower + 1) % self.nodes, position - lower as f64)
    }

    /// The nearest node. A tie goes to the lower one, however the two distances are rounded.
    pub(crate) fn nearest(&self, x: f64) -> usize {
        let (lower, upper, weight) = self.bracket(x);
        if weight > 0.5 + 1e-9 { upper } else { lower }
    }

    pub(crate) fn contains(&self, x: f64) -> bool {
        let slack = 1e-9 * self.spacing();
        x.is_finite() && (self.periodic || (self.min - slack..=self.max + slack).contains(&x))
    }
}
