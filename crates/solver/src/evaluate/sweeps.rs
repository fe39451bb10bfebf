//! The paper's evaluation, and the baseline: V ← c + γΛV from the previous V.

use super::evaluator::{Evaluation, Evaluator};
use crate::error::Error;
use crate::system::System;
use crate::vector::{largest, make_room, map_chunks, vectorised};

/// Fixed-point sweeps, in parallel. Each shrinks the error by γ at worst.
#[derive(Default)]
pub struct Sweeps {
    spare: Vec<f64>,
}

impl Sweeps {
    /// The most sweeps in one evaluation, so that γ ≈ 1 ends in a report and not in a hang.
    const LIMIT: usize = 5_000_000;
}

impl Evaluator for Sweeps {
    fn name(&self) -> &str {
        "sweeps"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        make_room(&mut self.spare, value.len());
        let mut old = value;
        let mut new = &mut self.spare[..];
        let mut iterations = 0;
        let limit = system.budget.iterations.unwrap_or(Self::LIMIT);
        loop {
            system.check_budget()?;
            let (step, size) = sweep(system, old, new);
            std::mem::swap(&mut old, &mut new);
            iterations += 1;
            if step <= system.goal(size) || !step.is_finite() || iterations >= limit {
                break;
            }
        }
        if iterations % 2 == 1 {
            new.copy_from_slice(old);
        }
        Ok(Evaluation { iterations, fill: 0, bytes: 8 * self.spare.len() })
    }
}

/// Returns ‖new − old‖∞, which is the residual of `old`, and ‖new‖∞.
fn sweep(system: &System, old: &[f64], new: &mut [f64]) -> (f64, f64) {
    let norms = map_chunks(new, |first, new| {
        for (i, new) in (first..).zip(&mut *new) {
            *new = system.cost[i] + system.gamma * system.rows.times(i, old);
        }
        vectorised(
            #[inline(always)]
            || {
                let steps = new.iter().zip(&old[first..]).map(|(new, old)| new - old);
                (largest(steps), largest(new.iter().copied()))
            },
        )
    });
    (largest(norms.iter().map(|norms| norms.0)), largest(norms.iter().map(|norms| norms.1)))
}
