//! Recognising an M-matrix up to the signs of its rows, scaling, and rounding dust.

use rayon::prelude::*;

use super::chain::Chain;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Auto, Evaluator};
use crate::markov::audit::{Storage, numbered};
use crate::markov::dust::Dust;
use crate::markov::generator::{diagonal, misfit, row_sums};
use crate::markov::leaks::arithmetic;
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::number::Number;
use crate::system::System;
use crate::vector::CHUNK;

/// A matrix with a positive diagonal, and no other entry that is positive.
pub(crate) struct Signed<'a> {
    matrix: Storage<'a>,
    diagonal: Vec<f64>,
    /// The factor, 1 or −1, that took each of the user's rows to this form. Empty if all are 1.
    signs: Vec<f64>,
}

impl Chain<'_> {
    /// A nonsingular M-matrix, whose rows may have been negated.
    pub fn from_m_matrix(matrix: MatrixView, budget: &Budget) -> Result<Self, Error> {
        let refuse = |why: &str| {
            Error::input(format!("this is not an M-matrix, such as I − γP or ρI − A: {why}"))
        };
        let matrix = Storage::square(matrix, "matrix")?;
        let signed = Signed::of(matrix.view()).map_err(|why| refuse(&why))?;
        let chain =
            signed.dominant()?.map_or_else(|| signed.scaled(budget), |chain| Ok(Some(chain)));
        chain?
            .ok_or_else(|| refuse("the other entries outweigh the diagonal, however it is scaled"))
    }
}

impl<'a> Signed<'a> {
    /// The error says why the matrix has not that form.
    pub fn of(matrix: MatrixView<'a>) -> Result<Self, String> {
        let rows = Rows::of(matrix);
        let mut diagonal = diagonal(rows);
        if let Some((i, j, w)) = misfit(rows, &diagonal, |i| -diagonal[i].signum()) {
            let why = if w.is_finite() { ", of the same sign as its diagonal" } else { "" };
            return Err(format!("{} has {w:?} in column {}{why}", numbered("row", i), j + 1));
        }
        if let Some(i) = diagonal.iter().position(|&entry| entry == 0.0) {
            return Err(format!("{} has 0 on the diagonal", numbered("row", i)));
        }
        if diagonal.iter().all(|&entry| entry > 0.0) {
            return Ok(Self { matrix: Storage::Borrowed(matrix), diagonal, signs: Vec::new() });
        }
        let signs: Vec<f64> = diagonal.iter().map(|entry| entry.signum()).collect();
        let mut matrix = matrix.to_owned();
        for (mut row, sign) in matrix.outer_iterator_mut().zip(&signs) {
            row.map_inplace(|entry| sign * entry);
        }
        diagonal.iter_mut().for_each(|entry| *entry = entry.abs());
        Ok(Self { matrix: Storage::Owned(matrix), diagonal, signs })
    }

    /// Its chain, if the diagonal dominates the rows or the columns. Fails if it is singular.
    pub fn dominant<'b>(&self) -> Result<Option<Chain<'b>>, Error> {
        let chain = match self.by_rows(self.matrix.rows())? {
            None => {
                let flipped = self.matrix.view().transpose_view().to_csr();
                self.by_rows(Rows::of(flipped.view()))?.map(Chain::transposed)
            }
            chain => chain,
        };
        Ok(chain.map(|chain| self.with_signs(chain)))
    }

    fn by_rows<'b>(&self, rows: Rows) -> Result<Option<Chain<'b>>, Error> {
        let mut leak = row_sums(rows);
        let dust = |i: usize| arithmetic(rows.row(i).1) * self.diagonal[i];
        let states = (0..rows.len()).into_par_iter().with_min_len(CHUNK);
        let dusty: Vec<usize> = states.filter(|&i| leak[i] <= dust(i)).collect();
        let mut all = Dust::default();
        if dusty
            .iter()
            .try_for_each(|&i| all.add(leak[i], self.diagonal[i], arithmetic(rows.row(i).1)))
            .is_none()
        {
            return Ok(None);
        }
        let others = || (0..rows.len()).filter(|&i| leak[i] > dust(i)).map(|i| leak[i]).sum();
        let swept = all.swept(if dusty.is_empty() { 0.0 } else { others() });
        dusty.iter().filter(|_| swept.is_some()).for_each(|&i| leak[i] = 0.0);
        let doubt = swept.unwrap_or(0.0);
        let chain = Chain::from_entries(rows, -1.0, &leak, |i| leak[i] <= 0.0);
        match chain.ends.first() {
            None => Ok(Some(Chain { ambiguity: doubt, ..chain })),
            Some(&state) => Err(Error::input(format!(
                "the matrix is singular: {} lies in a closed class, from which nothing leaks; for the distribution of a forward equation, replace one row or ask for the stationary distribution",
                numbered("state", state as usize)
            ))),
        }
    }

    /// Its chain, if its columns can be scaled so that the diagonal dominates the rows. For an M-matrix A
    /// and any b > 0, the solution of Av = b is such a scale.
    pub fn scaled<'b>(&self, budget: &Budget) -> Result<Option<Chain<'b>>, Error> {
        /// If GMRES needs more than this, the matrix is most likely of another kind.
        const ITERATIONS: usize = 300;
        let rows = self.matrix.rows();
        let jacobi =
            self.scaled_by(|i, j, entry| if i == j { 0.0 } else { -entry / self.diagonal[i] });
        let budget = Budget { iterations: Some(ITERATIONS), ..budget.clone() };
        let mut evaluator = Auto::default();
        let mut scale = vec![1.0; rows.len()];
        // The second round starts from the first one's scale, and so follows any change of units.
        for _ in 0..2 {
            let load = std::mem::replace(&mut scale, vec![0.0; rows.len()]);
            let least = load.iter().copied().fold(f64::INFINITY, f64::min);
            let system = System::trusted(jacobi.view(), &load, 1.0).within(0.1 * least, &budget);
            let solved = evaluator.evaluate(&system, &mut scale).is_ok();
            budget.check()?;
            if !solved || !scale.iter().all(|&entry| entry > 0.0 && entry.is_finite()) {
                break;
            }
            if let Some(chain) = self.with_columns(&scale) {
                return Ok(Some(self.with_signs(chain)));
            }
        }
        Ok(None)
    }

    /// The chain of the matrix, if its rows are strictly dominant once its columns are multiplied by `scale`.
    fn with_columns<'b>(&self, scale: &[f64]) -> Option<Chain<'b>> {
        let rows = self.matrix.rows();
        let product_and_error = |(j, entry): (usize, f64)| {
            let product = entry * scale[j];
            [product, entry.mul_add(scale[j], -product)]
        };
        let leak = (0..rows.len()).map(|i| {
            Some(f64::sum_of(rows.entries(i).flat_map(product_and_error)))
                .filter(|&leak| leak > Dust::SHORTFALL * self.diagonal[i] * scale[i])
        });
        let leak: Vec<f64> = leak.collect::<Option<_>>()?;
        let scaled = self.scaled_by(|_, j, entry| entry * scale[j]);
        let chain = Chain::from_entries(Rows::of(scaled.view()), -1.0, &leak, |_| false);
        let right = scale.iter().map(|scale| 1.0 / scale).collect();
        Some(Chain { right, roundings: chain.roundings + 2, ..chain })
    }

    /// The matrix with `entry(row, column, value)` in place of each value.
    fn scaled_by(&self, entry: impl Fn(usize, usize, f64) -> f64) -> Matrix {
        let mut matrix = self.matrix.view().to_owned();
        for (i, mut row) in matrix.outer_iterator_mut().enumerate() {
            row.iter_mut().for_each(|(j, value)| *value = entry(i, j, *value));
        }
        matrix
    }

    fn with_signs<'b>(&self, mut chain: Chain<'b>) -> Chain<'b> {
        if !self.signs.is_empty() {
            chain.left.resize(self.signs.len(), 1.0);
            chain.left.iter_mut().zip(&self.signs).for_each(|(scale, sign)| *scale *= sign);
        }
        chain
    }
}
