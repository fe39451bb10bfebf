//! What is known of one grid once it is solved.

use downwind_grid::Operator;
use downwind_solver::Policy;
use downwind_solver::iterate::Outcome;

use crate::checkpoint::Passes;

/// One grid of a nest, solved.
pub struct Solved {
    /// Its operator, with the last correction.
    pub operator: Operator,
    /// Its value, as a cost.
    pub value: Vec<f64>,
    /// How the last iteration on it ended.
    pub outcome: Outcome,
    /// For each node, whether it is shown as a failure although the scheme gives it some chance. Empty if none is.
    pub lost: Vec<bool>,
    /// The part of each value that is a blurred charge for failure, and is not shown. It may be empty.
    pub charges: Vec<f64>,
    /// The passes of deferred correction, if there were any.
    pub passes: Option<Passes>,
    /// The distance from the true value. Only the finest grid has one.
    pub estimate: Option<Estimate>,
    /// The control of each node, where that has been worked out for an estimate.
    pub controls: Option<Vec<f64>>,
    /// Its distance from the true one. Only the finest grid has one, and only under the accurate scheme.
    pub control_error: Option<ControlError>,
    /// The time that those estimates took.
    pub estimate_seconds: f64,
    /// What each node would gain from controls between those of a sampled range.
    pub(crate) of_controls: Option<Vec<f64>>,
    /// A rate at which a least time should be solved anew. No finer grid is then solved at this one.
    pub(crate) better_rate: Option<f64>,
}

/// The estimated distance from the true value.
#[derive(Clone)]
pub struct Estimate {
    /// At each node.
    pub nodes: Vec<f64>,
    /// In the mean.
    pub mean: f64,
    /// The mean size of the value, or of the time.
    pub size: f64,
    /// The part of the mean that comes from sampling a range of controls.
    pub of_controls: f64,
    /// The order that was observed.
    pub order: Option<f64>,
}

/// The estimated distance from the true control.
#[derive(Clone)]
pub struct ControlError {
    /// At each node. It is NaN where no control is taken.
    pub nodes: Vec<f64>,
    /// In the mean.
    pub mean: f64,
}

impl Solved {
    /// The control of each node, node after node.
    pub fn node_controls(&self) -> Vec<f64> {
        let Policy { action, control, .. } = &self.outcome.policy;
        self.operator.node_controls(&self.value, action, control)
    }

    /// The value as it is shown, with failure at the nodes that are lost.
    pub fn shown(&self) -> Vec<f64> {
        let lost = self.lost.iter().chain(std::iter::repeat(&false));
        let failure = self.operator.discretisation().definition().units().failure();
        let charges = self.charges.iter().chain(std::iter::repeat(&0.0));
        let each = self.value.iter().zip(lost).zip(charges);
        each.map(|((&value, &lost), charge)| if lost { failure } else { value - charge }).collect()
    }

    /// The result of passes of correction, which has no bound on its error.
    pub(crate) fn passed(
        operator: Operator,
        value: Vec<f64>,
        policy: Policy,
        passes: Passes,
    ) -> Self {
        Self {
            passes: Some(passes),
            ..Self::new(operator, value, Outcome::exact(policy, f64::INFINITY))
        }
    }

    pub(crate) fn new(operator: Operator, value: Vec<f64>, outcome: Outcome) -> Self {
        Self {
            lost: operator.discretisation().doomed(),
            operator,
            value,
            outcome,
            charges: Vec::new(),
            passes: None,
            estimate: None,
            controls: None,
            control_error: None,
            estimate_seconds: 0.0,
            of_controls: None,
            better_rate: None,
        }
    }
}
