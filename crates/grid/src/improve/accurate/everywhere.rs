//! The argmin at every node, in parallel.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::search::Search;
use super::shortlist::renew_holds;
use super::singles::Scope;
use crate::improve::effort::Effort;
use crate::improve::neighbours::{larger, moves_around, touched_blocks};
use crate::mesh::Role;
use crate::scheme::{
    Accurate, AccurateRows, Action, Correction, Favourites, HELD, Holds, Margins, PolicyView,
    RowSource, Trail,
};
use crate::simd::LANES;

/// Sets `next` to T(`value`), and `action` and any continuous `control` to the argmin. That is no worse than the
/// control which is there, unless it is empty.
pub(crate) fn improve_all(
    correction: &Correction,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    if correction.scheme.domain.definition.controls.is_continuous() {
        let mut trail = correction.trail.clone();
        if !control.is_empty() {
            trail.controls = std::mem::take(control);
            trail.margins.iter_mut().for_each(|own| own.slack = Margins::NONE.slack);
        }
        return improve_along(correction, value, (next, action, control), &mut trail);
    }
    let proven = correction.exacting && correction.knows_rivals;
    let lagged = &correction.interpolant.lagged;
    let moves = if proven { moves_since(correction, lagged, value) } else { Vec::new() };
    let batches = correction.holds.par_iter();
    each_batch(correction, value, (next, action, control), batches, |search, nodes, holds| {
        let favourites = correction.favourites.get(nodes.clone()).unwrap_or_default();
        let scope = match correction.exacting {
            true if proven => Scope::Proven(favourites, &moves[nodes.start / LANES..]),
            true => Scope::All,
            false => Scope::Wide(favourites),
        };
        search.scan(value, scope);
        search.enter_holds(value, |block| (holds, block * LANES));
    });
}

/// The same for continuous controls, from the `trail` of the last call. A new one stands for that of the lagged iterate.
pub(crate) fn improve_along(
    correction: &Correction,
    value: &[f64],
    results: (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    trail: &mut Trail,
) {
    if trail.controls.is_empty() {
        trail.clone_from(&correction.trail);
    }
    if !trail.margins.is_empty() {
        let seen = if trail.seen.is_empty() { &correction.interpolant.lagged } else { &trail.seen };
        let moves = moves_since(correction, seen, value);
        for (margins, [rise, fall]) in trail.margins.chunks_mut(LANES).zip(moves) {
            for own in margins {
                *own = Margins { rival: own.rival - fall, slack: own.slack - (rise + fall) };
            }
        }
        value.clone_into(&mut trail.seen);
    }
    // No equation rests on an explicit step in time, whose controls are near those of the step before.
    let effort = match (trail.margins.is_empty(), trail.controls.is_empty()) {
        (false, _) => Effort::Near,
        (_, true) if correction.exacting => Effort::Full,
        _ => Effort::Wide,
    };
    descend_everywhere(
        correction,
        value,
        effort,
        results,
        trail,
        correction.holds.par_iter(),
        |search, holds| {
            search.enter_holds(value, |block| (holds, block * LANES));
        },
    );
}

/// Finds the best single step of each node from its `trail`, which it renews, and then has `hold` enter the holds.
fn descend_everywhere<H: Send>(
    correction: &Correction,
    value: &[f64],
    effort: Effort,
    results: (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    Trail { controls, margins, .. }: &mut Trail,
    holds: impl IndexedParallelIterator<Item = H>,
    hold: impl Fn(&mut Search, H) + Sync,
) {
    let Accurate { domain, nodes_per_batch: step, .. } = &*correction.scheme;
    let (width, is_new) = (domain.definition.controls.names().len(), controls.is_empty());
    controls.resize(value.len() * width, 0.0);
    let mut margins: Vec<_> = margins.chunks_mut(*step).collect();
    margins.resize_with(holds.len(), Default::default);
    let batches = holds.zip(controls.par_chunks_mut(step * width)).zip(margins);
    each_batch(
        correction,
        value,
        results,
        batches,
        |search, nodes, ((holds, controls), margins)| {
            let own = if is_new { &[] } else { &controls[..] };
            // Within one equation every search starts alike, so that every method finds the same.
            match correction
                .trail
                .controls
                .get(nodes.start * width..nodes.end * width)
                .filter(|_| !margins.is_empty())
            {
                Some(starts) => search.descend(value, effort, starts, (own, margins)),
                None => search.descend(value, effort, own, (&[], margins)),
            }
            controls.copy_from_slice(&search.control);
            hold(search, holds);
        },
    );
}

/// For each block of nodes, the most that any step's value can have risen and fallen since the value that was `seen`.
fn moves_since(correction: &Correction, seen: &[f64], value: &[f64]) -> Vec<[f64; 2]> {
    let domain = &correction.scheme.domain;
    let moved = |(old, new): (&[f64], &[f64])| {
        old.iter().zip(new).fold([0.0; 2], |most, (old, new)| larger(most, [new - old, old - new]))
    };
    let own: Vec<[f64; 2]> =
        seen.par_chunks(LANES).zip(value.par_chunks(LANES)).map(moved).collect();
    let mut around = vec![[0.0; 2]; own.len()];
    match touched_blocks(domain.mesh(), correction.scheme.reach()) {
        Some(touched) => moves_around(&own, &touched, 0, &mut around),
        None => around.fill(own.iter().copied().fold([0.0; 2], larger)),
    }
    around
}

/// Takes the correction and the shortlists from `lagged`, and improves there.
pub(crate) fn correct(
    correction: &mut Correction,
    lagged: &[f64],
    effort: Effort,
    results: (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
) {
    let fresh = correction.interpolant.lagged.is_empty();
    correction.lag(lagged);
    let mut holds = std::mem::take(&mut correction.holds);
    let mut favourites = std::mem::take(&mut correction.favourites);
    let mut trail = std::mem::take(&mut correction.trail);
    // The interpolant is quicker on its own copy.
    let lagged = &correction.interpolant.lagged;
    let hold = |search: &mut Search, holds: &mut Holds| {
        renew_holds(search, holds, fresh);
        search.enter_holds(lagged, |block| (&*holds, block * LANES));
    };
    if correction.scheme.domain.definition.controls.is_continuous() {
        trail.margins = vec![Margins::NONE; if effort == Effort::Full { lagged.len() } else { 0 }];
        descend_everywhere(
            correction,
            lagged,
            effort,
            results,
            &mut trail,
            holds.par_iter_mut(),
            hold,
        );
    } else {
        let len = if correction.scheme.has_favourites() { lagged.len() } else { 0 };
        favourites.resize(len, Favourites::NONE);
        let mut of_batches: Vec<_> =
            favourites.chunks_mut(correction.scheme.nodes_per_batch).collect();
        of_batches.resize_with(holds.len(), Default::default);
        let batches = holds.par_iter_mut().zip(of_batches);
        each_batch(correction, lagged, results, batches, |search, _, (holds, favourites)| {
            let scope = match effort {
                Effort::Full | Effort::All => Scope::All,
                _ if fresh => Scope::Wide(&[]),
                Effort::Wide => Scope::Wide(favourites),
                Effort::Near => Scope::Near(favourites),
            };
            search.scan(lagged, scope);
            for (own, standing) in favourites.iter_mut().zip(&search.standings) {
                *own = standing.favourites;
            }
            hold(search, holds);
        });
    }
    correction.knows_rivals = effort == Effort::Full && !favourites.is_empty();
    (correction.holds, correction.favourites, correction.trail) = (holds, favourites, trail);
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
