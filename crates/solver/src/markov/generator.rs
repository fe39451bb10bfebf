//! Checks on the generator of a chain in continuous time.

use rayon::prelude::*;

use super::audit::{Storage, numbered};
use super::leaks::{ambiguity, arithmetic};
use crate::error::Error;
use crate::matrix::{MatrixView, Rows};
use crate::number::Number;
use crate::rates::Rates;
use crate::vector::{CHUNK, map_states};

/// A checked generator A.
pub(crate) struct Generator<'a> {
    matrix: Storage<'a>,
    diagonal: Vec<f64>,
    /// The sum of each row, to all its digits.
    sums: Vec<f64>,
}

impl<'a> Generator<'a> {
    /// The share of its diagonal by which a row may miss zero, if it was written with six digits.
    const STORAGE: f64 = 1e-5;

    pub fn new(matrix: MatrixView<'a>) -> Result<Self, Error> {
        let matrix = Storage::square(matrix, "generator")?;
        let rows = matrix.rows();
        let name = |i| format!("{} of the generator", numbered("row", i));
        let diagonal = diagonal(rows);
        if let Some((i, j, w)) = misfit(rows, &diagonal, |_| 1.0) {
            let what = if w < 0.0 { format!("a negative rate, {w:?},") } else { w.to_string() };
            return Err(Error::input(format!("{} has {what} in column {}", name(i), j + 1)));
        }
        let sums = row_sums(rows);
        let rounding = |i: usize| Self::STORAGE * diagonal[i].abs();
        if let Some(i) = (0..rows.len()).find(|&i| sums[i] > rounding(i)) {
            let columns = row_sums(Rows::of(matrix.view().transpose_view().to_csr().view()));
            let hint = if columns.iter().enumerate().all(|(j, sum)| sum.abs() <= rounding(j)) {
                "; its columns sum to 0, so the matrix looks transposed"
            } else {
                ""
            };
            return Err(Error::input(format!(
                "{} sums to {:?}, but the rows of a generator sum to 0 or less{hint}",
                name(i),
                sums[i]
            )));
        }
        Ok(Self { matrix, diagonal, sums })
    }

    /// Whether a row's sum is no more than the error of adding it up.
    fn balances(&self, i: usize) -> bool {
        self.sums[i].abs() <= arithmetic(self.matrix.rows().row(i).1) * self.diagonal[i].abs()
    }

    /// Whether a row is meant to leak: it falls short of 0 by more than the storage of its digits explains.
    pub fn leaks(&self, i: usize) -> bool {
        self.sums[i] < -Self::STORAGE * self.diagonal[i].abs()
    }

    /// ρI − A. Rows above 0 are taken as they are, unless one of them would undo the discount.
    pub fn discounted(&self, rate: f64) -> Rates {
        let states = 0..self.sums.len();
        let sum = |i: usize| if self.balances(i) { 0.0 } else { self.sums[i] };
        let undone = states.clone().any(|i| sum(i) > 0.0 && sum(i) >= rate);
        let leak = states.map(|i| rate - if undone { sum(i).min(0.0) } else { sum(i) });
        Rates::of(self.matrix.rows(), 1.0, leak.collect())
    }

    /// −A, with only the leaks that are meant.
    pub fn undiscounted(&self) -> Rates {
        let leak = (0..self.sums.len()).map(|i| if self.leaks(i) { -self.sums[i] } else { 0.0 });
        Rates::of(self.matrix.rows(), 1.0, leak.collect())
    }

    /// The largest [`ambiguity`] in ρI − A.
    pub fn ambiguity(&self, rate: f64) -> f64 {
        let dusty = (0..self.sums.len()).filter(|&i| self.balances(i));
        dusty.map(|i| ambiguity(self.sums[i], rate)).fold(0.0, f64::max)
    }

    /// The fastest rate at which a state is left.
    pub fn fastest(&self) -> f64 {
        self.diagonal.iter().fold(0.0, |fastest, diagonal| f64::max(fastest, -diagonal))
    }

    /// What the user should know.
    pub fn notes(&self) -> Vec<String> {
        let states = 0..self.sums.len();
        let leaking = states.clone().filter(|&i| self.leaks(i)).count();
        let over = states.filter(|&i| self.sums[i] > 1e-13 * self.diagonal[i].abs()).count();
        let notes = [
            (leaking, "less than 0: what is missing leaks out, at no further cost"),
            (over, "more than 0, within the rounding of their digits"),
        ];
        let notes = notes.into_iter().filter(|(count, _)| *count > 0);
        notes.map(|(count, what)| format!("{count} of the rows sum to {what}")).collect()
    }
}

/// The diagonal of a square matrix.
pub(crate) fn diagonal(rows: Rows) -> Vec<f64> {
    map_states(rows.len(), |i| rows.diagonal(i))
}

/// The sum of each row, to all its digits.
pub(crate) fn row_sums(rows: Rows) -> Vec<f64> {
    map_states(rows.len(), |i| f64::sum_of(rows.row(i).1.iter().copied()))
}

/// The row, the column and the value of an entry that is not finite, or that lies off the diagonal and has
/// not the sign `sign(row)`, by more than rounding.
pub(crate) fn misfit(
    rows: Rows,
    diagonal: &[f64],
    sign: impl Fn(usize) -> f64 + Sync,
) -> Option<(usize, usize, f64)> {
    (0..rows.len()).into_par_iter().with_min_len(CHUNK).find_map_first(|i| {
        let dust = arithmetic(rows.row(i).1) * diagonal[i].abs();
        let unfit = |&(j, w): &(usize, f64)| !w.is_finite() || j != i && sign(i) * w < -dust;
        rows.entries(i).find(unfit).map(|(j, w)| (i, j, w))
    })
}
