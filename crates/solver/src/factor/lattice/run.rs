//! The flows from consecutive states of one line to consecutive states of another, or of the same.

use std::borrow::Cow;
use std::ops::Range;

use super::shape::{BLOCK, Block};

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    /// The line that its flows lead to, and how far along the lines they go.
    pub to: usize,
    pub shift: isize,
    /// The first and the last place that they leave.
    pub first: usize,
    pub last: usize,
    /// The flows of each block that has any.
    pub blocks: &'a [Block],
}

impl<'a> Run<'a> {
    /// The places that its flows leave.
    #[inline(always)]
    pub fn sources(self) -> Range<usize> {
        self.first..self.last + 1
    }

    /// The places that they reach.
    #[inline(always)]
    pub fn targets(self) -> Range<usize> {
        let first = self.first.wrapping_add_signed(self.shift);
        first..first + self.sources().len()
    }

    /// The flow from each of the sources.
    #[inline(always)]
    pub fn flows(self) -> &'a [f32] {
        &self.blocks.as_flattened()[self.first % BLOCK..][..self.sources().len()]
    }

    /// The entries of `x` that the places of its blocks lead to, if their line starts at `line_start` in x.
    #[inline(always)]
    pub fn reached(self, x: &[f32], line_start: usize) -> Cow<'_, [Block]> {
        let first = (line_start + self.first / BLOCK * BLOCK).wrapping_add_signed(self.shift);
        match x.get(first..first.wrapping_add(BLOCK * self.blocks.len())) {
            Some(reached) => Cow::Borrowed(reached.as_chunks().0),
            None => Cow::Owned(overhanging(x, first, self.blocks.len())),
        }
    }
}

/// Blocks that hang over an end of `x`. No flow goes there.
#[cold]
fn overhanging(x: &[f32], first: usize, blocks: usize) -> Vec<Block> {
    let entry = |k: usize| x.get(first.wrapping_add(k)).copied().unwrap_or(0.0);
    (0..blocks).map(|block| std::array::from_fn(|lane| entry(BLOCK * block + lane))).collect()
}
