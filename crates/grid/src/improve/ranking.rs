//! The best actions so far, for a block of nodes.

use crate::simd::Block;

/// The best and the second best value of a block's nodes, and the place of the best control.
#[derive(Clone, Copy)]
pub(crate) struct Ranking {
    pub least: Block,
    pub second: Block,
    pub position: Block,
}

impl Ranking {
    pub const EMPTY: Self = Self {
        least: Block::splat(f64::INFINITY),
        second: Block::splat(f64::INFINITY),
        position: Block::splat(0.0),
    };

    /// Enters the value `q` of the control at `position`. A NaN counts for nothing.
    #[inline(always)]
    pub fn enter(&mut self, lane: usize, q: f64, position: f64) {
        let least = self.least.0[lane];
        let second = self.second.0[lane];
        let loser = if q < least { least } else { q };
        self.position.0[lane] = if q < least { position } else { self.position.0[lane] };
        self.least.0[lane] = if q < least { q } else { least };
        self.second.0[lane] = if loser < second { loser } else { second };
    }
}
