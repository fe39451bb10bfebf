//! The forward equation Aᵀx = 0 of a generator A, with one row replaced by a condition that fixes the scale.
//!
//! The missing row follows from the others, since each column summed to zero. So x is a multiple of the
//! stationary distribution.

use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::Evaluator;
use crate::iterate::default_tolerance;
use crate::markov::audit::numbered;
use crate::markov::leaks::arithmetic;
use crate::markov::linear::ChainOutcome;
use crate::markov::long_run::Process;
use crate::matrix::{MatrixView, Rows};
use crate::number::Number;
use crate::rates::Rates;

/// The condition is `weights` · x = `total`.
pub(super) struct Forward {
    process: Process,
    row: usize,
    weights: Vec<(usize, f64)>,
    total: f64,
}

impl Forward {
    /// None unless `b` is zero but in one row, and the other rows are those of Aᵀ or of −Aᵀ.
    pub fn of(matrix: MatrixView, b: &[f64]) -> Option<Self> {
        let mut given = (0..b.len()).filter(|&i| b[i] != 0.0);
        let row = given.next().filter(|_| given.next().is_none())?;
        let flipped = matrix.transpose_view().to_csr();
        let rates = [1.0, -1.0]
            .into_iter()
            .find_map(|sign| generator(Rows::of(flipped.view()), row, sign))?;
        let weights = Rows::of(matrix).entries(row).collect();
        Some(Self { process: Process::from_rates(rates), row, weights, total: b[row] })
    }

    pub fn solve(
        &self,
        x: &mut [f64],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<ChainOutcome, Error> {
        let singular = |why: String| Error::input(format!("the matrix is singular: {why}"));
        if let Some(classes) = self.process.several_classes() {
            return Err(singular(format!("it is the forward equation of a chain with {classes}")));
        }
        let (shares, outcome) = self.process.stationary(None, evaluator, None, budget)?;
        let terms = || self.weights.iter().map(|&(j, weight)| weight * shares[j]);
        let met = f64::sum_of(terms());
        let factor = self.total / met;
        if !factor.is_finite() {
            return Err(singular(format!(
                "it is a forward equation, and {} fixes its scale on states that have no weight in the long run; put ones in that row, or ask for the stationary distribution",
                numbered("row", self.row)
            )));
        }
        x.iter_mut().zip(&shares).for_each(|(x, share)| *x = factor * share);
        let cancellation = terms().map(f64::abs).sum::<f64>() / met.abs();
        let in_factor = Some(cancellation * (outcome.relative_bound + f64::EPSILON))
            .filter(|&share| share < 0.5);
        let relative_bound = outcome.relative_bound + 2.0 * in_factor.unwrap_or(f64::INFINITY);
        let size = factor.abs();
        let goal = tolerance.unwrap_or_else(|| default_tolerance(size));
        Ok(ChainOutcome {
            relative_bound,
            doubtful: relative_bound > ChainOutcome::DOUBTFUL,
            ..outcome.rebounded(relative_bound * size, goal)
        })
    }
}

/// The generator whose rows are `sign` times these, but for the rates into the state `missing`.
fn generator(rows: Rows, missing: usize, sign: f64) -> Option<Rates> {
    let mut rates = Rates::new();
    let mut row = Vec::new();
    for i in 0..rows.len() {
        let known = || rows.entries(i).filter(|&(j, _)| j != missing).map(|(j, w)| (j, sign * w));
        let dust = arithmetic(rows.row(i).1) * known().fold(0.0, |most, (_, w)| w.abs().max(most));
        let rest = if i == missing { 0.0 } else { -f64::sum_of(known().map(|(_, w)| w)) };
        if rest < -dust || known().any(|(j, rate)| j != i && rate < -dust) {
            return None;
        }
        row.extend(known().map(|(j, rate)| (j as u32, rate)));
        row.extend((rest > dust).then_some((missing as u32, rest)));
        rates.push(&mut row, 0.0);
    }
    Some(rates)
}
