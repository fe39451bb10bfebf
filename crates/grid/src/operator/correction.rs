//! The part of the accurate scheme that is taken from a value, as the driver sets it and the store keeps it.

use sprs::CsMatI;

use super::whole::{Operator, Rows};
use crate::improve::{Effort, accurate};
use crate::scheme::{AccurateRows, Correction, Pin, PolicyView, Reading, allowed_range, assemble};

/// The deferred correction of an operator, with its shortlists and its pins.
pub struct Steadying<'a>(&'a mut Correction);

/// All that a correction can be made again from.
pub struct Frozen<'a> {
    /// The value that it was taken from.
    pub lagged: &'a [f64],
    /// One per node, or none if all are free.
    pub pins: &'a [Pin],
    /// The least and the greatest value that the costs allow.
    pub range: [f64; 2],
    /// The cap on the steps.
    pub longest_step: f64,
}

/// T(V), and the argmin.
#[derive(Default)]
pub struct Improvement {
    /// T(V).
    pub next: Vec<f64>,
    /// The action of each node.
    pub action: Vec<u32>,
    /// Where controls are continuous: their components, node after node.
    pub control: Vec<f64>,
}

impl Operator {
    /// The operator of the same discretisation with the correction from `lagged`, and its improvement there, which
    /// is sought with this `effort`.
    pub fn corrected(mut self, lagged: &[f64], effort: Effort) -> (Self, Improvement) {
        let mut found = Improvement { next: vec![0.0; lagged.len()], ..Improvement::default() };
        let Improvement { next, action, control } = &mut found;
        match &mut self.rows {
            Rows::Paper(_) => self.improve(lagged, next, action, control),
            Rows::Accurate(correction) => {
                correction.exacting = effort == Effort::Full;
                correction.settling = true;
                accurate::correct(correction, lagged, effort, next, action, control);
            }
        }
        (self, found)
    }

    /// Takes the correction from `value`, as the feedback needs it.
    pub fn steer_by(&mut self, value: &[f64]) {
        self.steadying().iter_mut().for_each(|own| own.0.lag(value));
    }

    /// The correction, if the scheme has one.
    pub fn steadying(&mut self) -> Option<Steadying<'_>> {
        match &mut self.rows {
            Rows::Paper(_) => None,
            Rows::Accurate(scheme) => Some(Steadying(scheme)),
        }
    }

    /// The correction as it stands, if the scheme has one.
    pub fn frozen(&self) -> Option<Frozen<'_>> {
        let Rows::Accurate(scheme) = &self.rows else { return None };
        let Correction { lagged, pins, range, scheme, .. } = &**scheme;
        Some(Frozen { lagged, pins, range: *range, longest_step: scheme.rule.longest })
    }

    /// For each node, what it would gain for ever from controls between those of a sampled range.
    pub fn sampling_costs(&self, value: &[f64], action: &[u32]) -> Option<Vec<f64>> {
        let Rows::Accurate(scheme) = &self.rows else { return None };
        accurate::sampling_costs(scheme, value, action)
    }

    /// An action of a policy as it is listed, and whether somebody stops instead of taking it.
    pub fn split_action(&self, action: u32) -> (u32, bool) {
        let is_stopped = !self.discretisation.domain().payoffs.stops.is_empty()
            && Correction::is_stopped(action);
        (if is_stopped { Correction::unmarked(action) } else { action }, is_stopped)
    }

    /// Whether `action` is one that a policy may hold at `node`.
    pub fn is_action(&self, node: usize, action: u32) -> bool {
        let listed = self.discretisation.definition().actions();
        let (action, _) = self.split_action(action);
        match &self.rows {
            Rows::Accurate(scheme) if f64::from(action) >= listed => {
                let (holds, place) = scheme.holds_of(node);
                let is_held =
                    |hold: usize| scheme.encode(holds.action(place, hold), hold) == action;
                (0..holds.count()).any(is_held)
            }
            _ => f64::from(action) < listed,
        }
    }
}

impl Steadying<'_> {
    /// Keeps the value within this range from now on.
    pub fn limit(&mut self, range: [f64; 2]) {
        self.0.limit(range);
    }

    /// Sets these pins, which are none or one per node.
    pub fn pin(&mut self, pins: Vec<Pin>) {
        self.0.pins = if pins.iter().all(|&pin| pin == Pin::Free) { Vec::new() } else { pins };
    }

    /// Pins the nodes at which the policy meets an end of the range, and takes the marks of that from
    /// its actions. What is left is a plain minimum, which every method can solve.
    pub fn freeze(&mut self, action: &mut [u32]) {
        let mut pins = std::mem::take(&mut self.0.pins);
        pins.resize(action.len().max(pins.len()), Pin::Free);
        for (pin, action) in pins.iter_mut().zip(action) {
            *pin = if *pin == Pin::Free { Correction::mark_of(*action) } else { *pin };
            *action = if Correction::is_stopped(*action) {
                *action
            } else {
                Correction::unmarked(*action)
            };
        }
        self.pin(pins);
        self.0.settling = false;
    }

    /// The least and the greatest value that the costs allow, as far as this process can see.
    pub fn allowed_range(&self, value: &[f64], action: &[u32], control: &[f64]) -> [f64; 2] {
        allowed_range(&self.0.scheme, value, PolicyView { action, control })
    }

    /// Λ and c of a policy, without the correction and the pins.
    pub fn plain_system(&self, action: &[u32], control: &[f64]) -> (CsMatI<f64, u32>, Vec<f64>) {
        let mut transition = CsMatI::zero((0, 0));
        let mut cost = Vec::new();
        let rows = || AccurateRows::new(self.0, Reading::Plain);
        assemble(
            &self.0.scheme.domain,
            rows,
            PolicyView { action, control },
            None,
            &mut transition,
            &mut cost,
        );
        (transition, cost)
    }
}
