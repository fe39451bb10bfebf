//! The discretisation of one step in time, before a horizon.

use std::sync::Arc;

use super::discretisation::{Discretisation, Scheme};
use crate::problem::Error;
use crate::scheme::{Correction, Later};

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

impl Discretisation {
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
        let explicit = horizon / scheme.rule.natural * (1.0 + 1e-9);
        let is_explicit = !definition.is_random() && explicit <= DEARER * cells;
        let steps = if is_explicit { explicit.max(0.25 * cells).max(FEWEST) } else { cells };
        Some(Schedule { horizon, steps: steps.ceil() as usize, is_explicit })
    }

    /// The value at the horizon.
    pub fn value_at_horizon(&self, horizon: f64) -> Result<Vec<f64>, Error> {
        let mut domain = self.domain().clone();
        domain.move_to(horizon)?;
        let mut value = domain.payoffs.at_horizon(domain.mesh())?;
        domain.hold(&mut value);
        Ok(value)
    }

    /// That of the time `now`. `value` is the value at the time `next`, and the one that was given before it is
    /// kept too if `keep` says so.
    pub fn at_time(
        &self,
        now: f64,
        (next, value): (f64, Vec<f64>),
        keep: bool,
    ) -> Result<Self, Error> {
        let Scheme::Accurate(scheme) = &self.scheme else {
            unreachable!("a horizon has the accurate scheme")
        };
        let curvature = Correction::curvature_of(scheme, &value);
        let mut scheme = (**scheme).clone();
        scheme.later.truncate(keep.into());
        scheme.later.insert(0, Arc::new(Later { time: next, value, curvature }));
        scheme.rule.fit(&scheme.domain, next - now);
        scheme.domain.move_to(now)?;
        Ok(Self { scheme: Scheme::Accurate(Arc::new(scheme)) })
    }

    /// The later times that it draws on, with their values, the nearest first.
    pub fn later(&self) -> Vec<(f64, &[f64])> {
        let Scheme::Accurate(scheme) = &self.scheme else { return Vec::new() };
        scheme.later.iter().map(|level| (level.time, &level.value[..])).collect()
    }
}
