//! The share of its time that a chain spends in each state, in the long run.

use super::classes::{Classes, Shares};
use super::part::{Part, Solver};
use super::process::Process;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::Evaluator;
use crate::iterate::SHARE;
use crate::markov::audit::numbered;
use crate::markov::linear::ChainOutcome;
use crate::number::Number;

impl Process {
    /// The closed classes in words, if there is more than one.
    pub(crate) fn several_classes(&self) -> Option<String> {
        Some(Classes::new(&self.rates))
            .filter(|classes| classes.members.len() > 1)
            .map(|classes| classes.to_string())
    }

    /// The long-run distribution from the weights `start`, which only a chain with several closed classes
    /// needs. The bound is in the 1-norm.
    pub fn stationary(
        &self,
        start: Option<&[f64]>,
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<(Vec<f64>, ChainOutcome), Error> {
        if let Some(i) = self.rates.leak.iter().position(|&leak| leak > 0.0) {
            return Err(Error::input(format!(
                "{} leaks {:?}, and a stationary distribution needs rows that lose nothing: those of a transition matrix sum to 1, and those of a generator to 0",
                numbered("row", i),
                self.rates.leak[i]
            )));
        }
        let start = start.map(|start| self.distribution(start)).transpose()?;
        let classes = Classes::new(&self.rates);
        let solver = &mut Solver {
            evaluator,
            tolerance: tolerance.map(|tolerance| 0.2 * tolerance),
            budget,
        };
        let (weights, arrival) = match start {
            _ if classes.members.len() == 1 => (vec![1.0], ChainOutcome::exact()),
            Some(start) => self.class_weights(&classes, start, solver)?,
            None => {
                return Err(Error::input(format!(
                    "the chain has {classes}; where it ends depends on where it begins, so give a start"
                )));
            }
        };
        let Shares { mut shares, outcome, .. } = classes.shares(&self.rates, solver)?;
        for (share, class) in shares.iter_mut().zip(&classes.of) {
            *share *= class.map_or(0.0, |class| weights[class as usize]);
        }
        let relative_bound = outcome.relative_bound + arrival.relative_bound;
        let error_bound = outcome.error_bound + arrival.error_bound;
        let both = outcome.and(arrival).rebounded(error_bound, tolerance.unwrap_or(SHARE));
        Ok((shares, ChainOutcome { relative_bound, ..both }))
    }

    /// `weights`, checked and scaled to a sum of 1.
    fn distribution(&self, weights: &[f64]) -> Result<Vec<f64>, Error> {
        if weights.len() != self.states() {
            return Err(Error::input(format!(
                "the start has {} entries, but the chain has {} states",
                weights.len(),
                self.states()
            )));
        }
        if let Some(i) = weights.iter().position(|&weight| !(weight >= 0.0 && weight.is_finite())) {
            let state = numbered("state", i);
            return Err(Error::input(format!(
                "the start gives {state} the weight {:?}",
                weights[i]
            )));
        }
        let total = f64::sum_of(weights.iter().copied());
        if !total.is_normal() {
            return Err(Error::input(format!("the weights of the start sum to {total:?}")));
        }
        Ok(weights.iter().map(|weight| weight / total).collect())
    }

    /// The chance of ending in each class.
    fn class_weights(
        &self,
        classes: &Classes,
        mut start: Vec<f64>,
        solver: &mut Solver,
    ) -> Result<(Vec<f64>, ChainOutcome), Error> {
        let transient = Part::adjoint(&self.rates, |i| classes.of[i].is_none(), solver)?;
        let mut times = vec![0.0; self.states()];
        let solver =
            &mut Solver { tolerance: None, evaluator: solver.evaluator, budget: solver.budget };
        let outcome = transient.solve(|i| start[i], &mut times, solver)?;
        for i in transient.members.iter().map(|&state| state as usize) {
            self.rates.entries(i).for_each(|(j, rate)| start[j] += rate * times[i]);
        }
        let weight =
            |class: &Vec<u32>| f64::sum_of(class.iter().map(|&state| start[state as usize]));
        let bound = outcome.relative_bound + (transient.members.len() + 4) as f64 * f64::EPSILON;
        let outcome = ChainOutcome { relative_bound: bound, error_bound: bound, ..outcome };
        Ok((classes.members.iter().map(weight).collect(), outcome))
    }
}
