//! What the driver needs from the processes that share a solve.

use downwind_grid::{Mesh, Team};
use downwind_solver::Error;

/// The processes of a solve. The defaults are those of one that works alone. All must make the
/// same calls in the same order.
pub(crate) trait Cluster: Team {
    fn ranks(&self) -> usize {
        1
    }

    fn rank(&self) -> usize {
        0
    }

    /// Replaces each entry by its sum over all processes.
    fn sum_each(&self, _entries: &mut [f64]) {}

    /// An error on every process if there is one on any.
    fn all_succeed(&self, result: Result<(), Error>) -> Result<(), Error> {
        result
    }

    /// Makes `mesh` the one whose values are exchanged and whose systems are solved.
    fn connect(&self, _scheme: &Mesh) -> Result<(), Error> {
        Ok(())
    }

    /// Refreshes the halo of `value`.
    fn exchange(&self, _value: &mut [f64]) {}
}

impl Cluster for () {}

impl dyn Cluster + '_ {
    /// Whether this process speaks, and writes what is written once.
    pub fn leads(&self) -> bool {
        self.rank() == 0
    }

    /// The sum of `x` over all processes.
    pub fn sum(&self, x: f64) -> f64 {
        let mut sum = [x];
        self.sum_each(&mut sum);
        sum[0]
    }

    /// `result`, unless any process has failed.
    pub fn together<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.all_succeed(result.as_ref().map(|_| ()).map_err(Error::clone))?;
        result
    }
}
