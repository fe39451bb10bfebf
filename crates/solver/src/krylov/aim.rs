//! What one cycle of an iteration is to do.

/// When a cycle ends, and who is told of its steps.
#[derive(Clone, Copy)]
pub(crate) struct Aim<'a> {
    /// The sup norm of the residual at which to stop.
    pub goal: f64,
    /// The most products with the matrix.
    pub most: usize,
    /// Is given that norm after each of them.
    pub note: &'a dyn Fn(f64),
}
