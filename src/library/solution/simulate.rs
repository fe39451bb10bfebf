//! Closed-loop trajectories: the feedback is sampled and held, and each hold is a Runge-Kutta step.

use downwind_grid::{Boundary, Feedback, Goal, Target, holds_at};
use downwind_solver::Error;
use serde::Serialize;

use super::arrays::Solution;
use super::pilot::Pilot;

/// Why a trajectory ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// It reached the target. A point counts as reached within one cell.
    Target,
    /// It met an obstacle.
    Obstacle,
    /// It left the box.
    Edge,
    /// Its time was up.
    Horizon,
}

/// A path under the feedback control. Noise is left out, and an opponent plays its best reply.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The times, from zero.
    pub times: Vec<f64>,
    /// The state at each time.
    pub states: Vec<Vec<f64>>,
    /// The control from each time on, followed in a game by the disturbance.
    pub controls: Vec<Vec<f64>>,
    /// Why it ends.
    pub ending: Ending,
    /// The value at the start, or for minimum time the time.
    pub predicted_cost: f64,
    /// The discounted cost or reward along the path, with the boundary value if it left the box.
    /// For minimum time it is the time of arrival, which is infinite if there was none.
    pub realised_cost: f64,
}

impl Solution {
    const MAX_SAMPLES: f64 = 2e6;

    /// Follows the feedback from `start` for at most the time `horizon`. The default horizon is
    /// 12/λ, or for minimum time three times the predicted time.
    pub fn simulate(&self, start: &[f64], horizon: Option<f64>) -> Result<Trajectory, Error> {
        let definition = &self.problem.definition;
        definition.check_point("the start", start).map_err(Error::input)?;
        let predicted_cost =
            if definition.is_minimum_time() { self.time_at(start)? } else { self.value_at(start)? };
        let horizon =
            self.horizon(horizon, predicted_cost, self.operator.dt() / Pilot::SAMPLES_PER_STEP)?;
        let mut feedback = self.operator.feedback();
        let mut pilot = Pilot::new(self);
        let mut times = Vec::new();
        let mut states = Vec::new();
        let mut controls = Vec::<Vec<f64>>::new();
        // The last component is the discounted cost so far.
        let mut time = 0.0;
        let mut state = [start, &[0.0]].concat();
        let ending = loop {
            let point = &state[..start.len()];
            let ending = self.ending(point).or((time >= horizon).then_some(Ending::Horizon));
            let (action, step) = match (ending, controls.last()) {
                (Some(_), Some(last)) => (last.clone(), 0.0),
                _ => pilot.steer(&mut feedback, time, point)?,
            };
            times.push(time);
            states.push(point.to_vec());
            controls.push(action.clone());
            if let Some(ending) = ending {
                break ending;
            }
            let length = if horizon - time < 1.001 * step { horizon - time } else { step };
            let (taken, next) = self.advance(&mut feedback, time, &state, &action, length);
            if next.iter().any(|x| !x.is_finite()) {
                return Err(Error::input(format!(
                    "the dynamics or the cost are not finite just after {}",
                    definition.grid.describe(point)
                )));
            }
            time = if taken == horizon - time { horizon } else { time + taken };
            state = next;
        };
        let realised_cost = match (ending, definition.boundary) {
            _ if definition.is_minimum_time() => {
                if ending == Ending::Target {
                    time
                } else {
                    f64::INFINITY
                }
            }
            (Ending::Edge, Some(Boundary::Value(value))) => {
                definition.sign() * state[start.len()]
                    + value * (-self.operator.discount() * time).exp()
            }
            _ => definition.sign() * state[start.len()],
        };
        Ok(Trajectory { times, states, controls, ending, predicted_cost, realised_cost })
    }

    fn horizon(&self, given: Option<f64>, predicted: f64, step: f64) -> Result<f64, Error> {
        let longest = Self::MAX_SAMPLES * step;
        match given {
            Some(horizon) if horizon > 0.0 && horizon <= longest => Ok(horizon),
            Some(horizon) => Err(Error::input(format!(
                "the horizon must be positive and at most {longest:.3e} ({} samples), and is {horizon}",
                Self::MAX_SAMPLES
            ))),
            None if self.problem.definition.is_minimum_time() && predicted.is_finite() => {
                Ok((3.0 * predicted + 100.0 * step).min(longest))
            }
            None => Ok((12.0 / self.operator.discount()).min(0.1 * longest)),
        }
    }

    fn ending(&self, point: &[f64]) -> Option<Ending> {
        let definition = &self.problem.definition;
        let arrived = match &definition.goal {
            Goal::Reach(Target::Region(region)) => holds_at(region, point),
            Goal::Reach(Target::Point(target)) => self
                .problem
                .axes()
                .iter()
                .zip(point.iter().zip(target))
                .all(|(axis, (x, target))| {
                    let gap = (x - target).abs();
                    let period = axis.max - axis.min;
                    (if axis.periodic { (gap % period).min(period - gap % period) } else { gap })
                        <= axis.spacing()
                }),
            Goal::Minimize | Goal::Maximize => false,
        };
        if definition.is_blocked(point) {
            Some(Ending::Obstacle)
        } else if arrived {
            Some(Ending::Target)
        } else {
            definition.grid.outside(point).map(|_| Ending::Edge)
        }
    }

    /// One step of at most `length`, cut short by bisection where the path ends within it.
    fn advance(
        &self,
        feedback: &mut Feedback,
        time: f64,
        state: &[f64],
        action: &[f64],
        length: f64,
    ) -> (f64, Vec<f64>) {
        let ends = |state: &[f64]| self.ending(&state[..state.len() - 1]).is_some();
        let mut short = 0.0;
        let mut long = length;
        let mut next = self.runge_kutta(feedback, time, state, action, length);
        for _ in 0..if ends(&next) { 30 } else { 0 } {
            let middle = 0.5 * (short + long);
            let trial = self.runge_kutta(feedback, time, state, action, middle);
            if ends(&trial) { (long, next) = (middle, trial) } else { short = middle }
        }
        (long, next)
    }

    /// The classical fourth-order step. Under `clamp` and `forbid` the state stays in the box.
    fn runge_kutta(
        &self,
        feedback: &mut Feedback,
        time: f64,
        state: &[f64],
        action: &[f64],
        length: f64,
    ) -> Vec<f64> {
        let definition = &self.problem.definition;
        let confined = definition
            .boundary
            .map_or(!definition.is_minimum_time(), |rule| !matches!(rule, Boundary::Value(_)));
        let moved = |rates: &[f64], by: f64, confined: bool| {
            let mut moved: Vec<f64> =
                state.iter().zip(rates).map(|(x, rate)| x + by * rate).collect();
            for (x, axis) in moved.iter_mut().zip(self.problem.axes()) {
                if axis.periodic {
                    *x = axis.min + (*x - axis.min).rem_euclid(axis.max - axis.min);
                } else if confined {
                    *x = x.clamp(axis.min, axis.max);
                }
            }
            moved
        };
        let mut rates = vec![0.0; state.len()];
        let mut mean = vec![0.0; state.len()];
        let cost = state.len() - 1;
        for (share, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            // The model need not be defined outside the box.
            let earlier = rates[cost];
            rates = feedback.rates(&moved(&rates, share * length, true)[..cost], action);
            // Within a hold the state may pass to where the control is no longer allowed.
            rates[cost] = if rates[cost] == f64::INFINITY {
                earlier
            } else {
                rates[cost] * (-self.operator.discount() * (time + share * length)).exp()
            };
            mean.iter_mut().zip(&rates).for_each(|(mean, rate)| *mean += weight / 6.0 * rate);
        }
        moved(&mean, length, confined)
    }
}
