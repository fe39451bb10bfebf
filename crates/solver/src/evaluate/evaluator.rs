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

    /// Whether elimination without subtraction may take its place on a user's matrix.
    #[doc(hidden)]
    fn recourse(&self) -> Recourse {
        Recourse::Never
    }
}

/// When a solve turns from its evaluator to elimination without subtraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recourse {
    /// The user has chosen an iteration, and gets it.
    Never,
    /// Where that is cheap, or the evaluator's answer cannot be shown to be good.
    AsNeeded,
    /// The evaluator is a direct one, so the work is no objection.
    Freely,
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

    /// The record of this solve and that of `other` states, which has memory of its own.
    pub(crate) fn beside(self, other: Self) -> Self {
        Self {
            iterations: self.iterations.max(other.iterations),
            fill: self.fill + other.fill,
            bytes: self.bytes + other.bytes,
        }
    }

    /// The record of this solve and a `later` one.
    pub(crate) fn then(self, later: Self) -> Self {
        Self {
            iterations: self.iterations + later.iterations,
            fill: self.fill.max(later.fill),
            bytes: self.bytes.max(later.bytes),
        }
    }
}
