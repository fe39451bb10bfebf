//! The iterative evaluator.

use super::evaluator::{Evaluation, Evaluator};
use super::kept::KeptGmres;
use super::preconditioned::Preconditioned;
use crate::error::Error;
use crate::order::Components;
use crate::system::System;

/// Restarted GMRES from the previous value, preconditioned by ILU(0) in flow order and judged by
/// the true residual. It keeps the preconditioner while few rows change, and adds a coarse
/// correction to it where the chain diffuses.
#[derive(Default)]
pub struct Gmres {
    components: Components,
    whole: KeptGmres,
}

impl Evaluator for Gmres {
    fn name(&self) -> &str {
        "gmres"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { components, whole } = self;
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
        whole.factor(system, (!connected).then_some(&components.order));
        iterations += whole.gmres.solve(system, value, Preconditioned::LIMIT)?.iterations;
        Ok(whole.gmres.record(iterations))
    }
}
