//! The error of sampling a range of controls, which one more linear solve reads off a policy.

use downwind_grid::Operator;
use downwind_solver::evaluate::Auto;
use downwind_solver::{Error, Matrix, Policy, System};

use crate::runner::Runner;

impl Runner<'_> {
    /// For each node, by how much its value would fall if the sampled ranges of controls were whole.
    pub(crate) fn sampling_errors(
        &mut self,
        operator: &Operator,
        value: &[f64],
        policy: &Policy,
    ) -> Result<Option<Vec<f64>>, Error> {
        let Some(mut gains) = operator.sampling_costs(value, &policy.action) else {
            return Ok(None);
        };
        let gamma = operator.discretisation().discount_factor();
        let mut transition = Matrix::zero((0, 0));
        let mut cost = Vec::new();
        operator.assemble(&policy.action, &policy.control, None, &mut transition, &mut cost);
        // Each step has its share of the gain for ever. One that ends the process is a fraction of a step.
        for (gain, row) in gains.iter_mut().zip(transition.outer_iterator()) {
            *gain *= if row.nnz() == 0 {
                1.0 - gamma
            } else {
                (1.0 - gamma * row.data().iter().sum::<f64>()).min(0.5)
            };
        }
        let mut errors = vec![0.0; gains.len()];
        let largest = self.processes.largest(downwind_solver::sup_norm(&gains));
        self.solve_roughly(
            &transition,
            &gains,
            gamma,
            1e-3 * largest / (1.0 - gamma),
            &mut errors,
        )?;
        errors.iter_mut().for_each(|error| *error = error.max(0.0));
        Ok(Some(errors))
    }

    /// Solves (I − γΛ) x = c to within `error`, for an estimate. That is no part of the method, and must not depend on how
    /// far the chosen evaluator goes, so it is used only where it alone can reach the other processes.
    pub(crate) fn solve_roughly(
        &mut self,
        transition: &Matrix,
        cost: &[f64],
        gamma: f64,
        error: f64,
        x: &mut [f64],
    ) -> Result<(), Error> {
        let system = System::trusted(transition.view(), cost, gamma)
            .within(error * (1.0 - gamma), &self.limits.budget);
        let is_shared = self.processes.ranks() > 1;
        let evaluator = if is_shared { &mut *self.evaluator } else { &mut Auto::default() };
        evaluator.evaluate(&system, x)?;
        self.processes.exchange(x);
        Ok(())
    }
}
