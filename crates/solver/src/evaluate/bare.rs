//! GMRES without a preconditioner, for rows so long that ILU(0) would cost more than the iterations it saves.

use super::evaluator::Evaluation;
use super::krylov::Krylov;
use super::mixing::mixes_quickly;
use super::restarts::{Aim, Attempt, Limits, while_halving};
use crate::error::Error;
use crate::matrix::Rows;
use crate::system::System;

/// GMRES on I − γΛ itself.
#[derive(Default)]
pub(super) struct Bare {
    krylov: Krylov,
    residual: Vec<f64>,
}

impl Bare {
    /// Fewer iterations than this seldom suffice.
    const FEWEST: usize = 16;
    const RESTART: usize = 48;

    /// Whether the iterations that ILU(0) is worth can pass news between all states, several times over.
    pub fn suits(rows: Rows) -> bool {
        let worth = products_per_factoring(rows);
        worth >= Self::FEWEST
            && (4 * rows.len() <= worth * (rows.columns.len() / rows.len()) || mixes_quickly(rows))
    }

    /// Iterates for as long as ILU(0) would take. Returns what it did, and whether that solved the system.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
    ) -> Result<(Evaluation, bool), Error> {
        let Self { krylov, residual } = self;
        let limits = Limits { iterations: products_per_factoring(system.rows), idle_cycles: 0 };
        let cycle = |residual: &mut [f64], value: &mut [f64], Aim { goal, most, .. }| {
            let most = most.min(Self::RESTART).min(value.len());
            let steps = krylov.cycle(residual, goal, most, |v, product| {
                system.apply(v, product);
                system.check_budget()
            })?;
            value.iter_mut().zip(residual).for_each(|(v, step)| *v += *step);
            Ok(steps)
        };
        let Attempt { iterations, solved } = while_halving(system, value, residual, limits, cycle)?;
        Ok((Evaluation { iterations, fill: 0, bytes: krylov.bytes() + 8 * value.len() }, solved))
    }
}

/// The work of ILU(0), in products with the matrix. Each entry below the diagonal is merged with half a row,
/// at about half the speed of a product.
fn products_per_factoring(rows: Rows) -> usize {
    rows.columns.len() / rows.len().max(1) / 2
}
