//! The exact argmin at a value near the last one, on only the nodes where it may have changed.

use std::ops::Range;

use super::everywhere::{falls_from_basis, improve_all};
use super::search::Search;
use super::singles::Scope;
use crate::improve::skipping::{Leads, Rechoose, Rounds, improve_where_in_doubt, joined};
use crate::scheme::{Accurate, Favourites, HELD};
use crate::simd::LANES;

/// As [`improve_all`] for a finite set of controls, where `action` is the argmin of the last call with
/// these `leads`. `kept(node)` gives c + γΛV under that action.
pub(crate) fn improve_again(
    scheme: &Accurate,
    value: &[f64],
    (next, action): (&mut [f64], &mut Vec<u32>),
    leads: &mut Leads,
    kept: impl Fn(usize) -> f64 + Sync,
) {
    let course = &scheme.course;
    if !scheme.exacting {
        return improve_all(scheme, value, next, action, &mut Vec::new());
    }
    let seen = scheme.seen(value);
    let falls =
        if scheme.favourites.is_empty() { Vec::new() } else { falls_from_basis(scheme, &seen) };
    let rounds = Rounds {
        domain: &course.domain,
        reach: course.reach_of_holds(),
        nodes_per_batch: course.nodes_per_batch,
        batches_per_task: 4,
    };
    let chooser = || Again { search: Search::new(scheme), seen: &seen, falls: &falls };
    improve_where_in_doubt(rounds, chooser, value, (next, action), leads, kept);
}

struct Again<'a> {
    search: Search<'a>,
    seen: &'a [f64],
    /// For each block of nodes, if they have favourites.
    falls: &'a [f64],
}

impl Rechoose for Again<'_> {
    fn rechoose(&mut self, blocks: impl Iterator<Item = Range<usize>> + Clone, _: &[f64]) {
        let scheme = self.search.scheme;
        let firsts: Vec<usize> = blocks.clone().map(|block| block.start).collect();
        self.search.stepper.load_nodes(joined(blocks.clone()).into_iter());
        if self.falls.is_empty() {
            self.search.scan(self.seen, Scope::All);
        } else {
            let favourites: Vec<Favourites> =
                blocks.flatten().map(|node| scheme.favourites[node]).collect();
            let falls: Vec<f64> = firsts.iter().map(|first| self.falls[first / LANES]).collect();
            self.search.scan(self.seen, Scope::Proven(&favourites, &falls));
        }
        self.search.enter_holds(self.seen, |block| scheme.holds_of(firsts[block]));
    }

    fn deliver(
        &self,
        block: usize,
        first: usize,
        value: &[f64],
        next: &mut [f64],
        action: &mut [u32],
    ) -> f64 {
        let Search { scheme, rankings, .. } = &self.search;
        let mut lead = f64::INFINITY;
        for (lane, (next, action)) in next.iter_mut().zip(action).enumerate() {
            let node = first + lane;
            if let Some(fixed) = scheme.course.domain.fixed_value(node, value) {
                (*next, *action) = (fixed, HELD);
                continue;
            }
            let least = rankings[block].least.0[lane];
            (*next, *action) =
                scheme.limited(node, least, self.search.action(block * LANES + lane));
            if scheme.pinned_value(node).is_none() {
                lead =
                    lead.min(rankings[block].second.0[lane] - least).min(scheme.room(node, least));
            }
        }
        lead
    }
}
