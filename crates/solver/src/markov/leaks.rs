//! What leaks from a row, and what only seems to because its numbers were rounded.

use std::iter::once;

use crate::iterate::SHARE;
use crate::number::Number;

/// The relative error of a number that was normalised in single precision.
const SINGLE: f64 = 3.0 * f32::EPSILON as f64;
/// The error of a probability that was written with six digits.
const SIX_DIGITS: f64 = 5e-7;

/// The error of adding up a row, as a share of its size. A row within this of balancing does balance.
#[inline(always)]
pub(crate) fn arithmetic(weights: &[f64]) -> f64 {
    (weights.len() + 2) as f64 * f64::EPSILON
}

/// The error of an entry if it was stored as float32 or with six digits. None if it shows more digits.
fn storage(w: f64) -> Option<f64> {
    let digits = w * 10f64.powi(5 - w.log10().floor().max(-99.0) as i32);
    if w > 0.0 && (digits - digits.round()).abs() < 1e-8 {
        Some(SIX_DIGITS)
    } else {
        (f64::from(w as f32) == w).then_some(SINGLE * w)
    }
}

/// The most by which the storage of its digits can have lifted a row above 1.
pub(crate) fn rounded_excess(weights: &[f64]) -> f64 {
    SINGLE + weights.iter().filter_map(|&w| storage(w)).sum::<f64>()
}

/// Whether a row with this sum falls short of 1 by more than the storage of its digits explains.
#[inline(always)]
pub(crate) fn falls_short(weights: &[f64], sum: f64) -> bool {
    let missing = 1.0 - sum - arithmetic(weights);
    let explained = || weights.iter().map(|&w| storage(w)).sum::<Option<f64>>().unwrap_or(0.0);
    missing > 0.0 && (missing > 2.0 * SIX_DIGITS * weights.len() as f64 || missing > explained())
}

/// Whether a row of a user's transition matrix is meant to leak.
pub(crate) fn truly_leaks(weights: &[f64]) -> bool {
    falls_short(weights, weights.iter().sum())
}

/// 1 − Σ weights, to all its digits.
fn missing<N: Number>(weights: &[f64]) -> N {
    N::sum_of(once(1.0).chain(weights.iter().map(|w| -w)))
}

/// The sum of a row of I − γP, with these entries in P.
pub(crate) fn leak_of<N: Number>(weights: &[f64], gamma: f64) -> N {
    let mut leak = N::sum_of([1.0, -gamma].into_iter());
    if missing::<f64>(weights).abs() > arithmetic(weights) {
        leak.add_product(&gamma.into(), &missing(weights));
    }
    leak
}

/// The share of a `leak` that the `dust` beside it would add. A bound covers that too while it is small,
/// so that it holds whether or not the dust was meant. Where it is not small, it was not meant.
pub(crate) fn ambiguity(dust: f64, leak: f64) -> f64 {
    Some(dust.abs() / leak).filter(|share| *share <= SHARE).unwrap_or(0.0)
}

/// The largest [`ambiguity`] in I − γP, with these rows in P.
pub(crate) fn ambiguity_of<'a>(rows: impl Iterator<Item = &'a [f64]>, gamma: f64) -> f64 {
    let of_row = |weights: &[f64]| {
        let dust = Some(missing::<f64>(weights)).filter(|dust| dust.abs() <= arithmetic(weights));
        dust.map_or(0.0, |dust| ambiguity(dust, 1.0 - gamma))
    };
    rows.map(of_row).fold(0.0, f64::max)
}
