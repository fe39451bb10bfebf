//! Linear systems on some of a chain's states, from each of which the others can be reached.

use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::Evaluator;
use crate::markov::linear::{Chain, ChainOutcome};
use crate::rates::Rates;

/// What the solves of one question share.
pub(crate) struct Solver<'a> {
    pub evaluator: &'a mut dyn Evaluator,
    pub tolerance: Option<f64>,
    pub budget: &'a Budget,
}

/// The chain on some of the states. What flows to any other leaks.
pub(crate) struct Part {
    pub members: Vec<u32>,
    /// None if there are no members.
    chain: Option<Chain<'static>>,
}

impl Part {
    /// The states for which `inside` holds.
    pub fn new(
        rates: &Rates,
        inside: impl Fn(usize) -> bool,
        solver: &Solver,
    ) -> Result<Self, Error> {
        Self::oriented(rates, inside, false, solver)
    }

    /// The adjoint system on those states, in which weight flows forwards.
    pub fn adjoint(
        rates: &Rates,
        inside: impl Fn(usize) -> bool,
        solver: &Solver,
    ) -> Result<Self, Error> {
        Self::oriented(rates, inside, true, solver)
    }

    fn oriented(
        rates: &Rates,
        inside: impl Fn(usize) -> bool,
        adjoint: bool,
        solver: &Solver,
    ) -> Result<Self, Error> {
        let members: Vec<u32> = (0..rates.len() as u32).filter(|&i| inside(i as usize)).collect();
        let mut place = vec![None; rates.len()];
        (0..).zip(&members).for_each(|(k, &state)| place[state as usize] = Some(k));
        let chain = (!members.is_empty()).then(|| {
            Chain::eliminated(
                &rates.among(&members, |j| place[j]),
                adjoint,
                solver.evaluator.recourse(),
                solver.budget,
            )
        });
        Ok(Self { chain: chain.transpose()?, members })
    }

    /// Solves with the right-hand side `load(state)`, and writes the members' entries of `x`. It does that
    /// even if they overflow.
    pub fn solve(
        &self,
        load: impl Fn(usize) -> f64,
        x: &mut [f64],
        solver: &mut Solver,
    ) -> Result<ChainOutcome, Error> {
        let Some(chain) = &self.chain else { return Ok(ChainOutcome::exact()) };
        let load: Vec<f64> = self.members.iter().map(|&state| load(state as usize)).collect();
        let mut own = vec![0.0; load.len()];
        let outcome =
            chain.solve(&load, &mut own, solver.evaluator, solver.tolerance, solver.budget);
        self.members.iter().zip(own).for_each(|(&state, entry)| x[state as usize] = entry);
        outcome
    }
}
