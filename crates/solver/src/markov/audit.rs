//! Checks on a user's transition matrix.

use rayon::prelude::*;

use super::leaks::{arithmetic, falls_short, rounded_excess};
use crate::error::Error;
use crate::matrix::{LONG_ROW, Matrix, MatrixView, Rows, to_csr};
use crate::vector::{CHUNK, vectorised};

/// What the rows of a valid matrix add up to.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Audit {
    pub largest_sum: f64,
    /// The most by which a row falls short of 1.
    pub shortfall: f64,
    /// The most terms in a row, and those of all rows. The zeros of a long row do not count.
    pub width: usize,
    pub terms: usize,
    /// The entries of all rows, with their zeros.
    pub stored: usize,
    pub leaking: usize,
    /// Rows that add up to more than 1 by no more than their rounding.
    pub rounded_up: usize,
    /// Rows with an entry that rounding has taken below zero.
    pub dusty: usize,
}

impl Audit {
    /// Checks so many `rows`, which hold so many `entries`. `weights(i)` gives those of row i, if it is used.
    /// Fails with the first row that is wrong, which [`explain`] describes. Each of the others is given to
    /// `keep(i, the sum of its squares)`.
    pub fn of<'a>(
        rows: usize,
        entries: usize,
        weights: impl Fn(usize) -> Option<&'a [f64]> + Sync,
        keep: impl Fn(usize, f64) + Sync,
    ) -> Result<Self, usize> {
        let per_task = (8 * CHUNK * rows / (entries + 4 * rows).max(1)).max(1);
        let of_task = |first: usize| {
            let mut audit = Self::default();
            for i in first..rows.min(first + per_task) {
                if let Some(row) = weights(i) {
                    keep(i, audit.admit(row).ok_or(i)?);
                }
            }
            Ok(audit)
        };
        let tasks: Vec<_> = (0..rows).into_par_iter().step_by(per_task).map(of_task).collect();
        tasks.into_iter().try_fold(Self::default(), |all, task| task.map(|task| all.merge(task)))
    }

    /// Takes in one more row if it is valid, and gives the sum of its squares.
    #[inline(always)]
    fn admit(&mut self, weights: &[f64]) -> Option<f64> {
        let Tally { sum, squares, valid, terms } = Tally::of(weights);
        let over = sum > 1.0 + arithmetic(weights);
        let is_dust = || weights.iter().all(|&w| w >= -arithmetic(weights));
        let is_excess = || sum.is_infinite() || sum > 1.0 + rounded_excess(weights);
        if !valid && !is_dust() || over && is_excess() {
            return None;
        }
        *self = self.merge(Self {
            largest_sum: sum,
            shortfall: 1.0 - sum,
            width: terms,
            terms,
            stored: weights.len(),
            leaking: falls_short(weights, sum).into(),
            rounded_up: over.into(),
            dusty: (!valid).into(),
        });
        Some(squares)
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
            terms: self.terms + other.terms,
            stored: self.stored + other.stored,
            leaking: self.leaking + other.leaking,
            rounded_up: self.rounded_up + other.rounded_up,
            dusty: self.dusty + other.dusty,
        }
    }

    /// Whether the rounding in the rows would undo the discount, so that they must be scaled to 1.
    pub fn needs_scaling(&self, gamma: f64) -> bool {
        self.rounded_up > 0 && gamma * self.largest_sum >= 1.0
    }

    /// Whether [`mend`](Self::mend) would change anything.
    pub fn needs_mending(&self, gamma: f64) -> bool {
        self.dusty > 0 || self.needs_scaling(gamma)
    }

    /// Sets to zero what rounding has taken below it, and scales the rows if they need it.
    pub fn mend(&self, matrix: &mut Matrix, gamma: f64) {
        for mut row in matrix.outer_iterator_mut() {
            let sum = row.data().iter().sum::<f64>();
            let over = self.needs_scaling(gamma) && sum > 1.0 + arithmetic(row.data());
            row.map_inplace(|w| w.max(0.0) / if over { sum } else { 1.0 });
        }
    }

    /// The largest sum of a row of γP, once it is mended.
    pub fn modulus(&self, gamma: f64) -> f64 {
        gamma * if self.needs_scaling(gamma) { 1.0 } else { self.largest_sum }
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

/// What one pass over a row finds.
struct Tally {
    sum: f64,
    squares: f64,
    /// Whether no entry is negative or NaN.
    valid: bool,
    terms: usize,
}

impl Tally {
    #[inline(always)]
    fn of(weights: &[f64]) -> Self {
        if weights.len() >= LONG_ROW {
            return Self::of_long(weights);
        }
        let (sum, valid) =
            weights.iter().fold((0.0, true), |(sum, valid), &w| (sum + w, valid & (w >= 0.0)));
        Self { sum, squares: weights.iter().map(|w| w * w).sum(), valid, terms: weights.len() }
    }

    /// A pass for each figure, since the compiler makes no vector loop of one that finds all three.
    #[inline(never)]
    fn of_long(weights: &[f64]) -> Self {
        let (add, lesser) = (|a: f64, b: f64| a + b, |a: f64, b: f64| if b < a { b } else { a });
        let (sum, squares, least) = vectorised(
            #[inline(always)]
            || {
                (
                    folded(weights, 0.0, |w| w, add),
                    folded(weights, 0.0, |w| w * w, add),
                    folded(weights, 1.0, |w| w, lesser),
                )
            },
        );
        let zeros = if least > 0.0 { 0 } else { zeros_in(weights) };
        Self { sum, squares, valid: least >= 0.0 && !sum.is_nan(), terms: weights.len() - zeros }
    }
}

fn zeros_in(weights: &[f64]) -> usize {
    vectorised(
        #[inline(always)]
        || weights.iter().map(|&w| usize::from(w == 0.0)).sum(),
    )
}

/// The `term` of each weight, joined in sixteen parts whatever the vector width, and those by halves.
#[inline(always)]
fn folded(
    weights: &[f64],
    start: f64,
    term: impl Fn(f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (blocks, rest) = weights.as_chunks::<16>();
    let mut parts = [start; 16];
    for block in blocks {
        parts = std::array::from_fn(|lane| join(parts[lane], term(block[lane])));
    }
    // Seen through, the halving below would narrow the vectors of the loop above.
    let parts = std::hint::black_box(parts);
    let four: [f64; 4] = std::array::from_fn(|k| {
        join(join(parts[k], parts[k + 4]), join(parts[k + 8], parts[k + 12]))
    });
    let whole = join(join(four[0], four[2]), join(four[1], four[3]));
    join(whole, rest.iter().fold(start, |all, &w| join(all, term(w))))
}

/// What is wrong with row `i`, as the end of a sentence about it.
pub(crate) fn explain(rows: Rows, i: usize) -> String {
    let dust = arithmetic(rows.row(i).1);
    if let Some((j, w)) = rows.entries(i).find(|&(_, w)| w < -dust || !w.is_finite()) {
        let what = if w < 0.0 { format!("a negative entry, {w:?},") } else { w.to_string() };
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
    format!("sums to {:?}, which is more than 1{hint}", rows.row(i).1.iter().sum::<f64>())
}

/// `row 3 (index 2)`: files count from 1, and programs from 0.
pub(crate) fn numbered(noun: &str, index: usize) -> String {
    format!("{noun} {} (index {index})", index + 1)
}

/// A matrix in CSR storage, which is copied only if it must be.
pub(crate) enum Storage<'a> {
    Borrowed(MatrixView<'a>),
    Owned(Matrix),
}

impl<'a> Storage<'a> {
    /// An error calls the matrix by this `noun`.
    pub fn square(matrix: MatrixView<'a>, noun: &str) -> Result<Self, Error> {
        let (rows, columns) = matrix.shape();
        if rows != columns || rows == 0 || rows > i32::MAX as usize {
            return Err(Error::input(format!(
                "the {noun} must be square, with 1 to {} rows, and is {rows} × {columns}",
                i32::MAX
            )));
        }
        Ok(if matrix.is_csr() && matrix.indptr().is_proper() {
            Self::Borrowed(matrix)
        } else {
            Self::Owned(to_csr(matrix))
        })
    }

    /// A transition matrix, checked and mended for this discount factor.
    pub fn transition(matrix: MatrixView<'a>, gamma: f64) -> Result<(Self, Audit), Error> {
        let mut storage = Self::square(matrix, "transition matrix")?;
        let rows = storage.rows();
        let audit = Audit::of(rows.len(), rows.columns.len(), |i| Some(rows.row(i).1), |_, _| ())
            .map_err(|i| {
            Error::input(format!(
                "{} of the transition matrix {}",
                numbered("row", i),
                explain(rows, i)
            ))
        })?;
        if audit.needs_mending(gamma) {
            let mut matrix = storage.view().to_owned();
            audit.mend(&mut matrix, gamma);
            storage = Self::Owned(matrix);
        }
        Ok((storage, audit))
    }

    pub fn view(&self) -> MatrixView<'_> {
        match self {
            Self::Borrowed(view) => view.view(),
            Self::Owned(matrix) => matrix.view(),
        }
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows::of(self.view())
    }
}

pub(crate) fn check_discount_factor(gamma: f64) -> Result<(), Error> {
    if (0.0..=1.0).contains(&gamma) {
        Ok(())
    } else {
        Err(Error::input(format!("the discount factor must lie between 0 and 1, and is {gamma}")))
    }
}
