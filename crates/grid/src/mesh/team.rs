//! The processes that share a grid.

use std::ops::Range;

use crate::problem::{Error, Grid};

/// The processes that share a grid, as one of them sees it. The defaults are those of a process
/// that works alone. All must make the same calls in the same order.
pub trait Team: Send + Sync {
    /// The box of nodes that this process owns, or none if the grid is too small to share.
    fn share(&self, grid: &Grid) -> Option<Vec<Range<usize>>> {
        Some(grid.axes().iter().map(|axis| 0..axis.nodes).collect())
    }

    /// The largest `x` of any process.
    fn largest(&self, x: f64) -> f64 {
        x
    }

    /// An error on every process if there is one on any.
    fn agree(&self, fault: Option<Error>) -> Result<(), Error> {
        fault.map_or(Ok(()), Err)
    }
}

impl Team for () {}

impl dyn Team + '_ {
    /// `result`, unless any process has failed.
    pub(crate) fn agreed<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.agree(result.as_ref().err().cloned())?;
        result
    }
}
