//! Merging the states of a level into those of the next.

use std::ops::Range;

use rayon::prelude::*;

use super::coarse::Coarse;
use super::flows::Flows;

/// The aggregate of a state that leaks so much that the smoother alone finds its value.
const NONE: u32 = u32::MAX;
const FREE: u32 = NONE - 1;
/// Aggregates of three or of eight states took more work in all, on diffusions in two to four dimensions.
const SIZE: usize = 4;

/// Groups of states, none of which reaches across two parts.
pub(super) struct Aggregates {
    /// The aggregate of each state.
    of: Vec<u32>,
    /// The first aggregate of each part, and then their number.
    firsts: Vec<usize>,
    part_len: usize,
}

impl Aggregates {
    pub fn new(flows: Flows) -> Self {
        let part_len = flows.part_len();
        let mut of = vec![FREE; flows.leak.len()];
        let parts = of.par_chunks_mut(part_len).enumerate();
        let counts: Vec<usize> = parts.map(|(k, of)| group(flows, k * part_len, of)).collect();
        let mut firsts = vec![0];
        for (of, count) in of.chunks_mut(part_len).zip(counts) {
            let first = firsts[firsts.len() - 1];
            of.iter_mut().for_each(|aggregate| *aggregate = aggregate.saturating_add(first as u32));
            firsts.push(first + count);
        }
        Self { of, firsts, part_len }
    }

    pub fn len(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    /// Adds up `fine` over each aggregate.
    pub fn restrict(&self, fine: &[f64], mut coarse: &mut [f64]) {
        let mut own = |ends: &[usize]| {
            coarse.split_off_mut(..ends[1] - ends[0]).expect("it has an entry for each")
        };
        let parts: Vec<_> = self.firsts.windows(2).map(|ends| (ends[0], own(ends))).collect();
        let states = self.of.par_chunks(self.part_len).zip(fine.par_chunks(self.part_len));
        states.zip(parts).for_each(|((of, fine), (first, sums))| {
            sums.fill(0.0);
            for (&aggregate, entry) in of.iter().zip(fine) {
                if let Some(sum) = sums.get_mut(aggregate as usize - first) {
                    *sum += entry;
                }
            }
        });
    }

    /// The entry of `coarse` for the aggregate of a state.
    #[inline(always)]
    pub fn spread(&self, coarse: &[f64], state: usize) -> f64 {
        coarse.get(self.of[state] as usize).copied().unwrap_or(0.0)
    }

    /// Galerkin's matrix. Plain sums keep an M-matrix one, and its adjoint too.
    pub fn coarsen(&self, flows: Flows) -> Coarse {
        let parts = flows.parts().into_par_iter().zip(self.firsts.par_windows(2));
        let parts: Vec<Coarse> =
            parts.map(|(states, ends)| self.rows_of(flows, states, ends[0]..ends[1])).collect();
        parts.into_iter().reduce(Coarse::joined).unwrap_or_else(Coarse::new)
    }

    fn rows_of(&self, flows: Flows, states: Range<usize>, own: Range<usize>) -> Coarse {
        // The members of each aggregate, as linked lists.
        let mut heads = vec![NONE; own.len()];
        let mut links = vec![NONE; states.len()];
        for state in states.clone().rev().filter(|&state| self.of[state] != NONE) {
            let head = &mut heads[self.of[state] as usize - own.start];
            links[state - states.start] = std::mem::replace(head, state as u32);
        }
        let mut rows = Coarse::new();
        let mut row: Vec<(u32, f64)> = Vec::new();
        // Where each aggregate has been in a row. The present one is checked before it is believed.
        let mut places = vec![0u32; self.len()];
        for (aggregate, mut member) in own.zip(heads) {
            let mut leak = 0.0;
            let mut inner = 0.0;
            while member != NONE {
                leak += flows.leak[member as usize];
                for (next, flow) in flows.out_of(member as usize) {
                    let other = self.of[next];
                    match places.get_mut(other as usize) {
                        None => leak += flow,
                        Some(_) if other as usize == aggregate => inner += flow,
                        Some(place) => match row.get_mut(*place as usize) {
                            Some((column, sum)) if *column == other => *sum += flow,
                            _ => {
                                *place = row.len() as u32;
                                row.push((other, flow));
                            }
                        },
                    }
                }
                member = links[member as usize - states.start];
            }
            rows.push(&mut row, leak, inner);
        }
        rows
    }
}

/// Numbers the aggregates of the states from `first` on, and returns how many there are. Each grows by the free
/// state to which the most flows from it. A state that finds none joins the aggregate that it flows to most.
fn group(flows: Flows, first: usize, of: &mut [u32]) -> usize {
    /// A flow counts if it is this share of its state's largest.
    const STRONG: f64 = 0.25;
    /// A later candidate must be better by this factor, so that rounding breaks no regular pattern.
    const CLEARLY: f64 = 1.001;
    /// A state that leaks this many times what flows from it needs no aggregate.
    const LEAKY: f64 = 4.0;
    /// The most that one member brings, so that a state which leads to all others costs no more than its row.
    const CANDIDATES: usize = 64;
    let mut sizes: Vec<usize> = Vec::new();
    let mut candidates: Vec<(usize, f64)> = Vec::new();
    for seed in 0..of.len() {
        if of[seed] != FREE {
            continue;
        }
        if flows.leak[first + seed]
            >= LEAKY * flows.out_of(first + seed).map(|(_, flow)| flow).sum::<f64>()
        {
            of[seed] = NONE;
            continue;
        }
        let within = |state: usize| {
            flows.out_of(first + state).map(|(j, flow)| (j.wrapping_sub(first), flow))
        };
        let mut newest = seed;
        let mut size = 1;
        of[seed] = sizes.len() as u32;
        candidates.clear();
        while size < SIZE {
            let least = STRONG
                * within(newest).fold(0.0, |most, (_, flow)| if flow > most { flow } else { most });
            let is_open = |&(j, flow): &(usize, f64)| flow >= least && of.get(j) == Some(&FREE);
            for (j, flow) in within(newest).filter(is_open).take(CANDIDATES) {
                match candidates.iter_mut().find(|candidate| candidate.0 == j) {
                    Some(candidate) => candidate.1 += flow,
                    None => candidates.push((j, flow)),
                }
            }
            let better = |best: usize, k: usize| {
                if candidates[k].1 > CLEARLY * candidates[best].1 { k } else { best }
            };
            let Some(best) = (0..candidates.len()).reduce(better) else { break };
            newest = candidates.remove(best).0;
            of[newest] = of[seed];
            size += 1;
        }
        let has_room = |j: usize| {
            of.get(j)
                .and_then(|&host| sizes.get(host as usize))
                .is_some_and(|&size| size < 2 * SIZE)
        };
        let host = || within(seed).filter(|&(j, _)| has_room(j)).max_by(|a, b| a.1.total_cmp(&b.1));
        match (size == 1).then(host).flatten() {
            Some((j, _)) => {
                of[seed] = of[j];
                sizes[of[j] as usize] += 1;
            }
            None => sizes.push(size),
        }
    }
    sizes.len()
}
