//! GMRES in single precision with the multigrid of a lattice, refined by residuals in double precision.

use super::evaluator::Evaluation;
use super::krylov::Krylov;
use super::restarts::{Aim, Attempt, Limits, while_halving};
use crate::error::Error;
use crate::factor::{LatticeMultigrid, Numbering};
use crate::order::diffuses;
use crate::system::System;
use crate::vector::{make_room, sup_norm};

/// The multigrid of the last matrix, and the vectors of its iteration.
#[derive(Default)]
pub(super) struct OnLattice {
    /// The identity of that matrix.
    identity: u64,
    prepared: Option<(Numbering, LatticeMultigrid)>,
    /// The size of the matrices on which it has been too slow.
    too_slow: Option<usize>,
    krylov: Krylov<f32>,
    residual: Vec<f64>,
    single: Vec<f32>,
    step: Vec<f64>,
}

impl OnLattice {
    /// On fewer states LU takes no longer.
    const FEWEST: usize = 2000;
    const RESTART: usize = 30;
    /// These take as long as a solve by the general multigrid.
    const LIMITS: Limits = Limits { iterations: 240, idle_cycles: 1 };
    /// The most that one cycle in single precision is trusted to gain.
    const GAIN: f64 = 1e-5;

    /// Whether it has failed on a matrix like this one.
    pub fn is_too_slow(&self, system: &System) -> bool {
        self.too_slow == Some(system.rows.len())
    }

    /// Makes the multigrid, if the chain diffuses on a lattice. Returns whether it does.
    pub fn prepare(&mut self, system: &System) -> bool {
        let System { rows, gamma, identity, .. } = *system;
        if rows.len() < Self::FEWEST || self.is_too_slow(system) {
            return false;
        }
        if self.identity != identity {
            self.identity = identity;
            self.prepared = None;
            if let Some(numbering) = diffuses(rows).then(|| Numbering::of(rows)).flatten() {
                let multigrid = LatticeMultigrid::new(&numbering, rows, gamma);
                self.prepared = multigrid.map(|multigrid| (numbering, multigrid));
            }
        }
        self.prepared.is_some()
    }

    /// Iterates while that gains. Returns what it did, and whether that solved the system.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
    ) -> Result<(Evaluation, bool), Error> {
        let Self { prepared: Some((numbering, multigrid)), krylov, residual, single, step, .. } =
            self
        else {
            return Ok((Evaluation::default(), false));
        };
        make_room(single, numbering.slots());
        make_room(step, numbering.slots());
        let cycle = |residual: &mut [f64], value: &mut [f64], Aim { norm, goal, most }| {
            numbering.gather(residual, 1.0 / norm, single);
            step.fill(0.0);
            let goal = Self::GAIN.max(goal / norm);
            let steps = krylov.flexible_cycle(
                single,
                step,
                goal,
                most.min(Self::RESTART),
                |v, x, product| {
                    multigrid.apply(v, x, product);
                    system.check_budget()
                },
            )?;
            // Single precision overflows sooner, and the next evaluator needs a value to start from.
            if sup_norm(step).is_finite() {
                numbering.add(step, norm, value);
            }
            Ok(steps)
        };
        let Attempt { iterations, solved } =
            while_halving(system, value, residual, Self::LIMITS, cycle)?;
        let fill = multigrid.fill();
        let bytes = 4 * fill + krylov.bytes() + 40 * value.len();
        if !solved {
            *self = Self { too_slow: Some(value.len()), ..Self::default() };
        }
        Ok((Evaluation { iterations, fill, bytes }, solved))
    }
}
