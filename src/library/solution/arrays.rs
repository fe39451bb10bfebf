//! The arrays of a solution, and its value and control at any point.

use std::sync::Arc;

use downwind_grid::{Decision, Feedback, HELD, Operator};
use downwind_solver::{Error, Matrix, Policy};
use ndarray::{ArrayD, ArrayViewD};

use crate::library::problem::Problem;
use crate::library::report::Report;

/// The value and the policy of a [`Problem`].
#[derive(Clone)]
pub struct Solution {
    pub(crate) problem: Problem,
    pub(crate) operator: Arc<Operator>,
    /// In the user's sign.
    pub(crate) value: Vec<f64>,
    /// The value as feet see it, where that differs.
    seen: Option<Vec<f64>>,
    pub(crate) grid_error: Option<Vec<f64>>,
    pub(crate) policy: Policy,
    pub(crate) report: Report,
}

impl Solution {
    /// From the operator's value, which is a cost.
    pub(crate) fn new(
        problem: Problem,
        operator: Arc<Operator>,
        cost: Vec<f64>,
        policy: Policy,
        report: Report,
    ) -> Self {
        let mut seen = operator.steering_value(&cost);
        let value = if problem.definition.sign() < 0.0 {
            seen.insert(cost).iter().map(|c| 0.0 - c).collect()
        } else {
            cost
        };
        Self { problem, operator, value, seen, grid_error: None, policy, report }
    }

    /// What the solve did, and its error bound.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The value at the nodes, shaped as the grid. For minimum time it is the Kruzkov value 1 − e^(−λT).
    pub fn value(&self) -> ArrayViewD<'_, f64> {
        ArrayViewD::from_shape(self.operator.grid().shape(), &self.value)
            .expect("there is one value per node")
    }

    /// The estimated distance from the true value at each node, if there is an estimate. For minimum
    /// time it is in time, and NaN where the time is infinite.
    pub fn grid_error(&self) -> Option<ArrayViewD<'_, f64>> {
        let shaped = |errors| ArrayViewD::from_shape(self.operator.grid().shape(), errors);
        Some(shaped(self.grid_error.as_deref()?).expect("there is one estimate per node"))
    }

    /// For minimum time: the time at the nodes, infinite where the target cannot be reached.
    pub fn time(&self) -> Option<ArrayD<f64>> {
        self.problem
            .definition
            .is_minimum_time()
            .then(|| self.value().mapv(|value| self.time_of(value)))
    }

    /// For a finite set of controls: the index of the control at each node, or −1 where the node is
    /// held at a value.
    pub fn policy(&self) -> Option<ArrayD<i64>> {
        self.control_indices().map(|indices| self.shaped(indices, None))
    }

    /// The components of the control at each node, along a last axis. They are NaN at held nodes.
    pub fn control(&self) -> ArrayD<f64> {
        let own = 0..self.problem.definition.controls.names().len();
        self.shaped(self.components(own.clone()), Some(own.len()))
    }

    /// In a game: the components of the opponent's best reply, as in [`control`](Self::control).
    pub fn disturbance(&self) -> Option<ArrayD<f64>> {
        let definition = &self.problem.definition;
        let own = definition.controls.names().len()..definition.action_names().len();
        definition.is_game().then(|| self.shaped(self.components(own.clone()), Some(own.len())))
    }

    /// The value at any point of the box, by interpolation.
    pub fn value_at(&self, point: &[f64]) -> Result<f64, Error> {
        self.problem.definition.check_point("the point", point).map_err(Error::input)?;
        let sign = self.problem.definition.sign();
        let cost = if sign < 0.0 { self.cost_to_go() } else { &self.value };
        Ok(sign * self.operator.interpolate(cost, point) + 0.0)
    }

    /// For minimum time: the time from any point of the box.
    pub fn time_at(&self, point: &[f64]) -> Result<f64, Error> {
        if !self.problem.definition.is_minimum_time() {
            return Err(Error::input("only a problem with `reach` has a time"));
        }
        self.value_at(point).map(|value| self.time_of(value))
    }

    /// The best control at any point of the box: the argmin of one step of the scheme from there.
    pub fn control_at(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        self.problem.definition.check_point("the point", point).map_err(Error::input)?;
        let mut action =
            self.decide(&mut self.operator.feedback(), self.cost_to_go(), point)?.action;
        action.truncate(self.problem.definition.controls.names().len());
        Ok(action)
    }

    /// Λ and c of the policy, so that (I − γΛ) V = c with the report's γ and the value in C order.
    pub fn system(&self) -> (Matrix, Vec<f64>) {
        let mut transition = Matrix::zero((0, 0));
        let mut cost = Vec::new();
        self.operator.assemble(
            &self.policy.action,
            &self.policy.control,
            None,
            &mut transition,
            &mut cost,
        );
        cost.iter_mut().for_each(|c| *c *= self.problem.definition.sign());
        (transition, cost)
    }

    /// The value as feet see it, which is a cost.
    pub(crate) fn cost_to_go(&self) -> &[f64] {
        self.seen.as_ref().unwrap_or(&self.value)
    }

    pub(crate) fn time_of(&self, value: f64) -> f64 {
        kruzkov_time(value, self.operator.discount(), self.report.error_bound)
    }

    pub(crate) fn control_indices(&self) -> Option<Vec<i64>> {
        let definition = &self.problem.definition;
        let replies = definition.disturbances.size() as i64;
        // The accurate scheme counts on past the controls, for its longer holds.
        let controls = definition.controls.size() as i64;
        let index = |&action: &u32| {
            if action == HELD { -1 } else { i64::from(action) / replies % controls }
        };
        (!definition.controls.is_continuous())
            .then(|| self.policy.action.iter().map(index).collect())
    }

    /// These components of each node's action, node after node.
    pub(crate) fn components(&self, wanted: std::ops::Range<usize>) -> Vec<f64> {
        let definition = &self.problem.definition;
        let mut all = vec![0.0; definition.action_names().len()];
        let width = all.len();
        let mut written = None;
        let mut out = Vec::with_capacity(wanted.len() * self.value.len());
        for (node, &action) in self.policy.action.iter().enumerate() {
            match action {
                HELD => all.fill(f64::NAN),
                _ if definition.controls.is_continuous() => {
                    all.copy_from_slice(&self.policy.control[node * width..][..width])
                }
                _ if written != Some(action) => definition.write_action(action as usize, &mut all),
                _ => {}
            }
            written = Some(action);
            out.extend_from_slice(&all[wanted.clone()]);
        }
        out
    }

    pub(super) fn decide(
        &self,
        feedback: &mut Feedback,
        value: &[f64],
        point: &[f64],
    ) -> Result<Decision, Error> {
        let refusal = || {
            Error::input(format!(
                "no control is allowed at {}, or the model is NaN there",
                self.operator.grid().describe(point)
            ))
        };
        feedback.decide(value, point).ok_or_else(refusal)
    }

    fn shaped<T>(&self, entries: Vec<T>, components: Option<usize>) -> ArrayD<T> {
        let shape: Vec<usize> =
            self.operator.grid().shape().into_iter().chain(components).collect();
        ArrayD::from_shape_vec(shape, entries).expect("there are as many entries at each node")
    }
}

/// The time of a Kruzkov value with this error. One that cannot be told from 1 has no finite time.
pub(crate) fn kruzkov_time(value: f64, discount: f64, error: f64) -> f64 {
    if 1.0 - value > error.clamp(1e-13, 1e-8) {
        0.0 - (-value.max(0.0)).ln_1p() / discount
    } else {
        f64::INFINITY
    }
}
