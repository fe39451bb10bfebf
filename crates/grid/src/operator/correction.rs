//! The part of the accurate scheme that is taken from a value, as the driver sets it and the store keeps it.

use sprs::CsMatI;

use super::whole::{Operator, Scheme};
use crate::improve::{Effort, accurate};
use crate::scheme::{Accurate, AccurateRows, Pin, PolicyView, Reading, allowed_range, assemble};

/// The deferred correction of an operator, with its shortlists and its pins.
pub struct Correction<'a>(&'a mut Accurate);

/// All that a correction can be made again from.
pub struct Frozen<'a> {
    /// The value that it was taken from.
    pub basis: &'a [f64],
    /// One per node, or none if all are free.
    pub pins: &'a [Pin],
    /// The least and the greatest value that the costs allow.
    pub range: [f64; 2],
    /// The cap on the steps.
    pub longest_step: f64,
}

impl Operator {
    /// The correction, if the scheme has one.
    pub fn correction(&mut self) -> Option<Correction<'_>> {
        match &mut self.scheme {
            Scheme::Paper(_) => None,
            Scheme::Accurate(scheme) => Some(Correction(scheme)),
        }
    }

    /// The correction as it stands, if the scheme has one.
    pub fn frozen(&self) -> Option<Frozen<'_>> {
        let Scheme::Accurate(scheme) = &self.scheme else { return None };
        let Accurate { basis, pins, range, course, .. } = &**scheme;
        Some(Frozen { basis, pins, range: *range, longest_step: course.pace.longest })
    }

    /// For each node, what it would gain for ever from controls between those of a sampled range.
    pub fn sampling_costs(&self, value: &[f64], action: &[u32]) -> Option<Vec<f64>> {
        let Scheme::Accurate(scheme) = &self.scheme else { return None };
        accurate::sampling_costs(scheme, value, action)
    }

    /// An action of a policy as it is listed, and whether somebody stops instead of taking it.
    pub fn split_action(&self, action: u32) -> (u32, bool) {
        let is_stopped = !self.domain().payoffs.stops.is_empty() && Accurate::is_stopped(action);
        (if is_stopped { Accurate::unmarked(action) } else { action }, is_stopped)
    }

    /// Whether `action` is one that a policy may hold at `node`.
    pub fn is_action(&self, node: usize, action: u32) -> bool {
        let listed = self.definition().actions();
        let (action, _) = self.split_action(action);
        match &self.scheme {
            Scheme::Accurate(scheme) if f64::from(action) >= listed => {
                let (holds, place) = scheme.holds_of(node);
                let is_held =
                    |hold: usize| scheme.encode(holds.action(place, hold), hold) == action;
                (0..holds.count()).any(is_held)
            }
            _ => f64::from(action) < listed,
        }
    }
}

impl Correction<'_> {
    /// Takes the correction and the shortlists from `basis`, and frees all pins. On the way it
    /// improves at `basis`, as [`Operator::improve`] does but with this `effort`.
    pub fn rebase(
        &mut self,
        basis: &[f64],
        effort: Effort,
        next: &mut [f64],
        action: &mut Vec<u32>,
        control: &mut Vec<f64>,
    ) {
        self.0.exacting = effort == Effort::Full;
        self.0.settling = true;
        accurate::rebase(self.0, basis, effort, next, action, control);
    }

    /// Lets no step last longer than this from now on, or than its pace allows anyway.
    pub fn cap_steps(&mut self, longest: f64) {
        self.0.course.pace.cap(longest);
    }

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
            *pin = if *pin == Pin::Free { Accurate::mark_of(*action) } else { *pin };
            *action =
                if Accurate::is_stopped(*action) { *action } else { Accurate::unmarked(*action) };
        }
        self.pin(pins);
        self.0.settling = false;
    }

    /// The least and the greatest value that the costs allow, as far as this process can see.
    pub fn allowed_range(&self, value: &[f64], action: &[u32], control: &[f64]) -> [f64; 2] {
        allowed_range(&self.0.course, value, PolicyView { action, control })
    }

    /// Λ and c of a policy, without the correction and the pins.
    pub fn plain_system(&self, action: &[u32], control: &[f64]) -> (CsMatI<f64, u32>, Vec<f64>) {
        let mut transition = CsMatI::zero((0, 0));
        let mut cost = Vec::new();
        let rows = || AccurateRows::new(self.0, Reading::Plain);
        assemble(
            &self.0.course.domain,
            rows,
            PolicyView { action, control },
            None,
            &mut transition,
            &mut cost,
        );
        (transition, cost)
    }
}
