//! ILU(0) of I − γΛ in flow order.
//!
//! In that order only rows near the edges that close a cycle lose any fill. The product M of the
//! factors agrees with the matrix on all other rows. The factors keep their own copy of the
//! pattern, so they go on serving after some rows of Λ have changed.

use rayon::prelude::*;

use crate::matrix::{LONG_ROW, Rows};
use crate::order::order_within;
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, make_room, map_chunks};

/// The factors of one or more ranges of states. Entries between two ranges are dropped, so that
/// the ranges can be solved side by side.
#[derive(Default)]
pub(crate) struct Ilu {
    parts: Vec<Part>,
    part_len: usize,
    /// Each state's place in the order, which lies in its own range.
    pub position: Vec<u32>,
    /// The right-hand side of a solve, and then its solution, by position.
    pub work: Vec<f64>,
}

/// Rows of a triangular factor without its diagonal, with signs changed. The arrays of entries have
/// room to spare.
#[derive(Default)]
struct Triangle {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

/// A ≈ (D − L)(I − U) on one range, by position within it.
#[derive(Default)]
struct Part {
    /// D⁻¹L, but for its first subdiagonal.
    lower: Triangle,
    upper: Triangle,
    upper_rows: Vec<u32>,
    /// D⁻¹, and that subdiagonal. A sweep then has the newest value at hand, and need not wait for memory.
    diagonals: Vec<[f64; 2]>,
    /// The states whose rows lost an entry.
    inexact: Vec<u32>,
}

/// The matrix `diagonal` × I − `gamma` × `rows`.
#[derive(Clone, Copy)]
pub(crate) struct Shifted<'a> {
    pub rows: Rows<'a>,
    pub diagonal: f64,
    pub gamma: f64,
}

impl Ilu {
    /// Orders and factors this many ranges of equal length, in place of what it held.
    pub fn factor_in_parts(&mut self, matrix: Shifted, parts: usize) {
        let states = matrix.rows.len();
        let len = matrix.rows.len().div_ceil(parts);
        let order = |first: usize| order_within(matrix.rows, first..states.min(first + len));
        let orders = map_tasks((0..states).step_by(len), order);
        self.factor(matrix, &orders.iter().map(Vec::as_slice).collect::<Vec<_>>());
    }

    /// As [`factor_in_parts`](Self::factor_in_parts), with the order of each range given.
    pub fn factor(&mut self, matrix: Shifted, orders: &[&[u32]]) {
        self.part_len = orders[0].len().max(1);
        self.parts.resize_with(orders.len(), Part::default);
        make_room(&mut self.position, matrix.rows.len());
        make_room(&mut self.work, matrix.rows.len());
        let parts = self.parts.iter_mut().zip(orders).zip(self.position.chunks_mut(self.part_len));
        map_tasks(parts.enumerate(), |(k, ((part, order), position))| {
            let first = k * self.part_len;
            (first as u32..)
                .zip(*order)
                .for_each(|(k, &state)| position[state as usize - first] = k);
            part.factor(matrix, order, position, first);
        });
    }

    /// The states on whose rows M differs from the matrix that was factored.
    pub fn inexact(&self) -> impl Iterator<Item = u32> {
        self.parts.iter().flat_map(|part| part.inexact.iter().copied())
    }

    /// work ← M⁻¹ work.
    fn solve(&mut self) {
        map_tasks(self.parts.iter().zip(self.work.chunks_mut(self.part_len)), |(part, work)| {
            part.solve(work)
        });
    }

    /// x ← x + M⁻¹r, both by state.
    pub fn correct(&mut self, r: &[f64], x: &mut [f64]) {
        let ranges = self
            .work
            .chunks_mut(self.part_len)
            .zip(self.position.chunks(self.part_len).zip(r.chunks(self.part_len)));
        map_tasks(ranges.enumerate(), |(k, (work, (position, r)))| {
            position.iter().zip(r).for_each(|(&at, &r)| work[at as usize - k * self.part_len] = r)
        });
        self.solve();
        self.add_to(x);
    }

    /// Adds the last solution to `x`.
    pub fn add_to(&self, x: &mut [f64]) {
        map_chunks(x, |first, x| {
            x.iter_mut()
                .zip(&self.position[first..])
                .for_each(|(x, &at)| *x += self.work[at as usize])
        });
    }

    /// work ← M⁻¹r, for an r that is zero but at `positions`, which ascend.
    pub fn solve_sparse(&mut self, positions: &[u32], r: &[f64]) {
        let ranges = self.parts.par_iter().zip(self.work.par_chunks_mut(self.part_len));
        ranges.enumerate().with_min_len(CHUNK.div_ceil(self.part_len)).for_each(
            |(k, (part, work))| {
                let first = k * self.part_len;
                let own = [first, first + work.len()]
                    .map(|end| positions.partition_point(|&at| (at as usize) < end));
                work.fill(0.0);
                (own[0]..own[1]).for_each(|k| work[positions[k] as usize - first] = r[k]);
                part.solve(work);
            },
        );
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.position.len()
            + self
                .parts
                .iter()
                .map(|part| part.diagonals.len() + part.lower.len() + part.upper.len())
                .sum::<usize>()
    }

    pub fn bytes(&self) -> usize {
        12 * self.fill() + 16 * self.position.len()
    }
}

impl Triangle {
    /// Fresh room is left untouched, and so costs nothing until it is used.
    fn reset(&mut self, rows: usize, entries: usize) {
        make_room(&mut self.offsets, rows + 1);
        if self.columns.len() < entries {
            self.columns = vec![0; entries + entries / 16];
            self.weights = vec![0.0; entries + entries / 16];
        }
    }

    fn len(&self) -> usize {
        self.offsets.last().map_or(0, |&end| end as usize)
    }

    /// Sets row `k` to `scale` times `row`. Returns the weight in column `apart`, which is left out.
    #[inline(always)]
    fn set(&mut self, k: usize, row: &[(u32, f64)], scale: f64, apart: u32) -> f64 {
        let start = self.offsets[k] as usize;
        let mut len = 0;
        let mut left_out = 0.0;
        let columns = &mut self.columns[start..][..row.len()];
        let weights = &mut self.weights[start..][..row.len()];
        for &(column, weight) in row {
            columns[len] = column;
            weights[len] = weight * scale;
            (len, left_out) =
                if column == apart { (len, weight * scale) } else { (len + 1, left_out) };
        }
        self.offsets[k + 1] = (start + len) as u32;
        left_out
    }

    #[inline(always)]
    fn rows(&self) -> Rows<'_> {
        Rows { offsets: &self.offsets, columns: &self.columns, weights: &self.weights }
    }
}

impl Part {
    /// Row by row. Every update keeps an entry's sign, so only magnitudes are held.
    fn factor(
        &mut self,
        Shifted { rows, diagonal, gamma }: Shifted,
        order: &[u32],
        position: &[u32],
        first: usize,
    ) {
        let entries = (rows.offsets[first + order.len()] - rows.offsets[first]) as usize;
        self.lower.reset(order.len(), entries);
        self.upper.reset(order.len(), entries);
        self.upper_rows.clear();
        make_room(&mut self.diagonals, order.len());
        self.inexact.clear();
        let mut room = Vec::new();
        let mut closes_cycle = vec![true; order.len()];
        for (k, &state) in order.iter().enumerate() {
            let mut pivot = diagonal;
            let mut exact = true;
            let mut on_cycle = false;
            let mut len = 0;
            let (columns, weights) = rows.row(state as usize);
            if room.len() < columns.len() {
                room.resize(columns.len(), (0, 0.0));
            }
            // Later rows count as closing one until they are reached.
            closes_cycle[k] = false;
            for (&j, weight) in columns.iter().zip(weights) {
                let Some(at) =
                    position.get((j as usize).wrapping_sub(first)).map(|at| at - first as u32)
                else {
                    exact = false;
                    continue;
                };
                room[len] = (at, gamma * weight);
                on_cycle |= closes_cycle[at as usize];
                (len, pivot) =
                    if j == state { (len, pivot - gamma * weight) } else { (len + 1, pivot) };
            }
            let row = &mut room[..len];
            let mut split = len;
            if on_cycle {
                row.sort_unstable_by_key(|entry| entry.0);
                split = row.iter().filter(|entry| entry.0 < k as u32).count();
                exact &= self.eliminate(row, split, k as u32, &mut pivot);
            }
            // Rounding can use up a pivot that is nearly zero.
            let inverse = 1.0 / if pivot > 0.0 { pivot } else { f64::EPSILON };
            self.diagonals[k] =
                [inverse, self.lower.set(k, &row[..split], inverse, (k as u32).wrapping_sub(1))];
            self.upper.set(k, &row[split..], inverse, u32::MAX);
            if split < len {
                closes_cycle[k] = true;
                self.upper_rows.push(k as u32);
            }
            if !exact || pivot <= 0.0 {
                self.inexact.push(state);
            }
        }
    }

    /// Eliminates the first `split` entries of row `k`, which is sorted. Returns whether no fill was dropped.
    fn eliminate(&self, row: &mut [(u32, f64)], split: usize, k: u32, pivot: &mut f64) -> bool {
        let mut exact = true;
        for done in 0..split {
            let (earlier, multiplier) = row[done];
            let (columns, weights) = self.upper.rows().row(earlier as usize);
            let mut target = done + 1;
            let mut at = 0;
            while let Some(&j) = columns.get(at) {
                target += count_while(&row[target..], |entry| entry.0 < j);
                let own = row.get(target).map_or(u32::MAX, |entry| entry.0);
                if j == k {
                    *pivot -= multiplier * weights[at];
                } else if j == own {
                    row[target].1 += multiplier * weights[at];
                } else {
                    exact = false;
                    let next = if j < k { own.min(k) } else { own };
                    at += count_while(&columns[at + 1..], |&j| j < next);
                }
                at += 1;
            }
        }
        exact
    }

    fn solve(&self, work: &mut [f64]) {
        let lower = self.lower.rows();
        let upper = self.upper.rows();
        let mut newest = 0.0;
        for (k, &[inverse, before]) in self.diagonals.iter().enumerate() {
            newest = (work[k] * inverse + lower.unsorted_times(k, work)) + before * newest;
            work[k] = newest;
        }
        for &k in self.upper_rows.iter().rev() {
            work[k as usize] += upper.unsorted_times(k as usize, work);
        }
    }
}

/// The length of the start of `sorted` that is `early`. A state that leads to all others has a row that every row meets,
/// and so cannot be read through each time.
#[inline(always)]
fn count_while<T>(sorted: &[T], early: impl Fn(&T) -> bool) -> usize {
    match sorted.get(LONG_ROW) {
        Some(far) if early(far) => sorted.partition_point(early),
        _ => sorted.iter().take_while(|entry| early(entry)).count(),
    }
}
