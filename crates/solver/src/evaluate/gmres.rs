//! The iterative evaluator.

use super::evaluator::{Evaluation, Evaluator};
use super::kept::KeptGmres;
use super::preconditioned::Preconditioned;
use super::renumbered::Renumbered;
use crate::error::Error;
use crate::order::Components;
use crate::system::System;

/// Restarted GMRES from the previous value, preconditioned by ILU(0) in flow order and judged by
/// the true residual. It keeps the preconditioner while few rows change, and turns to
/// multigrid where the chain diffuses.
#[derive(Default)]
pub struct Gmres {
    components: Components,
    whole: KeptGmres,
    renumbered: Renumbered<Self>,
    /// The size of the matrices on which factors in two halves have failed.
    severed: Option<usize>,
}

impl Gmres {
    /// The iterations that factors in two halves get. Where the numbering does not follow the flow, the
    /// cut severs a cycle at every other step, and only the order of the whole matrix will do.
    const IN_HALVES: usize = 200;
}

impl Evaluator for Gmres {
    fn name(&self) -> &str {
        "gmres"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { components, whole, renumbered, severed } = self;
        if renumbered.suits(system) {
            let around = |renumbered| Self { renumbered, ..Self::default() };
            return renumbered.solve(system, value, around);
        }
        let mut iterations = 0;
        if whole.follows(system) {
            let attempt = whole.solve_as_kept(system, value)?;
            iterations = attempt.iterations;
            if attempt.solved {
                return Ok(whole.gmres.record(iterations));
            }
        }
        let connected =
            whole.is_strongly_connected(system, |most| components.find(system.rows, most));
        if connected && *severed != Some(value.len()) {
            whole.factor(system, None);
            let attempt = whole.gmres.solve(system, value, Self::IN_HALVES)?;
            iterations += attempt.iterations;
            if attempt.solved {
                return Ok(whole.gmres.record(iterations));
            }
            *severed = Some(value.len());
        }
        if connected {
            components.find(system.rows, usize::MAX);
        }
        whole.factor(system, Some(&components.order));
        iterations += whole.gmres.solve(system, value, Preconditioned::LIMIT)?.iterations;
        Ok(whole.gmres.record(iterations))
    }
}
