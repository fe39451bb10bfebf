//! A foot within rounding of a grid line lies on it. A weight that is only rounding would add false
//! cycles to Λ, and could carry a foot out of the box.

use crate::simd::Lanes;

/// A foot this near to a grid line, in cells, lies on it.
pub(crate) const SNAP: f64 = 1e-9;
/// Adding this leaves the nearest whole number in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// The nearest whole number, by operations that every vector unit has.
#[inline(always)]
pub(crate) fn rounded(x: f64) -> f64 {
    (x + ROUNDER) - ROUNDER
}

/// A whole number as an offset, which wraps if it is negative.
#[inline(always)]
pub(crate) fn whole(x: f64) -> usize {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as usize
}

/// Whether `shift`, in cells, lies on a grid line.
#[inline(always)]
pub(crate) fn is_on_line(shift: f64) -> bool {
    (shift - rounded(shift)).abs() <= SNAP
}

/// `shift`, in cells, moved onto a grid line that it is near.
#[inline(always)]
pub(crate) fn snapped(shift: f64) -> f64 {
    if is_on_line(shift) { rounded(shift) } else { shift }
}

/// [`snapped`], in each lane.
#[inline(always)]
pub(crate) fn snapped_lanes<S: Lanes>(s: S, shift: S::f64s) -> S::f64s {
    let rounder = s.splat_f64s(ROUNDER);
    let nearest = s.sub_f64s(s.add_f64s(shift, rounder), rounder);
    let gap = s.abs_f64s(s.sub_f64s(shift, nearest));
    s.select_f64s(s.less_than_or_equal_f64s(gap, s.splat_f64s(SNAP)), nearest, shift)
}
