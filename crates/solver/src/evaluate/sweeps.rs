//! The paper's evaluation, V ← c + γΛV, and its forms by Jacobi and by Gauss and Seidel.
//!
//! Each is one pass over Λ, and leaves a residual that is less than its own step. So these need no loop of restarts.

use super::restarts::{Attempt, Patience};
use crate::error::Error;
use crate::krylov::Anderson;
use crate::precondition::substitute;
use crate::system::System;
use crate::vector::{distance, largest, make_room, map_chunks, sup_norm, vectorised};

/// How one sweep makes the next value.
#[derive(Clone, Copy)]
pub(super) enum Sweep<'a> {
    Plain,
    /// With the inverses of the diagonal.
    Jacobi(&'a [f64]),
    /// In this order.
    GaussSeidel(&'a [u32]),
}

impl Sweep<'_> {
    /// Sweeps until a step is within the tolerance.
    pub fn repeat(
        self,
        system: &System,
        value: &mut [f64],
        spare: &mut Vec<f64>,
        mut anderson: Option<Anderson>,
        Patience { fewest, most, .. }: Patience,
    ) -> Result<Attempt, Error> {
        make_room(spare, value.len());
        let (mut old, mut new) = (value, &mut spare[..]);
        for iterations in 1.. {
            system.check_budget()?;
            let (step, size) = self.run(system, old, new);
            let solved = step <= system.goal(size);
            let is_over = solved && iterations >= fewest || iterations >= most || !step.is_finite();
            if let Some(anderson) = anderson.as_mut().filter(|_| !is_over) {
                anderson.accelerate(old, new);
            }
            system.note(|| system.residual_norm(new));
            if is_over {
                if iterations % 2 == 1 {
                    old.copy_from_slice(new);
                }
                return Ok(Attempt { iterations, solved, has_diverged: false });
            }
            std::mem::swap(&mut old, &mut new);
        }
        unreachable!("there is a limit on the sweeps")
    }

    /// Returns ‖new − old‖∞ and ‖new‖∞.
    fn run(self, system: &System, old: &[f64], new: &mut [f64]) -> (f64, f64) {
        let backup = |i: usize| system.cost[i] + system.gamma * system.rows.times(i, old);
        match self {
            Self::Plain => in_parallel(old, new, backup),
            Self::Jacobi(inverses) => {
                in_parallel(old, new, |i| old[i] + inverses[i] * (backup(i) - old[i]))
            }
            Self::GaussSeidel(order) => {
                new.copy_from_slice(old);
                substitute(system, order, new);
                (distance(old, new), sup_norm(new))
            }
        }
    }
}

fn in_parallel(old: &[f64], new: &mut [f64], next: impl Fn(usize) -> f64 + Sync) -> (f64, f64) {
    let norms = map_chunks(new, |first, new| {
        (first..).zip(&mut *new).for_each(|(i, new)| *new = next(i));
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
