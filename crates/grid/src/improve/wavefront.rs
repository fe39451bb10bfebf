//! Improvement in the order of the flow.
//!
//! A node that leads nowhere useful learns of a better way only from a neighbour, so PI gains one
//! layer of such nodes per linear solve. Here, as in Dijkstra's method, the lowest values settle
//! first, and only nodes whose neighbours have moved are looked at again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::neighbours::neighbour_offsets;
use super::ranking::Ranking;
use crate::mesh::Role;
use crate::problem::{Layout, MAX_AXES};
use crate::scheme::Domain;
use crate::simd::LANES;

/// A scheme's argmin on a few nodes.
pub(crate) trait Backup {
    /// The rankings of these blocks of nodes, of which only the last may be short.
    fn rank(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        value: &[f64],
    ) -> &[Ranking];
}

/// Blocks of nodes that wait for an update, the one with the lowest news first.
struct Queue {
    heap: BinaryHeap<Reverse<(i64, u32)>>,
    waiting: Vec<bool>,
}

impl Queue {
    fn push(&mut self, block: usize, news: f64) {
        if !std::mem::replace(&mut self.waiting[block], true) {
            // Integers that sort as the floats do.
            let bits = news.to_bits() as i64;
            self.heap.push(Reverse((bits ^ ((bits >> 63) & i64::MAX), block as u32)));
        }
    }

    fn pop(&mut self) -> Option<usize> {
        let block = self.heap.pop()?.0.1 as usize;
        self.waiting[block] = false;
        Some(block)
    }
}

/// A gain is news if it is worth this many steps. Smaller ones would circle for long, and a linear
/// solve spreads them better.
const NEWS: f64 = 2.0;

/// The most work in one call, in passes over the grid.
const PASSES: usize = 200;

/// Few enough to keep the order of the values, and enough to fill a batch.
const BLOCKS_PER_ROUND: usize = 8;

/// Lowers `value`, that of a policy, where `next` = T(`value`) shows gains, and passes them on
/// while `proceed()` holds. A step moves at most `reach` cells, and discounts by `gamma` at least.
/// Returns whether there were any.
pub(crate) fn propagate(
    backup: &mut impl Backup,
    domain: &Domain,
    gamma: f64,
    reach: [f64; MAX_AXES],
    value: &mut [f64],
    next: &[f64],
    proceed: impl Fn() -> bool,
) -> bool {
    let Some(neighbours) = neighbour_offsets(domain.mesh(), reach) else { return false };
    let size = value.iter().fold(0.0, |size: f64, v| size.max(v.abs()));
    let minimum_time = domain.definition.is_minimum_time();
    let is_news = |old: f64, new: f64| {
        let step_cost = (1.0 - gamma) * if minimum_time { 1.0 - new } else { size };
        old - new > NEWS * step_cost + 1e-13 * size
    };
    let blocks = domain.len().div_ceil(LANES);
    let mut queue = Queue { heap: BinaryHeap::new(), waiting: vec![false; blocks] };
    for (node, (&old, &new)) in value.iter().zip(next).enumerate() {
        if is_news(old, new) {
            queue.push(node / LANES, new);
        }
    }
    let found = !queue.heap.is_empty();
    let mut round = Vec::new();
    let nodes_of = |&block: &usize| block * LANES..domain.len().min((block + 1) * LANES);
    let per_round =
        BLOCKS_PER_ROUND * (domain.sampler.model.layout().batch / Layout::CACHED_BATCH).max(1);
    for _ in 0..PASSES * blocks.div_ceil(per_round) {
        round.clear();
        round.extend(std::iter::from_fn(|| queue.pop()).take(per_round));
        if round.is_empty() || !proceed() {
            break;
        }
        // Only the last block of a batch may be short.
        round.sort_unstable();
        let rankings = backup.rank(round.iter().map(nodes_of), value);
        for (block, ranking) in round.iter().zip(rankings) {
            let mut news = f64::INFINITY;
            let mut first = usize::MAX;
            let mut last = 0;
            for (node, new) in nodes_of(block).zip(ranking.least.0) {
                if domain.roles[node] == Role::Free && is_news(value[node], new) {
                    value[node] = new;
                    news = news.min(new);
                    first = first.min(node);
                    last = node;
                }
            }
            for &(from, to) in neighbours.iter().filter(|_| first <= last) {
                let from = first as isize + from;
                let to = (last as isize + to).min(domain.len() as isize - 1);
                (from.max(0) / LANES as isize..=to.div_euclid(LANES as isize))
                    .for_each(|block| queue.push(block as usize, news));
            }
        }
    }
    found
}
