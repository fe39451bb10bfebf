//! The part of the accurate scheme that is taken from a value.

use super::whole::{Operator, Rows};
use crate::improve::{Effort, Trail, accurate, periods};
use crate::scheme::Action;

/// T(V), and the argmin.
#[derive(Clone, Default)]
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
    /// is sought with this `effort` and to a few digits, as a pass needs it.
    pub fn corrected(self, lagged: &[f64], effort: Effort) -> (Self, Improvement) {
        self.lagging(lagged, effort, false)
    }

    /// The same for an equation that is to be solved exactly.
    pub fn frozen(self, lagged: &[f64]) -> (Self, Improvement) {
        let effort = if self.has_one_line() { Effort::Near } else { Effort::Full };
        self.lagging(lagged, effort, true)
    }

    /// Whether its improvements leave a part of the controls to [`improve_fully`](Self::improve_fully).
    pub fn has_full_search(&self) -> bool {
        matches!(&self.rows, Rows::Accurate(own) if own.is_frozen) && self.has_one_line()
    }

    /// One continuous control can be searched through, so that is done at the very solution. With several, each
    /// further search would find a little more somewhere, so there is only one, at the lagged iterate.
    fn has_one_line(&self) -> bool {
        self.discretisation.definition().controls.free_components().len() == 1
    }

    /// Betters an improvement that has just been made, by a search of every basin of the continuous controls. It leaves
    /// out the nodes around which the value has hardly moved since the last such search, which has left this `trail`.
    pub fn improve_fully(
        &self,
        value: &[f64],
        next: &mut [f64],
        (action, control): (&mut Vec<u32>, &mut Vec<f64>),
        trail: &mut Trail,
    ) {
        if let Rows::Accurate(own) = &self.rows {
            accurate::improve_fully(own, value, (next, action, control), trail);
        }
    }

    fn lagging(mut self, lagged: &[f64], effort: Effort, is_frozen: bool) -> (Self, Improvement) {
        let mut found = Improvement { next: vec![0.0; lagged.len()], ..Improvement::default() };
        let Improvement { next, action, control } = &mut found;
        match &mut self.rows {
            Rows::Paper(_) => self.improve(lagged, next, action, control),
            Rows::Accurate(correction) => {
                (correction.exacting, correction.is_frozen) = (is_frozen, is_frozen);
                accurate::correct(correction, lagged, effort, (next, action, control));
            }
            Rows::Periods(outlook) => {
                outlook.lag(lagged);
                let effort = if is_frozen { Effort::Full } else { effort };
                periods::improve(outlook, lagged, (next, action, control), (effort, is_frozen));
                outlook.controls.clone_from(control);
            }
            Rows::Travel(course) => course.correct(lagged, (next, action, control)),
        }
        (self, found)
    }

    /// The same, with its searches to begin at these continuous controls, wherever they belong to the set.
    #[must_use]
    pub fn starting_from(mut self, mut control: Vec<f64>) -> Self {
        let controls = &self.discretisation.definition().controls;
        if controls.is_continuous() {
            for own in control.chunks_mut(controls.names().len()) {
                let mut value = [own.iter().sum::<f64>()];
                controls.rule_out(own, &mut value);
                if !value[0].is_finite() {
                    controls.write(0, own);
                }
            }
            match &mut self.rows {
                Rows::Paper(_) | Rows::Travel(_) => {}
                Rows::Accurate(correction) => correction.controls = control,
                Rows::Periods(outlook) => outlook.controls = control,
            }
        }
        self
    }

    /// The same, with the `ways` in which a march has found the paths to leave the nodes. They give those their controls.
    #[must_use]
    pub fn heading(mut self, ways: Vec<f64>) -> Self {
        if let Rows::Travel(course) = &mut self.rows {
            course.ways = ways.into();
        }
        self
    }

    /// The same with the correction paid, and not moved, where the floor is near this `bottom` of the value. Weight
    /// that goes to a floor holds the value there, so such an operator is a better guide to the next lagged iterate.
    #[must_use]
    pub fn paying_near(mut self, bottom: Option<f64>) -> Self {
        if let Rows::Accurate(correction) = &mut self.rows {
            correction.interpolant.bottom = bottom;
        }
        self
    }

    /// Takes the correction from `value`, as the feedback needs it.
    pub fn steer_by(&mut self, value: &[f64]) {
        match &mut self.rows {
            Rows::Paper(_) | Rows::Travel(_) => {}
            Rows::Accurate(correction) => correction.lag(value),
            Rows::Periods(outlook) => outlook.lag(value),
        }
    }

    /// The value that the correction was taken from, if the scheme has one.
    pub fn lagged(&self) -> Option<&[f64]> {
        match &self.rows {
            Rows::Paper(_) => None,
            Rows::Accurate(correction) => Some(&correction.interpolant.lagged),
            Rows::Periods(outlook) => Some(&outlook.lagged),
            Rows::Travel(course) => Some(&course.lagged),
        }
    }

    /// For each node, what it would gain for ever from controls between those of a sampled range.
    pub fn sampling_costs(&self, value: &[f64], action: &[u32]) -> Option<Vec<f64>> {
        let Rows::Accurate(scheme) = &self.rows else { return None };
        accurate::sampling_costs(scheme, value, action)
    }

    /// An action of a policy as it is listed, and whether somebody stops instead of taking it.
    pub fn split_action(&self, action: u32) -> (u32, bool) {
        if self.discretisation.domain().payoffs.stops.is_empty() {
            (action, false)
        } else {
            Action::split(action)
        }
    }

    /// Whether `action` is one that a policy may hold at `node`.
    pub fn is_action(&self, node: usize, action: u32) -> bool {
        let listed = self.discretisation.definition().actions();
        let (action, _) = self.split_action(action);
        match &self.rows {
            Rows::Accurate(scheme) if f64::from(action) >= listed => {
                let (holds, place) = scheme.holds_of(node);
                let is_held =
                    |hold: usize| scheme.scheme.held(holds.action(place, hold), hold) == action;
                (0..holds.count()).any(is_held)
            }
            Rows::Travel(_) => false,
            _ => f64::from(action) < listed,
        }
    }
}
