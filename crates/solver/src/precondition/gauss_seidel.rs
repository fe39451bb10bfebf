//! Solving for one state after another, each from the newest values of the others.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::links::Links;
use crate::order::order_of;
use crate::strategy::Ordering;
use crate::system::{System, on_links};

/// M is the lower triangle of I − γΛ in some order.
pub(crate) struct GaussSeidel {
    ordering: Ordering,
    pub order: Vec<u32>,
}

impl GaussSeidel {
    pub fn new(ordering: Ordering) -> Self {
        Self { ordering, order: Vec::new() }
    }
}

impl Preconditioner for GaussSeidel {
    fn name(&self) -> &str {
        "gauss-seidel"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        if self.ordering == Ordering::Flow || self.order.len() != system.rows.len() {
            self.order = order_of(system.rows, self.ordering);
        }
        Ok(())
    }

    fn apply(&mut self, system: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        step.fill(0.0);
        substitute(&system.with_cost(residual), &self.order, step);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }
}

/// Solves the row of each of `states` in turn. In flow order that is exact for those which lie on no cycle but their own loop.
pub(crate) fn substitute(system: &System, states: &[u32], value: &mut [f64]) {
    let System { gamma, cost, .. } = *system;
    on_links!(system, rows => for i in states.iter().map(|&state| state as usize) {
        value[i] = 0.0;
        // The division does not wait for the previous state's value.
        let inverse = 1.0 / (1.0 - gamma * rows.weight(i, i));
        value[i] = cost[i] * inverse + gamma * inverse * rows.times(i, value);
    });
}
