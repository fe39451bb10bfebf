//! When a simulated path takes a new control from the feedback, and for how long.
//!
//! Between its nodes a least time can have shallow pits, in which a feedback dithers: a car near its
//! berth plans to back out, and after a hand's breadth it plans to pull in again. So where the promised
//! time has stopped falling, each plan is carried out in full, and the time that it takes is added to
//! the value where it began. That fills the pit, as in Korf's learning real-time search.

use std::borrow::Cow;

use downwind_grid::{Decision, Feedback, Operator, corners};
use downwind_solver::Error;

use super::arrays::Solution;
use super::legs::Leg;

/// The state of one path.
pub(super) struct Pilot<'a> {
    solution: &'a Solution,
    operator: &'a Operator,
    feedback: Feedback<'a>,
    /// The value to steer by.
    value: Cow<'a, [f64]>,
    /// The best value that a plan has promised.
    best: f64,
    /// When it did.
    best_at: f64,
    /// The decision that is being carried out, and until when.
    committed: Option<(Decision, f64)>,
}

impl<'a> Pilot<'a> {
    /// The feedback is sampled this many times per step of the scheme.
    pub const SAMPLES_PER_STEP: f64 = 4.0;
    /// A path dithers if its promise has not fallen in this many steps.
    const PATIENCE: f64 = 4.0;

    pub fn new(solution: &'a Solution, &Leg { operator, value, .. }: &Leg<'a>) -> Self {
        Self {
            solution,
            operator,
            feedback: operator.feedback(),
            value: value.into(),
            best: f64::INFINITY,
            best_at: 0.0,
            committed: None,
        }
    }

    /// The decision at this time and point, and the length of its sample.
    pub fn steer(&mut self, time: f64, point: &[f64]) -> Result<(Decision, f64), Error> {
        let (decision, until) = match self.committed.take() {
            Some(committed) if time < committed.1 => committed,
            last => {
                let mut decision = self.solution.decide(&mut self.feedback, &self.value, point)?;
                // Where every control fails, only rounding would choose between them.
                if let Some((last, _)) =
                    last.filter(|_| decision.plan.is_some_and(|plan| plan.value > 1.0 - 1e-7))
                {
                    decision.action = last.action;
                }
                let until = time + self.commit(time, point, &decision);
                (decision, until)
            }
        };
        let sample =
            (decision.step / Self::SAMPLES_PER_STEP).min(self.operator.discretisation().dt());
        self.committed = Some((decision.clone(), until));
        Ok((decision, sample))
    }

    /// Returns how long to keep to a new decision, whatever the feedback says meanwhile.
    fn commit(&mut self, time: f64, point: &[f64], decision: &Decision) -> f64 {
        let Some(plan) = decision.plan else { return 0.0 };
        if plan.value < self.best {
            self.best = plan.value;
            self.best_at = time;
        }
        if time - self.best_at <= Self::PATIENCE * decision.step {
            return 0.0;
        }
        let operator = self.operator;
        let loss = -(-operator.discretisation().discount() * plan.duration).exp_m1();
        let value = self.value.to_mut();
        for (node, weight) in corners(operator.discretisation().grid(), point) {
            value[node] += weight * loss * (1.0 - value[node]);
        }
        plan.duration
    }
}
