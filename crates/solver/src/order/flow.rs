//! Flow order: the strongly connected components of Λ, each after those that it depends on.
//!
//! In this order I − γΛ is block lower triangular. Within a component the states stand in
//! depth-first post-order, which leaves above the diagonal only the edges that close a cycle.

use std::ops::Range;

use rayon::prelude::*;

use super::tarjan::Search;
use crate::matrix::{MatrixView, Rows};
use crate::vector::CHUNK;

/// The states of a square CSR matrix in flow order.
pub fn flow_order(transition: MatrixView) -> Vec<u32> {
    order_within(Rows::of(transition), 0..transition.rows())
}

/// Some of the states in flow order, as if there were no others.
pub(crate) fn order_within(rows: Rows, states: Range<usize>) -> Vec<u32> {
    let mut rank = vec![0; states.len()];
    let mut search = Search::new(rows, states.start, &mut rank, 0, usize::MAX);
    search.visit_all();
    search.order
}

#[derive(Default)]
pub(crate) struct Components {
    pub order: Vec<u32>,
    /// The components of more than one state, as ranges of `order`.
    pub cycles: Vec<Range<usize>>,
    pub halves: Option<Halves>,
    /// For each state, `u32::MAX` less the position at which its component starts.
    rank: Vec<u32>,
}

/// The last two stretches of an order, each of which depends on one half of the states alone.
#[derive(Clone, Copy)]
pub(crate) struct Halves {
    /// The first state of the upper half.
    pub middle: usize,
    /// The positions at which the two stretches start.
    pub starts: [usize; 2],
}

impl Components {
    pub fn of(rows: Rows) -> Self {
        let mut components = Self::default();
        components.find(rows, usize::MAX);
        components
    }

    /// So many states, taken as one component without a look at them.
    pub fn as_one(states: usize) -> Self {
        let cycles = std::iter::once(0..states).collect();
        Self {
            order: (0..states as u32).collect(),
            cycles,
            halves: None,
            rank: vec![u32::MAX; states],
        }
    }

    /// Returns false, with nothing found, once more than `most` states lie on unfinished cycles.
    pub fn find(&mut self, rows: Rows, most: usize) -> bool {
        self.find_from(rows, most, None)
    }

    /// The same, in an order that two threads can share. It starts with all that the rows across the middle lead
    /// to. Each other state then depends on its own half alone.
    pub fn find_in_halves(&mut self, rows: Rows, most: usize) -> bool {
        /// Fewer states are not worth a second thread.
        const SHARED: usize = 8192;
        self.find_from(rows, most, Some(rows.len() / 2).filter(|_| rows.len() >= SHARED))
    }

    fn find_from(&mut self, rows: Rows, most: usize, middle: Option<usize>) -> bool {
        *self = Self::default();
        let mut rank = vec![0; rows.len()];
        let mut search = Search::new(rows, 0, &mut rank, 0, most);
        let found = match middle {
            None => search.visit_all(),
            Some(middle) => {
                let states = (0..rows.len()).into_par_iter().with_min_len(CHUNK);
                let across: Vec<usize> = states.filter(|&i| crosses(rows, i, middle)).collect();
                across.into_iter().all(|state| search.visit(state))
            }
        };
        let Search { mut order, mut cycles, .. } = search;
        if !found {
            return false;
        }
        let mut halves = None;
        if let Some(middle) = middle {
            let (lower, upper) = rank.split_at_mut(middle);
            let starts =
                [order.len(), order.len() + lower.iter().filter(|&&rank| rank == 0).count()];
            let search = |first: usize, rank: &mut [u32], start: usize| {
                let mut search = Search::new(rows, first, rank, start, most);
                search.visit_all().then_some((search.order, search.cycles))
            };
            let (Some(lower), Some(upper)) =
                rayon::join(|| search(0, lower, starts[0]), || search(middle, upper, starts[1]))
            else {
                return false;
            };
            order.extend(lower.0.into_iter().chain(upper.0));
            cycles.extend(lower.1.into_iter().chain(upper.1));
            halves = Some(Halves { middle, starts });
        }
        *self = Self { order, cycles, halves, rank };
        true
    }

    /// Whether this order makes `rows` block lower triangular too. It is known to but for `changed`.
    pub fn fits(&self, rows: Rows, changed: Option<&[u32]>) -> bool {
        let strays = |i: usize, Halves { middle, starts }| {
            !self.rank[i] as usize >= starts[0] && crosses(rows, i, middle)
        };
        let follows = |i: usize| {
            rows.successors(i).iter().all(|&j| self.rank[j as usize] >= self.rank[i])
                && !self.halves.is_some_and(|halves| strays(i, halves))
        };
        self.rank.len() == rows.len()
            && match changed {
                Some(changed) => changed.iter().all(|&i| follows(i as usize)),
                None => (0..rows.len()).into_par_iter().with_min_len(CHUNK).all(follows),
            }
    }

    /// Whether two states lie in one component.
    #[inline(always)]
    pub fn together(&self, i: usize, j: usize) -> bool {
        self.rank[i] == self.rank[j]
    }

    /// Puts the states of each component in ascending order. That keeps neighbours closer in memory than the
    /// order of a search does.
    pub fn ascending(mut self) -> Self {
        let mut placed = vec![0; self.order.len()];
        for (state, &rank) in (0..).zip(&self.rank) {
            let start = !rank as usize;
            self.order[start + placed[start] as usize] = state;
            placed[start] += 1u32;
        }
        self
    }

    /// The states of each component, in flow order.
    pub fn each(&self) -> impl Iterator<Item = &[u32]> {
        self.order.chunk_by(|&a, &b| self.together(a as usize, b as usize))
    }

    /// The components that no entry of `rows` leaves, and whose states all are `tight`.
    pub fn closed(&self, rows: Rows, tight: impl Fn(usize) -> bool) -> Vec<&[u32]> {
        let stays = |&state: &u32| {
            let i = state as usize;
            tight(i) && rows.successors(i).iter().all(|&j| self.together(i, j as usize))
        };
        self.each().filter(|members| members.iter().all(stays)).collect()
    }

    pub fn bytes(&self) -> usize {
        8 * self.order.len()
    }
}

/// Whether a state leads to the other side of `middle`.
#[inline(always)]
fn crosses(rows: Rows, state: usize, middle: usize) -> bool {
    let successors = rows.successors(state);
    if state < middle {
        successors.last().is_some_and(|&j| j as usize >= middle)
    } else {
        successors.first().is_some_and(|&j| (j as usize) < middle)
    }
}
