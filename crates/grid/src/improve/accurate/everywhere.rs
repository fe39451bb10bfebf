//! The argmin at every node, in parallel.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::search::Search;
use super::shortlist::scan_and_renew;
use crate::mesh::Role;
use crate::scheme::{Accurate, AccurateRows, Course, HELD, Pin, PolicyView, Reading, RowSource};
use crate::simd::LANES;

/// Sets `next` to T(`value`), and `action` and any continuous `control` to the argmin.
pub(crate) fn improve_all(
    scheme: &Accurate,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    let seen = scheme.seen(value);
    let batches = scheme.holds.par_iter();
    each_batch(scheme, value, (next, action, control), batches, |search, _, holds| {
        search.scan(&seen, |_, _| ());
        search.refine(&seen);
        search.enter_holds(&seen, |block| (holds, block * LANES));
    });
}

/// Takes the correction and the shortlists from `basis`, frees all pins, and improves at `basis`.
pub(crate) fn rebase(
    scheme: &mut Accurate,
    basis: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    let fresh = scheme.basis.is_empty();
    basis.clone_into(&mut scheme.basis);
    scheme.curvature = scheme.curvature_of(basis);
    scheme.pins = Vec::new();
    let mut holds = std::mem::take(&mut scheme.holds);
    each_batch(scheme, basis, (next, action, control), holds.par_iter_mut(), |search, _, holds| {
        scan_and_renew(search, basis, holds, fresh);
        search.enter_holds(basis, |block| (&*holds, block * LANES));
    });
    scheme.holds = holds;
}

/// As [`improve_all`], with the minimiser's controls kept as in `fixed`.
pub(crate) fn reply_all(
    scheme: &Accurate,
    value: &[f64],
    fixed: PolicyView,
    next: &mut [f64],
    action: &mut Vec<u32>,
) {
    let Course { domain, pace, nodes_per_batch, .. } = &scheme.course;
    if domain.definition.is_game() {
        let seen = scheme.seen(value);
        let reply =
            |search: &mut Search, nodes: Range<usize>, _| search.reply(&seen, &fixed.action[nodes]);
        return each_batch(
            scheme,
            value,
            (next, action, &mut Vec::new()),
            scheme.holds.par_iter(),
            reply,
        );
    }
    // Only the floor replies, and only where it holds or should.
    fixed.action.clone_into(action);
    let concerned = |&node: &usize| {
        action[node] != HELD
            && (value[node] < scheme.range[0] || Accurate::mark_of(action[node]) == Pin::Floor)
    };
    let nodes: Vec<usize> = (0..value.len()).filter(concerned).collect();
    let replies = |rows: &mut AccurateRows, nodes: &[usize]| {
        let mut values = Vec::new();
        rows.policy_rows(nodes.iter().map(|&node| node..node + 1), fixed, |cost, entries| {
            values.push(
                cost + pace.gamma
                    * entries.iter().map(|&(j, weight)| weight * value[j as usize]).sum::<f64>(),
            );
        });
        values
    };
    let batches = nodes.par_chunks(*nodes_per_batch);
    let values: Vec<_> =
        batches.map_init(|| AccurateRows::new(scheme, Reading::Unmarked), replies).collect();
    for (node, least) in nodes.into_iter().zip(values.concat()) {
        (next[node], action[node]) = scheme.limited(node, least, Accurate::unmarked(action[node]));
    }
}

/// Loads each batch of nodes, has `choose` rank its actions, and hands out the best.
fn each_batch<H: Send>(
    scheme: &Accurate,
    value: &[f64],
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    holds: impl IndexedParallelIterator<Item = H>,
    choose: impl Fn(&mut Search, Range<usize>, H) + Sync,
) {
    let Course { domain, nodes_per_batch: step, .. } = &scheme.course;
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
        || Search::new(scheme),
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
                    None => scheme.limited(node, search.least(lane), search.action(lane)),
                };
            }
        },
    );
}
