//! The walk that `lu` and `auto` share: solve the components one after another, in flow order.

use std::collections::HashMap;
use std::ops::Range;

use super::evaluator::Evaluation;
use crate::error::Error;
use crate::factor::{Block, DenseLu};
use crate::matrix::row_times;
use crate::order::{Components, Halves};
use crate::system::System;
use crate::vector::{larger, largest, make_room, map_chunks};

/// A solver for one component that is too large for dense LU.
pub(super) trait BlockSolver: Default + Send {
    /// Adds to `step`, which is zero, the solution of `system`, whose matrix is `block`.
    /// `changed` tells whether that matrix differs from the one in the previous call.
    fn solve(
        &mut self,
        block: &Block,
        system: &System,
        changed: bool,
        step: &mut [f64],
    ) -> Result<Evaluation, Error>;
}

#[derive(Default)]
pub(super) struct ByComponents<S> {
    components: Components,
    analysed: u64,
    /// One for the start of the order, and one for each of its [`Halves`].
    walkers: [Walker<S>; 3],
    /// The value, as the last of them sees it.
    copy: Vec<f64>,
}

/// What it takes to solve one stretch of the order.
#[derive(Default)]
struct Walker<S> {
    /// The large components by their place in the order, each with the system that it is from.
    blocks: HashMap<usize, (u64, Block, S)>,
    dense: DenseLu,
    slot: Vec<u32>,
    residual: Vec<f64>,
    step: Vec<f64>,
}

impl<S: BlockSolver> ByComponents<S> {
    /// Finds the components, unless those of the previous matrix still serve. Gives up if one has
    /// more than `most` states.
    pub fn analyse(&mut self, system: &System, most: usize) -> bool {
        if !self.components.fits(system.rows, system.changed_since(self.analysed)) {
            self.walkers = Default::default();
            if !self.components.find_in_halves(system.rows, most) {
                return false;
            }
        }
        self.analysed = system.identity;
        true
    }

    pub fn solve(&mut self, system: &System, value: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { components, walkers: [shared, lower, upper], copy, .. } = self;
        let states = value.len();
        let starts = components.halves.as_ref().map_or([states; 2], |halves| halves.starts);
        let mut total = shared.walk(system, components, 0..starts[0], value)?;
        if let Some(Halves { upper: sides, .. }) = &components.halves {
            make_room(copy, states);
            map_chunks(copy, |first, copy| copy.copy_from_slice(&value[first..][..copy.len()]));
            let (lower, upper) = rayon::join(
                || lower.walk(system, components, starts[0]..starts[1], value),
                || upper.walk(system, components, starts[1]..states, copy),
            );
            total = total.beside(lower?).beside(upper?);
            map_chunks(value, |first, value| {
                for (value, (&other, &is_upper)) in
                    value.iter_mut().zip(copy[first..].iter().zip(&sides[first..]))
                {
                    *value = if is_upper { other } else { *value };
                }
            });
        }
        Ok(total.beside(Evaluation { iterations: 1, fill: 0, bytes: components.bytes() }))
    }
}

impl<S: BlockSolver> Walker<S> {
    /// The largest component that is factored as a dense matrix.
    const DENSE: usize = 48;
    const REFINEMENTS: usize = 4;

    /// Solves for the states at these `positions` of the order.
    fn walk(
        &mut self,
        system: &System,
        components: &Components,
        positions: Range<usize>,
        value: &mut [f64],
    ) -> Result<Evaluation, Error> {
        let Components { order, cycles, .. } = components;
        let [first, end] = [positions.start, positions.end]
            .map(|at| cycles.partition_point(|cycle| cycle.start < at));
        let mut total = Evaluation::default();
        let mut done = positions.start;
        for cycle in &cycles[first..end] {
            substitute(system, &order[done..cycle.start], value);
            total = total.beside(self.solve_cycle(system, components, cycle.clone(), value)?);
            done = cycle.end;
        }
        substitute(system, &order[done..positions.end], value);
        Ok(total)
    }

    /// Solves for the correction to `value` on one component, whose residual already holds the
    /// final values of the components before it. Repeating that refines a direct solve.
    fn solve_cycle(
        &mut self,
        system: &System,
        components: &Components,
        cycle: Range<usize>,
        value: &mut [f64],
    ) -> Result<Evaluation, Error> {
        let members = &components.order[cycle.clone()];
        let mut done = Evaluation::default();
        for pass in 0..Self::REFINEMENTS {
            self.residual.clear();
            self.residual.extend(members.iter().map(|&i| system.residual_at(i as usize, value)));
            let norm = largest(self.residual.iter().copied());
            let goal =
                system.goal(members.iter().fold(0.0, |size, &i| larger(size, value[i as usize])));
            if pass > 0 && norm <= goal {
                break;
            }
            self.step.clear();
            if members.len() <= Self::DENSE {
                if pass == 0 {
                    self.dense.factor(system.rows, system.gamma, members);
                    done.fill = members.len().pow(2);
                }
                self.step.extend_from_slice(&self.residual);
                self.dense.solve(&mut self.step);
            } else {
                system.check_budget()?;
                self.step.resize(members.len(), 0.0);
                make_room(&mut self.slot, value.len());
                let kept = self.blocks.remove(&cycle.start);
                let changed = kept.as_ref().is_none_or(|kept| kept.0 != system.identity);
                let (block, mut solver) = match kept {
                    Some((_, block, solver)) if !changed => (block, solver),
                    kept => (
                        Block::extract(system.rows, members, components, &mut self.slot),
                        kept.map_or_else(S::default, |kept| kept.2),
                    ),
                };
                let local = System::trusted(block.0.view(), &self.residual, system.gamma)
                    .within(goal, system.budget);
                let part = solver.solve(&block, &local, changed, &mut self.step)?;
                done = Evaluation {
                    iterations: done.iterations + part.iterations,
                    bytes: part.bytes + 12 * block.0.nnz(),
                    ..part
                };
                self.blocks.insert(cycle.start, (system.identity, block, solver));
            }
            members.iter().zip(&self.step).for_each(|(&i, step)| value[i as usize] += step);
        }
        Ok(done)
    }
}

/// Solves for states that lie on no cycle but their own loop.
fn substitute(system: &System, states: &[u32], value: &mut [f64]) {
    for &state in states {
        let i = state as usize;
        let (columns, weights) = system.rows.row(i);
        let stay = columns
            .iter()
            .zip(weights)
            .fold(0.0, |stay, (&j, &weight)| if j == state { weight } else { stay });
        value[i] = 0.0;
        // The division does not wait for the previous state's value.
        let inverse = 1.0 / (1.0 - system.gamma * stay);
        value[i] =
            system.cost[i] * inverse + system.gamma * inverse * row_times(columns, weights, value);
    }
}
