//! Sparse rows in arrays that can be filled and patched in place.

use std::iter::once;
use std::ops::Range;

/// Some rows of Λ with their costs.
#[derive(Debug, Default)]
pub struct RowList {
    costs: Vec<f64>,
    ends: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl RowList {
    pub(crate) fn push(&mut self, cost: f64, entries: &[(u32, f64)]) {
        self.costs.push(cost);
        self.columns.extend(entries.iter().map(|entry| entry.0));
        self.weights.extend(entries.iter().map(|entry| entry.1));
        self.ends.push(self.columns.len());
    }

    pub(crate) fn clear(&mut self) {
        self.costs.clear();
        self.ends.clear();
        self.columns.clear();
        self.weights.clear();
    }

    /// The cost, columns and weights of each row.
    pub fn rows(&self) -> impl Iterator<Item = (f64, &[u32], &[f64])> + Clone {
        let starts = once(&0).chain(&self.ends);
        let rows = self.costs.iter().zip(starts.zip(&self.ends));
        rows.map(|(&cost, (&start, &end))| {
            (cost, &self.columns[start..end], &self.weights[start..end])
        })
    }
}

/// The arrays of a CSR matrix.
pub(super) struct Csr {
    pub offsets: Vec<u32>,
    pub columns: Vec<u32>,
    pub weights: Vec<f64>,
}

impl Csr {
    /// Gives some rows, which ascend, new lengths. Their contents are lost.
    pub fn resize_rows(&mut self, resized: &[(usize, usize)]) {
        let rows = self.offsets.len() - 1;
        let mut moves = Vec::with_capacity(resized.len());
        let mut growth = 0;
        for (k, &(row, len)) in resized.iter().enumerate() {
            let next = resized.get(k + 1).map_or(rows, |next| next.0);
            let kept = self.offsets[row + 1] as usize..self.offsets[next] as usize;
            let start = self.offsets[row] as usize + len;
            growth = start as isize - kept.start as isize;
            moves.push((kept, start));
            if growth != 0 {
                self.offsets[row + 1..=next]
                    .iter_mut()
                    .for_each(|offset| *offset = offset.wrapping_add_signed(growth as i32));
            }
        }
        self.shift(&moves, self.columns.len().wrapping_add_signed(growth));
    }

    /// Moves runs of entries, which keep their order, to new starts, and leaves `total` entries.
    pub fn shift(&mut self, moves: &[(Range<usize>, usize)], total: usize) {
        fn shift<T: Copy + Default>(
            entries: &mut Vec<T>,
            moves: &[(Range<usize>, usize)],
            total: usize,
        ) {
            entries.resize(entries.len().max(total), T::default());
            let down = moves.iter().filter(|(from, to)| *to < from.start);
            let up = moves.iter().rev().filter(|(from, to)| *to > from.start);
            down.chain(up).for_each(|(from, to)| entries.copy_within(from.clone(), *to));
            entries.truncate(total);
        }
        if total < 1 << 16 {
            shift(&mut self.columns, moves, total);
            shift(&mut self.weights, moves, total);
        } else {
            rayon::join(
                || shift(&mut self.columns, moves, total),
                || shift(&mut self.weights, moves, total),
            );
        }
    }
}

/// Gives `vector` this length with any contents, leaving fresh pages untouched.
pub(super) fn refit<T: Copy + Default>(vector: &mut Vec<T>, len: usize) {
    if vector.capacity() < len {
        *vector = vec![T::default(); len];
    }
    vector.resize(len, T::default());
}
