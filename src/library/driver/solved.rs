//! What the driver has when a nest of grids is solved.

use downwind_grid::Operator;
use downwind_solver::iterate::Outcome;

use super::estimate::Estimate;

/// The finest grid of a nest, solved.
pub(super) struct Solved {
    pub operator: Operator,
    pub value: Vec<f64>,
    pub outcome: Outcome,
    pub estimate: Option<Estimate>,
    pub passes: Option<Passes>,
    pub resumed: bool,
}

/// How the passes on one grid went.
#[derive(Clone, Copy)]
pub(super) struct Passes {
    pub count: usize,
    /// If they did not settle: the mean change of the value in the best of them, which was kept.
    pub unsettled: Option<f64>,
}
