//! Which solver a matrix gets: that of chains if it is an M-matrix, that of distributions if it is a forward
//! equation, and otherwise LU with pivoting.

use super::band::Band;
use super::forward::Forward;
use super::pivoted::Pivoted;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Evaluation, Evaluator, Recourse};
use crate::iterate::{Status, default_tolerance};
use crate::markov::audit::{Storage, numbered};
use crate::markov::linear::{Chain, ChainOutcome, Signed, check_cost};
use crate::matrix::MatrixView;
use crate::vector::sup_norm;

/// A square matrix, with the factors that its solves have needed so far.
pub struct Square<'a> {
    matrix: Storage<'a>,
    band: Option<Band>,
    chain: Option<Chain<'a>>,
    pivoted: Option<Pivoted>,
}

impl<'a> Square<'a> {
    /// Fails if the matrix is not square and finite, or is plainly singular. Under a `recourse` that allows it, a thin
    /// band is factored at once.
    pub fn new(matrix: MatrixView<'a>, recourse: Recourse) -> Result<Self, Error> {
        let matrix = Storage::square(matrix, "matrix")?;
        let band = (recourse != Recourse::Never).then(|| Band::of_matrix(matrix.view())).flatten();
        let chain = if band.is_some() { None } else { dominant_chain(&matrix)? };
        Ok(Self { matrix, band, chain, pivoted: None })
    }

    /// The number of unknowns.
    pub fn states(&self) -> usize {
        self.matrix.view().rows()
    }

    /// γ, if the matrix has been found to be a chain, and otherwise 1.
    pub fn discount_factor(&self) -> f64 {
        let of_chain = self.chain.as_ref().map(Chain::discount_factor);
        self.band.as_ref().map(Band::discount_factor).or(of_chain).unwrap_or(1.0)
    }

    /// Whether it has been factored with pivoting, so that its errors are estimated and not proven.
    pub fn is_pivoted(&self) -> bool {
        self.pivoted.is_some()
    }

    /// As [`Chain::solve`].
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<ChainOutcome, Error> {
        check_cost(b, self.states())?;
        if let Some(band) = &self.band {
            budget.check()?;
            let mut found = b.to_vec();
            let outcome = band
                .solve(&mut found)
                .then(|| band.outcome(self.matrix.rows(), b, &found, tolerance));
            match outcome.filter(|own| tolerance.is_none() || own.status == Status::Solved) {
                Some(outcome) => {
                    x.copy_from_slice(&found);
                    return Ok(outcome);
                }
                None => (self.band, self.chain) = (None, dominant_chain(&self.matrix)?),
            }
        }
        if self.chain.is_none() && self.pivoted.is_none() {
            if let Some(forward) = Forward::of(self.matrix.view(), b) {
                return forward.solve(x, evaluator, tolerance, budget);
            }
            if let Ok(signed) = Signed::of(self.matrix.view()) {
                self.chain = signed.scaled(budget)?;
            }
        }
        if let Some(chain) = &self.chain {
            return chain.solve(b, x, evaluator, tolerance, budget);
        }
        let pivoted =
            self.pivoted.take().map_or_else(|| Pivoted::new(self.matrix.view(), budget), Ok)?;
        let pivoted = self.pivoted.insert(pivoted);
        budget.check()?;
        if b.iter().all(|&entry| entry == 0.0) {
            // Zero is the solution only if it is the only one.
            pivoted.solve(&vec![1.0; b.len()], x)?;
            x.fill(0.0);
            return Ok(ChainOutcome::exact());
        }
        let (residual, error_bound) = pivoted.solve(b, x)?;
        let size = sup_norm(x);
        let met = error_bound <= tolerance.unwrap_or_else(|| default_tolerance(size));
        Ok(ChainOutcome {
            status: if met { Status::Solved } else { Status::RoundingLimit },
            residual,
            error_bound,
            relative_bound: f64::INFINITY,
            doubtful: !met && error_bound > ChainOutcome::DOUBTFUL * size,
            evaluation: Evaluation::with_iterations(1),
        })
    }
}

/// The chain of a matrix whose diagonal dominates. Fails if it is plainly singular, or has an entry that is not finite.
pub(super) fn dominant_chain<'a>(matrix: &Storage) -> Result<Option<Chain<'a>>, Error> {
    let chain = Signed::of(matrix.view()).map_or(Ok(None), |signed| signed.dominant())?;
    chain.map_or_else(|| check_entries(matrix).map(|()| None), |chain| Ok(Some(chain)))
}

/// Fails on an entry that is not finite, and on a row or a column of zeros.
fn check_entries(matrix: &Storage) -> Result<(), Error> {
    let rows = matrix.rows();
    let empty = |noun: &str, index: usize| {
        Error::input(format!("the matrix is singular: {} is all zeros", numbered(noun, index)))
    };
    let mut used = vec![false; rows.len()];
    for i in 0..rows.len() {
        if let Some((j, entry)) = rows.entries(i).find(|(_, entry)| !entry.is_finite()) {
            let row = numbered("row", i);
            return Err(Error::input(format!(
                "{row} of the matrix has {entry} in column {}",
                j + 1
            )));
        }
        if rows.entries(i).all(|(_, entry)| entry == 0.0) {
            return Err(empty("row", i));
        }
        rows.entries(i).for_each(|(j, entry)| used[j] |= entry != 0.0);
    }
    used.iter().position(|&used| !used).map_or(Ok(()), |j| Err(empty("column", j)))
}
