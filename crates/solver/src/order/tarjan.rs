//! Pearce's form of Tarjan's search for strongly connected components, with the path on the heap.

use std::ops::Range;

use crate::links::Links;

/// A search among the states from `first` on that have a rank. Any other counts as finished.
pub(super) struct Search<'a, L> {
    rows: L,
    first: usize,
    /// It is 0 if the state is unseen, and then the earliest visit that it is known to reach. Once it is
    /// finished, it is `u32::MAX` less the position at which its component starts, which no visit reaches.
    rank: &'a mut [u32],
    /// The finished states, of which the first has the position `start`.
    pub order: Vec<u32>,
    start: usize,
    /// The positions of the components of more than one state.
    pub cycles: Vec<Range<usize>>,
    path: Vec<Visit>,
    /// The states on unfinished cycles. The search gives up at more than the `most`.
    open: Vec<u32>,
    most: usize,
}

/// A state on the search path.
#[derive(Clone, Copy)]
struct Visit {
    state: u32,
    /// So many of its edges, the first, are yet to be followed.
    edge: u32,
    earliest: u32,
}

impl<'a, L: Links> Search<'a, L> {
    pub fn new(rows: L, first: usize, rank: &'a mut [u32], start: usize, most: usize) -> Self {
        let order = Vec::with_capacity(rank.len());
        Self {
            rows,
            first,
            rank,
            order,
            start,
            cycles: Vec::new(),
            path: Vec::new(),
            open: Vec::new(),
            most,
        }
    }

    /// Finishes all its states that are `wanted`. Returns false if it gave up.
    pub fn visit_all(&mut self, wanted: impl Fn(usize) -> bool) -> bool {
        let states = (self.first..self.first + self.rank.len()).filter(|&state| wanted(state));
        // Searches stay shallow, and memory is read in sequence, if states that lean on earlier
        // ones are started in ascending order and the others in descending order.
        states.clone().all(|state| {
            self.rank[state - self.first] != 0 || !self.rows.leans_back(state) || self.visit(state)
        }) && states.rev().all(|state| self.visit(state))
    }

    /// Finishes a state and all that it leads to. Most lead only to finished ones, and need no search.
    #[inline(always)]
    pub fn visit(&mut self, state: usize) -> bool {
        let Self { rank, first, .. } = self;
        if rank[state - *first] != 0 {
            return true;
        }
        rank[state - *first] = !((self.start + self.order.len()) as u32);
        let successors = self.rows.columns(state);
        let ready =
            successors.fold(true, |ready, next| ready & (rank_of(rank, *first, next as u32) != 0));
        if ready {
            self.order.push(state as u32);
        }
        ready || self.descend(state as u32)
    }

    fn descend(&mut self, root: u32) -> bool {
        let Self { rows, first, .. } = *self;
        let Self { order, path, open, .. } = self;
        let rank = &mut *self.rank;
        let slot = |state: u32| state as usize - first;
        let mut visits = 0;
        let mut enter = |state: u32, rank: &mut [u32]| {
            visits += 1;
            rank[slot(state)] = visits;
            Visit { state, edge: rows.ways(state as usize).1.len() as u32, earliest: visits }
        };
        let mut visit = enter(root, rank);
        'search: loop {
            let state = visit.state;
            let (corner, ways) = rows.ways(state as usize);
            for next in ways[..visit.edge as usize].iter().rev().map(|way| corner + way) {
                visit.edge -= 1;
                match rank_of(rank, first, next) {
                    0 => {
                        path.push(visit);
                        visit = enter(next, rank);
                        continue 'search;
                    }
                    reached => visit.earliest = visit.earliest.min(reached),
                }
            }
            if visit.earliest < rank[slot(state)] {
                rank[slot(state)] = visit.earliest;
                open.push(state);
                if open.len() > self.most {
                    return false;
                }
            } else {
                let done = order.len();
                let position = self.start + done;
                let others =
                    open.iter().rev().take_while(|&&s| rank[slot(s)] >= visit.earliest).count();
                if others > 0 {
                    order.extend(open.drain(open.len() - others..));
                    self.cycles.push(position..position + others + 1);
                }
                order.push(state);
                order[done..].iter().for_each(|&s| rank[slot(s)] = !(position as u32));
            }
            let Some(parent) = path.pop() else { return true };
            visit = Visit { earliest: parent.earliest.min(rank[slot(state)]), ..parent };
        }
    }
}

#[inline(always)]
fn rank_of(rank: &[u32], first: usize, state: u32) -> u32 {
    rank.get((state as usize).wrapping_sub(first)).copied().unwrap_or(u32::MAX)
}
