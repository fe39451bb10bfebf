//! What a node does, and the one number by which a policy keeps that.

use crate::scheme::policy::HELD;

/// One action of a policy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Action {
    /// Its place in the list of controls and replies.
    pub listed: usize,
    /// Which of the node's holds it is, unless it is a single step.
    pub hold: Option<usize>,
    /// Whether somebody stops instead.
    pub stops: bool,
}

impl Action {
    /// The bits of a number that say that somebody stops.
    const STOPS: u32 = 3 << 30;

    /// The action with this `number`, where `count` are listed. A held node has the first of all.
    #[inline]
    pub fn of(number: u32, count: usize) -> Self {
        let (going, stops) = Self::split(if number == HELD { 0 } else { number });
        let going = going as usize;
        let (listed, hold) =
            if going < count { (going, None) } else { (going % count, Some(going / count - 1)) };
        Self { listed, hold, stops }
    }

    /// Its number: the listed action, plus their `count` times one more than the hold.
    #[inline]
    pub fn number(self, count: usize) -> u32 {
        let going = (self.listed as u32)
            .wrapping_add((self.hold.map_or(0, |hold| hold + 1) * count) as u32);
        if self.stops { Self::stopped(going) } else { going }
    }

    /// The number of the action that is taken if nobody stops, and whether somebody does.
    #[inline]
    pub fn split(number: u32) -> (u32, bool) {
        let stops = number != HELD && number & Self::STOPS == Self::STOPS;
        (if stops { number & !Self::STOPS } else { number }, stops)
    }

    /// The number of stopping in the place of an action. Where no control is allowed, that is the first of all.
    #[inline]
    pub fn stopped(number: u32) -> u32 {
        Self::STOPS | if number == HELD { 0 } else { number }
    }
}
