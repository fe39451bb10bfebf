//! The sine and the cosine without a branch or a call, so that a loop over them is vectorised.
//!
//! The angle is reduced to within π/2 of a multiple of π, where Taylor's series is exact to rounding.

use std::f64::consts::FRAC_1_PI;

/// π in three parts. The first two have so few bits that their multiples are exact.
const PI: [f64; 3] =
    [843314856.0 / (1u64 << 28) as f64, 571903011.0 / (1u64 << 58) as f64, 1.034036596358821e-18];

/// (−1)ᵏ / (2k + 3)!
const SERIES: [f64; 10] = {
    let mut series = [1.0 / 6.0; 10];
    let mut k = 1;
    while k < series.len() {
        series[k] = -series[k - 1] / ((2 * k + 2) * (2 * k + 3)) as f64;
        k += 1;
    }
    series
};

/// sin(x + `turn` π), for a `turn` of 0 or ½.
#[inline(always)]
fn turned_sine(x: f64, turn: f64) -> f64 {
    /// Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    let shifted = (x * FRAC_1_PI + turn) + ROUNDER;
    let multiple = (shifted - ROUNDER) - turn;
    let rest = ((x - multiple * PI[0]) - multiple * PI[1]) - multiple * PI[2];
    let square = rest * rest;
    let series = SERIES.iter().rev().fold(0.0, |sum, term| sum * square + term);
    let sine = rest - rest * square * series;
    f64::from_bits(sine.to_bits() ^ shifted.to_bits() << 63)
}

/// sin x, to within the rounding of x and of the result.
#[inline(always)]
pub fn sine(x: f64) -> f64 {
    turned_sine(x, 0.0)
}

/// cos x, to within the rounding of x and of the result.
#[inline(always)]
pub fn cosine(x: f64) -> f64 {
    turned_sine(x, 0.5)
}

#[cfg(test)]
mod tests {
    use super::{cosine, sine};

    #[test]
    fn both_agree_with_the_standard_library() {
        for x in (-40_000..40_000).map(|k| f64::from(k).powi(3) * 1e-8) {
            assert!(
                (sine(x) - x.sin()).abs() < 4e-16 && (cosine(x) - x.cos()).abs() < 4e-16,
                "{x}"
            );
        }
        assert!(sine(f64::INFINITY).is_nan() && cosine(f64::NAN).is_nan() && sine(0.0) == 0.0);
    }
}
