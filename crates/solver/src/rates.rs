//! An M-matrix by what flows between its states and what leaks from each.
//!
//! The diagonal is their sum, and is never stored. A leak that is far below the rounding of the
//! diagonal thus keeps all its digits.

use crate::matrix::{Rows, collect_rows};
use crate::number::Number;

/// The matrix diag(leak + W·1) − W, by rows. W has positive entries, in ascending columns, and none on
/// its diagonal.
pub(crate) struct Rates<N = f64> {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    rates: Vec<N>,
    pub leak: Vec<N>,
}

impl<N: Number> Rates<N> {
    pub fn new() -> Self {
        Self { offsets: vec![0], columns: Vec::new(), rates: Vec::new(), leak: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.leak.len()
    }

    /// Adds the next state's row, and leaves `row` empty. Its entries may repeat and be in any order.
    /// Those that lead back to the state, or are not positive, are left out.
    pub fn push(&mut self, row: &mut Vec<(u32, N)>, leak: N) {
        let state = self.len() as u32;
        let start = self.columns.len();
        let zero = N::zero();
        if !row.is_sorted_by_key(|entry| entry.0) {
            row.sort_by_key(|entry| entry.0);
        }
        for (column, rate) in row.drain(..).filter(|(j, rate)| *j != state && *rate > zero) {
            let earlier = (self.columns[start..].last() == Some(&column)).then(|| self.rates.pop());
            match earlier.flatten() {
                Some(earlier) => self.rates.push(earlier + &rate),
                None => {
                    self.columns.push(column);
                    self.rates.push(rate);
                }
            }
        }
        self.offsets.push(self.columns.len() as u32);
        self.leak.push(leak);
    }

    pub fn entries(&self, i: usize) -> impl Iterator<Item = (usize, &N)> + Clone {
        let range = self.offsets[i] as usize..self.offsets[i + 1] as usize;
        self.columns[range.clone()].iter().map(|&j| j as usize).zip(&self.rates[range])
    }

    /// The diagonal entry of row `i`.
    pub fn total(&self, i: usize) -> N {
        self.entries(i).fold(self.leak[i].clone(), |total, (_, rate)| total + rate)
    }

    /// Where the entries of W are, without their values.
    pub fn pattern(&self) -> Rows<'_> {
        Rows { offsets: &self.offsets, columns: &self.columns, weights: &[] }
    }
}

impl Rates {
    /// `factor` times the entries of `rows` that lie off the diagonal, with the leak of each row.
    pub fn of(rows: Rows, factor: f64, leak: Vec<f64>) -> Self {
        let len = |i: usize| rows.rates(i, factor).count();
        let write = |i: usize, columns: &mut [u32], rates: &mut [f64]| {
            for (k, (j, rate)) in rows.rates(i, factor).enumerate() {
                columns[k] = j as u32;
                rates[k] = rate;
            }
        };
        let (offsets, columns, rates) = collect_rows(rows.len(), len, write);
        Self { offsets, columns, rates, leak }
    }

    /// W.
    pub fn rows(&self) -> Rows<'_> {
        Rows { weights: &self.rates, ..self.pattern() }
    }

    /// The states `members` alone, which ascend and are numbered in that order. `place(j)` is the number of a state that is
    /// among them. What flows to any other now leaks.
    pub fn among(&self, members: &[u32], place: impl Fn(usize) -> Option<u32>) -> Self {
        let mut part = Self::new();
        let entries =
            members.iter().map(|&state| self.pattern().successors(state as usize).len()).sum();
        part.columns.reserve_exact(entries);
        part.rates.reserve_exact(entries);
        for state in members.iter().map(|&state| state as usize) {
            let mut leak = self.leak[state];
            for (j, &rate) in self.entries(state) {
                match place(j) {
                    Some(place) => {
                        part.columns.push(place);
                        part.rates.push(rate);
                    }
                    None => leak += rate,
                }
            }
            part.offsets.push(part.columns.len() as u32);
            part.leak.push(leak);
        }
        part
    }

    /// The leaks alone.
    pub fn emptied(&self) -> Self {
        Self { offsets: vec![0; self.len() + 1], leak: self.leak.clone(), ..Self::new() }
    }

    /// Only the entries for which `keep(row, column)` holds, with the leaks as they are.
    pub fn filtered(&self, keep: impl Fn(usize, usize) -> bool) -> Self {
        let mut part = Self { leak: self.leak.clone(), ..Self::new() };
        for i in 0..self.len() {
            for (j, &rate) in self.entries(i).filter(|&(j, _)| keep(i, j)) {
                part.columns.push(j as u32);
                part.rates.push(rate);
            }
            part.offsets.push(part.columns.len() as u32);
        }
        part
    }

    /// With each row divided by its `scale`.
    pub fn scaled(&self, scale: &[f64]) -> Self {
        let mut rates = Vec::with_capacity(self.rates.len());
        for (i, scale) in scale.iter().enumerate() {
            rates.extend(self.rows().row(i).1.iter().map(|rate| rate / scale));
        }
        let leak = self.leak.iter().zip(scale).map(|(leak, scale)| leak / scale).collect();
        Self { offsets: self.offsets.clone(), columns: self.columns.clone(), rates, leak }
    }

    /// The same matrix in other numbers.
    pub fn widened<N: Number>(&self) -> Rates<N> {
        Rates {
            offsets: self.offsets.clone(),
            columns: self.columns.clone(),
            rates: self.rates.iter().map(|&rate| rate.into()).collect(),
            leak: self.leak.iter().map(|&leak| leak.into()).collect(),
        }
    }
}
