//! GMRES without a preconditioner, for rows so long that ILU(0) would cost more than the iterations it saves.

use super::evaluator::Evaluation;
use super::krylov::Krylov;
use super::mixing::mixes_quickly;
use crate::error::Error;
use crate::matrix::Rows;
use crate::system::System;
use crate::vector::{make_room, sup_norm};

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
        let limit =
            products_per_factoring(system.rows).min(system.budget.iterations.unwrap_or(usize::MAX));
        make_room(&mut self.residual, value.len());
        let mut iterations = 0;
        let mut before = f64::INFINITY;
        loop {
            let norm = system.residual(value, &mut self.residual);
            let size = sup_norm(value).max(norm);
            let solved = norm <= system.goal(size);
            if solved || iterations >= limit || norm > 0.5 * before || !norm.is_finite() {
                let bytes = self.krylov.bytes() + 8 * value.len();
                return Ok((Evaluation { iterations, fill: 0, bytes }, solved));
            }
            before = norm;
            let most = Self::RESTART.min(limit - iterations).min(value.len());
            iterations += self.krylov.cycle(
                &mut self.residual,
                0.8 * system.goal(size),
                most,
                |v, product| {
                    system.apply(v, product);
                    system.check_budget()
                },
            )?;
            value.iter_mut().zip(&self.residual).for_each(|(v, step)| *v += step);
        }
    }
}

/// The work of ILU(0), in products with the matrix. Each entry below the diagonal is merged with half a row,
/// at about half the speed of a product.
fn products_per_factoring(rows: Rows) -> usize {
    rows.columns.len() / rows.len().max(1) / 2
}
