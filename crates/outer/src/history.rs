//! The records of a solve's iterations.

use downwind_solver::iterate::{Iteration, timed};

/// They also hold the time of the work that is done between two iterations.
#[derive(Clone, Default)]
pub struct History {
    /// One for each iteration, coarse grids first.
    pub records: Vec<Iteration>,
    /// For each of those, the residuals of its inner iterations. It is empty unless they are traced.
    pub inner_residuals: Vec<Vec<f64>>,
    /// The steps of the correction on the finest grid whose system the evaluator did not solve.
    pub unsolved_passes: usize,
    /// The times that the next iteration is to be charged with.
    pending: Iteration,
}

impl History {
    /// Runs an improvement outside any stage, and charges the next iteration with its time.
    pub(crate) fn improving<T>(&mut self, work: impl FnOnce() -> T) -> T {
        timed(&mut self.pending.improve_seconds, work)
    }

    /// The same for work that makes a discrete problem or its start: a coarser grid, a step in time, or a prolongation.
    pub fn assembling<T>(&mut self, work: impl FnOnce() -> T) -> T {
        timed(&mut self.pending.assemble_seconds, work)
    }

    pub(crate) fn push(
        &mut self,
        mut record: Iteration,
        level: usize,
        residuals: Option<Vec<f64>>,
    ) -> &Iteration {
        let pending = std::mem::take(&mut self.pending);
        record.level = level;
        record.improve_seconds += pending.improve_seconds;
        record.assemble_seconds += pending.assemble_seconds;
        self.inner_residuals.extend(residuals);
        self.records.push(record);
        &self.records[self.records.len() - 1]
    }

    pub(crate) fn on_finest(&self) -> impl Iterator<Item = &Iteration> {
        self.records.iter().filter(|record| record.level == 0)
    }

    /// Makes one record of all from the `first` on, as for a step in time.
    pub(crate) fn sum_up_since(&mut self, first: usize, level: usize, states: usize) {
        let mut sum = Iteration::default();
        sum.states = states;
        for record in self.records.drain(first..) {
            sum.bellman_residual = record.bellman_residual;
            sum.changed_controls += record.changed_controls;
            sum.inner_iterations += record.inner_iterations;
            sum.route = sum.route.or(record.route);
            sum.fill = sum.fill.max(record.fill);
            sum.memory_bytes = sum.memory_bytes.max(record.memory_bytes);
            sum.improve_seconds += record.improve_seconds;
            sum.assemble_seconds += record.assemble_seconds;
            sum.evaluate_seconds += record.evaluate_seconds;
        }
        let is_traced = !self.inner_residuals.is_empty();
        let residuals = is_traced.then(|| self.inner_residuals.split_off(first).concat());
        self.push(sum, level, residuals);
    }
}
