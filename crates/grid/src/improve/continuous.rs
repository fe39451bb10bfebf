//! Continuous controls: from the best point of a scan, Brent's method on one component at a time.

use super::brent::Brent;
use super::chooser::Chooser;
use crate::problem::Interval;
use crate::scheme::HELD;
use crate::simd::flat;

/// Passes over the components end when none gains more than rounding, or after this many.
const PASSES: usize = 60;

/// Lowers `least` from the value of the scanned `action` at each loaded node, and writes the
/// minimisers to `control`.
pub(crate) fn refine(
    chooser: &mut Chooser,
    value: &[f64],
    action: &[u32],
    least: &mut [f64],
    control: &mut [f64],
) {
    let controls = &chooser.scheme.domain.definition.controls;
    let width = controls.names().len();
    let free = controls.free_components();
    for (&action, control) in action.iter().zip(control.chunks_exact_mut(width)) {
        controls.write(if action == HELD { 0 } else { action as usize }, control);
    }
    let mut open: Vec<bool> = action.iter().map(|&action| action != HELD).collect();
    for _ in 0..if free.len() == 1 { 1 } else { PASSES } {
        let before = least.to_vec();
        for &component in &free {
            search_along(chooser, component, value, &open, least, control);
        }
        for ((open, before), after) in open.iter_mut().zip(before).zip(&*least) {
            *open &= before - after > 2.0 * f64::EPSILON * after.abs();
        }
    }
}

/// Minimises over one component, within a step of the scan on either side, in the lanes `open`.
fn search_along(
    chooser: &mut Chooser,
    (component, range, step): (usize, Interval, f64),
    value: &[f64],
    open: &[bool],
    least: &mut [f64],
    control: &mut [f64],
) {
    let width = control.len() / least.len();
    let wrap = |x: f64| {
        if range.periodic {
            range.min + (x - range.min).rem_euclid(range.max - range.min)
        } else {
            x
        }
    };
    let bound = |x: f64| if range.periodic { x } else { x.clamp(range.min, range.max) };
    let tolerance = 2e-9 * (range.max - range.min) + 4.0 * f64::EPSILON * range.min.abs();
    let start = |lane: usize| {
        let at = control[lane * width + component];
        (lane, Brent::new(bound(at - step), bound(at + step), at, least[lane], tolerance), at)
    };
    let mut searches: Vec<_> = (0..least.len()).filter(|&lane| open[lane]).map(start).collect();
    loop {
        searches.retain_mut(|(lane, search, trial)| {
            let proposal = search.propose();
            *trial = proposal.unwrap_or(search.minimum().0);
            least[*lane] = search.minimum().1;
            control[*lane * width + component] = wrap(*trial);
            proposal.is_some()
        });
        if searches.is_empty() {
            return;
        }
        chooser.batch.own_controls(|lane| &control[lane * width..][..width]);
        let values = flat(chooser.tabulate(value));
        searches.iter_mut().for_each(|(lane, search, trial)| search.accept(*trial, values[*lane]));
    }
}
