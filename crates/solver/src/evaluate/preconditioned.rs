//! Restarted GMRES with its preconditioner, as `gmres` and `auto` use it.
//!
//! The preconditioner M agrees with A = I − γΛ on most rows, and there AM⁻¹ is the identity. After
//! one correction by M⁻¹ the residual is zero on those rows, and stays so. GMRES therefore runs on
//! the other rows alone, the *support*, where its vectors are short and its restarts can be long.

use rayon::prelude::*;

use super::evaluator::Evaluation;
use super::krylov::Krylov;
use super::restarts::{Attempt, is_solved};
use crate::error::Error;
use crate::factor::{Ilu, Multigrid, Shifted};
use crate::matrix::Rows;
use crate::system::System;
use crate::vector::{CHUNK, make_room, map_chunks, map_states, sup_norm};

/// GMRES with its ILU(0), or under diffusion with multigrid.
#[derive(Default)]
pub(super) struct Preconditioned {
    krylov: Krylov,
    ilu: Ilu,
    multigrid: Option<Multigrid>,
    /// Whether ILU(0) alone has proved slow on a diffusive matrix.
    needs_multigrid: bool,
    /// The states on whose rows M differs from the current matrix, in the order of the factors.
    support: Vec<u32>,
    /// Their positions in that order.
    positions: Vec<u32>,
    residual: Vec<f64>,
}

impl Preconditioned {
    /// The most iterations in one evaluation.
    pub const LIMIT: usize = 20_000;
    /// The basis has the memory of this many vectors over all states, and so is longer on a small support.
    const RESTART: usize = 12;
    /// Orthogonalisation grows as the square of the restart, so it is doubled only up to this.
    const LONGEST_RESTART: usize = 192;
    /// A cycle of a good preconditioner leaves less than this share of the residual.
    const GOOD_CYCLE: f64 = 0.01;
    /// Above this discount factor ILU(0) is slow on a diffusion, and is not tried where many digits are wanted.
    pub const STIFF: f64 = 0.995;
    /// After this many cycles that gain less than a hundredth, GMRES has stalled.
    const IDLE_CYCLES: usize = 10;

    /// Factors in this order of all the states.
    pub fn factor(&mut self, system: &System, order: &[u32]) {
        self.ilu.factor(shifted(system), &[order]);
        self.multigrid = None;
        self.find_support(&[]);
    }

    /// Where much of the matrix is one component, some edges must be left out of the factors in any
    /// order. A straight cut through the cycles is as good a choice as any, and often far better,
    /// and the two halves can then be ordered, factored and solved side by side.
    pub fn factor_in_halves(&mut self, system: &System) {
        self.ilu.factor_in_parts(shifted(system), 2);
        self.multigrid = None;
        self.find_support(&[]);
    }

    /// The factors.
    pub fn ilu(&self) -> &Ilu {
        &self.ilu
    }

    /// Whether the factors are inexact on over three quarters of the rows. That takes edges against
    /// the flow nearly everywhere, as diffusion makes them.
    pub fn is_diffusive(&self) -> bool {
        4 * self.support.len() > 3 * self.ilu.position.len()
    }

    /// Finds the support for a matrix whose rows `changed` differ from the one that was factored.
    pub fn find_support(&mut self, changed: &[u32]) {
        let position = |state: u32| self.ilu.position[state as usize];
        self.support = self.ilu.inexact().collect();
        if !changed.is_empty() {
            self.support.extend(changed);
            self.support.par_sort_by_key(|&state| position(state));
            self.support.dedup();
        }
        self.positions = map_states(self.support.len(), |k| position(self.support[k]));
    }

    /// Improves `value` for about `limit` iterations at most.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        limit: usize,
    ) -> Result<Attempt, Error> {
        make_room(&mut self.residual, value.len());
        let diffusive = self.is_diffusive();
        let limit = system.budget.iterations.map_or(limit, |most| most.min(limit));
        let mut restart =
            (Self::RESTART * value.len() / self.support.len().max(1)).min(Self::LONGEST_RESTART);
        let mut aggregated = self.multigrid.is_some();
        let mut iterations = 0;
        let mut least = f64::INFINITY;
        let mut idle = 0;
        loop {
            system.check_budget()?;
            let system = &system.in_view_of(value);
            let norm = system.residual(value, &mut self.residual);
            let size = sup_norm(value).max(norm);
            let stagnant = norm > 0.5 * least;
            let solved = is_solved(system, norm, size, stagnant);
            let is_far =
                system.gamma > Self::STIFF && Self::GOOD_CYCLE.powi(3) * norm > system.goal(size);
            // A multigrid takes as long to make as two cycles do, so those finish a solve that is nearly done.
            let is_slow = norm > Self::GOOD_CYCLE * least
                && norm * (norm / least).powi(2) > system.goal(size);
            self.needs_multigrid |= diffusive && !solved && (is_far || is_slow);
            if norm < 0.99 * least {
                least = norm;
                idle = 0;
            } else {
                idle += 1;
            }
            if solved || idle == Self::IDLE_CYCLES || iterations >= limit || !norm.is_finite() {
                return Ok(Attempt { iterations, solved });
            }
            // A short cycle forgets the slow modes that it has begun to resolve.
            let doubled_basis = (16 * restart * self.support.len()) as f64;
            if stagnant && system.budget.afford("GMRES", doubled_basis).is_ok() {
                restart = (2 * restart).min(Self::LONGEST_RESTART);
            }
            if self.needs_multigrid && diffusive && !aggregated {
                self.multigrid = Multigrid::new(system.rows, system.gamma);
                aggregated = true;
            }
            let most = restart.min(limit - iterations);
            iterations += match &mut self.multigrid {
                Some(multigrid) => {
                    let apply = |v: &[f64], step: &mut [f64], product: &mut [f64]| {
                        multigrid.cycle(v, step);
                        system.apply(step, product);
                        system.check_budget()
                    };
                    let goal = 0.8 * system.goal(size);
                    self.krylov.flexible_cycle(&mut self.residual, value, goal, most, apply)?
                }
                None => self.cycle_on_support(system, value, most)?,
            };
        }
    }

    /// One cycle from `self.residual`. Returns how often the preconditioner was applied.
    fn cycle_on_support(
        &mut self,
        system: &System,
        value: &mut [f64],
        most: usize,
    ) -> Result<usize, Error> {
        let Self { support: states, positions, .. } = self;
        self.ilu.correct(&self.residual, value);
        let goal = 0.8 * system.goal(sup_norm(value));
        let left = &mut self.residual[..states.len()];
        map_chunks(left, |first, left| {
            left.iter_mut()
                .zip(&states[first..])
                .for_each(|(r, &i)| *r = system.residual_at(i as usize, value))
        });
        // Further steps than there are rows would only stir rounding.
        let steps = self.krylov.cycle(left, goal, most.min(states.len()), |v, product| {
            self.ilu.solve_sparse(positions, v);
            times_solution(system, &self.ilu, states, product);
            system.check_budget()
        })?;
        if steps > 0 {
            self.ilu.solve_sparse(positions, left);
            self.ilu.add_to(value);
        }
        Ok(1 + steps)
    }

    pub fn record(&self, iterations: usize) -> Evaluation {
        let bytes = self.ilu.bytes()
            + self.krylov.bytes()
            + 12 * self.residual.len()
            + 8 * self.support.len();
        let levels = self.multigrid.as_ref().map_or(0, Multigrid::fill);
        Evaluation { iterations, fill: self.ilu.fill() + levels, bytes: bytes + 12 * levels }
    }
}

/// I − γΛ.
fn shifted<'a>(system: &System<'a>) -> Shifted<'a> {
    Shifted { rows: system.rows, diagonal: 1.0, gamma: system.gamma }
}

/// The rows `states` of I − γΛ times the last solution of `ilu`.
fn times_solution(system: &System, ilu: &Ilu, states: &[u32], product: &mut [f64]) {
    let rows: Rows = system.rows;
    let at = |j: usize| ilu.work[ilu.position[j] as usize];
    product.par_chunks_mut(CHUNK / 2).zip(states.par_chunks(CHUNK / 2)).for_each(
        |(product, states)| {
            for (product, i) in product.iter_mut().zip(states.iter().map(|&i| i as usize)) {
                *product = at(i)
                    - system.gamma * rows.entries(i).map(|(j, weight)| weight * at(j)).sum::<f64>();
            }
        },
    );
}
