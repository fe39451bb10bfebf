//! Continuous controls: from the best point of a scan, Brent's method on one component at a time, and
//! then along the rim of the allowed set, wherever that was met.

use super::brent::{Brent, PRECISION, Probe};
use super::rim::Plane;
use crate::problem::{Controls, Interval};
use crate::scheme::HELD;

/// Passes over the components end when none gains more than rounding, or after this many.
const PASSES: usize = 60;

/// Lowers `least` from the value of the scanned `action` in each lane, and writes the minimisers to
/// `control`.
pub(super) fn refine_controls(
    controls: &Controls,
    action: &[u32],
    least: &mut [f64],
    control: &mut [f64],
    probe: &mut Probe,
) {
    let width = controls.names().len();
    let free = controls.free_components();
    for (&action, control) in action.iter().zip(control.chunks_exact_mut(width)) {
        controls.write(if action == HELD { 0 } else { action as usize }, control);
    }
    let mut open: Vec<bool> = action.iter().map(|&action| action != HELD).collect();
    let mut blocked = vec![false; action.len()];
    let probe = &mut |lanes: &[usize], control: &[f64]| {
        let mut values = probe(lanes, control);
        for (value, lane) in values.iter_mut().zip(lanes) {
            if !controls.is_within_balls(&control[lane * width..][..width]) {
                *value = f64::INFINITY;
            }
        }
        values
    };
    let watched = &mut |lanes: &[usize], control: &[f64]| {
        let values = probe(lanes, control);
        lanes.iter().zip(&values).for_each(|(&lane, value)| blocked[lane] |= !value.is_finite());
        values
    };
    for _ in 0..if free.len() == 1 { 1 } else { PASSES } {
        let before = least.to_vec();
        for &component in &free {
            search_along(component, &open, least, control, watched);
        }
        for ((open, before), after) in open.iter_mut().zip(before).zip(&*least) {
            *open &= before - after > 2.0 * f64::EPSILON * after.abs();
        }
    }
    let lanes: Vec<usize> = (0..blocked.len()).filter(|&lane| blocked[lane]).collect();
    if lanes.is_empty() {
        return;
    }
    for (k, first) in free.iter().enumerate() {
        for second in &free[k + 1..] {
            let components = [first, second].map(|&(component, range, _)| (component, range));
            Plane { components, lanes: &lanes, least, control, probe }.search_rim();
        }
    }
}

/// Minimises over one component, within a step of the scan on either side, in the lanes `open`.
fn search_along(
    (component, range, step): (usize, Interval, f64),
    open: &[bool],
    least: &mut [f64],
    control: &mut [f64],
    probe: &mut Probe,
) {
    let width = control.len() / least.len();
    let tolerance = PRECISION * (range.max - range.min) + 4.0 * f64::EPSILON * range.min.abs();
    let start = |lane: usize| {
        let at = control[lane * width + component];
        (
            lane,
            Brent::new(
                range.nearest(at - step),
                range.nearest(at + step),
                at,
                least[lane],
                tolerance,
            ),
            at,
        )
    };
    let mut searches: Vec<_> = (0..least.len()).filter(|&lane| open[lane]).map(start).collect();
    loop {
        searches.retain_mut(|(lane, search, trial)| {
            let proposal = search.propose();
            *trial = proposal.unwrap_or(search.minimum().0);
            least[*lane] = search.minimum().1;
            control[*lane * width + component] = range.reduced(*trial);
            proposal.is_some()
        });
        if searches.is_empty() {
            return;
        }
        let lanes: Vec<usize> = searches.iter().map(|search| search.0).collect();
        for ((_, search, trial), value) in searches.iter_mut().zip(probe(&lanes, control)) {
            search.accept(*trial, value);
        }
    }
}
