//! Sparse rows as plain slices, and a cheap way to tell how much a matrix has changed.

use rayon::prelude::*;

use crate::vector::CHUNK;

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
    pub fn entries(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let (columns, weights) = self.row(i);
        columns.iter().zip(weights).map(|(&j, &w)| (j as usize, w))
    }

    /// Row `i` times `x`.
    #[inline(always)]
    pub fn times(&self, i: usize, x: &[f64]) -> f64 {
        let (columns, weights) = self.row(i);
        row_times(columns, weights, x)
    }

    /// The most entries in any row.
    pub fn width(&self) -> usize {
        let lengths =
            self.offsets[1..].par_chunks(16 * CHUNK).zip(self.offsets.par_chunks(16 * CHUNK));
        let widest = lengths.map(|(ends, starts)| {
            ends.iter().zip(starts).fold(0, |most, (end, start)| most.max(end - start))
        });
        widest.max().unwrap_or(0) as usize
    }
}

/// A sparse row times `x`, in two sums so that long rows do not wait on one chain of additions.
#[inline(always)]
pub(crate) fn row_times<W: Copy + Into<f64>>(columns: &[u32], weights: &[W], x: &[f64]) -> f64 {
    let weights = &weights[..columns.len()];
    let term = |k: usize| weights[k].into() * x[columns[k] as usize];
    let (mut even, mut odd, mut k) = (0.0, 0.0, 0);
    while k + 1 < columns.len() {
        even += term(k);
        odd += term(k + 1);
        k += 2;
    }
    if k < columns.len() {
        even += term(k);
    }
    even + odd
}

/// Hashes of a spread of rows. It only guides what is worth reusing: no answer rests on it.
#[derive(Default)]
pub(crate) struct Fingerprint {
    states: usize,
    hashes: Vec<u64>,
}

impl Fingerprint {
    const SAMPLES: usize = 1024;
    const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

    /// A fingerprint of where the entries are.
    pub fn of_pattern(rows: Rows) -> Self {
        Self::new(rows, |_| 0)
    }

    /// A fingerprint of the entries themselves.
    pub fn of_weights(rows: Rows) -> Self {
        Self::new(rows, f64::to_bits)
    }

    fn new(rows: Rows, key: impl Fn(f64) -> u64) -> Self {
        let states = rows.len();
        let hash = |i| {
            let mix = |hash: u64, (j, w)| (hash ^ j as u64 ^ key(w)).wrapping_mul(Self::GOLDEN);
            rows.entries(i).fold(1, |hash: u64, entry| mix(hash.rotate_left(23), entry))
        };
        // Golden-ratio steps do not fall in line with the rows of a grid.
        let spread = |k: usize| ((k as u64).wrapping_mul(Self::GOLDEN) >> 32) * states as u64 >> 32;
        let hashes = (0..Self::SAMPLES.min(states)).map(|k| hash(spread(k) as usize)).collect();
        Self { states, hashes }
    }

    /// The estimated share of rows that differ.
    pub fn drift(&self, other: &Self) -> f64 {
        if self.states != other.states {
            return 1.0;
        }
        let differing = self.hashes.iter().zip(&other.hashes).filter(|(a, b)| a != b).count();
        differing as f64 / self.hashes.len().max(1) as f64
    }
}
