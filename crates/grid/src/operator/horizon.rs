//! The operator of one step in time, before a horizon.

use super::whole::{Operator, Scheme};
use crate::problem::Error;
use crate::scheme::{Accurate, Later};

/// The times at which a problem with a horizon is solved.
#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    horizon: f64,
    /// The number of steps.
    pub steps: usize,
    /// Whether each value follows from the later one alone, with no equation to solve.
    pub is_explicit: bool,
}

impl Schedule {
    /// The time after so many steps back from the horizon. Implicit steps begin short, since what is paid there
    /// often has a kink, which spreads as the root of the time.
    pub fn time(&self, step: usize) -> f64 {
        let share = step as f64 / self.steps as f64;
        self.horizon * (1.0 - if self.is_explicit { share } else { share * share })
    }
}

impl Operator {
    /// The steps in time, if there is a horizon. Their number grows as that of the cells along an axis.
    pub fn schedule(&self) -> Option<Schedule> {
        /// An implicit step takes about as long as this many explicit ones.
        const DEARER: f64 = 16.0;
        const FEWEST: f64 = 4.0;
        let definition = self.definition();
        let horizon = definition.clauses.horizon?;
        let Scheme::Accurate(scheme) = &self.scheme else { return None };
        let axes = definition.grid.axes().iter().filter(|axis| !axis.is_modes());
        let cells = axes.map(|axis| axis.cells() as f64).fold(FEWEST, f64::max);
        // A hair more, so that no rounding makes a step in time longer than the shortest of the scheme.
        let explicit = horizon / scheme.course.pace.natural * (1.0 + 1e-9);
        let is_explicit = !definition.is_random() && explicit <= DEARER * cells;
        let steps = if is_explicit { explicit.max(0.25 * cells).max(FEWEST) } else { cells };
        Some(Schedule { horizon, steps: steps.ceil() as usize, is_explicit })
    }

    /// The value at the horizon.
    pub fn value_at_horizon(&mut self, horizon: f64) -> Result<Vec<f64>, Error> {
        let domain = &mut self.timed().course.domain;
        domain.move_to(horizon)?;
        let mut value = domain.payoffs.at_horizon(domain.mesh())?;
        domain.hold(&mut value);
        Ok(value)
    }

    /// Makes this the operator of the time `now`. `value` is that at the time `next`, and the one that was
    /// given before it is kept too if `keep` says so.
    pub fn step_back(
        &mut self,
        now: f64,
        (next, value): (f64, Vec<f64>),
        keep: bool,
    ) -> Result<(), Error> {
        let scheme = self.timed();
        let curvature = scheme.curvature_of(&value);
        let course = &mut scheme.course;
        course.later.truncate(keep.into());
        course.later.insert(0, Later { time: next, value, curvature });
        course.pace.fit(&course.domain, next - now);
        course.domain.move_to(now)
    }

    /// The later times that it draws on, with their values, the nearest first.
    pub fn later(&self) -> Vec<(f64, &[f64])> {
        let Scheme::Accurate(scheme) = &self.scheme else { return Vec::new() };
        scheme.course.later.iter().map(|level| (level.time, &level.value[..])).collect()
    }

    /// Takes the correction of the present time from `value`, as the feedback needs it.
    pub fn steer_by(&mut self, value: &[f64]) {
        self.timed().take_basis(value);
    }

    fn timed(&mut self) -> &mut Accurate {
        match &mut self.scheme {
            Scheme::Accurate(scheme) => scheme,
            Scheme::Paper(_) => unreachable!("a horizon has the accurate scheme"),
        }
    }
}
