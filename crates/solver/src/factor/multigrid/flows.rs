//! The matrix of one level, from which its smoother and the next level are made.

use std::ops::Range;

use crate::matrix::Rows;

/// The matrix diag(leak + W·1) − W, where W is `scale` times `rows` without their diagonal. The leaks
/// of an adjoint may be negative.
#[derive(Clone, Copy)]
pub(super) struct Flows<'a> {
    pub rows: Rows<'a>,
    pub scale: f64,
    pub leak: &'a [f64],
}

impl<'a> Flows<'a> {
    /// Row `i` of W.
    #[inline(always)]
    pub fn out_of(self, i: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let others = self.rows.entries(i).filter(move |&(j, _)| j != i);
        others.map(move |(j, weight)| (j, self.scale * weight))
    }

    /// Wᵢⱼ.
    #[inline(always)]
    pub fn between(self, i: usize, j: usize) -> f64 {
        let (columns, weights) = self.rows.row(i);
        columns.binary_search(&(j as u32)).map_or(0.0, |k| self.scale * weights[k])
    }

    /// The length of the ranges of states that are worked on side by side. Each cut weakens the smoother a
    /// little, and a short range is not worth a task.
    pub fn part_len(self) -> usize {
        let parts = match self.leak.len() {
            ..2048 => 1,
            2048..300_000 => 2,
            _ => 4,
        };
        self.leak.len().div_ceil(parts)
    }

    /// Those ranges.
    pub fn parts(self) -> Vec<Range<usize>> {
        let states = self.leak.len();
        (0..states)
            .step_by(self.part_len())
            .map(|first| first..states.min(first + self.part_len()))
            .collect()
    }

    /// A measure of the work of one pass over it.
    pub fn work(self) -> f64 {
        (self.rows.columns.len() + 3 * self.leak.len()) as f64
    }
}
