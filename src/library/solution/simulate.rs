//! Closed-loop trajectories: the feedback is sampled and held, and each hold is a Runge-Kutta step.

use downwind_grid::{Decision, Motion, Units};
use downwind_solver::Error;
use serde::Serialize;

use super::arrays::Solution;
use super::legs::Leg;
use super::pilot::Pilot;
use super::referee::{Ending, Referee};
use crate::library::options::Options;

/// A path under the feedback control. An opponent plays its best reply.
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
    /// The discounted cost or reward along the path, with what is paid where it ends. For minimum time it is
    /// the time of arrival, which is infinite if there was none. For safety it is the least margin.
    pub realised_cost: f64,
}

impl Trajectory {
    /// One that is yet to begin.
    pub(super) fn new(predicted_cost: f64) -> Self {
        Self {
            times: Vec::new(),
            states: Vec::new(),
            controls: Vec::new(),
            ending: Ending::Horizon,
            predicted_cost,
            realised_cost: 0.0,
        }
    }

    pub(super) fn record(&mut self, time: f64, state: &[f64], action: &[f64]) {
        self.times.push(time);
        self.states.push(state.into());
        self.controls.push(action.into());
    }
}

/// A path under way.
struct Walk<'a> {
    solution: &'a Solution,
    referee: Referee<'a>,
    motion: Motion<'a>,
    horizon: f64,
    time: f64,
    /// The last component is the discounted cost so far.
    state: Vec<f64>,
    path: Trajectory,
}

impl Solution {
    const MAX_SAMPLES: f64 = 2e6;

    /// Follows the feedback from `start` for at most the time `horizon`, without noise or jumps. By default that is
    /// the problem's own horizon, or 12/λ, or for minimum time three times the predicted time.
    ///
    /// A problem with a horizon is first solved again, unless the solution has 17 snapshots or more.
    pub fn simulate(&self, start: &[f64], horizon: Option<f64>) -> Result<Trajectory, Error> {
        let definition = &self.problem.definition;
        let predicted_cost = self.predicted_from(start)?;
        let solution = &*self.steerable(&Options::default())?;
        let mut walk = Walk {
            solution,
            referee: Referee::new(definition),
            motion: Motion::new(definition),
            horizon: self.horizon(
                horizon,
                predicted_cost,
                self.operator.discretisation().dt() / Pilot::SAMPLES_PER_STEP,
            )?,
            time: 0.0,
            state: [start, &[0.0]].concat(),
            path: Trajectory::new(predicted_cost),
        };
        solution.each_leg(0.0, |leg| walk.follow(&leg))?;
        Ok(walk.path)
    }

    pub(super) fn predicted_from(&self, start: &[f64]) -> Result<f64, Error> {
        let definition = &self.problem.definition;
        definition.check_point("the start", start).map_err(Error::input)?;
        if definition.is_minimum_time() { self.time_at(start) } else { self.value_at(start) }
    }

    pub(super) fn horizon(
        &self,
        given: Option<f64>,
        predicted: f64,
        step: f64,
    ) -> Result<f64, Error> {
        /// Without a discount: the crossings of the box that a path is followed for, to stay safe and to end.
        const CROSSINGS: [f64; 2] = [10.0, 100.0];
        let undiscounted = self
            .operator
            .discretisation()
            .definition()
            .terms
            .filter(|_| self.report.discount == Some(0.0));
        // The step of a cost that is a clock says nothing of the time.
        let longest = if matches!(self.units(), Units::CostAsTime { .. }) {
            f64::MAX
        } else {
            Self::MAX_SAMPLES * step
        };
        match (given, self.report.horizon, undiscounted) {
            (Some(horizon), Some(own), _) if horizon > 0.0 => Ok(horizon.min(own)),
            (Some(horizon), ..) if horizon > 0.0 && horizon <= longest => Ok(horizon),
            (Some(horizon), ..) => Err(Error::input(format!(
                "the horizon must be positive and at most {longest:.3e} ({} samples), and is {horizon}",
                Self::MAX_SAMPLES
            ))),
            (_, Some(own), _) => Ok(own),
            (.., Some(terms)) => Ok((terms.crossing
                * CROSSINGS[usize::from(self.safe().is_none())])
            .min(0.1 * longest)),
            _ if self.problem.definition.is_minimum_time() && predicted.is_finite() => {
                let slack = if self.problem.definition.is_random() { 30.0 } else { 3.0 };
                Ok((slack * predicted + 100.0 * step).min(longest))
            }
            _ => Ok((12.0 / self.operator.discretisation().discount()).min(0.1 * longest)),
        }
    }
}

impl Walk<'_> {
    /// Goes on to the end of a leg. Returns whether the path does too.
    fn follow(&mut self, leg: &Leg) -> Result<bool, Error> {
        let axes = self.state.len() - 1;
        let mut pilot = Pilot::new(self.solution, leg);
        loop {
            let point = self.state[..axes].to_vec();
            let is_over =
                self.time >= self.horizon || self.path.times.len() as f64 > Solution::MAX_SAMPLES;
            let mut ending = self.referee.ending(&point).or(is_over.then_some(Ending::Horizon));
            if ending.is_none() && self.time >= leg.end {
                return Ok(true);
            }
            let (action, step) = match (ending, self.path.controls.last()) {
                (Some(_), Some(last)) => (last.clone(), 0.0),
                _ => {
                    let (decision, step) = self.steer(&mut pilot, &point)?;
                    ending = ending.or(decision.stops.then_some(Ending::Stop));
                    (decision.action, step)
                }
            };
            self.path.record(self.time, &point, &action);
            if let Some(ending) = ending {
                self.path.ending = ending;
                let margin = self.referee.least_margin(&self.path.times, &self.path.states);
                self.path.realised_cost = margin.unwrap_or_else(|| {
                    self.referee.total(ending, &point, self.time, self.state[axes])
                });
                return Ok(false);
            }
            let end = self.horizon.min(leg.end);
            let left = end - self.time;
            let (taken, next) =
                self.advance(&action, if left < 1.001 * step { left } else { step });
            if next.iter().any(|x| !x.is_finite()) {
                let place = self.referee.definition.grid.describe(&point);
                return Err(Error::input(format!(
                    "the dynamics or the cost are not finite just after {place}"
                )));
            }
            self.time = if taken == left { end } else { self.time + taken };
            self.state = next;
        }
    }

    /// The pilot's decision and the time of its sample. Where the cost is the scheme's clock, it is the pilot's too.
    fn steer(&mut self, pilot: &mut Pilot, point: &[f64]) -> Result<(Decision, f64), Error> {
        if !matches!(self.solution.units(), Units::CostAsTime { .. }) {
            return pilot.steer(self.time, point);
        }
        let (decision, cost) = pilot.steer(self.state[point.len()], point)?;
        let rate = self.motion.rates(self.time, point, &decision.action)[point.len()];
        Ok((decision, if rate > 0.0 && rate.is_finite() { cost / rate } else { cost }))
    }

    /// One step of at most `length`, cut short by bisection where the path ends within it.
    fn advance(&mut self, action: &[f64], length: f64) -> (f64, Vec<f64>) {
        let ends =
            |walk: &Self, state: &[f64]| walk.referee.ending(&state[..state.len() - 1]).is_some();
        let mut short = 0.0;
        let mut long = length;
        let mut next = self.runge_kutta(action, length);
        for _ in 0..if ends(self, &next) { 30 } else { 0 } {
            let middle = 0.5 * (short + long);
            let trial = self.runge_kutta(action, middle);
            if ends(self, &trial) { (long, next) = (middle, trial) } else { short = middle }
        }
        (long, next)
    }

    /// The classical fourth-order step.
    fn runge_kutta(&mut self, action: &[f64], length: f64) -> Vec<f64> {
        let Self { referee, motion, state, .. } = self;
        let moved = |rates: &[f64], by: f64, into_the_box: bool| {
            let mut moved: Vec<f64> =
                state.iter().zip(rates).map(|(x, rate)| x + by * rate).collect();
            referee.confine(&mut moved, into_the_box);
            moved
        };
        let mut rates = vec![0.0; state.len()];
        let mut mean = vec![0.0; state.len()];
        let cost = state.len() - 1;
        for (share, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let time = self.time + share * length;
            let earlier = rates[cost];
            // The model need not be defined outside the box.
            rates = motion.rates(time, &moved(&rates, share * length, true)[..cost], action);
            // Within a hold the state may pass to where the control is no longer allowed.
            rates[cost] = if rates[cost] == f64::INFINITY {
                earlier
            } else {
                rates[cost] * referee.discount_at(time)
            };
            mean.iter_mut().zip(&rates).for_each(|(mean, rate)| *mean += weight / 6.0 * rate);
        }
        moved(&mean, length, false)
    }
}
