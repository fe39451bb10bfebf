//! The trait by which the schemes call f, g and σ.

use super::frame::Frame;
use super::layout::Layout;

/// The functions f, g and σ. A control here is followed by the disturbance, if there is one.
pub trait Model: Send + Sync {
    /// The columns that it uses.
    fn layout(&self) -> &Layout;

    /// The same functions for points anywhere, if this model has terms of its own for grid lines. The
    /// first state columns of that one are the coordinates, and it keeps no drift apart. If a control
    /// is continuous, its first terms of the control are the components, and the rest are constants.
    fn between_nodes(&self) -> Option<&dyn Model> {
        None
    }

    /// Computes the terms that depend on coordinate `x` of `axis` alone.
    fn axis_terms(&self, _axis: usize, x: f64, terms: &mut [f64]) {
        terms[0] = x;
    }

    /// Computes the terms that depend on the control alone.
    fn control_terms(&self, control: &[f64], terms: &mut [f64]) {
        terms.copy_from_slice(control);
    }

    /// Computes the state columns that are not terms of an axis.
    fn at_states(&self, _frame: &mut Frame) {}

    /// Computes the mixed columns.
    fn at_controls(&self, frame: &mut Frame);
}
