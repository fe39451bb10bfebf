//! Flow order: the strongly connected components of Λ, each after those that it depends on.
//!
//! In this order I − γΛ is block lower triangular. Within a component the states stand in
//! depth-first post-order, which leaves above the diagonal only the edges that close a cycle.

use std::ops::Range;

use rayon::prelude::*;

use crate::matrix::{MatrixView, Rows};
use crate::vector::CHUNK;

/// The states of a square CSR matrix in flow order.
pub fn flow_order(transition: MatrixView) -> Vec<u32> {
    order_within(Rows::of(transition), 0..transition.rows())
}

/// Some of the states in flow order, as if there were no others.
pub(crate) fn order_within(rows: Rows, states: Range<usize>) -> Vec<u32> {
    let mut components = Components::default();
    components.find_within(rows, states, usize::MAX);
    components.order
}

#[derive(Default)]
pub(crate) struct Components {
    pub order: Vec<u32>,
    /// The components of more than one state, as ranges of `order`.
    pub cycles: Vec<Range<usize>>,
    /// During the search: 0 if unseen, else the earliest visit that the state is known to reach.
    /// Afterwards `u32::MAX` less the position at which its component starts, which no visit reaches.
    rank: Vec<u32>,
}

/// A state on the search path.
#[derive(Clone, Copy)]
struct Visit {
    state: u32,
    /// Its edges below this offset are yet to be followed.
    edge: u32,
    earliest: u32,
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
        Self { order: (0..states as u32).collect(), cycles, rank: vec![u32::MAX; states] }
    }

    /// Returns false, with nothing found, once more than `most` states lie on unfinished cycles.
    pub fn find(&mut self, rows: Rows, most: usize) -> bool {
        self.find_within(rows, 0..rows.len(), most)
    }

    /// Pearce's form of Tarjan's algorithm, with the path on the heap.
    fn find_within(&mut self, rows: Rows, states: Range<usize>, most: usize) -> bool {
        self.order.clear();
        self.order.reserve_exact(states.len());
        self.cycles.clear();
        self.rank.clear();
        self.rank.resize(rows.len(), u32::MAX);
        self.rank[states.clone()].fill(0);
        let mut path = Vec::new();
        let mut open = Vec::new();
        // Searches stay shallow, and memory is read in sequence, if states that lean on earlier
        // ones are started in ascending order and the others in descending order.
        let found = states.clone().all(|state| {
            self.rank[state] != 0
                || !leans_back(rows, state)
                || self.start(rows, state, most, &mut path, &mut open)
        }) && states.rev().all(|state| {
            self.rank[state] != 0 || self.start(rows, state, most, &mut path, &mut open)
        });
        if !found {
            self.rank.clear();
        }
        found
    }

    /// Most states lead only to finished ones, and need no search.
    #[inline(always)]
    fn start(
        &mut self,
        rows: Rows,
        state: usize,
        most: usize,
        path: &mut Vec<Visit>,
        open: &mut Vec<u32>,
    ) -> bool {
        self.rank[state] = !(self.order.len() as u32);
        let ready = rows
            .successors(state)
            .iter()
            .fold(true, |ready, &next| ready & (self.rank[next as usize] != 0));
        if ready {
            self.order.push(state as u32);
        }
        ready || self.search(rows, state as u32, most, path, open)
    }

    fn search(
        &mut self,
        rows: Rows,
        root: u32,
        most: usize,
        path: &mut Vec<Visit>,
        open: &mut Vec<u32>,
    ) -> bool {
        let rank = &mut self.rank[..];
        let mut visits = 0;
        let mut enter = |state: u32, rank: &mut [u32]| {
            visits += 1;
            rank[state as usize] = visits;
            Visit { state, edge: rows.offsets[state as usize + 1], earliest: visits }
        };
        let mut visit = enter(root, rank);
        'search: loop {
            let state = visit.state as usize;
            let edges = &rows.columns[rows.offsets[state] as usize..visit.edge as usize];
            for &next in edges.iter().rev() {
                visit.edge -= 1;
                match rank[next as usize] {
                    0 => {
                        path.push(visit);
                        visit = enter(next, rank);
                        continue 'search;
                    }
                    reached => visit.earliest = visit.earliest.min(reached),
                }
            }
            if visit.earliest < rank[state] {
                rank[state] = visit.earliest;
                open.push(visit.state);
                if open.len() > most {
                    return false;
                }
            } else {
                let start = self.order.len();
                let members =
                    open.iter().rev().take_while(|&&s| rank[s as usize] >= visit.earliest);
                let others = members.count();
                if others > 0 {
                    self.order.extend(open.drain(open.len() - others..));
                    self.cycles.push(start..start + others + 1);
                }
                self.order.push(visit.state);
                self.order[start..].iter().for_each(|&s| rank[s as usize] = !(start as u32));
            }
            let Some(parent) = path.pop() else { return true };
            visit = Visit { earliest: parent.earliest.min(rank[state]), ..parent };
        }
    }

    /// Whether this order makes `rows` block lower triangular too. It is known to but for `changed`.
    pub fn fits(&self, rows: Rows, changed: Option<&[u32]>) -> bool {
        let follows =
            |i: usize| rows.successors(i).iter().all(|&j| self.rank[j as usize] >= self.rank[i]);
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

fn leans_back(rows: Rows, state: usize) -> bool {
    match *rows.successors(state) {
        [] => true,
        [only] => only as usize <= state,
        [first, .., last] => first as usize + last as usize <= 2 * state,
    }
}
