//! Whether the preconditioner of an earlier matrix is worth a try on this one.

use crate::system::System;

/// How the present matrix differs from the one that a preconditioner was made for.
#[derive(Default)]
pub(crate) struct Kept {
    /// The identity of the last system, or zero if the preconditioner is too far from it.
    identity: u64,
    gamma: f64,
    /// The rows that have changed since.
    pub changed: Vec<u32>,
    /// The most such rows that do little harm.
    harmless: usize,
    /// Where systems do not tell which rows changed: a hash of each row as it was.
    hashes: Vec<u32>,
}

impl Kept {
    /// For a preconditioner that serves no other matrix.
    pub fn only_for(system: &System) -> Self {
        Self { identity: system.identity, gamma: system.gamma, ..Self::default() }
    }

    /// For one that may be kept while up to so many rows change.
    pub fn while_few_change(system: &System, harmless: usize) -> Self {
        let hashes = if system.lineage.is_none() { system.rows.hashes() } else { Vec::new() };
        Self { harmless, hashes, ..Self::only_for(system) }
    }

    /// Whether it is known, without a look at the matrix, that no row has changed.
    pub fn is_current(&self, system: &System) -> bool {
        self.changed.is_empty() && system.changed_since(self.identity).is_some_and(<[_]>::is_empty)
    }

    /// Takes note of the rows that have changed, and tells whether they are few.
    pub fn follows(&mut self, system: &System) -> bool {
        match system.changed_since(self.identity) {
            Some(changed) => self.changed.extend(changed),
            None if self.gamma == system.gamma && self.hashes.len() == system.rows.len() => {
                let pairs = (0..).zip(self.hashes.iter().zip(system.rows.hashes()));
                self.changed =
                    pairs.filter(|(_, (old, new))| *old != new).map(|(state, _)| state).collect();
            }
            None => return false,
        }
        let follows = self.changed.len() <= self.harmless;
        self.identity = if follows { system.identity } else { 0 };
        follows
    }
}
