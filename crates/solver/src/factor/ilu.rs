//! ILU(0) of I − γΛ in flow order.
//!
//! The factors keep their own copy of the pattern, so they go on serving as a preconditioner
//! after some rows of Λ have changed.

use rayon::prelude::*;

use crate::krylov::Preconditioner;
use crate::matrix::{Rows, row_times};

/// The factors of one or more ranges of states. Entries between two ranges are dropped, so that
/// the ranges can be solved side by side. Their number depends on the matrix alone.
#[derive(Default)]
pub(crate) struct Ilu {
    parts: Vec<Part>,
    part_len: usize,
}

/// Rows of a triangular factor without its diagonal, with signs changed. Single precision is
/// enough for a preconditioner.
#[derive(Default)]
struct Triangle {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    weights: Vec<f32>,
}

#[derive(Default)]
struct Part {
    /// The part's states in flow order, counted from its first. The factors are indexed by position.
    order: Vec<u32>,
    position: Vec<u32>,
    lower: Triangle,
    /// U with its rows scaled to a unit diagonal. Only rows that close a cycle have entries.
    upper: Triangle,
    upper_rows: Vec<u32>,
    inverse_pivots: Vec<f64>,
    work: Vec<f64>,
}

impl Ilu {
    /// Factors in place of what it held, with `parts` ranges of states.
    pub fn factor(&mut self, rows: Rows, gamma: f64, order: &[u32], parts: usize) {
        self.part_len = rows.len().div_ceil(parts).max(1);
        self.parts.resize_with(rows.len().div_ceil(self.part_len), Part::default);
        self.parts.par_iter_mut().enumerate().for_each(|(k, part)| {
            let first = k * self.part_len;
            part.number(order, first as u32, self.part_len.min(rows.len() - first));
            part.factor(rows, gamma, first);
        });
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        let entries =
            |part: &Part| part.order.len() + part.lower.columns.len() + part.upper.columns.len();
        self.parts.iter().map(entries).sum()
    }

    pub fn bytes(&self) -> usize {
        8 * self.fill() + 24 * self.parts.iter().map(|part| part.order.len()).sum::<usize>()
    }
}

impl Preconditioner for Ilu {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let ranges = r.par_chunks(self.part_len).zip(z.par_chunks_mut(self.part_len));
        self.parts.par_iter_mut().zip(ranges).for_each(|(part, (r, z))| part.solve(r, z));
    }
}

impl Triangle {
    fn reset(&mut self, entries: usize) {
        self.offsets.clear();
        self.offsets.push(0);
        self.columns.clear();
        self.columns.reserve(entries);
        self.weights.clear();
        self.weights.reserve(entries);
    }

    #[inline(always)]
    fn push(&mut self, row: &[(u32, f64)], scale: f64) {
        self.columns.extend(row.iter().map(|entry| entry.0));
        self.weights.extend(row.iter().map(|entry| (entry.1 * scale) as f32));
        self.offsets.push(self.columns.len() as u32);
    }

    #[inline(always)]
    fn row(&self, k: usize) -> (&[u32], &[f32]) {
        let range = self.offsets[k] as usize..self.offsets[k + 1] as usize;
        (&self.columns[range.clone()], &self.weights[range])
    }
}

impl Part {
    fn number(&mut self, order: &[u32], first: u32, len: usize) {
        self.order.clear();
        self.order
            .extend(order.iter().map(|s| s.wrapping_sub(first)).filter(|&s| (s as usize) < len));
        self.position.resize(len, 0);
        (0..).zip(&self.order).for_each(|(k, &state)| self.position[state as usize] = k);
    }

    /// Row by row, A ≈ (D − L)(I − U). Every update keeps an entry's sign, so only magnitudes are held.
    fn factor(&mut self, rows: Rows, gamma: f64, first: usize) {
        let len = self.order.len();
        let entries = (rows.offsets[first + len] - rows.offsets[first]) as usize;
        self.lower.reset(entries);
        self.upper.reset(entries);
        self.upper_rows.clear();
        self.inverse_pivots.clear();
        self.work.resize(len, 0.0);
        let mut row: Vec<(u32, f64)> = Vec::new();
        for (k, &state) in (0..).zip(&self.order) {
            let mut pivot = 1.0;
            row.clear();
            for (j, weight) in rows.entries(first + state as usize) {
                match self.position.get(j.wrapping_sub(first)) {
                    Some(&at) if at == k => pivot -= gamma * weight,
                    Some(&at) => row.push((at, gamma * weight)),
                    None => {}
                }
            }
            row.sort_unstable_by_key(|entry| entry.0);
            let split = row.iter().filter(|entry| entry.0 < k).count();
            for done in 0..split {
                let ((earlier, multiplier), mut target) = (row[done], done + 1);
                let (columns, weights) = self.upper.row(earlier as usize);
                for (&j, &weight) in columns.iter().zip(weights) {
                    while target < row.len() && row[target].0 < j {
                        target += 1;
                    }
                    if j == k {
                        pivot -= multiplier * f64::from(weight);
                    } else if target < row.len() && row[target].0 == j {
                        row[target].1 += multiplier * f64::from(weight);
                    }
                }
            }
            // Rounding to single precision can use up a pivot that is nearly zero.
            let inverse = 1.0 / if pivot > 0.0 { pivot } else { f64::from(f32::EPSILON) };
            self.inverse_pivots.push(inverse);
            self.lower.push(&row[..split], inverse);
            self.upper.push(&row[split..], inverse);
            if split < row.len() {
                self.upper_rows.push(k);
            }
        }
    }

    fn solve(&mut self, r: &[f64], z: &mut [f64]) {
        let work = &mut self.work[..];
        for (k, (&state, inverse)) in self.order.iter().zip(&self.inverse_pivots).enumerate() {
            let (columns, weights) = self.lower.row(k);
            work[k] = r[state as usize] * inverse + row_times(columns, weights, work);
        }
        for &k in self.upper_rows.iter().rev() {
            let (columns, weights) = self.upper.row(k as usize);
            work[k as usize] += row_times(columns, weights, work);
        }
        z.iter_mut().zip(&self.position).for_each(|(z, &k)| *z = work[k as usize]);
    }
}
