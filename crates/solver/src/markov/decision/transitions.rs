//! The rows of all actions: a sparse matrix, or dense arrays that are read where they lie.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Error;
use crate::matrix::{Matrix, Rows, sorted_times};
use crate::vector::CHUNK;

/// Numbers that may belong to another program.
pub type Entries = Arc<dyn AsRef<[f64]> + Send + Sync>;

/// A row for each pair of a state and an action, and a column for each state.
#[derive(Clone)]
pub struct Transitions(Storage);

#[derive(Clone)]
enum Storage {
    Sparse { matrix: Matrix, is_certain: bool },
    Dense(Dense),
}

#[derive(Clone)]
pub(super) struct Dense {
    /// They give the rows in turns.
    arrays: Vec<Entries>,
    /// The part of each row from its first entry that is not zero to its last.
    spans: Vec<Range<u32>>,
    /// The number of entries in all of those.
    stored: usize,
    /// 0, 1, 2 and so on, for each column.
    columns: Vec<u32>,
}

/// The rows of [`Transitions`], as [`Rows`] has them. They may hold zeros.
#[derive(Clone, Copy)]
pub(super) enum AnyRows<'a> {
    Sparse(Rows<'a>),
    Dense(&'a Dense),
}

impl From<Matrix> for Transitions {
    fn from(matrix: Matrix) -> Self {
        let matrix = matrix.into_csr();
        let rows = Rows::of(matrix.view());
        let is_certain = rows.columns.len() == rows.len() && rows.width() == 1;
        Self(Storage::Sparse { matrix, is_certain })
    }
}

impl Transitions {
    /// From arrays of one size, with rows of so many `columns`. With m of them, row s·m + a is row s of array a.
    pub fn dense(arrays: Vec<Entries>, columns: usize) -> Result<Self, Error> {
        let sizes: Vec<usize> = arrays.iter().map(|array| (**array).as_ref().len()).collect();
        if columns == 0 || sizes.iter().any(|&size| size != sizes[0] || size % columns != 0) {
            return Err(Error::input(format!(
                "the arrays of transitions must be of one size, with rows of {columns} entries"
            )));
        }
        let mut dense = Dense { arrays, spans: Vec::new(), stored: 0, columns: Vec::new() };
        let rows = sizes.iter().sum::<usize>() / columns;
        let too_large =
            || Error::input("the transitions are past the limit of 2³¹ rows and 2³² entries");
        if rows.max(columns) > i32::MAX as usize {
            return Err(too_large());
        }
        dense.columns = (0..columns as u32).collect();
        let each = (0..rows).into_par_iter().with_min_len((4 * CHUNK).div_ceil(columns));
        dense.spans = each.map(|row| span_of(dense.whole(row))).collect();
        dense.stored = dense.spans.iter().map(Range::len).sum();
        if dense.stored > u32::MAX as usize {
            return Err(too_large());
        }
        Ok(Self(Storage::Dense(dense)))
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Storage::Sparse { matrix, .. } => matrix.shape(),
            Storage::Dense(dense) => (dense.spans.len(), dense.columns.len()),
        }
    }

    /// The number of entries in its rows.
    pub(super) fn stored(&self) -> usize {
        match &self.0 {
            Storage::Sparse { matrix, .. } => matrix.nnz(),
            Storage::Dense(dense) => dense.stored,
        }
    }

    /// Whether it is sparse, with exactly one entry in each row.
    pub(super) fn is_certain(&self) -> bool {
        matches!(self.0, Storage::Sparse { is_certain: true, .. })
    }

    pub(super) fn rows(&self) -> AnyRows<'_> {
        match &self.0 {
            Storage::Sparse { matrix, .. } => AnyRows::Sparse(Rows::of(matrix.view())),
            Storage::Dense(dense) => AnyRows::Dense(dense),
        }
    }

    /// The sparse matrix, which is made without the zeros if there is none yet.
    pub fn to_matrix(&self) -> Cow<'_, Matrix> {
        if let Storage::Sparse { matrix, .. } = &self.0 {
            return Cow::Borrowed(matrix);
        }
        let rows = self.rows();
        let mut offsets = vec![0];
        let mut columns = Vec::new();
        let mut weights = Vec::new();
        for row in 0..self.shape().0 {
            for (column, weight) in rows.entries(row).filter(|&(_, weight)| weight != 0.0) {
                columns.push(column as u32);
                weights.push(weight);
            }
            offsets.push(columns.len() as u32);
        }
        Cow::Owned(Matrix::new(self.shape(), offsets, columns, weights))
    }

    pub(super) fn into_matrix(self) -> Matrix {
        match self.0 {
            Storage::Sparse { matrix, .. } => matrix,
            Storage::Dense(_) => self.to_matrix().into_owned(),
        }
    }
}

impl Dense {
    #[inline(always)]
    fn whole(&self, row: usize) -> &[f64] {
        let array = (*self.arrays[row % self.arrays.len()]).as_ref();
        &array[row / self.arrays.len() * self.columns.len()..][..self.columns.len()]
    }
}

/// From the first entry that is not zero to the last.
fn span_of(row: &[f64]) -> Range<u32> {
    /// So many zeros are passed at a time, in vectors.
    const RUN: usize = 32;
    let are_zero =
        |run: &&[f64]| run.iter().fold(0, |bits, entry| bits | entry.to_bits()) << 1 == 0;
    let is_zero = |entry: &&f64| **entry == 0.0;
    let mut start = RUN * row.chunks_exact(RUN).take_while(are_zero).count();
    start += row[start..].iter().take_while(is_zero).count();
    let mut end = row.len() - RUN * row[start..].rchunks_exact(RUN).take_while(are_zero).count();
    end -= row[start..end].iter().rev().take_while(is_zero).count();
    start as u32..end as u32
}

impl<'a> AnyRows<'a> {
    #[inline(always)]
    pub fn row(self, i: usize) -> (&'a [u32], &'a [f64]) {
        match self {
            Self::Sparse(rows) => rows.row(i),
            Self::Dense(dense) => {
                let span = dense.spans[i].start as usize..dense.spans[i].end as usize;
                (&dense.columns[span.clone()], &dense.whole(i)[span])
            }
        }
    }

    #[inline(always)]
    pub fn successors(self, i: usize) -> &'a [u32] {
        self.row(i).0
    }

    #[inline(always)]
    pub fn entries(self, i: usize) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let (columns, weights) = self.row(i);
        columns.iter().zip(weights).map(|(&j, &w)| (j as usize, w))
    }

    /// Row `i` times `x`.
    #[inline(always)]
    pub fn times(self, i: usize, x: &[f64]) -> f64 {
        let (columns, weights) = self.row(i);
        sorted_times(columns, weights, x)
    }
}
