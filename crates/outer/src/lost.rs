//! The nodes from which a least time without noise more likely fails than arrives. Interpolation gives them a small
//! chance, and so a finite time, although nothing is random. They are *lost*, and are shown as failures.

use downwind_grid::Operator;
use downwind_solver::{Error, Matrix, Policy};

use crate::runner::Runner;

impl Runner<'_> {
    /// For each node, whether it is lost under a policy with this value. Empty if none can be.
    pub(crate) fn lost_nodes(
        &mut self,
        operator: &Operator,
        value: &[f64],
        policy: &Policy,
    ) -> Result<Vec<bool>, Error> {
        /// The chance to arrive is found at this share of the discount rate, which leaves nearly all of it on any
        /// path that has a time.
        const SLIGHT_DISCOUNT: f64 = 0.02;
        let own = operator.discretisation();
        let fails = || value.iter().any(|&value| value > 1.0 - 1e-6);
        if !own.definition().is_certain_time() || self.processes.largest(fails().into()) == 0.0 {
            return Ok(Vec::new());
        }
        let (mut transition, mut arrived) = (Matrix::zero((0, 0)), Vec::new());
        operator.assemble(&policy.action, &policy.control, None, &mut transition, &mut arrived);
        let slight = |kept: f64| 1.0 - SLIGHT_DISCOUNT * (1.0 - kept);
        let gamma = slight(own.discount_factor());
        for (node, (mut row, arrived)) in
            transition.outer_iterator_mut().zip(&mut arrived).enumerate()
        {
            let sum: f64 = row.data().iter().sum();
            row.map_inplace(|weight| weight * slight(own.discount_factor() * sum) / (gamma * sum));
            *arrived = f64::from(row.nnz() == 0 && *arrived < 1.0 - 1e-9 && own.mesh().owns(node));
        }
        let mut chance: Vec<f64> =
            value.iter().map(|&value| f64::from(value < 1.0 - 1e-9)).collect();
        self.solve_roughly(&transition, &arrived, gamma, 0.05, &mut chance)?;
        Ok(chance.iter().map(|&chance| chance < 0.5).collect())
    }
}
