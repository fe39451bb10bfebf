//! Restarted GMRES with its preconditioner, as `gmres` and `auto` use it.
//!
//! The preconditioner M agrees with A = I − γΛ on most rows, and there AM⁻¹ is the identity. After
//! one correction by M⁻¹ the residual is zero on those rows, and stays so. GMRES therefore runs on
//! the other rows alone, the *support*, where its vectors are short and its restarts can be long.

use rayon::prelude::*;

use super::Evaluation;
use crate::factor::{Coarse, Ilu, Shifted};
use crate::krylov::Krylov;
use crate::matrix::Rows;
use crate::vector::{CHUNK, make_room, map_chunks, sup_norm};
use crate::{Error, System};

/// How a call to [`Preconditioned::solve`] ended.
pub(super) struct Attempt {
    pub iterations: usize,
    /// Whether the residual met the goal, or came as near as rounding lets it.
    pub solved: bool,
}

/// GMRES with its ILU(0).
#[derive(Default)]
pub(super) struct Preconditioned {
    krylov: Krylov,
    ilu: Ilu,
    coarse: Option<Box<Coarse>>,
    /// Whether ILU(0) alone has proved slow on a matrix where it is inexact nearly everywhere.
    diffusive: bool,
    /// The last system that was solved, and its γ.
    last: (u64, f64),
    /// The rows that have changed since the factors were made.
    changed: Vec<u32>,
    /// The fewest such rows under which kept factors have failed.
    too_many: Option<usize>,
    in_halves: bool,
    /// Where systems do not tell which rows changed: a hash of each row that was factored.
    hashes: Vec<u32>,
    /// The states on whose rows M differs from the current matrix, and their positions, which ascend.
    support: (Vec<u32>, Vec<u32>),
    residual: Vec<f64>,
}

impl Preconditioned {
    /// The most iterations in one evaluation.
    pub const LIMIT: usize = 20_000;
    /// The iterations that kept factors get, before new ones are worth their cost.
    const PATIENCE: usize = 16;
    const RESTART: usize = 12;
    const LONGEST_RESTART: usize = 192;

    /// Factors in this order of all the states.
    pub fn factor(&mut self, system: &System, order: &[u32]) {
        self.factor_with(system, |ilu, matrix| ilu.factor(matrix, &[order]));
        self.in_halves = false;
    }

    /// The size of a component that makes a matrix one for [`factor_in_halves`](Self::factor_in_halves).
    pub fn tangled(system: &System) -> usize {
        (system.rows.len() / 5).max(200)
    }

    /// Where much of the matrix is one component, some edges must be left out of the factors in any
    /// order. A straight cut through the cycles is as good a choice as any, and often far better,
    /// and the two halves can then be ordered, factored and solved side by side.
    pub fn factor_in_halves(&mut self, system: &System) {
        self.factor_with(system, |ilu, matrix| ilu.factor_in_parts(matrix, 2));
        self.in_halves = true;
    }

    /// Whether the last matrix was tangled, and this one is so like it that there is no need to look.
    pub fn is_still_tangled(&self, system: &System) -> bool {
        let few = |(_, changed): (u64, &[u32])| changed.len() < system.rows.len() / 12;
        self.in_halves
            && self.ilu.position.len() == system.rows.len()
            && system.lineage.is_some_and(few)
    }

    /// Whether the factors are inexact on nearly all rows, as under diffusion.
    pub fn is_rough(&self) -> bool {
        4 * self.support.0.len() > 3 * self.ilu.position.len()
    }

    fn factor_with(&mut self, system: &System, factor: impl FnOnce(&mut Ilu, Shifted)) {
        factor(&mut self.ilu, Shifted { rows: system.rows, diagonal: 1.0, gamma: system.gamma });
        self.coarse = None;
        self.hashes = if system.lineage.is_none() { system.rows.hashes() } else { Vec::new() };
        self.last = (system.identity, system.gamma);
        self.changed = Vec::new();
        self.find_support();
    }

    fn find_support(&mut self) {
        let position = |state: u32| self.ilu.position[state as usize];
        let mut states: Vec<u32> = self.ilu.inexact().collect();
        if !self.changed.is_empty() {
            states.extend(&self.changed);
            states.sort_by_key(|&state| position(state));
            states.dedup();
        }
        let positions = states.iter().map(|&state| position(state)).collect();
        self.support = (states, positions);
    }

    /// Tries the factors of an earlier matrix, if that was much like this one.
    pub fn solve_with_kept_factors(
        &mut self,
        system: &System,
        value: &mut [f64],
    ) -> Result<Attempt, Error> {
        let unsolved = Ok(Attempt { iterations: 0, solved: false });
        let (identity, gamma) = self.last;
        match system.changed_since(identity) {
            Some(changed) => self.changed.extend(changed),
            None if gamma == system.gamma && self.hashes.len() == value.len() => {
                let differing = (0..)
                    .zip(self.hashes.iter().zip(system.rows.hashes()))
                    .filter(|(_, (old, new))| *old != new);
                self.changed = differing.map(|(state, _)| state).collect();
            }
            None => return unsolved,
        }
        self.last.0 = system.identity;
        // A changed row does about as much harm as one that lost some fill.
        let most =
            self.too_many.map_or(usize::MAX, |rows| rows / 4).min(self.ilu.inexact().count() / 10);
        if self.changed.len() > 8 + most {
            self.last.0 = 0;
            return unsolved;
        }
        self.find_support();
        let attempt = self.solve(
            system,
            value,
            if self.changed.is_empty() { 16 * Self::PATIENCE } else { Self::PATIENCE },
        )?;
        if !attempt.solved {
            self.too_many = Some(self.changed.len());
        }
        Ok(attempt)
    }

    /// Improves `value` for about `limit` iterations at most.
    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        limit: usize,
    ) -> Result<Attempt, Error> {
        make_room(&mut self.residual, value.len());
        let rough = self.is_rough();
        let limit = system.budget.iterations.map_or(limit, |most| most.min(limit));
        let mut restart =
            (Self::RESTART * value.len() / self.support.0.len().max(1)).min(Self::LONGEST_RESTART);
        let mut lumped = self.coarse.is_some();
        let mut iterations = 0;
        let mut least = f64::INFINITY;
        let mut idle = 0;
        loop {
            system.check_budget()?;
            let norm = system.residual(value, &mut self.residual);
            let size = sup_norm(value).max(norm);
            let stagnant = norm > 0.5 * least;
            let solved =
                norm <= system.goal(size) || stagnant && norm <= 16.0 * f64::EPSILON * size;
            self.diffusive |= rough && !solved && norm > 0.01 * least;
            (least, idle) = if norm < 0.99 * least { (norm, 0) } else { (least, idle + 1) };
            if solved || idle == 10 || iterations >= limit || !norm.is_finite() {
                return Ok(Attempt { iterations, solved });
            }
            // A short cycle forgets the slow modes that it has begun to resolve.
            if stagnant
                && system
                    .budget
                    .afford("GMRES", (16 * restart * self.support.0.len()) as f64)
                    .is_ok()
            {
                restart = (2 * restart).min(Self::LONGEST_RESTART);
            }
            if self.diffusive && rough && !std::mem::replace(&mut lumped, true) {
                self.coarse = Coarse::new(system.rows, system.gamma);
            }
            let most = restart.min(limit - iterations);
            iterations += if self.coarse.is_some() {
                self.cycle_with_lumps(system, value, most)?
            } else {
                self.cycle_on_support(system, value, most)?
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
        let (states, positions) = &self.support;
        self.ilu.correct(&self.residual, value);
        let goal = 0.8 * system.goal(sup_norm(value));
        let left = &mut self.residual[..states.len()];
        map_chunks(left, |first, left| {
            left.iter_mut()
                .zip(&states[first..])
                .for_each(|(r, &i)| *r = system.residual_at(i as usize, value))
        });
        let steps = self.krylov.cycle(left, goal, most, |v, product| {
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

    /// As [`cycle_on_support`](Self::cycle_on_support), on all rows, with a coarse correction before each of ILU(0).
    fn cycle_with_lumps(
        &mut self,
        system: &System,
        value: &mut [f64],
        most: usize,
    ) -> Result<usize, Error> {
        let mut step = vec![0.0; value.len()];
        let mut left = vec![0.0; value.len()];
        let mut precondition = |r: &[f64], step: &mut [f64]| {
            step.fill(0.0);
            self.coarse.iter_mut().for_each(|coarse| coarse.correct(r, step));
            system.with_cost(r).residual(step, &mut left);
            self.ilu.correct(&left, step);
        };
        let steps = self.krylov.cycle(
            &mut self.residual,
            0.8 * system.goal(sup_norm(value)),
            most,
            |v, product| {
                precondition(v, &mut step);
                map_chunks(product, |first, product| {
                    (first..).zip(product).for_each(|(i, w)| {
                        *w = step[i] - system.gamma * system.rows.times(i, &step)
                    })
                });
                system.check_budget()
            },
        )?;
        precondition(&self.residual, &mut step);
        value.iter_mut().zip(step).for_each(|(v, step)| *v += step);
        Ok(1 + steps)
    }

    pub fn record(&self, iterations: usize) -> Evaluation {
        let bytes = self.ilu.bytes()
            + self.krylov.bytes()
            + 12 * self.residual.len()
            + 8 * self.support.0.len();
        let coarse = self.coarse.as_ref().map_or(0, |coarse| coarse.fill());
        Evaluation { iterations, fill: self.ilu.fill() + coarse, bytes: bytes + 12 * coarse }
    }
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
