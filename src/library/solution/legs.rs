//! The feedback over time. Before a horizon it changes at each level of the value, and at least 64 times.

use std::borrow::Cow;
use std::sync::Arc;

use downwind_grid::Operator;
use downwind_outer::Levels;
use downwind_solver::Error;

use super::arrays::Solution;
use crate::library::options::Options;

/// A stretch of time with one feedback.
pub(super) struct Leg<'a> {
    pub operator: Arc<Operator>,
    /// The cost to steer by, at its start.
    pub value: Cow<'a, [f64]>,
    pub end: f64,
}

impl Solution {
    const FEWEST_LEGS: f64 = 64.0;

    /// With a horizon: the cost at later times. A stored solution with too few snapshots is solved again for it.
    pub(crate) fn levels(&self, options: &Options) -> Result<&Levels, Error> {
        if let Some(levels) = self.levels.get() {
            return Ok(levels);
        }
        let (times, is_discrete) =
            (self.report.snapshot_times.clone(), self.problem.definition.is_discrete());
        let levels = if times.len() < Levels::FEWEST
            || is_discrete && self.report.horizon != Some(times.len() as f64 - 1.0)
        {
            let options = Options { accuracy: None, snapshots: None, ..options.clone() };
            let again = self.problem.solve(&options.audit(false))?;
            again.levels.into_inner().expect("a solve keeps its levels")
        } else {
            let terms = self.operator.discretisation().definition().terms;
            let cost = |&value: &f64| match terms {
                Some(terms) if !value.is_finite() => terms.failure,
                _ => self.units().to_scheme(value),
            };
            let each = self.snapshots.chunks(self.value.len());
            Arc::new(Levels {
                times,
                costs: each.map(|own| own.iter().map(cost).collect()).collect(),
            })
        };
        Ok(self.levels.get_or_init(|| levels))
    }

    /// The user's value at a point of the box, at a time within a leg.
    pub(super) fn worth(&self, leg: &Leg, time: f64, point: &[f64]) -> f64 {
        self.shown_at(point, time, || match self.report.horizon {
            Some(_) if time > 0.0 => leg.operator.interpolate_at(&leg.value, time, point),
            _ => self.operator.interpolate(self.cost(), point),
        })
    }

    /// The leg that holds a time.
    pub(super) fn leg_at(&self, time: f64, options: &Options) -> Result<Leg<'_>, Error> {
        let Some(horizon) = self.report.horizon else {
            let (operator, value) = (self.operator.clone(), self.cost().into());
            return Ok(Leg { operator, value, end: f64::INFINITY });
        };
        let levels = self.levels(options)?;
        let [from, to] = [0, 1].map(|k| levels.times[levels.interval(time) + k]);
        let fewest = if self.problem.definition.is_discrete() { 1.0 } else { Self::FEWEST_LEGS };
        let parts = ((to - from) / horizon * fewest).ceil();
        let bound = |part: f64| if part < parts { from + (to - from) * part / parts } else { to };
        let passed = (1..parts as usize).take_while(|&part| bound(part as f64) <= time).count();
        let [start, end] = [0, 1].map(|k| bound((passed + k) as f64));
        let [value, next] =
            [start, end].map(|time| (0..self.value.len()).map(levels.at(time)).collect::<Vec<_>>());
        let own = self.operator.discretisation().steering(start, end, next);
        let mut operator = Operator::new(own.map_err(|error| self.problem.explain(&error))?);
        operator.steer_by(&value);
        Ok(Leg { operator: Arc::new(operator), value: value.into(), end })
    }
}
