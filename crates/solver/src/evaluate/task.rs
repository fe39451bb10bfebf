//! One evaluation that is under way, and the route that it has taken so far.

use super::evaluator::{Ending, Evaluation};
use super::iterative::Iterative;
use super::restarts::Patience;
use crate::error::Error;
use crate::strategy::{Leg, Route, Scheme};
use crate::system::System;

pub(super) struct Task<'a> {
    pub system: &'a System<'a>,
    pub value: &'a mut [f64],
    asked: Leg,
    /// The ways that it has taken, each with its iterations as its count.
    legs: Vec<Leg>,
    done: Evaluation,
}

impl<'a> Task<'a> {
    pub fn new(system: &'a System<'a>, value: &'a mut [f64], asked: Leg) -> Self {
        Self { system, value, asked, legs: Vec::new(), done: Evaluation::default() }
    }

    /// Whether any way has made an iteration.
    pub fn has_begun(&self) -> bool {
        self.done.iterations > 0
    }

    /// Runs an iteration, within any count that was asked for. Returns whether the evaluation is over.
    pub fn run(
        &mut self,
        iterative: &mut Iterative,
        mut patience: Patience,
    ) -> Result<bool, Error> {
        let left = self.asked.count.map(|count| count as usize - self.done.iterations);
        match left {
            Some(left) if self.asked.scheme == Scheme::Sweeps => {
                (patience.fewest, patience.most) = (left, left)
            }
            Some(left) => patience = patience.at_most(left),
            None => {}
        }
        let patience = patience.at_most(self.system.budget.iterations.unwrap_or(usize::MAX));
        let done = iterative.solve(self.system, self.value, patience)?;
        self.take_in(Route::of(iterative.leg), done);
        Ok(done.ending == Ending::Solved || left.is_some_and(|left| done.iterations >= left))
    }

    /// Takes in a way after which there is no other.
    pub fn finish(&mut self, route: Route, done: Evaluation) -> Result<bool, Error> {
        self.take_in(route, done);
        Ok(true)
    }

    fn take_in(&mut self, route: Route, done: Evaluation) {
        self.done = Evaluation { iterations: self.done.iterations + done.iterations, ..done };
        let Some(leg) = route.single() else { return self.legs.extend(route.legs()) };
        // A way that made no iteration left no trace, and one that is taken twice in a row is one leg.
        self.legs.pop_if(|last| last.count == Some(0));
        let earlier = self.legs.pop_if(|last| Leg { count: leg.count, ..*last } == leg);
        let count = earlier.and_then(|own| own.count).unwrap_or(0) + done.iterations as u32;
        self.legs.push(Leg { count: Some(count), ..leg });
    }

    pub fn record(mut self) -> Evaluation {
        self.legs.last_mut().into_iter().for_each(|last| last.count = self.asked.count);
        Evaluation { route: Some(Route::along(self.legs)), ..self.done }
    }
}
