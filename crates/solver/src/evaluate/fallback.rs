//! When `auto` gives up on GMRES, and turns to LU.

use super::by_components::BlockSolver;
use super::evaluator::Evaluation;
use super::lu::Direct;
use super::preconditioned::Preconditioned;
use super::thinness::{is_whole_solve, suits_lu};
use crate::error::Error;
use crate::factor::Block;
use crate::system::System;

/// GMRES that converges at all takes a few dozen iterations. After this many it has stalled.
pub(super) const STALLED: usize = 300;
/// Dense kernels multiply some fifty times as fast as an iteration does.
const DENSE_SPEEDUP: f64 = 50.0;

/// GMRES or LU, for one component.
#[derive(Default)]
pub(super) struct GmresThenLu {
    iterative: Preconditioned,
    direct: Direct,
    is_direct: bool,
}

impl BlockSolver for GmresThenLu {
    fn solve(
        &mut self,
        block: &Block,
        system: &System,
        changed: bool,
        step: &mut [f64],
    ) -> Result<Evaluation, Error> {
        self.is_direct |= changed && suits_lu(system, is_whole_solve(system).into());
        if self.is_direct {
            return self.direct.solve(block, system, changed, step);
        }
        if changed {
            // A block is numbered in flow order already.
            self.iterative.factor(system, &Vec::from_iter(0..step.len() as u32));
        }
        let attempt = self.iterative.solve(system, step, STALLED)?;
        if attempt.solved {
            return Ok(self.iterative.record(attempt.iterations));
        }
        let analysis = self.direct.analyse(block)?;
        let iterations_worth = analysis.multiplications / (DENSE_SPEEDUP * block.0.nnz() as f64);
        if iterations_worth < Preconditioned::LIMIT as f64
            && system.budget.afford("LU", analysis.bytes()).is_ok()
        {
            self.is_direct = true;
            self.iterative = Preconditioned::default();
            let done = self.direct.solve(block, system, true, step)?;
            return Ok(Evaluation { iterations: attempt.iterations + 1, ..done });
        }
        let more = self.iterative.solve(system, step, Preconditioned::LIMIT)?;
        Ok(self.iterative.record(attempt.iterations + more.iterations))
    }
}
