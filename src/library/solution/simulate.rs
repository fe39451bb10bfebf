//! Closed-loop trajectories: the feedback is sampled and held, and each hold is a Runge-Kutta step.

use downwind_grid::Units;
use downwind_solver::Error;

use super::arrays::Solution;
use super::flow::{Flow, Hold, times_as_much};
use super::legs::Leg;
use super::pace::Pace;
use super::periods::Walker;
use super::referee::Ending;
use super::trajectory::Trajectory;
use super::verdict::{Claim, nearest_between};
use crate::library::options::Options;

/// A path under way.
struct Walk<'a> {
    solution: &'a Solution,
    flow: Flow<'a>,
    pace: Pace,
    horizon: f64,
    most_samples: f64,
    time: f64,
    point: Vec<f64>,
    /// The discounted running cost so far.
    cost: f64,
    path: Trajectory,
    /// If it may be cut short at a point of rest: the sample from which that is judged next, and the cost by then.
    mark: Option<(usize, f64)>,
}

impl Solution {
    const MAX_SAMPLES: f64 = 2e6;
    /// The feedback is sampled this many times per step of the scheme.
    const SAMPLES_PER_STEP: f64 = 4.0;

    /// Follows the feedback from `start` for at most the time `horizon`, without noise or jumps. By default that is
    /// the problem's own horizon, or 12/λ, or for minimum time three times the predicted time.
    ///
    /// With a horizon, a solution that was stored without snapshots is first solved again, once.
    pub fn simulate(&self, start: &[f64], horizon: Option<f64>) -> Result<Trajectory, Error> {
        self.simulate_within(start, horizon, &Options::default())
    }

    /// The same within the budget of some `options`.
    pub(crate) fn simulate_within(
        &self,
        start: &[f64],
        horizon: Option<f64>,
        options: &Options,
    ) -> Result<Trajectory, Error> {
        let (definition, own) = (&self.problem.definition, self.operator.discretisation());
        let predicted_cost = self.predicted_from(start)?;
        if definition.is_discrete() {
            let mut walkers = [Walker::new(start, predicted_cost, None, true)];
            self.follow_periods(
                &mut walkers,
                self.horizon(horizon, predicted_cost, 1.0)?,
                options,
            )?;
            let [Walker { path, .. }] = walkers;
            return Ok(path.expect("it was kept"));
        }
        let step = own.longest_step().filter(|_| !own.definition().is_minimum_time());
        let step = step.unwrap_or(own.dt()) / Self::SAMPLES_PER_STEP;
        let is_open = horizon.or(self.report.horizon).is_none();
        let mut walk = Walk {
            solution: self,
            flow: Flow::new(self),
            pace: Pace::new(self, Self::SAMPLES_PER_STEP),
            horizon: self.horizon(horizon, predicted_cost, step)?,
            most_samples: Self::MAX_SAMPLES * if is_open { 0.1 } else { 1.0 },
            time: 0.0,
            point: start.into(),
            cost: 0.0,
            path: Trajectory::new(predicted_cost),
            mark: (is_open && self.safe_top().is_none()).then_some((0, 0.0)),
        };
        loop {
            let leg = self.leg_at(walk.time, options)?;
            if !walk.follow(&leg)? {
                let realised = walk.completed(&leg, horizon.is_none() && !definition.is_random());
                let claim = Claim {
                    start,
                    end: &walk.point,
                    time: 0.0,
                    predicted: predicted_cost,
                    realised,
                };
                let warning = self.judge(&claim, 0.0).filter(|_| !definition.is_random());
                return Ok(Trajectory { warning, ..walk.path });
            }
        }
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
    /// These find the end of a path to nine digits of a sample.
    const BISECTIONS: usize = 30;

    /// Goes on to the end of a leg. Returns whether the path does too.
    fn follow(&mut self, leg: &Leg) -> Result<bool, Error> {
        let mut feedback = leg.operator.feedback();
        loop {
            let Self { flow, path, point, time, .. } = self;
            let is_over = *time >= self.horizon || path.times.len() as f64 > self.most_samples;
            let mut ending =
                flow.referee.ending(point, *time).or(is_over.then_some(Ending::Horizon));
            if ending.is_none() && *time >= leg.end {
                return Ok(true);
            }
            let (action, step) = match (ending, path.controls.last()) {
                (Some(_), Some(last)) => (last.clone(), 0.0),
                _ => {
                    let decision = feedback.decide(&leg.value, *time, &[point]).remove(0);
                    let decision = decision.ok_or_else(|| self.solution.stranded_at(point))?;
                    ending = ending.or(decision.stops.then_some(Ending::Stop));
                    let step = self.pace.sample(&decision, point, &mut flow.motion);
                    let last = path.controls.last().filter(|_| decision.is_doomed);
                    (last.cloned().unwrap_or(decision.action), step)
                }
            };
            path.record(*time, point, &action);
            if let Some(ending) = ending {
                path.ending = ending;
                let margin = flow.referee.least_margin(&path.times, &path.states);
                path.realised_cost =
                    margin.unwrap_or_else(|| flow.referee.total(ending, point, *time, self.cost));
                return Ok(false);
            }
            let end = self.horizon.min(leg.end);
            let left = end - *time;
            let length = if left < 1.001 * step { left } else { step };
            let hold = Hold { time: *time, point, action: &action, length };
            let reached = flow.advance(&[hold], Self::BISECTIONS).remove(0);
            if !reached.is_finite() {
                let place = flow.referee.definition.grid.describe(point);
                return Err(Error::input(format!(
                    "the dynamics or the cost are not finite just after {place}"
                )));
            }
            *time = if reached.length == left { end } else { *time + reached.length };
            *point = reached.point;
            self.cost += reached.cost;
            self.skip_rest();
        }
    }

    /// Takes the path to its horizon, at its present rate of cost, if it has as good as come to rest. That is judged
    /// each time that its samples have doubled.
    fn skip_rest(&mut self) {
        const FEWEST: usize = 256;
        /// At its present pace it would move by less than so many cells in all the time that is left.
        const CELLS: f64 = 0.05;
        let Self { flow: Flow { referee, .. }, path, point, time, .. } = self;
        let samples = path.times.len();
        let Some((first, cost)) = self.mark.filter(|own| samples >= 2 * own.0.max(FEWEST)) else {
            return;
        };
        self.mark = Some((samples, self.cost));
        let apart = |state: &Vec<f64>| referee.definition.grid.cells_between(state, point);
        let (range, since) =
            (path.states[first..].iter().map(apart).fold(0.0, f64::max), path.times[first]);
        if range * (self.horizon - *time) < CELLS * (*time - since) {
            let rate = self.solution.operator.discretisation().discount();
            self.cost += (self.cost - cost) * times_as_much(rate, [since, *time, self.horizon]);
            *time = self.horizon.max(*time);
        }
    }

    /// The realised cost, with the value of what is left where the path was cut short, in this last `leg`. A path that
    /// is `due` has had all the time that it could need to arrive.
    fn completed(&self, leg: &Leg, due: bool) -> f64 {
        let Self { solution, flow: Flow { referee, .. }, path, point, time, .. } = self;
        let left = solution.measured(solution.worth(leg, *time, point));
        let whole = match solution.units() {
            Units::Margin { .. } => path.realised_cost.min(left),
            Units::Kruzkov if due && path.ending == Ending::Horizon => f64::INFINITY,
            Units::Kruzkov => time + left,
            _ => referee.definition.sign() * self.cost + referee.discount_at(*time) * left,
        };
        match path.ending {
            Ending::Horizon if Some(*time) != solution.report.horizon => whole,
            Ending::Target if !referee.definition.has_arrived(point, *time) => {
                nearest_between(path.predicted_cost, [path.realised_cost, whole])
            }
            _ => path.realised_cost,
        }
    }
}
