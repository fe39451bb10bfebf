//! The feedback over time. Before a horizon it changes at each snapshot, and at least 64 times.

use std::borrow::Cow;

use downwind_grid::{Discretisation, Operator};
use downwind_solver::Error;

use super::arrays::Solution;
use crate::library::options::Options;

/// A stretch of time with one feedback.
pub(super) struct Leg<'a> {
    pub operator: &'a Operator,
    /// The cost to steer by.
    pub value: &'a [f64],
    pub end: f64,
}

impl Solution {
    /// With fewer snapshots than this, the feedback lags so much that a path's cost shows it.
    const FEWEST_SNAPSHOTS: usize = 17;
    /// So many are taken for paths, if there are too few.
    pub(crate) const SNAPSHOTS_FOR_PATHS: usize = 65;

    /// With a horizon: the best control at a point and a time, as the snapshots around that time have it.
    pub fn control_at_time(&self, point: &[f64], time: f64) -> Result<Vec<f64>, Error> {
        Ok(self.controls_at_time(&[point.into()], time)?.remove(0))
    }

    /// The same at several points, for which the feedback is set up once.
    #[doc(hidden)]
    pub fn controls_at_time(&self, points: &[Vec<f64>], time: f64) -> Result<Vec<Vec<f64>>, Error> {
        let Some(horizon) = self.report.horizon.filter(|_| time != 0.0) else {
            return points.iter().map(|point| self.control_at(point)).collect();
        };
        if !(0.0..=horizon).contains(&time) || self.report.snapshot_times.len() < 2 {
            return Err(Error::input(format!(
                "the control at the time {time} needs snapshots, and a time from 0 to {horizon}"
            )));
        }
        let mut controls = Vec::new();
        self.each_leg(time, |leg| {
            controls = points
                .iter()
                .map(|point| self.control_by(leg.operator, leg.value, point))
                .collect::<Result<_, _>>()?;
            Ok(false)
        })?;
        Ok(controls)
    }

    /// This solution, or if it has too few snapshots to steer by, the same solved again with more.
    pub(crate) fn steerable(&self, options: &Options) -> Result<Cow<'_, Self>, Error> {
        if self.report.horizon.is_none()
            || self.report.snapshot_times.len() >= Self::FEWEST_SNAPSHOTS
        {
            return Ok(Cow::Borrowed(self));
        }
        self.problem
            .solve(
                &Options { accuracy: None, ..options.clone() }.snapshots(Self::SNAPSHOTS_FOR_PATHS),
            )
            .map(Cow::Owned)
    }

    /// Calls `follow` with each leg from this time on, for as long as it returns true.
    pub(super) fn each_leg(
        &self,
        from: f64,
        mut follow: impl FnMut(Leg) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let Some(horizon) = self.report.horizon else {
            let leg =
                Leg { operator: &self.operator, value: self.cost_to_go(), end: f64::INFINITY };
            return follow(leg).map(drop);
        };
        let explain = |error| self.problem.explain(&error);
        let discretisation = Discretisation::new(&self.problem.definition, &()).map_err(explain)?;
        let legs = (self.report.snapshot_times.len().max(Self::SNAPSHOTS_FOR_PATHS) - 1) as f64;
        let first = (from / horizon * legs).min(legs - 1.0);
        for leg in 0..(legs - first).ceil() as usize {
            let [start, end] =
                [leg, leg + 1].map(|leg| horizon * ((first + leg as f64) / legs).min(1.0));
            let value = self.cost_at(start);
            let own = discretisation
                .knowing_only(end, [f64::MIN, f64::MAX])
                .earlier(start, self.cost_at(end))
                .map_err(explain)?;
            let mut operator = Operator::new(own);
            operator.steer_by(&value);
            if !follow(Leg { operator: &operator, value: &value, end })? {
                break;
            }
        }
        Ok(())
    }

    /// The cost to go at a time, on the line between the snapshots around it.
    fn cost_at(&self, time: f64) -> Vec<f64> {
        let times = &self.report.snapshot_times;
        let next = times.partition_point(|&own| own <= time).clamp(1, times.len() - 1);
        let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
        let failure =
            self.operator.discretisation().definition().terms.map_or(1.0, |terms| terms.failure);
        let cost =
            |&value: &f64| if value.is_finite() { self.units().to_scheme(value) } else { failure };
        let [before, after] = [next - 1, next]
            .map(|k| self.snapshots[k * self.value.len()..][..self.value.len()].iter().map(cost));
        before.zip(after).map(|(before, after)| before + share * (after - before)).collect()
    }
}
