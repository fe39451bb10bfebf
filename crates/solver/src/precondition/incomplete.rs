//! ILU(0), and the short vectors that it allows an iteration.
//!
//! In flow order M agrees with A = I − γΛ on most rows, and there AM⁻¹ is the identity. After one correction by M⁻¹
//! the residual is zero on those rows, and stays so. A Krylov method therefore runs on the other rows alone, the
//! *support*, where its vectors are short and its restarts can be long.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::factor::{Ilu, Shifted};
use crate::krylov::{Aim, Krylov};
use crate::order::order_of;
use crate::strategy::{Ordering, Scheme};
use crate::system::System;
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, map_chunks, map_states, sup_norm};

/// The factors in some order.
pub(crate) struct Incomplete {
    ordering: Ordering,
    ilu: Ilu,
    /// The states on whose rows M differs from the current matrix, in the order of the factors.
    support: Vec<u32>,
    /// Their positions in that order.
    positions: Vec<u32>,
}

impl Incomplete {
    pub fn new(ordering: Ordering) -> Self {
        Self { ordering, ilu: Ilu::default(), support: Vec::new(), positions: Vec::new() }
    }

    /// Factors in an order that has been found already.
    pub fn factor(&mut self, system: &System, order: &[u32]) {
        self.ilu.factor(shifted(system), &[order]);
        self.find_support(&[]);
    }

    /// Finds the support for a matrix whose rows `changed` differ from the one that was factored.
    pub fn find_support(&mut self, changed: &[u32]) {
        let position = |state: u32| self.ilu.position[state as usize];
        self.support = self.ilu.inexact().collect();
        if !changed.is_empty() {
            self.support.extend(changed);
            self.support.sort_by_key(|&state| position(state));
            self.support.dedup();
        }
        self.positions = map_states(self.support.len(), |k| position(self.support[k]));
    }

    /// The number of rows in the support.
    pub fn support(&self) -> usize {
        self.support.len()
    }

    /// One cycle of a Krylov method on the support. Returns how often M⁻¹ was applied.
    pub fn cycle(
        &mut self,
        (krylov, scheme): (&mut Krylov, Scheme),
        system: &System,
        residual: &mut [f64],
        value: &mut [f64],
        aim: Aim,
    ) -> Result<usize, Error> {
        let Self { ilu, support, positions, .. } = self;
        ilu.correct(residual, value);
        let left = &mut residual[..support.len()];
        map_chunks(left, |first, left| {
            left.iter_mut()
                .zip(&support[first..])
                .for_each(|(r, &i)| *r = system.residual_at(i as usize, value))
        });
        system.note(|| sup_norm(left));
        // Only now is the size of the value known, and with it what rounding allows.
        let aim = Aim { goal: 0.8 * system.goal(sup_norm(value)), most: aim.most - 1, ..aim };
        let steps = krylov.cycle(scheme, left, aim, |v, product| {
            ilu.solve_sparse(positions, v);
            times_solution(system, ilu, support, product);
            system.check_budget()
        })?;
        if steps > 0 {
            ilu.solve_sparse(positions, left);
            ilu.add_to(value);
        }
        Ok(1 + steps)
    }

    pub fn bytes(&self) -> usize {
        self.ilu.bytes() + 8 * self.support.len()
    }
}

impl Preconditioner for Incomplete {
    fn name(&self) -> &str {
        "ilu"
    }

    /// Where much of the matrix is one component, some edges must be left out of the factors in any order. A straight
    /// cut through the cycles is as good a choice as any, and often far better, and the two halves can then be
    /// ordered, factored and solved side by side.
    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        if self.ordering == Ordering::Halves {
            self.ilu.factor_in_parts(shifted(system), 2);
            self.find_support(&[]);
        } else {
            self.factor(system, &order_of(system.rows, self.ordering));
        }
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        step.fill(0.0);
        self.ilu.correct(residual, step);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn fill(&self) -> usize {
        self.ilu.fill()
    }
}

/// I − γΛ.
fn shifted<'a>(system: &System<'a>) -> Shifted<'a> {
    Shifted { rows: system.rows, diagonal: 1.0, gamma: system.gamma }
}

/// The rows `states` of I − γΛ times the last solution of `ilu`.
fn times_solution(system: &System, ilu: &Ilu, states: &[u32], product: &mut [f64]) {
    let System { rows, gamma, .. } = *system;
    let at = |j: usize| ilu.work[ilu.position[j] as usize];
    map_tasks(product.chunks_mut(CHUNK / 2).zip(states.chunks(CHUNK / 2)), |(product, states)| {
        for (product, i) in product.iter_mut().zip(states.iter().map(|&i| i as usize)) {
            *product =
                at(i) - gamma * rows.entries(i).map(|(j, weight)| weight * at(j)).sum::<f64>();
        }
    });
}
