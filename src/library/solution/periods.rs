//! Paths in discrete time, with the shocks and the modes drawn, or with the shocks at their means.

use downwind_grid::{Decision, Motion};
use downwind_solver::Error;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::arrays::Solution;
use super::legs::Leg;
use super::referee::{Ending, Referee};
use super::trajectory::Trajectory;
use crate::library::options::Options;

/// One path under way.
pub(super) struct Walker {
    pub state: Vec<f64>,
    /// The discounted cost so far, and once it has ended, its total in the user's units.
    pub cost: f64,
    /// By how much its periods have cost more than the value promised, each in the mean over its outcomes. So this
    /// has the mean of the realised cost less the predicted one, and hardly any of its variance.
    pub excess: f64,
    has_ended: bool,
    random: Option<Xoshiro256PlusPlus>,
    pub path: Option<Trajectory>,
}

impl Walker {
    pub fn new(
        start: &[f64],
        predicted: f64,
        random: Option<Xoshiro256PlusPlus>,
        is_kept: bool,
    ) -> Self {
        let path = is_kept.then(|| Trajectory::new(predicted));
        Self { state: start.into(), cost: 0.0, excess: 0.0, has_ended: false, random, path }
    }

    fn end(&mut self, referee: &Referee, ending: Ending, time: f64) {
        (self.has_ended, self.cost) = (true, referee.total(ending, &self.state, time, self.cost));
        if let Some(path) = &mut self.path {
            let none = vec![f64::NAN; referee.definition.controls.names().len()];
            path.record(time, &self.state, &path.controls.last().cloned().unwrap_or(none));
            (path.ending, path.realised_cost) = (ending, self.cost);
        }
    }

    /// Goes to the next state, which the model has in this `lane`.
    fn advance(&mut self, referee: &Referee, motion: &Motion, lane: usize) {
        let definition = referee.definition;
        let chances = definition.clauses.periods.as_ref().map_or(&[][..], |own| &own.chances);
        let outcome = self
            .random
            .as_mut()
            .and_then(|random| draw(chances.iter().copied().enumerate(), random));
        let next: Vec<f64> = match outcome.and_then(|outcome| motion.noise(lane).nth(outcome)) {
            Some(next) => next.collect(),
            None => motion.velocity(lane).collect(),
        };
        for ((x, next), axis) in self.state.iter_mut().zip(next).zip(definition.grid.axes()) {
            let mode =
                axis.is_modes().then(|| axis.successors(axis.position(*x) as usize)).flatten();
            *x = match (mode, &mut self.random) {
                (None, _) => next,
                (Some(modes), Some(random)) => {
                    draw(modes.into_iter(), random).map_or(*x, |to| axis.coordinate(to))
                }
                (Some(_), None) => *x,
            };
        }
        referee.confine(&mut self.state, true);
    }
}

/// One of some choices, by their chances.
fn draw(
    choices: impl Iterator<Item = (usize, f64)>,
    random: &mut Xoshiro256PlusPlus,
) -> Option<usize> {
    let mut left = random.random::<f64>();
    let reached = |&(_, chance): &(usize, f64)| {
        let is_open = left >= 0.0;
        left -= chance;
        is_open
    };
    choices.take_while(reached).last().map(|own| own.0)
}

impl Solution {
    /// Follows the feedback for so many `periods`, unless a path ends before.
    pub(super) fn follow_periods(
        &self,
        walkers: &mut [Walker],
        periods: f64,
        options: &Options,
    ) -> Result<(), Error> {
        /// The paths that one thread moves together.
        const TOGETHER: usize = 128;
        let (referee, periods, mut time) = (Referee::new(self), periods.ceil(), 0.0);
        while time < periods {
            let leg = self.leg_at(time, options)?;
            let times = [time, leg.end.min(periods)];
            walkers
                .par_chunks_mut(TOGETHER)
                .try_for_each(|own| self.follow_leg(own, &leg, times, options))?;
            time = leg.end;
        }
        walkers
            .iter_mut()
            .filter(|own| !own.has_ended)
            .for_each(|own| own.end(&referee, Ending::Horizon, periods));
        Ok(())
    }

    fn follow_leg(
        &self,
        walkers: &mut [Walker],
        leg: &Leg,
        [from, to]: [f64; 2],
        options: &Options,
    ) -> Result<(), Error> {
        let (referee, definition, budget) =
            (Referee::new(self), &self.problem.definition, options.budget());
        let (mut feedback, mut motion) = (leg.operator.feedback(), Motion::new(definition));
        for time in (from as usize..to as usize).map(|period| period as f64) {
            budget.check()?;
            for own in walkers.iter_mut().filter(|own| !own.has_ended) {
                if referee.is_paid_at(&own.state) {
                    own.end(&referee, Ending::Edge, time);
                }
            }
            let open: Vec<&mut Walker> = walkers.iter_mut().filter(|own| !own.has_ended).collect();
            let decisions = feedback.decide_hastily(
                &leg.value,
                time,
                &Vec::from_iter(open.iter().map(|own| &own.state[..])),
            );
            let mut moving = Vec::new();
            for (own, decision) in open.into_iter().zip(decisions) {
                match decision {
                    Some(Decision { stops: true, .. }) => own.end(&referee, Ending::Stop, time),
                    Some(decision) => moving.push((own, decision)),
                    None => {
                        own.excess = f64::INFINITY;
                        own.end(&referee, Ending::Edge, time);
                        own.cost = definition.sign() * f64::INFINITY;
                    }
                }
            }
            if moving.is_empty() {
                break;
            }
            motion.evaluate(|_| time, moving.len(), |i| (&moving[i].0.state, &moving[i].1.action));
            for (lane, (own, decision)) in moving.into_iter().enumerate() {
                let promised = leg.operator.interpolate(&leg.value, &own.state);
                own.excess += referee.discount_at(time) * (decision.least - promised);
                own.cost += referee.discount_at(time) * motion.cost(lane);
                own.path
                    .iter_mut()
                    .for_each(|path| path.record(time, &own.state, &decision.action));
                own.advance(&referee, &motion, lane);
            }
        }
        Ok(())
    }
}
