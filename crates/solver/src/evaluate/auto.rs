//! The default evaluator, which only chooses among the others.

use super::by_components::{BlockSolver, ByComponents};
use super::lu::Direct;
use super::mixing::{spreads_quickly, sweep_and_shift};
use super::preconditioned::Preconditioned;
use super::{Evaluation, Evaluator};
use crate::factor::Block;
use crate::{Error, System};

/// Chooses by the structure of each matrix: shifted sweeps if the chain mixes quickly, GMRES if one
/// component holds much of it, and otherwise LU or GMRES component by component. Where GMRES
/// stalls it turns to LU, and where LU would not fit in memory it stays with GMRES.
#[derive(Default)]
pub struct Auto {
    by_components: ByComponents<Either>,
    whole: Preconditioned,
    /// The sizes of the matrices on which sweeps, and GMRES on the whole, have been too slow.
    slow_to_mix: Option<usize>,
    stalled: Option<usize>,
    residual: Vec<f64>,
}

/// The iterations after which GMRES is taken to have stalled. A stiff diffusion with five entries per
/// row gets none: its graph is a line or a plane, on which LU fills in little.
fn patience(gmres: &Preconditioned, system: &System) -> usize {
    let thin = system.rows.columns.len() <= 5 * system.rows.len();
    if gmres.is_rough() && thin && system.gamma > 0.995 { 0 } else { 300 }
}

impl Evaluator for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let states = Some(value.len());
        let mut iterations = 0;
        if system.gamma < 1.0 && self.slow_to_mix != states {
            if spreads_quickly(system.rows) {
                let solved;
                (iterations, solved) = sweep_and_shift(system, value, &mut self.residual)?;
                if solved {
                    return Ok(Evaluation { iterations, fill: 0, bytes: 8 * value.len() });
                }
            }
            // The next policy of the same run is much like this one.
            self.slow_to_mix = states
                .filter(|_| iterations > 0 || system.lineage.is_some_and(|lineage| lineage.0 > 0));
        }
        if self.stalled != states {
            let attempt = self.whole.solve_with_kept_factors(system, value)?;
            iterations += attempt.iterations;
            if attempt.solved {
                return Ok(self.whole.record(iterations));
            }
        }
        if self.stalled != states
            && (self.whole.is_still_tangled(system)
                || !self.by_components.analyse(system, Preconditioned::tangled(system)))
        {
            self.whole.factor_in_halves(system);
            let attempt = self.whole.solve(system, value, patience(&self.whole, system))?;
            iterations += attempt.iterations;
            if attempt.solved {
                return Ok(self.whole.record(iterations));
            }
            self.stalled = states;
        }
        self.whole = Preconditioned::default();
        self.by_components.analyse(system, usize::MAX);
        let done = self.by_components.solve(system, value)?;
        Ok(Evaluation { iterations: iterations + done.iterations, ..done })
    }
}

/// GMRES or LU, for one component.
#[derive(Default)]
struct Either {
    iterative: Preconditioned,
    direct: Direct,
    stalled: bool,
}

impl BlockSolver for Either {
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
        let attempt = self.iterative.solve(system, step, patience(&self.iterative, system))?;
        if attempt.solved {
            return Ok(self.iterative.record(attempt.iterations));
        }
        let analysis = self.direct.analyse(block)?;
        // Dense kernels multiply some fifty times as fast as an iteration does.
        let iterations_worth = analysis.multiplications / (50.0 * block.0.nnz() as f64);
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
