//! GMRES on whole matrices, one after another, with factors that are kept while few rows change.

use super::preconditioned::Preconditioned;
use super::restarts::Attempt;
use crate::error::Error;
use crate::system::System;

/// The preconditioned iteration, and how the present matrix differs from the one that it factored.
#[derive(Default)]
pub(super) struct KeptGmres {
    pub gmres: Preconditioned,
    /// The identity of the last system, or zero if the factors are too far from it.
    identity: u64,
    gamma: f64,
    /// The rows that have changed since the factors were made.
    changed: Vec<u32>,
    /// The fewest such rows under which kept factors have failed.
    too_many: Option<usize>,
    /// Where systems do not tell which rows changed: a hash of each row that was factored.
    hashes: Vec<u32>,
}

impl KeptGmres {
    /// The iterations that outdated factors get, before new ones are worth their cost.
    const OUTDATED_ITERATIONS: usize = 16;
    /// Factors of this very matrix cannot be bettered, and get far more.
    const CURRENT_ITERATIONS: usize = 256;

    /// Whether one strongly connected component holds so many states that flow order is of little
    /// use. `find(most)` looks for the components, and tells whether none has more than `most` states.
    pub fn is_strongly_connected(&self, system: &System, find: impl FnOnce(usize) -> bool) -> bool {
        /// A component of up to this many states is cheap to solve, whatever its share.
        const SMALL: usize = 200;
        let states = system.rows.len();
        let ilu = self.gmres.ilu();
        let was_so = ilu.parts() == 2 && ilu.position.len() == states;
        // A few changed rows seldom break up a large component, and looking costs a pass over Λ.
        let few_changed = system.lineage.is_some_and(|(_, changed)| changed.len() < states / 12);
        was_so && few_changed || !find((states / 5).max(SMALL))
    }

    /// Makes new factors: in this flow order, or in halves if there is none.
    pub fn factor(&mut self, system: &System, order: Option<&[u32]>) {
        match order {
            Some(order) => self.gmres.factor(system, order),
            None => self.gmres.factor_in_halves(system),
        }
        self.hashes = if system.lineage.is_none() { system.rows.hashes() } else { Vec::new() };
        self.identity = system.identity;
        self.gamma = system.gamma;
        self.changed = Vec::new();
    }

    /// Takes note of the rows that have changed, and tells whether the factors are still worth a try.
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
        // A changed row does about as much harm as one that lost some fill.
        let harmless = self.gmres.ilu().inexact().count() / 10;
        let most = 8 + self.too_many.map_or(harmless, |rows| harmless.min(rows / 4));
        let follows = self.changed.len() <= most;
        self.identity = if follows { system.identity } else { 0 };
        follows
    }

    /// Tries the factors that [`follows`](Self::follows) has approved.
    pub fn solve_as_kept(&mut self, system: &System, value: &mut [f64]) -> Result<Attempt, Error> {
        self.gmres.find_support(&self.changed);
        let limit = if self.changed.is_empty() {
            Self::CURRENT_ITERATIONS
        } else {
            Self::OUTDATED_ITERATIONS
        };
        let attempt = self.gmres.solve(system, value, limit)?;
        if !attempt.solved {
            self.too_many = Some(self.changed.len());
        }
        Ok(attempt)
    }
}
