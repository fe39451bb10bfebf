//! The one trait that every way to evaluate a policy implements.

use crate::error::Error;
use crate::system::System;

/// A way to solve (I − γΛ) V = c.
///
/// One evaluator sees a sequence of systems, of any sizes, and may keep what it learns from one
/// for the next. It is never trusted: the caller measures the residual of what it returns.
pub trait Evaluator: Send {
    /// Its name in reports.
    fn name(&self) -> &str;

    /// Moves `value`, which holds a first guess, to within [`System::tolerance`] of solving
    /// `system`, or as near as it can get.
    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error>;
}

/// What an evaluator did.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// Sweeps or GMRES steps. A direct solve counts as one.
    pub iterations: usize,
    /// Entries in the factors that it holds.
    pub fill: usize,
    /// Bytes of working memory that it holds.
    pub bytes: usize,
}

impl Evaluation {
    /// The record of a solve that took this many iterations.
    pub fn with_iterations(iterations: usize) -> Self {
        Self { iterations, ..Self::default() }
    }
}
