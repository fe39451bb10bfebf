//! What becomes of the value of each node and control.

use crate::improve::ranking::Ranking;
use crate::simd::Block;

/// Where a kernel puts its results.
pub(crate) enum Output<'a> {
    /// Enter it in the rankings, with the controls counted from this place. Without noise only.
    Rank(&'a mut [Ranking], usize),
    /// Store it, laid out as a mixed column.
    Table(&'a mut [Block]),
}
