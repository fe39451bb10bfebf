//! The best actions so far, for a block of nodes.

use crate::scheme::HELD;
use crate::simd::{Block, LANES, vectorised};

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

    /// As [`enter`](Self::enter), in every lane.
    #[inline(always)]
    pub fn enter_all(&mut self, q: Block, position: Block) {
        self.position = q.if_below(self.least, position, self.position);
        self.second = q.if_below(self.least, self.least, q).min(self.second);
        self.least = q.min(self.least);
    }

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

/// Ranks the controls by the max over their replies in the table, whose actions are counted from
/// `first(lane)`. A NaN marks a pair that is not allowed.
pub(crate) fn rank_minimax(
    table: &[Block],
    replies: usize,
    rankings: &mut [Ranking],
    first: impl Fn(usize) -> usize,
) {
    let actions = table.len() / rankings.len();
    vectorised(
        #[inline(always)]
        || {
            for (block, (entries, ranking)) in table.chunks_exact(actions).zip(rankings).enumerate()
            {
                let base: [f64; LANES] =
                    std::array::from_fn(|lane| first(block * LANES + lane) as f64);
                let mut ranked = *ranking;
                if replies == 1 {
                    for (k, &entry) in entries.iter().enumerate() {
                        ranked.enter_all(entry, Block(base) + k as f64);
                    }
                    *ranking = ranked;
                    continue;
                }
                for (control, entries) in entries.chunks_exact(replies).enumerate() {
                    let mut worst = [f64::NEG_INFINITY; LANES];
                    let mut reply = [0.0; LANES];
                    for (k, entry) in (control * replies..).zip(entries) {
                        for lane in 0..LANES {
                            let q =
                                if entry.0[lane].is_nan() { f64::INFINITY } else { entry.0[lane] };
                            reply[lane] = if q > worst[lane] { k as f64 } else { reply[lane] };
                            worst[lane] = if q > worst[lane] { q } else { worst[lane] };
                        }
                    }
                    (0..LANES)
                        .for_each(|lane| ranked.enter(lane, worst[lane], base[lane] + reply[lane]));
                }
                *ranking = ranked;
            }
        },
    );
}

/// The first action with the same control as `action`, which is the first of all for a held node.
pub(crate) fn first_reply(action: u32, replies: usize) -> usize {
    if action == HELD { 0 } else { action as usize / replies * replies }
}
