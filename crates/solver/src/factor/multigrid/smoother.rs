//! An incomplete LU that changes only the diagonal: A ≈ (P − L) P⁻¹ (P − U), where A = D − L − U.
//!
//! It costs what symmetric Gauss-Seidel does, and is exact on a line of states, along any axis. Flow order
//! saved no iterations here, so the states stay as they are numbered, which the cache prefers.

use std::ops::Range;

use rayon::prelude::*;

use super::flows::Flows;
use crate::vector::{dot, vectorised};

/// The factors of each part of a level. Flows between parts are left out of them.
pub(super) struct Smoother {
    parts: Vec<Part>,
    part_len: usize,
}

#[derive(Default)]
struct Part {
    first: usize,
    rows: Vec<Row>,
    /// The entries of L and then of U, row after row, but for those beside the diagonal.
    pairs: Vec<Pair>,
    /// The flows to other parts: the row within this one, the state, and the flow.
    outer: Vec<(u32, u32, f64)>,
    /// What the last smoothing added.
    step: Vec<f64>,
}

struct Row {
    diagonal: f64,
    /// One over the pivot.
    inverse: f64,
    /// The flows to the previous state and to the next. A sweep has that value at hand, and need not wait for memory.
    beside: [f32; 2],
    /// Where its pairs of U begin, and where they end.
    upper: Range<u32>,
}

/// Entries go in twos, filled up with zeros, which makes the lengths of rows easier to foresee.
struct Pair {
    columns: [u32; 2],
    flows: [f32; 2],
}

impl Smoother {
    pub fn new(flows: Flows) -> Self {
        let parts = flows.parts().into_par_iter().map(|states| Part::new(flows, states)).collect();
        Self { parts, part_len: flows.part_len() }
    }

    /// Sets `x` to the smoothed `guess` at the solution of Ax = b.
    pub fn smooth(&mut self, b: &[f64], guess: impl Fn(usize) -> f64 + Sync, x: &mut [f64]) {
        let vectors = b.par_chunks(self.part_len).zip(x.par_chunks_mut(self.part_len));
        self.parts.par_iter_mut().zip(vectors).for_each(|(part, (b, x))| part.smooth(b, &guess, x));
    }

    /// Sets `product` to Ax. Returns its inner product with each of the `others`, where none stands for itself.
    pub fn multiply<const N: usize>(
        &self,
        x: &[f64],
        product: &mut [f64],
        others: [Option<&[f64]>; N],
    ) -> [f64; N] {
        let of_part = |(part, product): (&Part, &mut [f64])| {
            part.multiply(x, product);
            others.map(|other| {
                let other = other.map_or(&*product, |other| &other[part.first..][..product.len()]);
                vectorised(
                    #[inline(always)]
                    || dot(product, other),
                )
            })
        };
        let sums: Vec<_> =
            self.parts.par_iter().zip(product.par_chunks_mut(self.part_len)).map(of_part).collect();
        std::array::from_fn(|k| sums.iter().map(|sums| sums[k]).sum())
    }

    /// The number of entries.
    pub fn fill(&self) -> usize {
        self.parts
            .iter()
            .map(|part| 4 * part.rows.len() + 2 * part.pairs.len() + part.outer.len())
            .sum()
    }
}

impl Part {
    fn new(flows: Flows, states: Range<usize>) -> Self {
        let first = states.start;
        let mut part = Self { first, step: vec![0.0; states.len()], ..Self::default() };
        part.rows.reserve_exact(states.len());
        part.pairs
            .reserve((flows.rows.offsets[states.end] - flows.rows.offsets[first]) as usize / 2);
        let mut sides = [Vec::new(), Vec::new()];
        for i in states.clone() {
            let mut diagonal = flows.leak[i];
            let mut returned = 0.0;
            let mut beside = [0.0; 2];
            for (j, flow) in flows.out_of(i) {
                // The diagonal is the sum of the rounded flows, so the leak keeps all its digits.
                let single = flow as f32;
                let flow = f64::from(single);
                diagonal += flow;
                if !states.contains(&j) {
                    part.outer.push(((i - first) as u32, j as u32, flow));
                    continue;
                }
                if j < i {
                    returned += flow * part.rows[j - first].inverse * flows.between(j, i);
                }
                match i.abs_diff(j) {
                    1 => beside[usize::from(j > i)] = single,
                    _ => sides[usize::from(j > i)].push(((j - first) as u32, single)),
                }
            }
            let [middle, end] = sides.each_mut().map(|side| part.pair_up(side));
            // Rounding can use up a pivot that is nearly zero.
            let pivot = (diagonal - returned).max(f64::EPSILON * diagonal);
            let inverse = if pivot > f64::MIN_POSITIVE { 1.0 / pivot } else { 0.0 };
            part.rows.push(Row { diagonal, inverse, beside, upper: middle..end });
        }
        part
    }

    /// Moves the `entries` to the pairs, and returns how many there are then.
    #[inline(always)]
    fn pair_up(&mut self, entries: &mut Vec<(u32, f32)>) -> u32 {
        for two in entries.chunks(2) {
            let (column, flow) = two[0];
            let second = two.get(1).copied().unwrap_or((column, 0.0));
            self.pairs.push(Pair { columns: [column, second.0], flows: [flow, second.1] });
        }
        entries.clear();
        self.pairs.len() as u32
    }

    #[inline(always)]
    fn times(&self, pairs: Range<u32>, x: &[f64], start: f64) -> f64 {
        self.pairs[pairs.start as usize..pairs.end as usize].iter().fold(
            start,
            |sum, Pair { columns, flows }| {
                sum + (f64::from(flows[0]) * x[columns[0] as usize]
                    + f64::from(flows[1]) * x[columns[1] as usize])
            },
        )
    }

    fn smooth(&mut self, b: &[f64], guess: &impl Fn(usize) -> f64, x: &mut [f64]) {
        let mut step = std::mem::take(&mut self.step);
        (self.first..).zip(&mut *x).for_each(|(i, x)| *x = guess(i));
        step.copy_from_slice(b);
        self.outer.iter().for_each(|&(i, j, flow)| step[i as usize] += flow * guess(j as usize));
        // With x updated in place, one pass finds the residual and solves with P − L.
        let mut start = 0;
        let mut before = 0.0;
        let mut newest = 0.0;
        for (i, (row, step)) in self.rows.iter().zip(&mut step).enumerate() {
            let own = x[i];
            let beside = f64::from(row.beside[0]) * before
                + f64::from(row.beside[1]) * x.get(i + 1).unwrap_or(&0.0);
            let residual =
                self.times(start..row.upper.end, x, *step + (beside - row.diagonal * own));
            newest = row.inverse * residual + row.inverse * f64::from(row.beside[0]) * newest;
            *step = newest;
            x[i] = own + newest;
            before = own;
            start = row.upper.end;
        }
        for (i, (row, x)) in self.rows.iter().zip(x).enumerate().rev() {
            let own = step[i];
            let more = row.inverse * self.times(row.upper.clone(), &step, 0.0);
            newest = (own + more) + row.inverse * f64::from(row.beside[1]) * newest;
            step[i] = newest;
            *x += newest - own;
        }
        self.step = step;
    }

    fn multiply(&self, all: &[f64], product: &mut [f64]) {
        let x = &all[self.first..][..product.len()];
        let mut start = 0;
        let mut before = 0.0;
        for (i, (row, product)) in self.rows.iter().zip(&mut *product).enumerate() {
            let beside = f64::from(row.beside[0]) * before
                + f64::from(row.beside[1]) * x.get(i + 1).unwrap_or(&0.0);
            *product = row.diagonal * x[i] - self.times(start..row.upper.end, x, beside);
            before = x[i];
            start = row.upper.end;
        }
        self.outer.iter().for_each(|&(i, j, flow)| product[i as usize] -= flow * all[j as usize]);
    }
}
