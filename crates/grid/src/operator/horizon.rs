//! The discretisation of one step in time, before a horizon.
//!
//! The envelope of the value goes back in time with it. A minimum of the value rises at least as fast as the least
//! running cost around it has it do, and a maximum at most so fast.

use std::sync::Arc;

use super::discretisation::{Discretisation, Scheme};
use crate::improve::accurate::{attained_by_terminal, find_resting};
use crate::mesh::{Envelope, Interpolant};
use crate::problem::Error;
use crate::scheme::{Accurate, Later};

impl Discretisation {
    fn copy(&self) -> Accurate {
        self.accurate().expect("a horizon has the accurate scheme").clone()
    }

    /// That of the horizon itself, and the value there.
    pub fn at_horizon(&self, horizon: f64) -> Result<(Self, Vec<f64>), Error> {
        if let Some(mut scheme) = self.periods().cloned() {
            scheme.domain.move_to(horizon)?;
            let mut value = scheme.domain.payoffs.at_horizon(scheme.domain.mesh(), true)?;
            scheme.domain.hold(&mut value);
            return Ok((scheme.into(), value));
        }
        let mut scheme = self.copy();
        scheme.move_to(horizon)?;
        let mut value = scheme.domain.payoffs.at_horizon(scheme.domain.mesh(), false)?;
        scheme.domain.hold(&mut value);
        scheme.envelope =
            Arc::new(Envelope::uniform(value.len(), attained_by_terminal(&scheme, &value)));
        Ok((scheme.into(), value))
    }

    /// That of the earlier time `now`, to first order, where this one has the `value`.
    pub fn earlier(&self, now: f64, value: Vec<f64>) -> Result<Self, Error> {
        if let Some(mut scheme) = self.periods().cloned() {
            scheme.later = Some(Arc::new(value));
            scheme.domain.move_to(now)?;
            return Ok(scheme.into());
        }
        let mut scheme = self.copy();
        let next = scheme.domain.payoffs.time;
        // The last step is that of the stored solution, which keeps no more of the envelope than its range.
        if now == 0.0 {
            let range = value.iter().fold(scheme.envelope.range(), |[least, most], &own| {
                [least.min(own), most.max(own)]
            });
            scheme.envelope = Arc::new(Envelope::uniform(value.len(), range));
        }
        let curvature = scheme.curvature(&value);
        let envelope = Arc::new(scheme.envelope_of(&value, &curvature, &scheme.envelope));
        find_resting(&mut scheme, 0.5 * (now + next));
        scheme.envelope = aged(&scheme, &envelope, next - now);
        let interpolant =
            Interpolant { lagged: value, curvature, envelope, ..Interpolant::default() };
        Self::stepping_to(scheme, now, Later { time: next, interpolant })
    }

    /// The same step to second order. The value at the time `far` was extrapolated through the next one, to `between`.
    #[must_use]
    pub fn of_second_order(&self, far: f64, between: Vec<f64>) -> Self {
        let mut scheme = self.copy();
        let Later { time, interpolant } = &*scheme.later[0];
        let [near, whole] = [*time, far].map(|time| time - scheme.domain.payoffs.time);
        let envelope = aged(&scheme, &interpolant.envelope, near * near / (near + whole));
        let interpolant = scheme.interpolant(between, envelope);
        scheme.later.push(Arc::new(Later { time: far, interpolant }));
        scheme.into()
    }

    /// That of a `time` at which no more is known of the value than its `range`.
    pub fn knowing_only(&self, time: f64, range: [f64; 2]) -> Result<Self, Error> {
        let Some(mut scheme) = self.accurate().cloned() else { return Ok(self.clone()) };
        scheme.move_to(time)?;
        scheme.envelope = Arc::new(Envelope::uniform(scheme.domain.len(), range));
        Ok(scheme.into())
    }

    /// That of a feedback from the time `now` to the `next`, at which there is this `value`. It has no envelope.
    pub fn steering(&self, now: f64, next: f64, value: Vec<f64>) -> Result<Self, Error> {
        let Some(mut scheme) = self.accurate().cloned() else { return self.earlier(now, value) };
        let envelope = Arc::new(Envelope::uniform(value.len(), [f64::MIN, f64::MAX]));
        scheme.envelope = envelope.clone();
        let curvature = scheme.curvature(&value);
        let interpolant =
            Interpolant { lagged: value, curvature, envelope, ..Interpolant::default() };
        Self::stepping_to(scheme, now, Later { time: next, interpolant })
    }

    /// That of a scheme whose steps go from the time `now` towards the `next` one.
    fn stepping_to(mut scheme: Accurate, now: f64, next: Later) -> Result<Self, Error> {
        scheme.rule.fit(next.time - now);
        scheme.later = vec![Arc::new(next)];
        scheme.move_to(now)?;
        Ok(scheme.into())
    }

    /// The least and the greatest value that the correction can lead to. Before a horizon it is that of the next time.
    pub fn range(&self) -> [f64; 2] {
        let Scheme::Accurate(scheme) = &self.scheme else { return [f64::MIN, f64::MAX] };
        scheme.later.first().map_or(&scheme.envelope, |next| &next.interpolant.envelope).range()
    }

    /// Its time, which is zero unless there is a horizon.
    pub fn time(&self) -> f64 {
        self.domain().payoffs.time
    }

    /// The later times that it draws on, with their values, the nearest first.
    pub fn later(&self) -> Vec<(f64, &[f64])> {
        let Scheme::Accurate(scheme) = &self.scheme else {
            let later = self.periods().and_then(|own| own.later.as_ref());
            return Vec::from_iter(later.map(|own| (self.time() + 1.0, &own[..])));
        };
        scheme.later.iter().map(|level| (level.time, &level.interpolant.lagged[..])).collect()
    }
}

impl From<Accurate> for Discretisation {
    fn from(scheme: Accurate) -> Self {
        Self { scheme: Scheme::Accurate(Arc::new(scheme)) }
    }
}

/// What an envelope has become, so long before its own time.
fn aged(scheme: &Accurate, envelope: &Envelope, duration: f64) -> Arc<Envelope> {
    Arc::new(envelope.towards(&scheme.resting, -(-scheme.rule.discount * duration).exp_m1()))
}
