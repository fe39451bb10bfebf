//! The order in which the smoother takes the states.
//!
//! Two threads start at opposite ends of the lattice, and meet at a middle slice. That is an order like any
//! other, so no flow between the halves is lost, as it would be at a cut.

use std::array::from_fn;
use std::ops::Range;

use super::run::Run;
use super::shape::{BLOCK, Block, Shape};
use crate::vector::vectorised;

/// The lines in three stretches: the first ascending, the last descending, and then those between.
pub(super) struct Order {
    pub middle: Range<usize>,
    lines: usize,
}

impl Order {
    /// Fewer states are not worth a second thread.
    const SHARED: usize = 8192;

    pub fn of(shape: &Shape) -> Self {
        let lines = shape.lines();
        let slices = shape.across()[0];
        let slice = lines / slices;
        let middle = match shape.states() {
            ..Self::SHARED => 0..lines,
            _ => slices / 2 * slice..(slices / 2 + 1) * slice,
        };
        Self { middle, lines }
    }

    /// Whether `line` is in the last stretch, where the states of a line are taken from its end too.
    #[inline(always)]
    pub fn descends(&self, line: usize) -> bool {
        line >= self.middle.end
    }

    /// Whether a sweep is done with the line `first` when it comes to `then`.
    #[inline(always)]
    pub fn precedes(&self, first: usize, then: usize) -> bool {
        if self.descends(first) {
            (self.middle.start..first).contains(&then)
        } else {
            first < then && then < self.middle.end
        }
    }

    /// Takes the first and the last stretch side by side, each with its own pass.
    pub fn ends(&self, way: Way, [first, last]: [impl Pass; 2]) {
        if self.middle.len() < self.lines {
            rayon::join(
                || first.over(0..self.middle.start, way == Way::Outwards),
                || last.over(self.middle.end..self.lines, way == Way::Inwards),
            );
        }
    }
}

/// Inwards is the way of the order, and outwards is its reverse.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Way {
    Inwards,
    Outwards,
}

/// Work that is done on one line after another.
pub(super) trait Pass: Sized + Send {
    fn visit(&mut self, line: usize);

    /// Visits these lines, with vector instructions.
    fn over(mut self, lines: Range<usize>, descending: bool) {
        vectorised(
            #[inline(always)]
            || {
                for k in 0..lines.len() {
                    self.visit(if descending { lines.end - 1 - k } else { lines.start + k });
                }
            },
        );
    }
}

/// A stretch of lines, in a vector that has `width` entries for each.
pub(super) struct Stretch<'a> {
    entries: &'a mut [f32],
    first: usize,
    width: usize,
}

impl<'a> Stretch<'a> {
    pub fn whole(entries: &'a mut [f32], order: &Order) -> Self {
        Self { width: entries.len() / order.lines, entries, first: 0 }
    }

    /// The three stretches of the order, as they are numbered.
    pub fn split(entries: &'a mut [f32], order: &Order) -> [Self; 3] {
        let width = entries.len() / order.lines;
        let (entries, last) = entries.split_at_mut(order.middle.end * width);
        let (first, middle) = entries.split_at_mut(order.middle.start * width);
        [(first, 0), (middle, order.middle.start), (last, order.middle.end)]
            .map(|(entries, first)| Self { entries, first, width })
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> &[f32] {
        &self.entries[(line - self.first) * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, line: usize) -> &mut [f32] {
        &mut self.entries[(line - self.first) * self.width..][..self.width]
    }

    /// Adds to `sums` the flows of a run, times the entries that they reach.
    #[inline(always)]
    pub fn add_flows(&self, run: Run, sums: &mut [Block]) {
        let reached = run.reached(self.entries, (run.to - self.first) * self.width);
        for (sum, (flows, reached)) in
            sums[run.first / BLOCK..].iter_mut().zip(run.blocks.iter().zip(&*reached))
        {
            *sum = from_fn(|lane| sum[lane] + flows[lane] * reached[lane]);
        }
    }
}
