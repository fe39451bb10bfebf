//! The default evaluator, which only chooses among the others.

use super::bare::Bare;
use super::by_components::ByComponents;
use super::evaluator::{Evaluation, Evaluator, Recourse};
use super::fallback::{GmresThenLu, STALLED};
use super::kept::KeptGmres;
use super::lu::Lu;
use super::mixing::{mixes_quickly, sweep_and_shift};
use super::on_lattice::OnLattice;
use super::renumbered::Renumbered;
use super::thinness::{is_whole_solve, suits_lu};
use crate::error::Error;
use crate::system::System;

/// Chooses by the structure of each matrix: bare GMRES if factors would cost more than they save, shifted
/// sweeps if the chain mixes quickly, multigrid if it diffuses on a lattice,
/// GMRES with ILU(0) if one component holds much of it, and otherwise LU or
/// GMRES component by component. States that are numbered at random are put in order first.
/// Where GMRES stalls it turns to LU, and where LU would not fit in memory it stays with GMRES.
#[derive(Default)]
pub struct Auto {
    by_components: ByComponents<GmresThenLu>,
    whole: KeptGmres,
    direct: Lu,
    /// The identity of the matrix that it has factored.
    factored: u64,
    /// The identity of the last matrix, and how many whole solves it has had.
    solves: (u64, usize),
    bare: Bare,
    lattice: OnLattice,
    renumbered: Renumbered<Self>,
    /// The size of the matrices on which that has been too slow.
    needs_factors: Option<usize>,
    /// The size of the matrices on which sweeps have been too slow.
    slow_to_mix: Option<usize>,
    /// The size of those on which GMRES on the whole has stalled.
    stalled: Option<usize>,
    residual: Vec<f64>,
}

/// The ways to solve, in the order in which they are considered. The last one cannot fail.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Plan {
    /// GMRES with no factors, for long rows.
    Bare,
    /// Sweeps without the constant mode, for a chain that mixes quickly.
    ShiftedSweeps,
    /// GMRES with a multigrid of its own, for a diffusion on a lattice.
    Lattice,
    /// LU, for a diffusion that is thin, or is solved again and again.
    Direct,
    /// All of these again on a copy in a better order, for a diffusion whose states are numbered at random.
    Renumbered,
    /// GMRES with the factors of an earlier matrix that was much like this one.
    KeptFactors,
    /// GMRES with new factors, for a matrix that is largely strongly connected.
    NewFactors,
    /// One component after another, in flow order.
    ByComponents,
}

impl Auto {
    /// Where a multigrid has been slow, the next try takes about this many times the usual iterations.
    const SLOW: usize = 4;

    /// The first plan that suits the matrix, among those after one that has `failed`. Each measure
    /// costs something, and is taken only if no earlier plan suits.
    fn plan(&mut self, system: &System, failed: Option<Plan>) -> Plan {
        let states = Some(system.rows.len());
        let open = |plan: Plan| failed < Some(plan);
        if open(Plan::Bare) && self.needs_factors != states && Bare::suits(system.rows) {
            return Plan::Bare;
        }
        if open(Plan::ShiftedSweeps) && system.gamma < 1.0 && self.slow_to_mix != states {
            if mixes_quickly(system.rows) {
                return Plan::ShiftedSweeps;
            }
            // The next policy of the same run is much like this one.
            self.slow_to_mix = states.filter(|_| system.has_predecessor());
        }
        if open(Plan::Lattice) && self.lattice.prepare(system) {
            return Plan::Lattice;
        }
        let was_slow = self.lattice.is_too_slow(system) || self.stalled == states;
        let effort = if was_slow { Self::SLOW } else { 1 };
        if self.factored == system.identity || suits_lu(system, effort * self.solves.1) {
            return Plan::Direct;
        }
        if self.renumbered.suits(system) {
            return Plan::Renumbered;
        }
        let find_components = |most| self.by_components.analyse(system, most);
        if self.stalled == states {
            Plan::ByComponents
        } else if open(Plan::KeptFactors) && self.whole.follows(system) {
            Plan::KeptFactors
        } else if self.whole.is_strongly_connected(system, find_components) {
            Plan::NewFactors
        } else {
            Plan::ByComponents
        }
    }

    /// Follows a plan. Returns what it did, and whether that solved the system.
    fn follow(
        &mut self,
        plan: Plan,
        system: &System,
        value: &mut [f64],
    ) -> Result<(Evaluation, bool), Error> {
        let attempt = match plan {
            Plan::Bare => {
                let (done, solved) = self.bare.solve(system, value)?;
                self.needs_factors = (!solved).then_some(value.len());
                return Ok((done, solved));
            }
            Plan::ShiftedSweeps => {
                let (iterations, solved) = sweep_and_shift(system, value, &mut self.residual)?;
                if !solved {
                    self.slow_to_mix = Some(value.len());
                }
                return Ok((Evaluation { iterations, fill: 0, bytes: 8 * value.len() }, solved));
            }
            Plan::Renumbered => {
                let around = |renumbered| Self { renumbered, ..Self::default() };
                return Ok((self.renumbered.solve(system, value, around)?, true));
            }
            Plan::Lattice => return self.lattice.solve(system, value),
            Plan::Direct => {
                self.whole = KeptGmres::default();
                self.factored = system.identity;
                return Ok((self.direct.evaluate(system, value)?, true));
            }
            Plan::KeptFactors => self.whole.solve_as_kept(system, value)?,
            Plan::NewFactors => {
                self.whole.factor(system, None);
                // For a rough evaluation, the plan has ruled LU out already.
                let solves = self.solves.1;
                let lu_is_next = solves > 0 && suits_lu(system, Self::SLOW * solves);
                let limit = if lu_is_next { STALLED / Self::SLOW } else { STALLED };
                let attempt = self.whole.gmres.solve(system, value, limit)?;
                if !attempt.solved {
                    self.stalled = Some(value.len());
                }
                attempt
            }
            Plan::ByComponents => {
                self.whole = KeptGmres::default();
                self.by_components.analyse(system, usize::MAX);
                return Ok((self.by_components.solve(system, value)?, true));
            }
        };
        Ok((self.whole.gmres.record(attempt.iterations), attempt.solved))
    }
}

impl Evaluator for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn recourse(&self) -> Recourse {
        Recourse::AsNeeded
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let earlier = if self.solves.0 == system.identity { self.solves.1 } else { 0 };
        self.solves = (system.identity, earlier + usize::from(is_whole_solve(system)));
        let mut failed = None;
        let mut iterations = 0;
        loop {
            let plan = self.plan(system, failed);
            let (done, solved) = self.follow(plan, system, value)?;
            iterations += done.iterations;
            if solved {
                return Ok(Evaluation { iterations, ..done });
            }
            failed = Some(plan);
        }
    }
}
