//! Checks on a user's transition matrix.

use rayon::prelude::*;

use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::vector::CHUNK;

/// What the rows of a valid matrix add up to.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Audit {
    pub largest_sum: f64,
    /// The most by which a row falls short of 1.
    pub shortfall: f64,
    pub width: usize,
    pub leaking: usize,
    /// Rows that add up to more than 1 by no more than their rounding.
    pub rounded_up: usize,
}

impl Audit {
    /// Checks the rows that are `used`. An error calls row i `name(i)`.
    pub fn of(
        rows: Rows,
        used: impl Fn(usize) -> bool + Sync,
        name: impl Fn(usize) -> String,
    ) -> Result<Self, Error> {
        let of_chunk = |k: usize| {
            let mut audit = Self::default();
            for i in (k * CHUNK..rows.len().min((k + 1) * CHUNK)).filter(|&i| used(i)) {
                let weights = rows.row(i).1;
                let (sum, valid) = weights
                    .iter()
                    .fold((0.0, true), |(sum, valid), &w| (sum + w, valid & (w >= 0.0)));
                let over = sum > 1.0 + arithmetic(weights);
                if !valid || over && sum > 1.0 + SINGLE + storage(weights) {
                    return Err(i);
                }
                let leaking = usize::from(leaks(weights, sum));
                audit = audit.merge(Self {
                    largest_sum: sum,
                    shortfall: 1.0 - sum,
                    width: weights.len(),
                    leaking,
                    rounded_up: over.into(),
                });
            }
            Ok(audit)
        };
        let chunks: Vec<_> =
            (0..rows.len().div_ceil(CHUNK)).into_par_iter().map(of_chunk).collect();
        let all = chunks
            .into_iter()
            .try_fold(Self::default(), |all, chunk| chunk.map(|chunk| all.merge(chunk)));
        all.map_err(|i| Error::input(format!("{} {}", name(i), explain(rows, i))))
    }

    #[inline(always)]
    fn merge(self, other: Self) -> Self {
        Self {
            largest_sum: if other.largest_sum > self.largest_sum {
                other.largest_sum
            } else {
                self.largest_sum
            },
            shortfall: if other.shortfall > self.shortfall {
                other.shortfall
            } else {
                self.shortfall
            },
            width: self.width.max(other.width),
            leaking: self.leaking + other.leaking,
            rounded_up: self.rounded_up + other.rounded_up,
        }
    }

    /// Whether the rounding in the rows would undo the discount, so that they must be scaled to 1.
    pub fn needs_scaling(&self, gamma: f64) -> bool {
        self.rounded_up > 0 && gamma * self.largest_sum >= 1.0
    }

    /// What the user should know.
    pub fn notes(&self, gamma: f64) -> Vec<String> {
        let leaks = format!(
            "{} of the rows sum to less than 1: what is missing leaks out, at no further cost",
            self.leaking
        );
        let taken = if self.needs_scaling(gamma) { "scaled to 1" } else { "taken as they are" };
        let excess = format!(
            "{} of the rows sum to more than 1, by up to {:.1e}: that is within the rounding of their digits, and they were {taken}",
            self.rounded_up,
            self.largest_sum - 1.0
        );
        [(self.leaking, leaks), (self.rounded_up, excess)]
            .into_iter()
            .filter(|note| note.0 > 0)
            .map(|note| note.1)
            .collect()
    }
}

/// The excess of a row that was normalised in single precision.
const SINGLE: f64 = 3.0 * f32::EPSILON as f64;

/// The error of adding up a row.
#[inline(always)]
fn arithmetic(weights: &[f64]) -> f64 {
    (weights.len() + 2) as f64 * f64::EPSILON
}

/// The error in a row's sum if it was stored as float32 or with six digits, as far as its entries show.
fn storage(weights: &[f64]) -> f64 {
    let error = |&w: &f64| {
        let digits = w * 10f64.powi(5 - w.log10().floor() as i32);
        if w > 0.0 && (digits - digits.round()).abs() < 1e-8 {
            5e-7
        } else {
            SINGLE * w * f64::from(f64::from(w as f32) == w)
        }
    };
    weights.iter().map(error).sum()
}

/// Whether a row with this sum falls short of 1 by more than rounding.
#[inline(always)]
pub(crate) fn leaks(weights: &[f64], sum: f64) -> bool {
    let missing = 1.0 - sum - arithmetic(weights);
    missing > 0.0 && (missing > 1e-6 * weights.len() as f64 || missing > storage(weights))
}

fn explain(rows: Rows, i: usize) -> String {
    if let Some((j, w)) = rows.entries(i).find(|&(_, w)| w < 0.0 || !w.is_finite()) {
        let what = if w < 0.0 { format!("a negative entry, {w},") } else { w.to_string() };
        return format!(
            "has {what} in column {}; transition probabilities lie between 0 and 1",
            j + 1
        );
    }
    let mut sums =
        vec![0.0; rows.columns.iter().max().map_or(0, |&j| j as usize + 1).max(rows.len())];
    rows.columns.iter().zip(rows.weights).for_each(|(&j, w)| sums[j as usize] += w);
    let hint = if sums.iter().all(|sum| (sum - 1.0).abs() < 1e-4) {
        "; its columns sum to 1, so the matrix looks transposed: row i must hold the probabilities of leaving state i"
    } else {
        ""
    };
    format!("sums to {}, which is more than 1{hint}", rows.row(i).1.iter().sum::<f64>())
}

/// `row 3 (index 2)`: files count from 1, and programs from 0.
pub(crate) fn numbered(noun: &str, index: usize) -> String {
    format!("{noun} {} (index {index})", index + 1)
}

/// Scales to 1 the rows that sum to more.
pub(crate) fn scale_rows(matrix: &mut Matrix) {
    for mut row in matrix.outer_iterator_mut() {
        let sum = row.data().iter().sum::<f64>().max(1.0);
        row.map_inplace(|w| w / sum);
    }
}

pub(crate) fn check_discount_factor(gamma: f64) -> Result<(), Error> {
    if (0.0..=1.0).contains(&gamma) {
        Ok(())
    } else {
        Err(Error::input(format!("the discount factor must lie between 0 and 1, and is {gamma}")))
    }
}
