//! What is known of the target.

use crate::algebra::{dot, plus};

/// A straight way from a node into the target.
#[derive(Debug, Clone, Copy)]
pub struct Arrival<const D: usize> {
    /// The node.
    pub node: usize,
    /// The way.
    pub way: [f64; D],
    /// Its time.
    pub time: f64,
}

/// The point on which the paths close in, or would if the target did not stop them.
///
/// The time has a cone there, which no polynomial follows. The *radius* is the time to that point, less what the
/// current there adds to it. Its square is smooth, and quadratic if the medium is the same everywhere.
#[derive(Debug, Clone, Copy)]
pub struct Focus<const D: usize> {
    /// Its position.
    pub centre: [f64; D],
    /// The time from the edge of the target to there.
    pub lead: f64,
    /// What the current adds to the time, for each cell of the way.
    pub drag: [f64; D],
}

impl<const D: usize> Focus<D> {
    /// The same for use around a position with this time. Where the medium is much faster than at the centre, the
    /// current there could use up all the radius, and is left out.
    #[inline(always)]
    #[must_use]
    pub fn near(&self, position: [f64; D], time: f64) -> Self {
        if self.surplus(position) < 0.75 * time { *self } else { Self { drag: [0.0; D], ..*self } }
    }

    /// The time at a position, less its radius.
    #[inline(always)]
    pub fn surplus(&self, position: [f64; D]) -> f64 {
        dot(self.drag, plus(self.centre, -1.0, position)) - self.lead
    }
}
