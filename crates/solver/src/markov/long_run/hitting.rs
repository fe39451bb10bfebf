//! The chance that a chain arrives at a target, and the mean time that it takes.

use super::part::{Part, Solver};
use super::process::Process;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::Evaluator;
use crate::markov::linear::ChainOutcome;
use crate::order::Incoming;

/// By the state in which the chain begins.
pub struct Hitting {
    /// The chance of ever arriving.
    pub probability: Vec<f64>,
    /// The mean time until then, which is infinite unless arrival is sure.
    pub time: Vec<f64>,
    /// Its bounds hold for both.
    pub outcome: ChainOutcome,
}

impl Process {
    /// Arrival at any of the states `target`. Whether it is sure or impossible follows from the graph
    /// alone, so those chances are exactly 1 and 0. What leaks never arrives.
    pub fn hitting(
        &self,
        target: &[usize],
        evaluator: &mut dyn Evaluator,
        tolerance: Option<f64>,
        budget: &Budget,
    ) -> Result<Hitting, Error> {
        let rates = &self.rates;
        let states = self.states();
        if target.is_empty() {
            return Err(Error::input("the target has no state"));
        }
        let mut is_target = vec![false; states];
        for &state in target {
            *is_target.get_mut(state).ok_or_else(|| {
                Error::input(format!(
                    "the target has the index {state}, but the states have the indices 0 to {}",
                    states - 1
                ))
            })? = true;
        }
        let incoming = Incoming::of(rates.pattern(), states);
        let may_arrive = incoming.leading_to(|i| is_target[i], |_| true);
        let fails = |i: usize| !may_arrive[i] || rates.leak[i] > 0.0 && !is_target[i];
        let may_fail = incoming.leading_to(fails, |i| !is_target[i]);

        let solver = &mut Solver { evaluator, tolerance, budget };
        let mut probability: Vec<f64> = may_fail.iter().map(|&fails| f64::from(!fails)).collect();
        let into_safety =
            |i: usize| rates.entries(i).filter(|(j, _)| !may_fail[*j]).map(|(_, rate)| rate).sum();
        let open = Part::new(rates, |i| may_arrive[i] && may_fail[i], solver)?;
        let of_chances = open.solve(into_safety, &mut probability, solver)?;
        probability.iter_mut().for_each(|chance| *chance = chance.clamp(0.0, 1.0));

        let mut time: Vec<f64> =
            is_target.iter().map(|&arrived| if arrived { 0.0 } else { f64::INFINITY }).collect();
        let sure = Part::new(rates, |i| !may_fail[i] && !is_target[i], solver)?;
        let of_times = sure.solve(|_| 1.0, &mut time, solver).map_err(|error| match error {
            Error::Input(_) => {
                Error::input("a mean time of arrival overflowed: it is finite, but above 1e308")
            }
            other => other,
        })?;
        Ok(Hitting { probability, time, outcome: of_chances.and(of_times) })
    }
}
