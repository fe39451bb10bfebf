//! The iterative evaluator.

use super::{Evaluation, Evaluator};
use crate::components::Components;
use crate::factor::Ilu;
use crate::krylov::{Attempt, Krylov};
use crate::matrix::Fingerprint;
use crate::{Error, System};

/// Restarted GMRES from the previous value, preconditioned by ILU(0) in flow order and judged by
/// the true residual. It keeps the preconditioner while few rows change.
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
            self.components.find(system.rows);
            self.iteration.factor(system, &self.components.order);
            attempt.iterations +=
                self.iteration.solve(system, value, Preconditioned::LIMIT)?.iterations;
        }
        Ok(self.iteration.record(attempt.iterations))
    }
}

/// GMRES with its ILU(0).
#[derive(Default)]
pub(super) struct Preconditioned {
    pub krylov: Krylov,
    ilu: Ilu,
    /// The matrix and γ that were factored.
    factored: (Fingerprint, f64),
    identity: u64,
}

impl Preconditioned {
    /// The most iterations in one evaluation.
    pub const LIMIT: usize = 20_000;
    /// The share of rows that may have changed under factors that are kept.
    const DRIFT: f64 = 0.03;
    /// The iterations that kept factors get, before new ones are worth their cost.
    const PATIENCE: usize = 16;

    pub fn factor(&mut self, system: &System, order: &[u32]) {
        let parts = if system.rows.columns.len() >= 200_000 { 2 } else { 1 };
        self.ilu.factor(system.rows, system.gamma, order, parts);
        self.factored = (Fingerprint::of_weights(system.rows), system.gamma);
        self.identity = system.identity;
    }

    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        limit: usize,
    ) -> Result<Attempt, Error> {
        self.krylov.solve(system, &mut self.ilu, value, limit)
    }

    /// Tries the factors of an earlier matrix, if that was much like this one.
    pub fn solve_with_kept_factors(
        &mut self,
        system: &System,
        value: &mut [f64],
    ) -> Result<Attempt, Error> {
        let (fingerprint, gamma) = &self.factored;
        if self.identity == system.identity {
            self.solve(system, value, 4 * Self::PATIENCE)
        } else if *gamma == system.gamma
            && fingerprint.drift(&Fingerprint::of_weights(system.rows)) <= Self::DRIFT
        {
            self.solve(system, value, Self::PATIENCE)
        } else {
            Ok(Attempt { iterations: 0, solved: false })
        }
    }

    pub fn record(&self, iterations: usize) -> Evaluation {
        Evaluation {
            iterations,
            fill: self.ilu.fill(),
            bytes: self.ilu.bytes() + self.krylov.bytes(),
        }
    }
}
