//! The argmin at every node, in parallel.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::search::Search;
use super::shortlist::renew_holds;
use super::singles::Scope;
use super::trail::Trail;
use crate::improve::effort::{Effort, is_near};
use crate::improve::neighbours::{larger, moves_around, touched_blocks};
use crate::mesh::Role;
use crate::scheme::{
    Accurate, AccurateRows, Action, Correction, Favourites, HELD, Holds, PolicyView, RowSource,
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
        let effort = usual_effort(correction, value, control);
        return improve_continuum(correction, value, effort, (next, action, control), &[], false);
    }
    let proven = correction.is_frozen && !correction.favourites.is_empty();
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

/// The same for continuous controls that the last call found, which has left this `trail`.
pub(crate) fn improve_along(
    correction: &Correction,
    value: &[f64],
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    trail: &mut Trail,
) {
    /// The gain from moving a control grows as the square of what has moved the value. Up to this share it is rounding.
    const HARMLESS: f64 = 1e-9;
    let still = if correction.is_frozen {
        still_blocks(correction, value, trail, HARMLESS)
    } else {
        Vec::new()
    };
    let effort = usual_effort(correction, value, control);
    let with_lattice = std::mem::take(&mut trail.follows_wavefront);
    improve_continuum(correction, value, effort, (next, action, control), &still, with_lattice);
}

/// Betters such `results` by a search of every basin, wherever the value has moved since the last one.
pub(crate) fn improve_fully(
    correction: &Correction,
    value: &[f64],
    results: (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    trail: &mut Trail,
) {
    /// A move by this share of the value is unlikely to make another basin the deepest, and could gain no more.
    const HARMLESS: f64 = 1e-5;
    let still = still_blocks(correction, value, trail, HARMLESS);
    if still.contains(&false) {
        improve_continuum(correction, value, Effort::Full, results, &still, false);
    }
}

/// The blocks of nodes whose steps have moved by no more than this `share` of their value since they were searched.
fn still_blocks(
    correction: &Correction,
    value: &[f64],
    trail: &mut Trail,
    share: f64,
) -> Vec<bool> {
    let moves = match &trail.seen[..] {
        [] => vec![[f64::INFINITY; 2]; value.len().div_ceil(LANES)],
        seen => moves_since(correction, seen, value),
    };
    trail.go_on(value, &moves, share)
}

/// How widely continuous controls are sought at a value, if the nodes have this `control` or none.
fn usual_effort(correction: &Correction, value: &[f64], control: &[f64]) -> Effort {
    if correction.is_frozen {
        if is_near(&correction.interpolant.lagged, value) { Effort::Near } else { Effort::Wide }
    } else if correction.exacting && control.is_empty() && correction.controls.is_empty() {
        Effort::Full
    } else {
        // No equation rests on an explicit step in time, whose controls are near those of the step before.
        Effort::Wide
    }
}

/// Searches with this `effort`, from the controls that the nodes have and those of the lagged iterate, and `with_lattice`
/// the best of that too. The blocks of nodes that are `still` keep the best of these.
fn improve_continuum(
    correction: &Correction,
    value: &[f64],
    effort: Effort,
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    still: &[bool],
    with_lattice: bool,
) {
    let (kept, batches) = (std::mem::take(control), correction.holds.par_iter());
    let lagging =
        if correction.is_frozen || kept.is_empty() { &correction.controls[..] } else { &[] };
    each_batch(correction, value, (next, action, control), batches, |search, nodes, holds| {
        let [kept, lagging] = [&kept[..], lagging].map(|all| of_nodes(all, value.len(), &nodes));
        let listed = if with_lattice { search.best_of_lattice(value) } else { Vec::new() };
        let starts = [&listed[..], kept, lagging];
        search.descend(
            value,
            effort,
            &starts,
            still.get(nodes.start / LANES..).unwrap_or_default(),
        );
        search.enter_holds(value, |block| (holds, block * LANES));
    });
}

/// The part of some `nodes` in the controls of so many. It is empty if those are.
fn of_nodes<'a>(controls: &'a [f64], len: usize, nodes: &Range<usize>) -> &'a [f64] {
    let width = controls.len() / len;
    &controls[nodes.start * width..nodes.end * width]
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
    let mut controls = std::mem::take(&mut correction.controls);
    // The interpolant is quicker on its own copy.
    let lagged = &correction.interpolant.lagged;
    let hold = |search: &mut Search, holds: &mut Holds| {
        renew_holds(search, holds, fresh);
        search.enter_holds(lagged, |block| (&*holds, block * LANES));
    };
    if correction.scheme.domain.definition.controls.is_continuous() {
        let (width, is_new) =
            (correction.scheme.domain.definition.controls.names().len(), controls.is_empty());
        controls.resize(lagged.len() * width, 0.0);
        let of_batches = controls.par_chunks_mut(correction.scheme.nodes_per_batch * width);
        let batches = holds.par_iter_mut().zip(of_batches);
        each_batch(correction, lagged, results, batches, |search, _, (holds, controls)| {
            search.descend(lagged, effort, &[if is_new { &[] } else { controls }], &[]);
            controls.copy_from_slice(&search.control);
            hold(search, holds);
        });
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
    (correction.holds, correction.favourites, correction.controls) = (holds, favourites, controls);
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
