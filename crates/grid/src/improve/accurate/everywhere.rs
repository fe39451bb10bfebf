//! The argmin at every node, in parallel.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::search::Search;
use super::shortlist::renew_holds;
use super::singles::Scope;
use crate::improve::neighbours::{moves_around, touched_blocks};
use crate::mesh::Role;
use crate::scheme::{
    Accurate, AccurateRows, Action, Correction, Favourites, HELD, PolicyView, RowSource,
};
use crate::simd::LANES;

/// How hard the best controls are sought, at a lagged iterate and until the next one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effort {
    /// Near those of the last lagged iterate.
    Near,
    /// Also at some others, all over their range.
    Wide,
    /// Among all. The correction then depends on its lagged iterate alone, and improvement is exact.
    Full,
}

/// Sets `next` to T(`value`), and `action` and any continuous `control` to the argmin.
pub(crate) fn improve_all(
    correction: &Correction,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    let proven = correction.exacting && !correction.favourites.is_empty();
    let falls = if proven { falls_since_lagged(correction, value) } else { Vec::new() };
    let batches = correction.holds.par_iter();
    each_batch(correction, value, (next, action, control), batches, |search, nodes, holds| {
        let favourites = correction.favourites.get(nodes.clone()).unwrap_or_default();
        let scope = match correction.exacting {
            true if proven => Scope::Proven(favourites, &falls[nodes.start / LANES..]),
            true => Scope::All,
            false => Scope::Wide(favourites),
        };
        search.scan(value, scope);
        search.refine(value);
        search.enter_holds(value, |block| (holds, block * LANES));
    });
}

/// For each block of nodes, the most that any step's value can have fallen since the lagged iterate.
fn falls_since_lagged(correction: &Correction, value: &[f64]) -> Vec<f64> {
    let domain = &correction.scheme.domain;
    let fall = |(old, new): (&[f64], &[f64])| {
        let with_rounding = old.iter().zip(new).map(|(old, new)| old - new + 1e-13 * old.abs());
        [0.0, with_rounding.fold(0.0, f64::max)]
    };
    let own: Vec<[f64; 2]> = correction
        .interpolant
        .lagged
        .par_chunks(LANES)
        .zip(value.par_chunks(LANES))
        .map(fall)
        .collect();
    let mut around = vec![[0.0; 2]; own.len()];
    match touched_blocks(domain.mesh(), correction.scheme.reach()) {
        Some(touched) => moves_around(&own, &touched, 0, &mut around),
        None => around.fill([0.0, own.iter().fold(0.0, |most, moved| moved[1].max(most))]),
    }
    around.into_iter().map(|[_, fall]| fall).collect()
}

/// Takes the correction and the shortlists from `lagged`, and improves there.
pub(crate) fn correct(
    correction: &mut Correction,
    lagged: &[f64],
    effort: Effort,
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    let fresh = correction.interpolant.lagged.is_empty();
    correction.lag(lagged);
    let mut holds = std::mem::take(&mut correction.holds);
    let mut favourites = std::mem::take(&mut correction.favourites);
    favourites.resize(
        if correction.scheme.has_favourites() { lagged.len() } else { 0 },
        Favourites::NONE,
    );
    let mut of_batches: Vec<_> = favourites.chunks_mut(correction.scheme.nodes_per_batch).collect();
    of_batches.resize_with(holds.len(), Default::default);
    let batches = holds.par_iter_mut().zip(of_batches);
    // The interpolant is quicker on its own copy.
    let lagged = &correction.interpolant.lagged;
    each_batch(
        correction,
        lagged,
        (next, action, control),
        batches,
        |search, _, (holds, favourites)| {
            let scope = match effort {
                Effort::Full => Scope::All,
                _ if fresh => Scope::Wide(&[]),
                Effort::Wide => Scope::Wide(favourites),
                Effort::Near => Scope::Near(favourites),
            };
            search.scan(lagged, scope);
            for (own, standing) in favourites.iter_mut().zip(&search.standings) {
                *own = standing.favourites;
            }
            search.refine(lagged);
            renew_holds(search, holds, fresh);
            search.enter_holds(lagged, |block| (&*holds, block * LANES));
        },
    );
    correction.holds = holds;
    correction.favourites = favourites;
}

/// As [`improve_all`], with the minimiser's controls kept as in `fixed`.
pub(crate) fn reply_all(
    correction: &Correction,
    value: &[f64],
    fixed: PolicyView,
    next: &mut [f64],
    action: &mut Vec<u32>,
) {
    let Accurate { domain, rule, nodes_per_batch, .. } = &*correction.scheme;
    if domain.definition.is_game() {
        let reply =
            |search: &mut Search, nodes: Range<usize>, _| search.reply(value, &fixed.action[nodes]);
        return each_batch(
            correction,
            value,
            (next, action, &mut Vec::new()),
            correction.holds.par_iter(),
            reply,
        );
    }
    // Only an opponent who stops replies, and only where that holds or should.
    fixed.action.clone_into(action);
    let concerned = |&node: &usize| {
        action[node] != HELD
            && (Action::split(action[node]).1 || value[node] < domain.payoffs.stops[node])
    };
    let going: Vec<u32> = action.iter().map(|&own| Action::split(own).0).collect();
    let fixed = PolicyView { action: &going, ..fixed };
    let nodes: Vec<usize> = (0..value.len()).filter(concerned).collect();
    let replies = |rows: &mut AccurateRows, nodes: &[usize]| {
        let mut values = Vec::new();
        rows.policy_rows(nodes.iter().map(|&node| node..node + 1), fixed, |cost, entries| {
            values.push(
                cost + rule.gamma
                    * entries.iter().map(|&(j, weight)| weight * value[j as usize]).sum::<f64>(),
            );
        });
        values
    };
    let batches = nodes.par_chunks(*nodes_per_batch);
    let values: Vec<_> = batches.map_init(|| AccurateRows::new(correction), replies).collect();
    for (node, least) in nodes.into_iter().zip(values.concat()) {
        (next[node], action[node]) = correction.scheme.or_stop(node, least, going[node]);
    }
}

/// Loads each batch of nodes, has `choose` rank its actions, and hands out the best.
fn each_batch<H: Send>(
    correction: &Correction,
    value: &[f64],
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    holds: impl IndexedParallelIterator<Item = H>,
    choose: impl Fn(&mut Search, Range<usize>, H) + Sync,
) {
    let Accurate { domain, nodes_per_batch: step, .. } = &*correction.scheme;
    let controls = &domain.definition.controls;
    let width = if controls.is_continuous() { controls.names().len() } else { 0 };
    action.resize(domain.len(), HELD);
    control.resize(domain.len() * width, 0.0);
    let mut controls: Vec<&mut [f64]> = control.chunks_mut(step * width.max(1)).collect();
    controls.resize_with(holds.len(), Default::default);
    let results = next.par_chunks_mut(*step).zip(action.par_chunks_mut(*step)).zip(controls);
    // A working space is dear to set up, so a thread takes several batches with each.
    let per_task = (holds.len() / (4 * rayon::current_num_threads())).clamp(1, 16);
    results.zip(holds).enumerate().with_min_len(per_task).for_each_init(
        || Search::new(correction),
        |search, (k, (((next, action), control), holds))| {
            let nodes = k * step..k * step + next.len();
            if domain.roles[nodes.clone()].contains(&Role::Free) {
                search.stepper.load_nodes(once(nodes.clone()));
                choose(search, nodes.clone(), holds);
                control.copy_from_slice(&search.control[..control.len()]);
            }
            for (lane, node) in nodes.enumerate() {
                (next[lane], action[lane]) = match domain.fixed_value(node, value) {
                    Some(fixed) => (fixed, HELD),
                    None => {
                        correction.scheme.or_stop(node, search.least(lane), search.action(lane))
                    }
                };
            }
        },
    );
}
