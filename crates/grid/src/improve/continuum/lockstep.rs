//! Newton's method for one control that is near a smooth minimum already, with all the points in step.
//!
//! It keeps one number for each point, and leaves every doubtful case to the whole search.

use super::landscape::{Landscape, rounding};
use crate::problem::Interval;

/// Takes the `controls` of the points down to the least nearby, and returns the values there. A point that meets a
/// bound, a kink or a control that is not allowed keeps its control, and has NaN.
pub(super) fn follow(
    range: Interval,
    landscape: &mut dyn Landscape,
    controls: &mut [f64],
    exact: bool,
) -> Vec<f64> {
    const ROUNDS: usize = 4;
    /// The differences span this share of the control.
    const LOOK: f64 = 1e-4;
    let mut least = vec![f64::NAN; controls.len()];
    let first = |point: usize| {
        let radius = LOOK * controls[point].abs().max(1e-3 * range.width());
        (point, controls[point], radius, None::<[f64; 2]>)
    };
    let mut open = Vec::from_iter((0..controls.len()).map(first));
    for _ in 0..ROUNDS {
        open.retain(|&(_, at, radius, _)| range.min <= at - radius && at + radius <= range.max);
        if open.is_empty() {
            break;
        }
        let points = Vec::from_iter(open.iter().map(|own| own.0));
        let places = open.iter().flat_map(|&(_, at, radius, _)| [at - radius, at, at + radius]);
        let values = landscape.values(&points, 3, &Vec::from_iter(places));
        let mut values = values.as_chunks().0.iter();
        open.retain_mut(|(point, at, radius, promise)| {
            let Some(&[below, here, above]) = values.next() else { return false };
            let (bend, noise) = (below + above - 2.0 * here, rounding(here));
            let step = 0.5 * *radius * (below - above) / bend;
            let gain = 0.125 * (below - above).powi(2) / bend;
            let is_kept =
                promise.is_none_or(|[value, gain]| (here - value).abs() <= 0.1 * gain + noise);
            if !(is_kept && bend > 1e3 * noise && bend.is_finite()) {
                return false;
            }
            if gain <= noise || !exact && promise.is_some() {
                (controls[*point], least[*point]) = (*at, here);
                return false;
            }
            (*at, *promise) = (*at + step, Some([here - gain, gain]));
            true
        });
    }
    least
}
