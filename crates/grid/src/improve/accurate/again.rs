//! The exact argmin at a value near the last one, on only the nodes where it may have changed.

use std::ops::Range;

use super::everywhere::{falls_since_lagged, improve_all};
use super::search::Search;
use super::singles::Scope;
use crate::improve::skipping::{Leads, Rechoose, Rounds, improve_where_in_doubt, joined};
use crate::scheme::{Correction, Favourites, HELD};
use crate::simd::LANES;

/// As [`improve_all`] for a finite set of controls, where `action` is the argmin of the last call with
/// these `leads`. `kept(node)` gives c + γΛV under that action.
pub(crate) fn improve_again(
    correction: &Correction,
    value: &[f64],
    (next, action): (&mut [f64], &mut Vec<u32>),
    leads: &mut Leads,
    kept: impl Fn(usize) -> f64 + Sync,
) {
    let scheme = &correction.scheme;
    if !correction.exacting {
        return improve_all(correction, value, next, action, &mut Vec::new());
    }

    let falls = if correction.favourites.is_empty() {
        Vec::new()
    } else {
        falls_since_lagged(correction, value)
    };
    let rounds = Rounds {
        domain: &scheme.domain,
        reach: scheme.reach_of_holds(),
        nodes_per_batch: scheme.nodes_per_batch,
        batches_per_task: 4,
    };
    let chooser = || Again { search: Search::new(correction), falls: &falls };
    improve_where_in_doubt(rounds, chooser, value, (next, action), leads, kept);
}

struct Again<'a> {
    search: Search<'a>,

    /// For each block of nodes, if they have favourites.
    falls: &'a [f64],
}

impl Rechoose for Again<'_> {
    fn rechoose(&mut self, blocks: impl Iterator<Item = Range<usize>> + Clone, value: &[f64]) {
        let correction = self.search.correction;
        let firsts: Vec<usize> = blocks.clone().map(|block| block.start).collect();
        self.search.stepper.load_nodes(joined(blocks.clone()).into_iter());
        if self.falls.is_empty() {
            self.search.scan(value, Scope::All);
        } else {
            let favourites: Vec<Favourites> =
                blocks.flatten().map(|node| correction.favourites[node]).collect();
            let falls: Vec<f64> = firsts.iter().map(|first| self.falls[first / LANES]).collect();
            self.search.scan(value, Scope::Proven(&favourites, &falls));
        }
        self.search.enter_holds(value, |block| correction.holds_of(firsts[block]));
    }

    fn deliver(
        &self,
        block: usize,
        first: usize,
        value: &[f64],
        next: &mut [f64],
        action: &mut [u32],
    ) -> f64 {
        let Search { correction, rankings, .. } = &self.search;
        let mut lead = f64::INFINITY;
        for (lane, (next, action)) in next.iter_mut().zip(action).enumerate() {
            let node = first + lane;
            if let Some(fixed) = correction.scheme.domain.fixed_value(node, value) {
                (*next, *action) = (fixed, HELD);
                continue;
            }
            let least = rankings[block].least.0[lane];
            (*next, *action) =
                correction.scheme.or_stop(node, least, self.search.action(block * LANES + lane));
            let stop = correction.scheme.domain.payoffs.stops.get(node).unwrap_or(&f64::INFINITY);
            lead = lead.min(rankings[block].second.0[lane] - least).min((least - stop).abs());
        }
        lead
    }
}
