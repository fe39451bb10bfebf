//! What is read off a policy of the accurate scheme by one more linear solve, or by its range: the
//! nodes to pin, and the error of sampled controls.

use downwind_grid::{Operator, Pin};
use downwind_solver::{Error, Matrix, Policy, System};

use crate::runner::Runner;

impl Runner<'_> {
    /// The chance to arrive is found at this share of the discount rate, which leaves nearly all of
    /// it on any path that has a time.
    const SLIGHT_DISCOUNT: f64 = 0.02;

    /// Whether this is a least time without noise, and some node has none.
    pub(crate) fn may_fail(&self, operator: &Operator, value: &[f64]) -> bool {
        let fails = || value.iter().any(|&value| value > 1.0 - 1e-6);
        operator.discretisation().definition().is_certain_time()
            && self.processes.largest(fails().into()) > 0.0
    }

    /// Pins the nodes from which the policy more likely fails than arrives. Interpolation gives them
    /// a small chance, and so a finite time, although nothing is random. `plain` is its plain system.
    pub(crate) fn lost_nodes(
        &mut self,
        operator: &Operator,
        value: &[f64],
        plain: (Matrix, Vec<f64>),
    ) -> Result<Vec<Pin>, Error> {
        let (mut transition, mut arrived) = plain;
        let gamma =
            1.0 - Self::SLIGHT_DISCOUNT * (1.0 - operator.discretisation().discount_factor());
        for (node, (mut row, arrived)) in
            transition.outer_iterator_mut().zip(&mut arrived).enumerate()
        {
            let sum: f64 = row.data().iter().sum();
            let kept = 1.0
                - Self::SLIGHT_DISCOUNT * (1.0 - operator.discretisation().discount_factor() * sum);
            row.map_inplace(|weight| weight * kept / (gamma * sum));
            *arrived = f64::from(
                row.nnz() == 0
                    && *arrived < 1.0 - 1e-9
                    && operator.discretisation().mesh().owns(node),
            );
        }
        let mut chance: Vec<f64> =
            value.iter().map(|&value| f64::from(value < 1.0 - 1e-9)).collect();
        self.solve_roughly(&transition, &arrived, gamma, 0.05, &mut chance)?;
        Ok(chance.iter().map(|&chance| if chance < 0.5 { Pin::Lost } else { Pin::Free }).collect())
    }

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

    /// Solves (I − γΛ) x = c to within `error`.
    fn solve_roughly(
        &mut self,
        transition: &Matrix,
        cost: &[f64],
        gamma: f64,
        error: f64,
        x: &mut [f64],
    ) -> Result<(), Error> {
        let system = System::trusted(transition.view(), cost, gamma)
            .within(error * (1.0 - gamma), &self.limits.budget);
        self.evaluator.evaluate(&system, x)?;
        self.processes.exchange(x);
        Ok(())
    }
}
