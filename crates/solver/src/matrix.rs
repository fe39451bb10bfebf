//! Sparse rows as plain slices, and the loops over them.

use crate::tasks::map_tasks;
use crate::vector::{CHUNK, dot, map_states, vectorised};

/// From this many entries on, a row is worth a call to a vector kernel.
pub(crate) const LONG_ROW: usize = 32;
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// A sparse matrix with 32-bit indices.
pub type Matrix = sprs::CsMatI<f64, u32>;
/// A borrowed [`Matrix`].
pub type MatrixView<'a> = sprs::CsMatViewI<'a, f64, u32>;

/// A copy in CSR storage whose offsets start at zero, also of a slice of a larger matrix.
pub(crate) fn to_csr(matrix: MatrixView) -> Matrix {
    if matrix.is_csc() {
        return matrix.to_csr();
    }
    Matrix::new(
        matrix.shape(),
        matrix.proper_indptr().into_owned(),
        matrix.indices().to_vec(),
        matrix.data().to_vec(),
    )
}

/// The offsets, columns and weights of so many rows. Row i has `len(i)` entries, which `write(i, columns, weights)` fills in.
pub(crate) fn collect_rows(
    rows: usize,
    len: impl Fn(usize) -> usize + Sync,
    write: impl Fn(usize, &mut [u32], &mut [f64]) + Sync,
) -> (Vec<u32>, Vec<u32>, Vec<f64>) {
    let mut offsets = map_states(rows + 1, |i| i.checked_sub(1).map_or(0, &len) as u32);
    let mut entries = 0;
    for offset in &mut offsets {
        entries += *offset;
        *offset = entries;
    }
    let mut columns = vec![0; entries as usize];
    let mut weights = vec![0.0; entries as usize];
    let mut later_columns = &mut columns[..];
    let mut later_weights = &mut weights[..];
    let task = |first: usize| {
        let own = first..rows.min(first + CHUNK);
        let len = (offsets[own.end] - offsets[first]) as usize;
        Some((own, later_columns.split_off_mut(..len)?, later_weights.split_off_mut(..len)?))
    };
    map_tasks((0..rows).step_by(CHUNK).filter_map(task), |(own, columns, weights)| {
        let at = |i: usize| (offsets[i] - offsets[own.start]) as usize;
        for i in own.clone() {
            write(i, &mut columns[at(i)..at(i + 1)], &mut weights[at(i)..at(i + 1)]);
        }
    });
    (offsets, columns, weights)
}

/// Some of so many states, evenly spread.
pub(crate) fn sample_of(states: usize) -> impl ExactSizeIterator<Item = usize> {
    /// A prime number of them follows no axis.
    const SAMPLE: usize = 61;
    let count = SAMPLE.min(states);
    (0..count).map(move |k| (2 * k + 1) * states / (2 * count))
}

/// The three arrays of a CSR matrix. The first offset is zero.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub offsets: &'a [u32],
    pub columns: &'a [u32],
    pub weights: &'a [f64],
}

impl<'a> Rows<'a> {
    /// The arrays of a matrix in CSR storage that is not a slice of another.
    pub fn of(matrix: MatrixView<'a>) -> Self {
        debug_assert!(matrix.is_csr() && matrix.indptr().is_proper());
        let (offsets, columns, weights) = matrix.into_raw_storage();
        Self { offsets, columns, weights }
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> (&'a [u32], &'a [f64]) {
        let range = self.offsets[i] as usize..self.offsets[i + 1] as usize;
        (&self.columns[range.clone()], &self.weights[range])
    }

    #[inline(always)]
    pub fn successors(&self, i: usize) -> &'a [u32] {
        &self.columns[self.offsets[i] as usize..self.offsets[i + 1] as usize]
    }

    #[inline(always)]
    pub fn entries(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let (columns, weights) = self.row(i);
        columns.iter().zip(weights).map(|(&j, &w)| (j as usize, w))
    }

    /// The entry of row `i` in column `i`.
    #[inline(always)]
    pub fn diagonal(&self, i: usize) -> f64 {
        self.entries(i).fold(0.0, |own, (j, weight)| if j == i { weight } else { own })
    }

    /// `factor` times the entries of row `i` that lie off the diagonal, where that is positive.
    #[inline(always)]
    pub fn rates(&self, i: usize, factor: f64) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let scaled = self.entries(i).map(move |(j, weight)| (j, factor * weight));
        scaled.filter(move |&(j, rate)| j != i && rate > 0.0)
    }

    /// Row `i`, whose columns ascend, times `x`.
    #[inline(always)]
    pub fn times(&self, i: usize, x: &[f64]) -> f64 {
        let (columns, weights) = self.row(i);
        sorted_times(columns, weights, x)
    }

    /// The same for a row in any order.
    #[inline(always)]
    pub fn unsorted_times(&self, i: usize, x: &[f64]) -> f64 {
        let (columns, weights) = self.row(i);
        row_times(columns, weights, x)
    }

    /// Some states, evenly spread.
    pub fn sample(self) -> impl ExactSizeIterator<Item = usize> {
        sample_of(self.len())
    }

    /// The weights of each row in turn.
    pub fn all_weights(self) -> impl Iterator<Item = &'a [f64]> {
        (0..self.len()).map(move |i| self.row(i).1)
    }

    /// A hash of each row. It only guides what is worth reusing: no answer rests on it.
    pub fn hashes(&self) -> Vec<u32> {
        let hash = |i: usize| {
            let sum = self.entries(i).fold(0, |sum: u64, (j, w)| {
                sum.wrapping_add((w.to_bits() ^ j as u64).wrapping_mul(GOLDEN ^ (j as u64) << 1))
            });
            (sum ^ sum >> 32) as u32
        };
        map_states(self.len(), hash)
    }

    /// The most entries in any row.
    pub fn width(&self) -> usize {
        let lengths = self.offsets[1..].chunks(16 * CHUNK).zip(self.offsets.chunks(16 * CHUNK));
        let widest = map_tasks(lengths, |(ends, starts)| {
            ends.iter().zip(starts).fold(0, |most, (end, start)| most.max(end - start))
        });
        widest.into_iter().max().unwrap_or(0) as usize
    }
}

/// A row whose columns ascend, times `x`. A long one without gaps is dense, and needs no columns.
#[inline(always)]
pub(crate) fn sorted_times(columns: &[u32], weights: &[f64], x: &[f64]) -> f64 {
    if columns.len() < LONG_ROW {
        row_times(columns, weights, x)
    } else {
        long_times(columns, weights, x)
    }
}

#[inline(never)]
fn long_times(columns: &[u32], weights: &[f64], x: &[f64]) -> f64 {
    let span = &x[columns[0] as usize..=columns[columns.len() - 1] as usize];
    if span.len() > columns.len() {
        return row_times(columns, weights, x);
    }
    vectorised(
        #[inline(always)]
        || dot(weights, span),
    )
}

/// A sparse row times `x`. Short rows are spelt out, and longer ones go four terms at a time, so that
/// no addition waits for many others.
#[inline(always)]
pub(crate) fn row_times(columns: &[u32], weights: &[f64], x: &[f64]) -> f64 {
    let (fours, rest) = columns.as_chunks::<4>();
    let (four_weights, weights) = weights[..columns.len()].as_chunks::<4>();
    let term = |j: u32, weight: f64| weight * x[j as usize];
    let mut sum = match (rest, weights) {
        (&[a, b, c], &[u, v, w]) => term(a, u) + term(b, v) + term(c, w),
        (&[a, b], &[u, v]) => term(a, u) + term(b, v),
        (&[a], &[u]) => term(a, u),
        _ => 0.0,
    };
    for (j, w) in fours.iter().zip(four_weights) {
        sum += (term(j[0], w[0]) + term(j[1], w[1])) + (term(j[2], w[2]) + term(j[3], w[3]));
    }
    sum
}
