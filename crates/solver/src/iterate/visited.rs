//! The policies that an iteration has been through. In exact arithmetic none comes twice.

use std::collections::HashSet;

use crate::vector::scrambled;

/// Policies by a hash of how they differ from the first one.
pub(crate) struct Visited {
    hash: u64,
    seen: HashSet<u64>,
}

impl Visited {
    pub fn new() -> Self {
        Self { hash: 0, seen: HashSet::from([0]) }
    }

    /// Takes note that a state goes from one action to another.
    #[inline(always)]
    pub fn change(&mut self, state: usize, from: u32, to: u32) {
        let mix = |action: u32| scrambled((state as u64) << 32 | u64::from(action));
        self.hash ^= mix(from) ^ mix(to);
    }

    /// Whether the policy after those changes has been here before.
    pub fn repeats(&mut self) -> bool {
        !self.seen.insert(self.hash)
    }
}
