//! Which solver a matrix gets: that of chains if it is an M-matrix, that of distributions if it is a forward
//! equation, and otherwise LU with pivoting.

use super::forward::Forward;
use super::pivoted::Pivoted;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Evaluation, Evaluator};
use crate::iterate::{Status, default_tolerance};
use crate::markov::audit::{Storage, numbered};
use crate::markov::linear::{Chain, ChainOutcome, Signed, check_cost};
use crate::matrix::MatrixView;
use crate::vector::sup_norm;

/// A square matrix, with the factors that its solves have needed so far.
pub struct Square<'a> {
    matrix: Storage<'a>,
    chain: Option<Chain<'a>>,
    pivoted: Option<Pivoted>,
}

impl<'a> Square<'a> {
    /// Fails if the matrix is not square and finite, or is plainly singular.
    pub fn new(matrix: MatrixView<'a>) -> Result<Self, Error> {
        let matrix = Storage::square(matrix, "matrix")?;
        let chain = match Signed::of(matrix.view()) {
            Ok(signed) => signed.dominant()?,
            Err(_) => None,
        };
        if chain.is_none() {
            check_entries(&matrix)?;
        }
        Ok(Self { matrix, chain, pivoted: None })
    }

    /// The number of unknowns.
    pub fn states(&self) -> usize {
        self.matrix.view().rows()
    }

    /// The matrix as a chain, if it has been found to be one.
    pub fn chain(&self) -> Option<&Chain<'a>> {
        self.chain.as_ref()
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
