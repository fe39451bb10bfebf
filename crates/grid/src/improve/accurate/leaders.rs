//! The best few controls of some points, among those that have been tried.

use crate::scheme::{Favourites, HELD};
use crate::simd::{Block, LANES};

/// The favourites, and the best of the rest.
const RANKS: usize = Favourites::COUNT + 1;

/// The best controls of each of eight points, the best first.
#[derive(Clone, Copy)]
pub(super) struct Leaders {
    values: [Block; RANKS],
    controls: [Block; RANKS],
}

/// Those of one point.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    /// The value of the best.
    pub least: f64,
    pub favourites: Favourites,
}

impl Standing {
    pub const NONE: Self = Self { least: f64::INFINITY, favourites: Favourites::NONE };

    #[inline]
    pub fn best(&self) -> u32 {
        self.favourites.filled()[0]
    }
}

impl Leaders {
    pub const NONE: Self = Self {
        values: [Block::splat(f64::INFINITY); RANKS],
        controls: [Block::splat(HELD as f64); RANKS],
    };

    /// Enters a control in each lane. It must better a leader to pass it.
    #[inline(always)]
    pub fn enter(&mut self, value: Block, control: Block) {
        for rank in (0..RANKS).rev() {
            let own = self.values[rank];
            self.values[rank] = value.if_below(own, value, own);
            self.controls[rank] = value.if_below(own, control, self.controls[rank]);
            if let Some(above) = rank.checked_sub(1) {
                self.controls[rank] =
                    value.if_below(self.values[above], self.controls[above], self.controls[rank]);
                self.values[rank] =
                    value.if_below(self.values[above], self.values[above], self.values[rank]);
            }
        }
    }

    /// The standing in each lane. Only a `complete` trial of the controls knows the rival.
    #[inline(always)]
    pub fn standings(&self, complete: bool) -> [Standing; LANES] {
        std::array::from_fn(|lane| Standing {
            least: self.values[0].0[lane],
            favourites: Favourites {
                controls: std::array::from_fn(|rank| self.controls[rank].0[lane] as u32),
                rival: if complete { self.values[RANKS - 1].0[lane] } else { f64::NEG_INFINITY },
            },
        })
    }
}
