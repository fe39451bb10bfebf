//! The value, its gradient and the control at any point.

use downwind_grid::{Decision, Operator, corners};
use downwind_solver::Error;
use ndarray::ArrayD;

use super::arrays::Solution;
use crate::library::options::Options;

impl Solution {
    /// A state gets the control and the gradient of the nearest point of the box, as long as it lies within this share of each range.
    const LEEWAY: f64 = 0.1;

    /// The value at any point of the box, by interpolation.
    pub fn value_at(&self, point: &[f64]) -> Result<f64, Error> {
        self.problem.definition.check_point("the point", point).map_err(Error::input)?;
        Ok(self.shown_at(point, 0.0, || self.operator.interpolate(self.cost(), point)))
    }

    /// The user's value at a point and a time. Where no path ends at once, it is that of the scheme's `cost`.
    pub(super) fn shown_at(&self, point: &[f64], time: f64, cost: impl FnOnce() -> f64) -> f64 {
        let definition = &self.problem.definition;
        // What is near a lost node is more likely lost too than not.
        let around = corners(&definition.grid, point).filter(|&(node, _)| self.is_lost(node));
        let is_lost = || !self.lost.is_empty() && around.map(|own| own.1).sum::<f64>() > 0.5;
        // The paper's scheme knows of targets and obstacles only at its nodes.
        let restated = self.operator.discretisation().definition();
        let failure = restated.terms.map_or(1.0, |terms| terms.failure);
        let cell = || corners(&definition.grid, point).filter(|own| own.1 > 0.0);
        let is_charged = |(node, _): (usize, f64)| self.charges[node] > 1e-9 * failure;
        match self.report.is_accurate() {
            true if definition.is_blocked(point, time) => self.units().to_user(failure),
            true if definition.has_arrived(point, time) => definition.terminal().at(point, time),
            true if time == 0.0 && !self.charges.is_empty() && cell().any(is_charged) => {
                cell().map(|(node, weight)| weight * self.value[node]).sum()
            }
            _ => self.units().to_user(if is_lost() { self.units().failure() } else { cost() }),
        }
    }

    /// The weights of the nodes that stand for a point of the box, as [`sensitivity`](Self::sensitivity) and
    /// [`distributions`](Self::distributions) take them.
    pub fn weights_of(&self, point: &[f64]) -> Result<ArrayD<f64>, Error> {
        self.problem.definition.check_point("the point", point).map_err(Error::input)?;
        let mut weights = vec![0.0; self.value.len()];
        corners(&self.problem.definition.grid, point)
            .for_each(|(node, weight)| weights[node] += weight);
        Ok(self.shaped(weights, None))
    }

    /// For minimum time: the time from any point of the box.
    pub fn time_at(&self, point: &[f64]) -> Result<f64, Error> {
        if !self.problem.definition.is_minimum_time() {
            return Err(Error::input("only a problem with `reach` has a time"));
        }
        self.value_at(point).map(|value| self.measured(value))
    }

    /// A value as users measure it, which for minimum time is the time.
    pub(super) fn measured(&self, value: f64) -> f64 {
        if self.problem.definition.is_minimum_time() { self.time_of(value) } else { value }
    }

    /// The gradient of the value at any point of the box, or for minimum time that of the time. It is zero along a
    /// mode, and NaN where the value is infinite.
    pub fn gradient(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        self.gradient_at_time(point, 0.0)
    }

    /// With a horizon: the same at a time.
    pub fn gradient_at_time(&self, point: &[f64], time: f64) -> Result<Vec<f64>, Error> {
        let point = &self.taken_inside(point)?;
        let own = self.operator.discretisation();
        let found = if self.is_later(time)? {
            let cost = self.levels(&Options::default())?.at(time);
            own.gradient(|node| self.units().to_user(cost(node)), point)
        } else {
            let is_finite = self.measured(self.value_at(point)?).is_finite();
            own.gradient(|node| self.measured(self.value[node]), point).filter(|_| is_finite)
        };
        Ok(found.unwrap_or_else(|| vec![f64::NAN; point.len()]))
    }

    /// The best control at any point of the box. A point just outside gets that of the nearest one inside.
    pub fn control_at(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        self.control_at_time(point, 0.0)
    }

    /// With a horizon: the same at a time. A solution that was stored without snapshots is first solved again, once.
    pub fn control_at_time(&self, point: &[f64], time: f64) -> Result<Vec<f64>, Error> {
        Ok(self.controls_at_time(&[point.into()], time)?.remove(0))
    }

    /// The same at several points, for which the feedback is set up once.
    #[doc(hidden)]
    pub fn controls_at_time(&self, points: &[Vec<f64>], time: f64) -> Result<Vec<Vec<f64>>, Error> {
        let points: Vec<Vec<f64>> =
            points.iter().map(|point| self.taken_inside(point)).collect::<Result<_, _>>()?;
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        let decide = |operator: &Operator, value| operator.feedback().decide(value, time, &points);
        let decisions = if self.is_later(time)? {
            let leg = self.leg_at(time, &Options::default())?;
            decide(&leg.operator, &leg.value)
        } else {
            self.operator.feedback().decide(self.cost(), 0.0, &points)
        };
        let control = |(decision, point): (Option<Decision>, &&[f64])| {
            let mut action = decision.ok_or_else(|| self.stranded_at(point))?.action;
            action.truncate(self.problem.definition.controls.names().len());
            Ok(action)
        };
        decisions.into_iter().zip(&points).map(control).collect()
    }

    /// Whether the value at a time differs from that at zero.
    fn is_later(&self, time: f64) -> Result<bool, Error> {
        let Some(horizon) = self.report.horizon else { return Ok(false) };
        // Times that are added up in a loop pass the horizon by rounding.
        if self.problem.definition.is_discrete()
            && (time.fract() != 0.0 || !(0.0..horizon).contains(&time))
        {
            Err(Error::input(format!(
                "the feedback needs a period from 0 to {}, and was given {time}",
                horizon - 1.0
            )))
        } else if (0.0..=horizon * (1.0 + 1e-9)).contains(&time) {
            Ok(time > 0.0)
        } else {
            Err(Error::input(format!(
                "the feedback needs a time from 0 to {horizon}, and was given {time}"
            )))
        }
    }

    /// The nearest point of the box to one that lies in it, or just outside.
    fn taken_inside(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        let mut inside = point.to_vec();
        for (x, axis) in inside.iter_mut().zip(self.problem.axes()).filter(|own| own.1.has_faces())
        {
            let nearest = x.clamp(axis.min, axis.max);
            if (*x - nearest).abs() <= Self::LEEWAY * (axis.max - axis.min) {
                *x = nearest;
            }
        }
        self.problem.definition.check_point("the point", &inside).map_err(Error::input)?;
        Ok(inside)
    }

    pub(super) fn stranded_at(&self, point: &[f64]) -> Error {
        Error::input(format!(
            "no control is allowed at {}, or the model is NaN there",
            self.operator.discretisation().grid().describe(point)
        ))
    }
}
