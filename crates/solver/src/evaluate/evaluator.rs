//! The one trait that every way to evaluate a policy implements.

use super::direct::Recourse;
use crate::error::Error;
use crate::strategy::Route;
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

    /// Whether it stops after a fixed number of iterations, however far the tolerance is.
    #[doc(hidden)]
    fn is_counted(&self) -> bool {
        false
    }

    /// Whether its next system may have Λ as cells, and not in CSR storage.
    #[doc(hidden)]
    fn takes_cells(&self) -> bool {
        false
    }
}

impl<E: Evaluator + ?Sized> Evaluator for Box<E> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        (**self).evaluate(system, value)
    }

    fn recourse(&self) -> Recourse {
        (**self).recourse()
    }

    fn is_counted(&self) -> bool {
        (**self).is_counted()
    }

    fn takes_cells(&self) -> bool {
        (**self).takes_cells()
    }
}

/// What an evaluator did.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// Sweeps, or products with the matrix in a Krylov method. A direct solve counts as one.
    pub iterations: usize,
    /// Entries in the factors that it holds.
    pub fill: usize,
    /// Bytes of working memory that it holds.
    pub bytes: usize,
    /// What a built-in evaluator chose.
    pub route: Option<Route>,
    pub(crate) ending: Ending,
}

/// What an evaluator says of its own result. It guides the work, and no bound rests on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    #[default]
    Unknown,
    /// The residual met the tolerance, or came as near as rounding lets it.
    Solved,
    /// It gave up.
    Stalled,
}

impl Evaluation {
    /// The record of a solve that took this many iterations.
    pub fn with_iterations(iterations: usize) -> Self {
        Self { iterations, ..Self::default() }
    }

    /// That of a direct solve, with so many entries of so many bytes in its factors.
    pub(crate) fn direct(fill: usize, bytes: usize) -> Self {
        Self {
            iterations: 1,
            fill,
            bytes: bytes * fill,
            route: Some(Route::LU),
            ending: Ending::Solved,
        }
    }

    /// The record of this solve and that of `other` states, which has memory of its own.
    pub(crate) fn beside(self, other: Self) -> Self {
        Self {
            iterations: self.iterations.max(other.iterations),
            fill: self.fill + other.fill,
            bytes: self.bytes + other.bytes,
            route: match (self.route, other.route) {
                (Some(own), Some(other)) if own != other => Some(Route::AUTO),
                (own, other) => own.or(other),
            },
            ending: if other.ending == Ending::Stalled { other.ending } else { self.ending },
        }
    }

    /// The record of this solve and a `later` one.
    pub(crate) fn then(self, later: Self) -> Self {
        Self {
            iterations: self.iterations + later.iterations,
            fill: self.fill.max(later.fill),
            bytes: self.bytes.max(later.bytes),
            route: match (self.route, later.route) {
                (Some(own), Some(later)) => Some(own.then(later)),
                (own, later) => own.or(later),
            },
            ending: later.ending,
        }
    }
}
