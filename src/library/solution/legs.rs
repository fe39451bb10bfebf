//! The feedback over time. Before a horizon it changes from each snapshot to the next.

use std::borrow::Cow;

use downwind_grid::Operator;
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
        let Some(horizon) = self.report.horizon.filter(|_| time != 0.0) else {
            return self.control_at(point);
        };
        if !(0.0..=horizon).contains(&time) || self.report.snapshot_times.len() < 2 {
            return Err(Error::input(format!(
                "the control at the time {time} needs snapshots, and a time from 0 to {horizon}"
            )));
        }
        let mut control = Vec::new();
        self.each_leg(time, |leg| {
            control = self.control_by(leg.operator, leg.value, point)?;
            Ok(false)
        })?;
        Ok(control)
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
        let times = &self.report.snapshot_times;
        if self.report.horizon.is_none() {
            return follow(Leg {
                operator: &self.operator,
                value: self.cost_to_go(),
                end: f64::INFINITY,
            })
            .map(drop);
        }
        let explain = |error| self.problem.explain(&error);
        let mut operator = Operator::new(&self.problem.definition, &()).map_err(explain)?;
        let failure = operator.definition().terms.map_or(1.0, |terms| terms.failure);
        let cost = |k: usize| -> Vec<f64> {
            let snapshot = &self.snapshots[k * self.value.len()..][..self.value.len()];
            snapshot
                .iter()
                .map(
                    |&value| {
                        if value.is_finite() { self.units().to_scheme(value) } else { failure }
                    },
                )
                .collect()
        };
        let first = times.partition_point(|&time| time <= from).clamp(1, times.len() - 1);
        for next in first..times.len() {
            let value = cost(next - 1);
            operator
                .step_back(times[next - 1], (times[next], cost(next)), false)
                .map_err(explain)?;
            operator.steer_by(&value);
            if !follow(Leg { operator: &operator, value: &value, end: times[next] })? {
                break;
            }
        }
        Ok(())
    }
}
