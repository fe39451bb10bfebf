//! The policies that an iteration has been through. In exact arithmetic none comes twice.

use std::collections::HashSet;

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
        // The finaliser of SplitMix64.
        let mix = |action: u32| {
            let x = (state as u64) << 32 | u64::from(action);
            let x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
            x ^ x >> 31
        };
        self.hash ^= mix(from) ^ mix(to);
    }

    /// Whether the policy after those changes has been here before.
    pub fn repeats(&mut self) -> bool {
        !self.seen.insert(self.hash)
    }
}
