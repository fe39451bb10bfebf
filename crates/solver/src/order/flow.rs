//! Flow order: the strongly connected components of Λ, each after those that it depends on.
//!
//! In this order I − γΛ is block lower triangular. Within a component the states stand in
//! depth-first post-order, which leaves above the diagonal only the edges that close a cycle.

use std::ops::Range;

use rayon::prelude::*;

use super::cut::cut;
use super::tarjan::Search;
use crate::links::Links;
use crate::matrix::{MatrixView, Rows};
use crate::vector::CHUNK;

/// The states of a square CSR matrix in flow order.
pub fn flow_order(transition: MatrixView) -> Vec<u32> {
    order_within(Rows::of(transition), 0..transition.rows())
}

/// The states of a square CSR matrix that lie on cycles which no entry leaves.
pub fn closed_states(matrix: MatrixView) -> Vec<usize> {
    let (rows, components) = (Rows::of(matrix), Components::of(Rows::of(matrix)));
    let cycles = components.closed(rows, |_| true).into_iter().filter(|own| own.len() > 1);
    cycles.flatten().map(|&state| state as usize).collect()
}

/// Some of the states in flow order, as if there were no others.
pub(crate) fn order_within(rows: Rows, states: Range<usize>) -> Vec<u32> {
    let mut rank = vec![0; states.len()];
    let mut search = Search::new(rows, states.start, &mut rank, 0, usize::MAX);
    search.visit_all(|_| true);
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

/// The last two stretches of an order. Each depends only on itself, and on what comes before both.
pub(crate) struct Halves {
    /// The positions at which they start.
    pub starts: [usize; 2],
    /// Whether each state is on the side of the second.
    pub upper: Vec<bool>,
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
    pub fn find(&mut self, rows: impl Links, most: usize) -> bool {
        *self = Self::default();
        let mut rank = vec![0; rows.len()];
        let mut search = Search::new(rows, 0, &mut rank, 0, most);
        let found = search.visit_all(|_| true);
        let Search { order, cycles, .. } = search;
        if found {
            *self = Self { order, cycles, halves: None, rank };
        }
        found
    }

    /// The same, in an order that two threads can share if the chain is large.
    pub fn find_in_halves(&mut self, rows: impl Links, most: usize) -> bool {
        /// On fewer states the cut and the copies cost what a second thread saves.
        const SHARED: usize = 40_000;
        if rows.len() < SHARED {
            return self.find(rows, most);
        }
        *self = Self::default();
        Self::in_halves(rows, most).map(|found| *self = found).is_some()
    }

    /// The order starts with all that the rows across a cut lead to. Any other state depends on its own side alone.
    fn in_halves(rows: impl Links, most: usize) -> Option<Self> {
        let upper = cut(rows);
        let states = (0..rows.len()).into_par_iter().with_min_len(CHUNK);
        let across: Vec<usize> = states.filter(|&i| crosses(rows, i, &upper)).collect();
        let mut rank = vec![0; rows.len()];
        let mut search = Search::new(rows, 0, &mut rank, 0, most);
        across.into_iter().all(|state| search.visit(state)).then_some(())?;
        let Search { mut order, mut cycles, .. } = search;

        let lower = rank.iter().zip(&upper).filter(|&(&rank, &upper)| (rank == 0) & !upper).count();
        let starts = [order.len(), order.len() + lower];
        let side = |is_upper: bool, rank: &mut [u32]| {
            let mut search = Search::new(rows, 0, rank, starts[usize::from(is_upper)], most);
            search
                .visit_all(|state| upper[state] == is_upper)
                .then_some((search.order, search.cycles))
        };
        let mut upper_rank = rank.clone();
        let sides = rayon::join(|| side(false, &mut rank), || side(true, &mut upper_rank));
        for (more, more_cycles) in [sides.0?, sides.1?] {
            order.extend(more);
            cycles.extend(more_cycles);
        }
        rank.iter_mut().zip(upper_rank).for_each(|(rank, other)| *rank = other.max(*rank));
        Some(Self { order, cycles, halves: Some(Halves { starts, upper }), rank })
    }

    /// Whether this order makes `rows` block lower triangular too. It is known to but for `changed`.
    pub fn fits(&self, rows: impl Links, changed: Option<&[u32]>) -> bool {
        let strays = |i: usize, Halves { starts, upper }: &Halves| {
            !self.rank[i] as usize >= starts[0] && crosses(rows, i, upper)
        };
        let follows = |i: usize| {
            rows.columns(i).all(|j| self.rank[j] >= self.rank[i])
                && !self.halves.as_ref().is_some_and(|halves| strays(i, halves))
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

    /// Goes through some `positions` of the order, which split no cycle. Each stretch is a run of states that lie on
    /// no cycle, or it is the cycle whose number comes with it.
    pub fn stretches(
        &self,
        positions: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (&[u32], Option<usize>)> {
        let Self { order, cycles, .. } = self;
        let [first, end] = [positions.start, positions.end]
            .map(|at| cycles.partition_point(|cycle| cycle.start < at));
        let up_to_and_with = move |k: usize| {
            let from = if k > first { cycles[k - 1].end } else { positions.start };
            let to = if k < end { cycles[k].start } else { positions.end };
            [
                Some((&order[from..to], None)),
                (k < end).then(|| (&order[cycles[k].clone()], Some(k))),
            ]
        };
        (first..=end).flat_map(up_to_and_with).flatten()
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

/// Whether a state leads to the other side of a cut.
#[inline(always)]
fn crosses(rows: impl Links, state: usize, upper: &[bool]) -> bool {
    let own = upper[state];
    rows.columns(state).fold(false, |any, j| any | (upper[j] != own))
}
