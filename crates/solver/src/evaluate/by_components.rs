//! Solving the strongly connected components one after another, in flow order.

use std::collections::HashMap;
use std::ops::Range;

use super::evaluator::{Ending, Evaluation, Evaluator};
use crate::error::Error;
use crate::factor::{Block, DenseLu};
use crate::order::{Components, Halves};
use crate::precondition::substitute;
use crate::system::{System, on_links};
use crate::vector::{larger, largest, make_room, map_chunks};

/// Single states are substituted, small components are factored densely, and each large one gets an evaluator.
#[derive(Default)]
pub(super) struct ByComponents {
    components: Components,
    analysed: u64,
    /// One for the start of the order, and one for each of its [`Halves`].
    walkers: [Walker; 3],
    /// The value, as the last of them sees it.
    copy: Vec<f64>,
}

/// What it takes to solve one stretch of the order.
#[derive(Default)]
struct Walker {
    /// The large components, by their numbers.
    blocks: HashMap<usize, Large>,
    dense: DenseLu,
    slot: Vec<u32>,
    residual: Vec<f64>,
    step: Vec<f64>,
}

/// A large component as a matrix of its own, which is numbered in flow order.
struct Large {
    block: Block,
    /// The identity of the system that it is from, and its own.
    parent: u64,
    identity: u64,
    evaluator: Box<dyn Evaluator + Sync>,
}

/// Makes the evaluator of a large component.
pub(super) type Factory<'a> = &'a (dyn Fn() -> Box<dyn Evaluator + Sync> + Sync);

impl ByComponents {
    /// Finds the components, unless those of the previous matrix still serve. Gives up if one has
    /// more than `most` states.
    pub fn analyse(&mut self, system: &System, most: usize) -> bool {
        let changed = system.changed_since(self.analysed);
        if !on_links!(system, rows => self.components.fits(rows, changed)) {
            self.walkers = Default::default();
            if !on_links!(system, rows => self.components.find_in_halves(rows, most)) {
                return false;
            }
        }
        self.analysed = system.identity;
        true
    }

    pub fn solve(
        &mut self,
        system: &System,
        value: &mut [f64],
        create: Factory,
    ) -> Result<Evaluation, Error> {
        self.analyse(system, usize::MAX);
        let Self { components, walkers: [shared, lower, upper], copy, .. } = self;
        let states = value.len();
        let starts = components.halves.as_ref().map_or([states; 2], |halves| halves.starts);
        let mut total = shared.walk(system, components, 0..starts[0], value, create)?;
        if let Some(Halves { upper: sides, .. }) = &components.halves {
            make_room(copy, states);
            map_chunks(copy, |first, copy| copy.copy_from_slice(&value[first..][..copy.len()]));
            let (lower, upper) = rayon::join(
                || lower.walk(system, components, starts[0]..starts[1], value, create),
                || upper.walk(system, components, starts[1]..states, copy, create),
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
        let own = Evaluation {
            bytes: components.bytes(),
            ending: Ending::Solved,
            ..Evaluation::with_iterations(1)
        };
        Ok(own.beside(total))
    }
}

impl Walker {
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
        create: Factory,
    ) -> Result<Evaluation, Error> {
        let mut total = Evaluation::default();
        for (members, cycle) in components.stretches(positions) {
            if cycle.is_some() {
                make_room(&mut self.slot, value.len());
            }
            match cycle {
                None => substitute(system, members, value),
                Some(_) if members.len() <= Self::DENSE => {
                    on_links!(system, rows => self.dense.factor(rows, system.gamma, members, &mut self.slot));
                    self.refine(
                        system,
                        members,
                        value,
                        |Self { dense, residual, step, .. }, _| {
                            step.copy_from_slice(residual);
                            dense.solve(step);
                            Ok(())
                        },
                    )?;
                    total.fill += members.len().pow(2);
                }
                Some(cycle) => {
                    let mut large = self.take_large(system, components, cycle, create);
                    total = total.beside(self.solve_large(system, members, &mut large, value)?);
                    self.blocks.insert(cycle, large);
                }
            }
        }
        Ok(total)
    }

    /// The component with this number. Its evaluator stays from one system to the next.
    fn take_large(
        &mut self,
        system: &System,
        components: &Components,
        cycle: usize,
        create: Factory,
    ) -> Large {
        let evaluator = match self.blocks.remove(&cycle) {
            Some(kept) if kept.parent == system.identity => return kept,
            Some(kept) => kept.evaluator,
            None => create(),
        };
        let members = &components.order[components.cycles[cycle].clone()];
        let block =
            on_links!(system, rows => Block::extract(rows, members, components, &mut self.slot));
        Large { block, parent: system.identity, identity: System::new_identity(), evaluator }
    }

    fn solve_large(
        &mut self,
        system: &System,
        members: &[u32],
        Large { block, identity, evaluator, .. }: &mut Large,
        value: &mut [f64],
    ) -> Result<Evaluation, Error> {
        let mut done = Evaluation::default();
        self.refine(system, members, value, |Self { residual, step, .. }, goal| {
            // An evaluator that has given up would do so again.
            if done.ending != Ending::Stalled {
                let local = System::trusted(block.0.view(), residual, system.gamma);
                let local = local.identified(*identity).within(goal, system.budget);
                done = done.then(evaluator.evaluate(&local, step)?);
            }
            Ok(())
        })?;
        Ok(Evaluation { bytes: done.bytes + 12 * block.0.nnz(), ..done })
    }

    /// Has `solve(walker, goal)` turn the residual of one component into a step, which starts at zero. The residual
    /// already holds the final values of the components before it. Repeating that refines a direct solve.
    fn refine(
        &mut self,
        system: &System,
        members: &[u32],
        value: &mut [f64],
        mut solve: impl FnMut(&mut Self, f64) -> Result<(), Error>,
    ) -> Result<(), Error> {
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
            self.step.resize(members.len(), 0.0);
            solve(self, goal)?;
            members.iter().zip(&self.step).for_each(|(&i, step)| value[i as usize] += step);
        }
        Ok(())
    }
}
