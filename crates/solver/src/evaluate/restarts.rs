//! The one loop that restarts an iteration from the true residual, and judges it by that.

use super::direct::STIFF;
use crate::error::Error;
use crate::strategy::Scheme;
use crate::system::System;
use crate::vector::{make_room, sup_norm};

/// How long an iteration goes on.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// The iterations that are made in any case, and the most.
    pub fewest: usize,
    pub most: usize,
    /// A cycle is idle unless it brings the residual below this share of what the last one that gained left.
    pub gain: f64,
    /// The most idle cycles in a row.
    pub idle: usize,
    /// Whether it also gives up where a multigrid would be quicker.
    pub is_hurried: bool,
}

/// How an iteration ended.
pub(super) struct Attempt {
    pub iterations: usize,
    /// Whether the residual met the goal, or came as near as rounding lets it.
    pub solved: bool,
    pub has_diverged: bool,
}

/// What one cycle starts from, and is to do.
pub(super) struct Cycle<'a> {
    /// With the tolerance that the value allows.
    pub system: &'a System<'a>,
    pub residual: &'a mut [f64],
    /// The sup norm of the residual, and the one at which to stop.
    pub norm: f64,
    pub goal: f64,
    /// The iterations that are left.
    pub most: usize,
    /// Whether the last cycle failed to halve the residual.
    pub is_stagnant: bool,
}

impl Patience {
    /// That of a Krylov method.
    pub const KRYLOV: Self =
        Self { fewest: 0, most: 20_000, gain: 0.99, idle: 9, is_hurried: false };
    /// That of sweeps, each of which is a cycle. With γ ≈ 1 they end in a report, and not in a hang.
    const SWEEPS: Self = Self { most: 5_000_000, gain: 1.0, idle: 10_000, ..Self::KRYLOV };
    /// That of a direct solve, which further ones refine.
    pub const DIRECT: Self = Self { fewest: 1, ..Self::while_halving(4, 0) };

    /// That of an iteration after which there is no other way.
    pub fn of(scheme: Scheme) -> Self {
        if scheme == Scheme::Sweeps { Self::SWEEPS } else { Self::KRYLOV }
    }

    /// For up to `most` iterations, while no more than `idle` cycles in a row fail to halve the residual.
    pub const fn while_halving(most: usize, idle: usize) -> Self {
        Self { most, gain: 0.5, idle, ..Self::KRYLOV }
    }

    pub fn at_most(self, most: usize) -> Self {
        Self { most: self.most.min(most), fewest: self.fewest.min(most), ..self }
    }

    /// Calls `run(cycle, value)`, which returns its iterations, until the system is solved or this patience ends.
    pub fn restart(
        self,
        system: &System,
        value: &mut [f64],
        residual: &mut Vec<f64>,
        mut run: impl FnMut(Cycle, &mut [f64]) -> Result<usize, Error>,
    ) -> Result<Attempt, Error> {
        /// An iteration whose residual has grown by this factor diverges.
        const DIVERGED: f64 = 1e6;
        make_room(residual, value.len());
        let (mut iterations, mut least, mut idle) = (0, f64::INFINITY, 0);
        loop {
            system.check_budget()?;
            let system = &system.in_view_of(value);
            let norm = system.residual(value, residual);
            let size = sup_norm(value).max(norm);
            let goal = system.goal(size);
            let is_stagnant = norm > 0.5 * least;
            // Then it may be all rounding.
            let solved = norm <= goal || is_stagnant && norm <= 16.0 * f64::EPSILON * size;
            let is_slow =
                self.is_hurried && is_worth_multigrid(system.gamma, norm / least, norm / goal);
            (least, idle) = if norm < self.gain * least { (norm, 0) } else { (least, idle + 1) };
            let is_over = solved || is_slow || idle > self.idle || iterations >= self.most;
            let has_diverged = !norm.is_finite() || norm / DIVERGED > least.max(goal);
            if is_over && iterations >= self.fewest || has_diverged {
                return Ok(Attempt { iterations, solved, has_diverged });
            }
            let most = self.most - iterations;
            iterations +=
                run(Cycle { system, residual, norm, goal: 0.8 * goal, most, is_stagnant }, value)?;
        }
    }
}

/// Whether to leave ILU(0) on a diffusion, where the last cycle left this `share` of the residual, which is still
/// `excess` times the goal.
fn is_worth_multigrid(gamma: f64, share: f64, excess: f64) -> bool {
    /// A cycle of a good preconditioner leaves less than this share.
    const GOOD: f64 = 0.01;
    let is_far = gamma > STIFF && GOOD.powi(3) * excess > 1.0;
    // A multigrid takes as long to make as two cycles do, so those finish a solve that is nearly done.
    is_far || share > GOOD && share.powi(2) * excess > 1.0
}
