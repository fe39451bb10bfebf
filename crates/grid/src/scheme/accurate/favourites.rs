//! The best few controls of a node at the lagged iterate, from which later searches start.

use crate::scheme::policy::HELD;

/// The best controls of one point by their single step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Favourites {
    /// The best first. Where too few are allowed, [`HELD`] fills the list.
    pub controls: [u32; Self::COUNT],
    /// A lower bound on the value of every other control.
    pub rival: f64,
}

impl Favourites {
    /// On a range these are the best control and its neighbours, so the rival is never a close one.
    pub const COUNT: usize = 3;
    /// So few controls are all tried every time.
    pub const FEW: usize = 4;
    pub const NONE: Self = Self { controls: [HELD; Self::COUNT], rival: f64::NEG_INFINITY };

    /// The controls, with the first of all in any empty place.
    #[inline]
    pub fn filled(&self) -> [u32; Self::COUNT] {
        self.controls.map(|control| if control == HELD { 0 } else { control })
    }

    /// The controls by the slot of their holds. Neighbours in a range keep their slots as the best one
    /// moves on, and so need not be traced again.
    pub fn by_slot(&self) -> [u32; Self::COUNT] {
        let mut controls = self.filled();
        controls.sort_unstable_by_key(|&control| (control % Self::COUNT as u32, control));
        controls
    }
}
