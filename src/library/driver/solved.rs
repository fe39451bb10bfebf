//! What the driver has when a nest of grids is solved.

use downwind_grid::Operator;
use downwind_solver::iterate::Outcome;

use super::estimate::Estimate;
use super::keeper::Passes;

/// The finest grid of a nest, solved.
pub(super) struct Solved {
    pub operator: Operator,
    pub value: Vec<f64>,
    pub outcome: Outcome,
    pub estimate: Option<Estimate>,
    pub passes: Option<Passes>,
    pub resumed: bool,
    /// With a horizon: the value at each time that was asked for, one after another.
    pub snapshots: Vec<f64>,
}
