//! The arrays of a solution.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use downwind_grid::{HELD, Operator, Units, kruzkov_time};
use downwind_outer::Levels;
use downwind_solver::{Matrix, Policy};
use ndarray::{ArrayD, ArrayViewD};
use sprs::CsVecViewI;

use crate::library::problem::Problem;
use crate::library::report::Report;

/// The value and the policy of a [`Problem`].
#[derive(Clone)]
pub struct Solution {
    pub(crate) problem: Problem,
    pub(crate) operator: Arc<Operator>,
    /// In the user's units.
    pub(crate) value: Vec<f64>,
    /// In the scheme's, where those differ.
    cost: Option<Vec<f64>>,
    /// For each node, whether it is shown as a failure although its cost is not quite that. Empty if none is.
    pub(crate) lost: Vec<bool>,
    /// The part of each cost that is a blurred charge for failure, and is left out of the value. Empty if none is.
    pub(super) charges: Vec<f64>,
    /// Whether an earlier release solved it, whose correction was a part of the costs.
    pub(crate) has_paid_correction: bool,
    /// The value at each of the report's times, one after another.
    pub(crate) snapshots: Vec<f64>,
    /// With a horizon: the cost that the feedback steers by at later times, once it is known.
    pub(crate) levels: OnceLock<Arc<Levels>>,
    pub(crate) grid_error: Option<Vec<f64>>,
    /// What each node does in its step.
    pub(crate) policy: Policy,
    /// The control at each node itself, where that is not the step's.
    pub(crate) controls: Option<Vec<f64>>,
    pub(crate) control_error: Option<Vec<f64>>,
    pub(crate) report: Report,
}

impl Solution {
    /// From the operator's value, which is a cost.
    pub(crate) fn new(
        problem: Problem,
        operator: Arc<Operator>,
        cost: Vec<f64>,
        mut lost: Vec<bool>,
        policy: Policy,
        report: Report,
    ) -> Self {
        let units = operator.discretisation().definition().units();
        lost.truncate(if lost.contains(&true) { lost.len() } else { 0 });
        let shown = |(node, &own): (usize, &f64)| {
            units.to_user(if lost.get(node) == Some(&true) { units.failure() } else { own })
        };
        let value: Vec<f64> = cost.iter().enumerate().map(shown).collect();
        let cost = (cost != value).then_some(cost);
        Self {
            problem,
            operator,
            value,
            cost,
            lost,
            charges: Vec::new(),
            has_paid_correction: false,
            snapshots: Vec::new(),
            levels: OnceLock::new(),
            grid_error: None,
            policy,
            controls: None,
            control_error: None,
            report,
        }
    }

    /// Takes these `charges` out of the value.
    pub(crate) fn leave_out(&mut self, charges: Vec<f64>) {
        if charges.iter().any(|&own| own != 0.0) {
            let sign = self.problem.definition.sign();
            self.cost = Some(self.cost().into());
            self.value.iter_mut().zip(&charges).for_each(|(own, charge)| *own -= sign * charge);
            self.charges = charges;
        }
    }

    /// What the scheme's value stands for.
    pub(crate) fn units(&self) -> Units {
        self.operator.discretisation().definition().units()
    }

    /// The scheme's value.
    pub(crate) fn cost(&self) -> &[f64] {
        self.cost.as_ref().unwrap_or(&self.value)
    }

    pub(crate) fn is_lost(&self, node: usize) -> bool {
        self.lost.get(node) == Some(&true)
    }

    /// What the solve did, and its error bound.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The value at the nodes, shaped as the grid. For minimum time it is the Kruzkov value 1 − e^(−λT).
    pub fn value(&self) -> ArrayViewD<'_, f64> {
        ArrayViewD::from_shape(self.operator.discretisation().grid().shape(), &self.value)
            .expect("there is one value per node")
    }

    /// The estimated distance from the true value at each node, if there is an estimate. For minimum
    /// time it is in time, and NaN where the time is infinite.
    pub fn grid_error(&self) -> Option<ArrayViewD<'_, f64>> {
        self.nodal(&self.grid_error)
    }

    /// The estimated distance from the true control at each node, if there is an estimate. It is NaN at held nodes.
    pub fn control_error(&self) -> Option<ArrayViewD<'_, f64>> {
        self.nodal(&self.control_error)
    }

    fn nodal<'a>(&self, errors: &'a Option<Vec<f64>>) -> Option<ArrayViewD<'a, f64>> {
        let shape = self.operator.discretisation().grid().shape();
        Some(
            ArrayViewD::from_shape(shape, errors.as_deref()?)
                .expect("there is one estimate per node"),
        )
    }

    /// For minimum time: the time at the nodes, infinite where the target cannot be reached.
    pub fn time(&self) -> Option<ArrayD<f64>> {
        self.problem
            .definition
            .is_minimum_time()
            .then(|| self.value().mapv(|value| self.time_of(value)))
    }

    /// With [`Options::snapshots`](crate::Options::snapshots): the value at each of the report's `snapshot_times`,
    /// along a first axis.
    pub fn snapshots(&self) -> Option<ArrayViewD<'_, f64>> {
        let count = Some(self.report.snapshot_times.len()).filter(|&count| count > 0)?;
        let shape = [vec![count], self.operator.discretisation().grid().shape()].concat();
        Some(
            ArrayViewD::from_shape(shape, &self.snapshots)
                .expect("each snapshot has one value per node"),
        )
    }

    /// Where one may stop: whether that is best at each node.
    pub fn stopped(&self) -> Option<ArrayD<bool>> {
        let stops = |(&action, value): (&u32, &f64)| {
            self.operator.split_action(action).1 && value.is_finite()
        };
        self.problem.definition.clauses.stop.as_ref().map(|_| {
            self.shaped(self.policy.action.iter().zip(&self.value).map(stops).collect(), None)
        })
    }

    pub(super) fn safe_top(&self) -> Option<f64> {
        if let Units::Margin { top } = self.units() { Some(top) } else { None }
    }

    /// For safety: whether the condition can be kept from each node.
    pub fn safe(&self) -> Option<ArrayD<bool>> {
        let top = self.safe_top()?;
        Some(self.value().mapv(|margin| margin >= -1e-12 * top.abs()))
    }

    /// For a finite set of controls: the index of the control at each node, or −1 where the node is
    /// held at a value or stops.
    pub fn policy(&self) -> Option<ArrayD<i64>> {
        self.control_indices().map(|indices| self.shaped(indices, None))
    }

    /// The components of the control at each node, along a last axis. They are NaN at held nodes.
    pub fn control(&self) -> ArrayD<f64> {
        let own = 0..self.problem.definition.controls.names().len();
        self.shaped(self.components(own.clone()), Some(own.len()))
    }

    /// The names of those components.
    #[doc(hidden)]
    pub fn control_names(&self) -> &[String] {
        self.problem.definition.controls.names()
    }

    /// In a game: the components of the opponent's best reply, as in [`control`](Self::control).
    pub fn disturbance(&self) -> Option<ArrayD<f64>> {
        let definition = &self.problem.definition;
        let own = definition.controls.names().len()..definition.action_names().len();
        definition.is_game().then(|| self.shaped(self.components(own.clone()), Some(own.len())))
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
        let gamma = self.report.discount_factor;
        if self.has_paid_correction {
            transition.scale(self.operator.discretisation().discount_factor() / gamma);
            let onward = |row: CsVecViewI<f64, u32>| gamma * row.dot_dense(self.cost());
            cost = self
                .cost()
                .iter()
                .zip(transition.outer_iterator())
                .map(|(own, row)| own - onward(row))
                .collect();
        }
        for ((cost, row), charge) in
            cost.iter_mut().zip(transition.outer_iterator()).zip(&self.charges)
        {
            *cost -= charge - gamma * row.dot_dense(&self.charges[..]);
        }
        if !self.lost.is_empty() {
            transition = self.without_the_lost(&transition, &mut cost);
        }
        for (cost, row) in cost.iter_mut().zip(transition.outer_iterator()) {
            *cost = match self.units() {
                Units::Cost { sign, .. } => sign * *cost,
                Units::Margin { top } => {
                    top * (1.0 - gamma * row.data().iter().sum::<f64>()) - *cost
                }
                Units::Kruzkov | Units::CostAsTime { .. } => *cost,
            };
        }
        (transition, cost)
    }

    /// Λ with no way from or to a lost node. Such a node fails, and its neighbours pay what the scheme had for it.
    fn without_the_lost(&self, transition: &Matrix, cost: &mut [f64]) -> Matrix {
        let (mut offsets, mut columns, mut weights) = (vec![0], Vec::new(), Vec::new());
        for (node, row) in transition.outer_iterator().enumerate() {
            for (other, &weight) in row.iter().filter(|_| !self.is_lost(node)) {
                if self.is_lost(other) {
                    cost[node] += self.report.discount_factor * weight * self.cost()[other];
                } else {
                    columns.push(other as u32);
                    weights.push(weight);
                }
            }
            cost[node] = if self.is_lost(node) { self.units().failure() } else { cost[node] };
            offsets.push(columns.len() as u32);
        }
        Matrix::new(transition.shape(), offsets, columns, weights)
    }

    pub(crate) fn time_of(&self, value: f64) -> f64 {
        kruzkov_time(value, self.operator.discretisation().discount(), self.report.error_bound)
    }

    pub(crate) fn control_indices(&self) -> Option<Vec<i64>> {
        let definition = &self.problem.definition;
        let replies = definition.disturbances.size() as i64;
        // The accurate scheme counts on past the controls, for its longer holds.
        let controls = definition.controls.size() as i64;
        let index = |action: u32| {
            if action == HELD { -1 } else { i64::from(action) / replies % controls }
        };
        (!definition.controls.is_continuous()).then(|| {
            self.policy.action.iter().map(|&own| index(self.operator.taken(own))).collect()
        })
    }

    /// These components of each node's action, node after node.
    pub(crate) fn components(&self, wanted: Range<usize>) -> Vec<f64> {
        let Some(controls) = &self.controls else {
            return self.operator.components(&self.policy.action, &self.policy.control, wanted);
        };
        let each = controls.chunks(controls.len() / self.value.len());
        each.flat_map(|own| &own[wanted.clone()]).copied().collect()
    }

    pub(super) fn shaped<T>(&self, entries: Vec<T>, components: Option<usize>) -> ArrayD<T> {
        let shape: Vec<usize> =
            self.operator.discretisation().grid().shape().into_iter().chain(components).collect();
        ArrayD::from_shape_vec(shape, entries).expect("there are as many entries at each node")
    }
}
