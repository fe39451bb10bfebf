//! Keeping PI on a least time out of traps.
//!
//! Where a value is too low, the best policy for it can go round in circles. All that leads there would
//! then seem never to arrive. Round a circle the residuals add up to the costs, so some node on it has
//! a residual above half of its step's cost. Damping the rows of such nodes lets the value rise by
//! degrees, until the way out is the better one.

use downwind_grid::Operator;
use downwind_solver::PolicySystem;

/// A node whose value is to rise.
struct Rise {
    node: u32,
    value: f64,
    next: f64,
}

/// The nodes that may lie on a circle. The default is none.
#[derive(Default)]
pub(crate) struct Traps {
    rises: Vec<Rise>,
    gamma: f64,
    /// The share of such a node's value that is taken from T(V), and not from its row.
    damping: f64,
}

impl Traps {
    /// Those of the best policy for `value`, of which `next` is T. Only a least time without noise has any.
    pub fn new(operator: &Operator, value: &[f64], next: &[f64], damping: f64) -> Self {
        if !operator.discretisation().definition().is_certain_time() {
            return Self::default();
        }
        let gamma = operator.discretisation().discount_factor();
        let rises = (0..).zip(value.iter().zip(next));
        let rises = rises.map(|(node, (&value, &next))| Rise { node, value, next });
        Self { rises: rises.filter(|rise| rise.is_steep(1.0 - gamma)).collect(), gamma, damping }
    }

    /// Damps their rows among those that have `changed`. None stands for all.
    pub fn open(&self, changed: Option<&[u32]>, system: &mut PolicySystem) {
        let is_new =
            |rise: &&Rise| changed.is_none_or(|rows| rows.binary_search(&rise.node).is_ok());
        for rise in self.rises.iter().filter(is_new) {
            let Some(mut row) = system.transition.outer_view_mut(rise.node as usize) else {
                continue;
            };
            if rise.is_steep(1.0 - self.gamma * row.data().iter().sum::<f64>()) {
                row.map_inplace(|weight| (1.0 - self.damping) * weight);
                let cost = &mut system.cost[rise.node as usize];
                *cost += self.damping * (rise.next - *cost);
            }
        }
    }
}

impl Rise {
    /// Whether it is above half the cost of a step that discounts by this `loss`.
    fn is_steep(&self, loss: f64) -> bool {
        self.next - self.value > 0.5 * loss * (1.0 - self.value) + 1e-12
    }
}
