//! A Bellman equation with what only some have: an opponent, a wavefront, a dearer search, or several processes.

use super::bellman::{Bellman, Policy};
use crate::budget::Budget;

/// What an iteration solves.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    /// T.
    pub bellman: &'a dyn Bellman,
    /// In a game, the player who maximises.
    pub opponent: Option<&'a dyn Opponent>,
    /// What PI turns to where it crawls. Without one it is Newton's method alone.
    pub wavefront: Option<&'a dyn Wavefront>,
    /// Where an improvement looks only near the best controls so far: the search that looks everywhere.
    pub search: Option<&'a dyn FullSearch>,
    /// The processes that share the states.
    pub ranks: &'a dyn Ranks,
    /// How small a value still needs digits of its own.
    pub resolution: Resolution,
    /// Whether an improvement is taken as it is, be it a least cost or a greatest reward. Otherwise a state keeps its
    /// control unless the new one costs less.
    pub has_either_sense: bool,
}

/// How small a value still needs digits of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Resolution {
    /// The values sample a function, whose zeros need no more digits than its typical value has.
    Typical,
    /// Any, since each state is a question of its own.
    EachState,
}

impl<'a> Equation<'a> {
    /// A plain minimum, on one process.
    pub fn new(bellman: &'a dyn Bellman) -> Self {
        Self {
            bellman,
            opponent: None,
            wavefront: None,
            search: None,
            ranks: &(),
            resolution: Resolution::EachState,
            has_either_sense: false,
        }
    }
}

/// The maximiser of a game.
pub trait Opponent: Sync {
    /// As [`Bellman::improve`], but only the opponent may leave the policy `fixed`.
    fn reply(&self, value: &[f64], fixed: &Policy, next: &mut [f64], policy: &mut Policy);
}

/// Updates that follow the flow, so that a gain crosses the whole problem at once.
pub trait Wavefront: Sync {
    /// Lowers `value`, that of a policy, towards V*. `next` holds T(`value`). Returns whether it did.
    fn propagate(&self, value: &mut [f64], next: &[f64], budget: &Budget) -> bool;
}

/// An improvement that is too dear for every iteration. A run makes it whenever it is about to end, and goes on if
/// that finds better controls.
pub trait FullSearch: Sync {
    /// As [`Bellman::improve`], which has just set `next` and `policy` for this value.
    fn improve_fully(&self, value: &[f64], next: &mut [f64], policy: &mut Policy);
}

/// The processes over which the states are spread. The defaults are those of one that works alone.
pub trait Ranks: Sync {
    /// Refreshes the copies of other processes' values.
    fn exchange(&self, _value: &mut [f64]) {}

    /// Whether a state is such a copy, whose row means nothing.
    fn is_copy(&self, _state: usize) -> bool {
        false
    }

    /// The largest `x` over all processes.
    fn largest(&self, x: f64) -> f64 {
        x
    }

    /// The sum of `count` over all processes.
    fn total(&self, count: usize) -> usize {
        count
    }
}

impl Ranks for () {}
