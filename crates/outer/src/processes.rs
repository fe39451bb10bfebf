//! What the outer iteration needs from the processes that share a solve.

use downwind_grid::{Mesh, Team};
use downwind_solver::Error;
use rayon::prelude::*;

/// The processes of a solve. The defaults are those of one that works alone. All must make the
/// same calls in the same order.
pub trait Processes: Team {
    /// Their number.
    fn ranks(&self) -> usize {
        1
    }

    /// Replaces each entry by its sum over all processes.
    fn sum_each(&self, _entries: &mut [f64]) {}

    /// Makes `mesh` the one whose values are exchanged and whose systems are solved.
    fn connect(&self, _mesh: &Mesh) -> Result<(), Error> {
        Ok(())
    }

    /// Refreshes the halo of `value`.
    fn exchange(&self, _value: &mut [f64]) {}

    /// The sum of `x` over all processes.
    fn sum(&self, x: f64) -> f64 {
        let mut sum = [x];
        self.sum_each(&mut sum);
        sum[0]
    }
}

impl Processes for () {}

/// The nodes of one task.
pub(crate) const TASK: usize = 4096;

impl dyn Processes + '_ {
    /// The mean of the numbers that are finite at the nodes of all processes.
    pub(crate) fn mean(&self, mesh: &Mesh, number: impl Fn(usize) -> f64 + Sync) -> f64 {
        let is_alone = self.ranks() == 1;
        let of_task = |first: usize| {
            let nodes =
                (first..mesh.len().min(first + TASK)).filter(|&node| is_alone || mesh.owns(node));
            nodes
                .map(&number)
                .filter(|x| x.is_finite())
                .fold([0.0; 2], |[sum, count], x| [sum + x, count + 1.0])
        };
        let tasks: Vec<[f64; 2]> =
            (0..mesh.len()).into_par_iter().step_by(TASK).map(of_task).collect();
        let mut sums = [0, 1].map(|k| tasks.iter().map(|sums| sums[k]).sum());
        self.sum_each(&mut sums);
        sums[0] / sums[1].max(1.0)
    }

    /// Their mean distance from that mean.
    pub(crate) fn spread(&self, mesh: &Mesh, number: impl Fn(usize) -> f64 + Sync) -> f64 {
        let mean = self.mean(mesh, &number);
        self.mean(mesh, |node| (number(node) - mean).abs())
    }
}
