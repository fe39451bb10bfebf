//! The iterative evaluator.

use super::preconditioned::Preconditioned;
use super::{Evaluation, Evaluator};
use crate::components::Components;
use crate::{Error, System};

/// Restarted GMRES from the previous value, preconditioned by ILU(0) in flow order and judged by
/// the true residual. It keeps the preconditioner while few rows change, and adds a coarse
/// correction to it where the chain diffuses.
#[derive(Default)]
pub struct Gmres {
    components: Components,
    iteration: Preconditioned,
}

impl Evaluator for Gmres {
    fn name(&self) -> &str {
        "gmres"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let mut attempt = self.iteration.solve_with_kept_factors(system, value)?;
        if !attempt.solved {
            if !self.iteration.is_still_tangled(system)
                && self.components.find(system.rows, Preconditioned::tangled(system))
            {
                self.iteration.factor(system, &self.components.order);
            } else {
                self.iteration.factor_in_halves(system);
            }
            attempt.iterations +=
                self.iteration.solve(system, value, Preconditioned::LIMIT)?.iterations;
        }
        Ok(self.iteration.record(attempt.iterations))
    }
}
