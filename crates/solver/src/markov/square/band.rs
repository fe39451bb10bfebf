//! An M-matrix whose states lie on a line or on a thin strip, which is solved in a few passes over its entries.
//!
//! All of it runs on the calling thread.

use crate::evaluate::Evaluation;
use crate::factor::{BandLu, survives_underflow};
use crate::iterate::{SHARE, Status, default_tolerance};
use crate::markov::dust::Dust;
use crate::markov::linear::ChainOutcome;
use crate::matrix::{MatrixView, Rows};
use crate::number::Number;
use crate::order::{Strip, WIDEST, positions_in};
use crate::vector::{largest, magnitudes};

/// The factors of such a matrix, whose diagonal dominates its rows or its columns.
pub struct Band {
    lu: BandLu,
    /// Whether they are those of the transpose.
    is_transposed: bool,
    balance: Balance,
    /// For a right-hand side of one sign, no entry of a solution is off by more than this share.
    relative_error: f64,
}

/// What the rows have shown.
#[derive(Default)]
struct Balance {
    rows: u32,
    /// Those that were negated.
    negated: Vec<u32>,
    largest_diagonal: f64,
    /// The least that one leaks, and what all do.
    least_leak: Option<f64>,
    leaks: f64,
    dust: Dust,
}

impl Band {
    /// From the arrays of a square matrix by rows or `by_columns`, which need not be valid, sorted or free of duplicates.
    /// None if it is of another kind, or if anything about it needs more care.
    pub fn of(offsets: &[u32], indices: &[u32], entries: &[f64], by_columns: bool) -> Option<Self> {
        let (states, stored) = (offsets.len().checked_sub(1)?, *offsets.last()? as usize);
        let rows =
            Rows { offsets, columns: indices.get(..stored)?, weights: entries.get(..stored)? };
        let ascend = offsets.iter().zip(&offsets[1..]).fold(true, |all, (a, b)| all & (a <= b));
        (states > 0 && offsets[0] == 0 && ascend).then_some(())?;
        let strip = Strip::of(rows)?;
        let is_within = rows.columns.iter().fold(true, |all, &j| all & ((j as usize) < states));
        is_within.then_some(())?;
        if strip.is_natural() {
            return Self::in_order(rows, by_columns, |state| state as usize, Vec::new());
        }
        let position: Vec<u32> = (0..states).map(|state| strip.position(state) as u32).collect();
        Self::in_order(
            rows,
            by_columns,
            |state| position[state as usize] as usize,
            position.clone(),
        )
    }

    /// The same for a checked matrix.
    pub fn of_matrix(matrix: MatrixView) -> Option<Self> {
        (matrix.rows() == matrix.cols() && matrix.indptr().is_proper()).then_some(())?;
        let (offsets, indices, entries) = matrix.into_raw_storage();
        Self::of(offsets, indices, entries, matrix.is_csc())
    }

    fn in_order(
        rows: Rows,
        by_columns: bool,
        at: impl Fn(u32) -> usize,
        position: Vec<u32>,
    ) -> Option<Self> {
        let states = rows.len();
        let reach = |i: usize| {
            let own = at(i as u32);
            rows.successors(i).iter().fold(0, |most, &j| own.abs_diff(at(j)).max(most))
        };
        // What a sample shows is nearly always so, and is tried first.
        let sampled = rows.sample().map(reach).max()?;
        let dominates = |i: usize| {
            (2.0 + 1e-14) * rows.diagonal(i).abs() >= rows.row(i).1.iter().map(|w| w.abs()).sum()
        };
        let first = by_columns == rows.sample().all(dominates);
        [first, !first].into_iter().find_map(|is_transposed| {
            let spread =
                |band: usize| Some((spread(rows, &at, band, is_transposed != by_columns)?, band));
            let (entries, band) =
                spread(sampled).or_else(|| spread((0..states).map(reach).max()?))?;
            let mut balance = Balance::default();
            let lu = BandLu::of(
                entries,
                position.clone(),
                band,
                #[inline(always)]
                |row| balance.take_in(row),
            )?;
            if !position.is_empty() && !balance.negated.is_empty() {
                let order = positions_in(&position);
                balance.negated.iter_mut().for_each(|own| *own = order[*own as usize]);
            }
            let relative_error = roundings(states, band) + balance.dust.swept(balance.leaks)?;
            Some(Self { lu, is_transposed, balance, relative_error })
        })
    }

    /// x ← A⁻¹x. Returns false if that is not finite, or underflow may have spoilt it.
    pub fn solve(&self, x: &mut [f64]) -> bool {
        let Balance { negated, largest_diagonal, .. } = &self.balance;
        let negate = |x: &mut [f64], now: bool| {
            negated
                .iter()
                .take(if now { usize::MAX } else { 0 })
                .for_each(|&i| x[i as usize] = 0.0 - x[i as usize]);
        };
        negate(x, !self.is_transposed);
        self.lu.solve(x, self.is_transposed);
        negate(x, self.is_transposed);
        let scale = largest_diagonal.max(1.0);
        let growth = |x: &mut [f64]| {
            x.fill(scale);
            self.lu.solve(x, self.is_transposed);
        };
        magnitudes(x)[1].is_finite() && survives_underflow(x, self.lu.least_pivot / scale, growth)
    }

    /// γ, if the matrix is written as a multiple of I − γP.
    pub(super) fn discount_factor(&self) -> f64 {
        (1.0 - self.balance.least_leak.unwrap_or(0.0) / self.balance.largest_diagonal).max(1e-3)
    }

    /// What is proven of the solution `x` for `b`. Each entry is off by a small share of what it would be if nothing cancelled.
    pub(super) fn outcome(
        &self,
        rows: Rows,
        b: &[f64],
        x: &[f64],
        tolerance: Option<f64>,
    ) -> ChainOutcome {
        let mut sizes: Vec<f64> = b.iter().map(|own| own.abs()).collect();
        self.lu.solve(&mut sizes, self.is_transposed);
        let norm = |x: &mut dyn Iterator<Item = f64>| {
            if self.is_transposed { x.map(f64::abs).sum() } else { largest(x) }
        };
        let error_bound = self.relative_error * norm(&mut sizes.iter().copied());
        let goal = tolerance.unwrap_or_else(|| default_tolerance(norm(&mut x.iter().copied())));
        let cancelled =
            sizes.iter().zip(x).fold(1.0, |most: f64, (size, own)| most.max(size / own.abs()));
        ChainOutcome {
            status: if error_bound <= goal { Status::Solved } else { Status::RoundingLimit },
            residual: norm(&mut (0..b.len()).map(|i| b[i] - rows.times(i, x))),
            error_bound,
            relative_bound: self.relative_error * cancelled,
            doubtful: false,
            evaluation: Evaluation::direct(self.lu.fill(), 8),
        }
    }
}

/// Each step of the elimination rounds the rows below it, and the matrix-tree theorem bounds what all that does.
fn roundings(states: usize, band: usize) -> f64 {
    f64::EPSILON * (states * (band * band + 5 * band + 4)) as f64
}

/// The rows of a band in turn, or its columns if they are `flipped`. None if an entry lies outside it, or it is too wide
/// or too long for the usual bound.
fn spread(rows: Rows, at: impl Fn(u32) -> usize, band: usize, flipped: bool) -> Option<Vec<f64>> {
    (band <= WIDEST && roundings(rows.len(), band) <= SHARE).then_some(())?;
    let mut entries = vec![0.0; (2 * band + 1) * rows.len()];
    let [across, along] = if flipped { [1, 2 * band] } else { [2 * band, 1] };
    let mut start = 0;
    for (i, &end) in (0..).zip(&rows.offsets[1..]) {
        let own = at(i);
        for (&j, weight) in rows.columns[start..end as usize].iter().zip(&rows.weights[start..]) {
            ((at(j) + band).wrapping_sub(own) <= 2 * band).then_some(())?;
            entries[band + across * own + along * at(j)] += weight;
        }
        start = end as usize;
    }
    Some(entries)
}

impl Balance {
    /// Turns the entries of the next row into its rates, with its leak in the middle. None unless they are those of an
    /// M-matrix of moderate size, but for the row's sign.
    #[inline(always)]
    fn take_in(&mut self, row: &mut [f64]) -> Option<()> {
        const MODERATE: [f64; 2] = [1e-100, 1e100];
        let band = row.len() / 2;
        if row[band] < 0.0 {
            row.iter_mut().for_each(|entry| *entry = -*entry);
            self.negated.push(self.rows);
        }
        self.rows += 1;
        let (diagonal, mut leak) = (row[band], f64::sum_of(row.iter().copied()));
        row[band] = 0.0;
        let is_signed = row.iter().fold(true, |all, &entry| all & (entry <= 0.0));
        (is_signed && (MODERATE[0]..MODERATE[1]).contains(&diagonal) && !leak.is_nan())
            .then_some(())?;
        if leak <= (row.len() + 2) as f64 * f64::EPSILON * diagonal {
            let share =
                (row.iter().filter(|&&entry| entry != 0.0).count() + 3) as f64 * f64::EPSILON;
            if leak <= share * diagonal {
                self.dust.add(std::mem::take(&mut leak), diagonal, share)?;
            }
        }
        row.iter_mut().for_each(|entry| *entry = entry.abs());
        row[band] = leak;
        self.leaks += leak;
        self.least_leak = self.least_leak.filter(|&least| least < leak).or(Some(leak));
        self.largest_diagonal =
            if diagonal > self.largest_diagonal { diagonal } else { self.largest_diagonal };
        Some(())
    }
}
