//! The argmin at every node, in parallel.

use std::iter::once;

use rayon::prelude::*;

use super::chooser::Chooser;
use crate::scheme::Paper;
use crate::simd::LANES;

/// Sets `next` to T(`value`) and `action` to the argmin. With continuous controls `action` is the
/// best point of the scan, and `control` gets the components of the true minimiser.
pub(crate) fn improve(
    scheme: &Paper,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    control: &mut Vec<f64>,
) {
    minimise_over_list(scheme, value, next, action);
    if scheme.domain.definition.controls.is_continuous() {
        refine_everywhere(scheme, value, next, action, control);
    }
}

/// As [`improve`] in a game, with the minimiser's controls kept as in `fixed`.
pub(crate) fn reply(
    scheme: &Paper,
    value: &[f64],
    fixed: &[u32],
    next: &mut [f64],
    action: &mut Vec<u32>,
) {
    choose_everywhere(scheme, value, next, action, |chooser| chooser.reply(value, fixed));
}

pub(crate) fn minimise_over_list(
    scheme: &Paper,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
) {
    choose_everywhere(scheme, value, next, action, |chooser| chooser.choose(value));
}

fn choose_everywhere(
    scheme: &Paper,
    value: &[f64],
    next: &mut [f64],
    action: &mut Vec<u32>,
    choose: impl Fn(&mut Chooser) + Sync,
) {
    if action.len() != scheme.domain.len() {
        *action = vec![0; scheme.domain.len()];
    }
    let step = scheme.nodes_per_batch();
    let batches = next.par_chunks_mut(step).zip(action.par_chunks_mut(step)).enumerate();
    batches.with_min_len(scheme.batches_per_task()).for_each_init(
        || Chooser::new(scheme),
        |chooser, (k, (next, action))| {
            chooser.batch.load(once(k * step..k * step + next.len()));
            choose(chooser);
            for (slot, (next, action)) in
                next.chunks_mut(LANES).zip(action.chunks_mut(LANES)).enumerate()
            {
                chooser.deliver(slot, k * step + slot * LANES, value, next, action);
            }
        },
    );
}

/// Lowers `next` from the value of the scanned `action`, and writes the minimisers to `control`.
fn refine_everywhere(
    scheme: &Paper,
    value: &[f64],
    next: &mut [f64],
    action: &[u32],
    control: &mut Vec<f64>,
) {
    let width = scheme.domain.definition.controls.names().len();
    let step = scheme.domain.sampler.nodes_per_batch(16);
    control.resize(scheme.domain.len() * width, 0.0);
    let batches = next.par_chunks_mut(step).zip(control.par_chunks_mut(step * width)).enumerate();
    batches.for_each_init(
        || Chooser::new(scheme),
        |chooser, (k, (next, control))| {
            let nodes = k * step..k * step + next.len();
            chooser.batch.load(once(nodes.clone()));
            chooser.refine(value, &action[nodes], next, control);
        },
    );
}
