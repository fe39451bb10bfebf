//! What the closed loop's linear equation is at one node, and all that it is made from.

use downwind_formats::{Constant, Output};
use downwind_grid::{Definition, Face, HELD, Mesh};

use crate::library::solution::arrays::Solution;

/// Weights on some nodes. One may stand twice.
pub(super) type Row = Vec<(usize, f64)>;

/// The equation `row` · D = Σ weight × ∂output + Σ weight × ∂constant for the derivative D.
#[derive(Default)]
pub(super) struct Local {
    /// To first order, which is a row of an M-matrix.
    pub first: Row,
    /// To second order. It is empty if that is the same.
    pub second: Row,
    pub outputs: Vec<(Output, f64)>,
    pub constants: Vec<(Constant, f64)>,
    /// The outputs that a forbidding face may hold at a limit, each with its distance from that.
    pub limits: Vec<(Output, f64)>,
}

/// A solution in the units of that equation: a cost, the time without noise, or under noise the Kruzkov value.
pub(super) struct Frame<'a> {
    pub solution: &'a Solution,
    pub definition: &'a Definition,
    pub mesh: &'a Mesh,
    pub faces: Vec<Face>,
    /// The nodes of each axis.
    pub ticks: Vec<Vec<f64>>,
    /// At each node. It may be +∞.
    pub cost: Vec<f64>,
    /// Whether each node has a finite cost, and takes a control.
    pub acts: Vec<bool>,
    pub discount: f64,
}

impl<'a> Frame<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        let (definition, operator) = (&solution.problem.definition, &solution.operator);
        let cost_of = |&value: &f64| {
            if definition.is_certain_time() {
                solution.time_of(value)
            } else {
                definition.sign() * value
            }
        };
        let mut cost: Vec<f64> = solution.value.iter().map(cost_of).collect();
        if definition.is_discrete() {
            // The scheme's rows lead to doomed nodes too.
            cost = solution.cost().into();
            operator.discretisation().set_stranded(&mut cost, f64::INFINITY);
        }
        let acts =
            |(&action, cost): (&u32, &f64)| operator.taken(action) != HELD && cost.is_finite();
        Self {
            solution,
            definition,
            mesh: operator.discretisation().mesh(),
            faces: definition.faces().collect(),
            ticks: definition
                .grid
                .axes()
                .iter()
                .map(|axis| (0..axis.nodes).map(|k| axis.coordinate(k)).collect())
                .collect(),
            acts: solution.policy.action.iter().zip(&cost).map(acts).collect(),
            discount: if definition.is_certain_time() {
                0.0
            } else {
                solution.report.discount.unwrap_or(0.0)
            },
            cost,
        }
    }

    /// What the user's value changes by at a node, for each unit of the cost. It is NaN where that is infinite.
    pub fn scale(&self, node: usize) -> f64 {
        let scale = match self.definition {
            own if own.is_minimum_time() && !own.is_certain_time() => {
                1.0 / (self.discount * (1.0 - self.cost[node]))
            }
            own => own.sign(),
        };
        scale + 0.0 * self.solution.measured(self.solution.value[node])
    }

    /// That of a node which takes no control, and is paid what is due there.
    pub fn held(&self, node: usize) -> Local {
        let (definition, solution, point) = (self.definition, self.solution, self.mesh.point(node));
        let is_on = |&face: &usize| {
            let axis = &definition.grid.axes()[face / 2];
            point[face / 2] == [axis.min, axis.max][face % 2]
                && matches!(self.faces[face], Face::Pay(_))
        };
        let paid = match (0..self.faces.len()).find(is_on) {
            _ if !self.cost[node].is_finite() || definition.is_blocked(&point, 0.0) => None,
            _ if solution.policy.action[node] != HELD => Some(Output::Stop),
            Some(face) if !definition.has_arrived(&point, 0.0) => Some(Output::Face(face)),
            _ => Some(Output::Terminal),
        };
        // The faces of a least time pay Kruzkov values.
        let weight = match definition.is_certain_time() {
            true => {
                1.0 / (solution.operator.discretisation().discount() * (1.0 - solution.value[node]))
            }
            false => definition.sign(),
        };
        Local {
            first: vec![(node, 1.0)],
            outputs: Vec::from_iter(paid.map(|own| (own, weight))),
            ..Local::default()
        }
    }

    /// The cost under some weights.
    pub fn applied(&self, row: &[(usize, f64)]) -> f64 {
        row.iter().map(|&(node, weight)| weight * self.cost[node]).sum()
    }
}
