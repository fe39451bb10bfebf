//! Any iteration with any preconditioner, on a whole matrix.

use super::evaluator::{Ending, Evaluation};
use super::restarts::{Attempt, Cycle, Patience};
use super::sweeps::Sweep;
use crate::error::Error;
use crate::krylov::{Aim, Anderson, Krylov};
use crate::precondition::{Kept, Preconditioner, Prepared};
use crate::strategy::{Leg, Scheme};
use crate::system::System;
use crate::vector::{add_to, make_room};

/// A leg in which nothing is left open, with its preconditioner and its vectors.
pub(super) struct Iterative {
    pub leg: Leg,
    pub prepared: Prepared,
    pub kept: Kept,
    krylov: Krylov,
    residual: Vec<f64>,
    step: Vec<f64>,
}

impl Iterative {
    /// With a strong preconditioner, the basis of GMRES has the memory of this many vectors over all states.
    const SHORT_RESTART: usize = 12;
    const RESTART: usize = 30;
    /// Orthogonalisation grows as the square of the restart, so that is doubled only up to this.
    const LONGEST_RESTART: usize = 192;
    /// BiCGStab keeps no basis, so its cycles are this many times as long.
    const WITHOUT_BASIS: usize = 8;

    pub fn new(leg: Leg, prepared: Prepared) -> Self {
        let (kept, krylov, residual, step) = Default::default();
        Self { leg, prepared, kept, krylov, residual, step }
    }

    /// The number of states in the last system that it solved.
    pub fn states(&self) -> usize {
        self.residual.len()
    }

    /// Improves `value`, with the preconditioner as it is.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        patience: Patience,
    ) -> Result<Evaluation, Error> {
        let states = value.len();
        let new = |depth: u16| Anderson::new(depth.into(), states, system.budget);
        let anderson = self.leg.anderson.map(new).transpose()?;
        let history = anderson.as_ref().map_or(0, |own| own.bytes(states));
        let Attempt { iterations, solved, .. } = match self.leg.scheme {
            Scheme::Gmres | Scheme::Bicgstab => self.by_krylov(system, value, patience)?,
            _ => self.by_sweeps(system, value, patience, anderson)?,
        };
        let vectors = self.krylov.bytes() + history + 8 * (self.residual.len() + self.step.len());
        Ok(Evaluation {
            iterations,
            fill: self.prepared.any().fill(),
            bytes: self.prepared.bytes() + vectors,
            route: None,
            ending: if solved { Ending::Solved } else { Ending::Stalled },
        })
    }

    /// V ← V + M⁻¹(c + γΛV − V).
    fn by_sweeps(
        &mut self,
        system: &System,
        value: &mut [f64],
        patience: Patience,
        mut anderson: Option<Anderson>,
    ) -> Result<Attempt, Error> {
        let Self { prepared, residual, step, .. } = self;
        let fused = match &*prepared {
            Prepared::Identity(_) => Some(Sweep::Plain),
            Prepared::Jacobi(own) => Some(Sweep::Jacobi(&own.inverses)),
            Prepared::GaussSeidel(own) => Some(Sweep::GaussSeidel(&own.order)),
            _ => None,
        };
        if let Some(sweep) = fused {
            return sweep.repeat(system, value, step, anderson, patience);
        }
        make_room(step, value.len());
        // Sweeps with a multigrid or a shift may diverge, and must then leave a value that others can start from.
        let start = (self.leg.scheme == Scheme::Sweeps).then(|| value.to_vec());
        let attempt = patience.restart(system, value, residual, |cycle, value| {
            prepared.any().apply(system, cycle.residual, step)?;
            match &mut anderson {
                Some(anderson) => {
                    add_to(step, value);
                    anderson.accelerate(value, step);
                    value.copy_from_slice(step);
                }
                None => add_to(value, step),
            }
            system.note(|| system.residual_norm(value));
            Ok(1)
        })?;
        start
            .iter()
            .filter(|_| attempt.has_diverged)
            .for_each(|start| value.copy_from_slice(start));
        Ok(attempt)
    }

    fn by_krylov(
        &mut self,
        system: &System,
        value: &mut [f64],
        patience: Patience,
    ) -> Result<Attempt, Error> {
        let Self {
            leg: Leg { scheme, restart: fixed, .. }, prepared, krylov, residual, step, ..
        } = self;
        let len = prepared.inexact_rows(value.len());
        let basis = |restart: usize| (16 * restart.min(len) * len) as f64;
        let mut restart = match (*fixed, &*prepared) {
            (Some(restart), _) => {
                system.budget.afford("the basis of GMRES", basis(restart.into()))?;
                restart.into()
            }
            (_, Prepared::Incomplete(_) | Prepared::Diagonal(_) | Prepared::Aggregation(_)) => {
                (Self::SHORT_RESTART * value.len() / len.max(1)).min(Self::LONGEST_RESTART)
            }
            _ => Self::RESTART,
        };
        let note = &|norm: f64| system.note(|| norm);
        patience.restart(system, value, residual, |cycle, value| {
            let Cycle { system, residual, norm, goal, most, is_stagnant } = cycle;
            // A short cycle forgets the slow modes that it has begun to resolve.
            if is_stagnant
                && fixed.is_none()
                && system.budget.afford("GMRES", basis(restart)).is_ok()
            {
                restart = (2 * restart).min(Self::LONGEST_RESTART);
            }
            // Further steps of GMRES than there are rows would only stir rounding.
            let steps = if *scheme == Scheme::Gmres {
                restart.min(len)
            } else {
                Self::WITHOUT_BASIS * restart
            };
            let aim = |steps: usize| Aim { goal, most: most.min(steps), note };
            match &mut *prepared {
                Prepared::Incomplete(own) => {
                    own.cycle((krylov, *scheme), system, residual, value, aim(1 + steps))
                }
                Prepared::Diagonal(own) => {
                    own.cycle((krylov, *scheme), system, residual, value, aim(1 + steps))
                }
                Prepared::Lattice(own) => {
                    own.cycle(*scheme, system, (residual, norm), value, aim(steps))
                }
                other => cycle_with(
                    other.any(),
                    (krylov, *scheme),
                    system,
                    [residual, value],
                    step,
                    aim(steps),
                ),
            }
        })
    }
}

/// One cycle of a Krylov method on AM⁻¹. `step` is working space.
fn cycle_with(
    preconditioner: &mut dyn Preconditioner,
    (krylov, scheme): (&mut Krylov, Scheme),
    system: &System,
    [residual, value]: [&mut [f64]; 2],
    step: &mut Vec<f64>,
    aim: Aim,
) -> Result<usize, Error> {
    let is_flexible = scheme == Scheme::Bicgstab || !preconditioner.is_linear();
    let mut apply = |v: &[f64], step: &mut [f64], product: &mut [f64]| {
        preconditioner.apply(system, v, step)?;
        system.apply(step, product);
        system.check_budget()
    };
    if is_flexible {
        return krylov.flexible_cycle(scheme, residual, value, aim, apply);
    }
    make_room(step, value.len());
    let steps = krylov.cycle(scheme, residual, aim, |v, product| apply(v, step, product))?;
    preconditioner.apply(system, residual, step)?;
    add_to(value, step);
    Ok(steps)
}
