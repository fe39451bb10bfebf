//! When `auto` gives up on GMRES, and turns to LU.

use super::by_components::BlockSolver;
use super::evaluator::Evaluation;
use super::lu::Direct;
use super::preconditioned::{Attempt, Preconditioned};
use crate::error::Error;
use crate::factor::Block;
use crate::system::System;

/// GMRES that converges at all takes a few dozen iterations. After this many it has stalled.
const STALLED: usize = 300;
/// A matrix with up to this many entries per row is a line or a plane, on which LU fills in little.
const PLANAR_ENTRIES: usize = 5;
/// Above this discount factor, a diffusion takes more iterations than such an LU is worth.
const STIFF: f64 = 0.995;
/// Dense kernels multiply some fifty times as fast as an iteration does.
const DENSE_SPEEDUP: f64 = 50.0;

/// Runs GMRES, on factors that it already has, for as long as that is likely to beat LU.
pub(super) fn try_gmres(
    gmres: &mut Preconditioned,
    system: &System,
    value: &mut [f64],
) -> Result<Attempt, Error> {
    let planar = system.rows.columns.len() <= PLANAR_ENTRIES * system.rows.len();
    let suits_lu = gmres.is_diffusive() && planar && system.gamma > STIFF;
    gmres.solve(system, value, if suits_lu { 0 } else { STALLED })
}

/// GMRES or LU, for one component.
#[derive(Default)]
pub(super) struct GmresThenLu {
    iterative: Preconditioned,
    direct: Direct,
    stalled: bool,
}

impl BlockSolver for GmresThenLu {
    fn solve(
        &mut self,
        block: &Block,
        system: &System,
        changed: bool,
        step: &mut [f64],
    ) -> Result<Evaluation, Error> {
        if self.stalled {
            return self.direct.solve(block, system, changed, step);
        }
        if changed {
            // A block is numbered in flow order already.
            self.iterative.factor(system, &Vec::from_iter(0..step.len() as u32));
        }
        let attempt = try_gmres(&mut self.iterative, system, step)?;
        if attempt.solved {
            return Ok(self.iterative.record(attempt.iterations));
        }
        let analysis = self.direct.analyse(block)?;
        let iterations_worth = analysis.multiplications / (DENSE_SPEEDUP * block.0.nnz() as f64);
        if iterations_worth < Preconditioned::LIMIT as f64
            && system.budget.afford("LU", analysis.bytes()).is_ok()
        {
            self.stalled = true;
            self.iterative = Preconditioned::default();
            let done = self.direct.solve(block, system, true, step)?;
            return Ok(Evaluation { iterations: attempt.iterations + 1, ..done });
        }
        let more = self.iterative.solve(system, step, Preconditioned::LIMIT)?;
        Ok(self.iterative.record(attempt.iterations + more.iterations))
    }
}
