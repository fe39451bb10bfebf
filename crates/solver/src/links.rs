//! The little that a search or a sweep needs of a matrix, so that it runs on CSR and on cells alike.

use crate::axes::{Axis, axes_of};
use crate::matrix::Rows;

/// The rows of Λ.
pub(crate) trait Links: Copy + Send + Sync {
    fn len(self) -> usize;

    /// The axes of the grid that its states lie on, or seem to. There may be none.
    fn axes(self) -> Vec<Axis>;

    /// The columns of row `i`, as one state and the ways from it, which ascend. Some may have a weight of zero.
    fn ways(&self, i: usize) -> (u32, &[u32]);

    /// That row times `x`.
    fn times(self, i: usize, x: &[f64]) -> f64;

    /// Calls `take(column, weight)` for its entries.
    fn each(self, i: usize, take: impl FnMut(usize, f64));

    /// Its weight in column `j`.
    fn weight(self, i: usize, j: usize) -> f64;

    /// Says that it will soon be read.
    #[inline(always)]
    fn expect(self, _i: usize) {}

    /// Its columns.
    #[inline(always)]
    fn columns(&self, i: usize) -> impl DoubleEndedIterator<Item = usize> {
        let (first, ways) = self.ways(i);
        ways.iter().map(move |&way| first as usize + way as usize)
    }

    /// Whether the middle of those lies no later than its own state.
    #[inline(always)]
    fn leans_back(self, i: usize) -> bool {
        let ends = self.columns(i).next().zip(self.columns(i).next_back());
        ends.is_none_or(|(first, last)| first + last <= 2 * i)
    }

    /// All the bits that their `marks` have.
    #[inline(always)]
    fn marks(self, i: usize, marks: &[u8]) -> u8 {
        self.columns(i).fold(0, |all, j| all | marks[j])
    }

    /// The last of them that has any of the `wanted` bits.
    #[inline(always)]
    fn last_marked(self, i: usize, marks: &[u8], wanted: u8) -> Option<usize> {
        self.columns(i).rfind(|&j| marks[j] & wanted != 0)
    }
}

impl Links for Rows<'_> {
    fn len(self) -> usize {
        Rows::len(&self)
    }

    fn axes(self) -> Vec<Axis> {
        axes_of(self).unwrap_or_default()
    }

    #[inline(always)]
    fn ways(&self, i: usize) -> (u32, &[u32]) {
        (0, self.successors(i))
    }

    #[inline(always)]
    fn times(self, i: usize, x: &[f64]) -> f64 {
        Rows::times(&self, i, x)
    }

    #[inline(always)]
    fn each(self, i: usize, mut take: impl FnMut(usize, f64)) {
        self.entries(i).for_each(|(j, weight)| take(j, weight));
    }

    #[inline(always)]
    fn weight(self, i: usize, j: usize) -> f64 {
        self.entries(i).fold(0.0, |own, (column, weight)| if column == j { weight } else { own })
    }
}
