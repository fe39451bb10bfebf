//! Exact derivatives of a graph at many points, by one sweep from its outputs back.

use super::graph::{Graph, Id, Kind, Node};
use super::op::Op;

/// The values of some nodes, and of all that they need.
pub(crate) struct Sweep<'a> {
    graph: &'a Graph,
    needed: Vec<Id>,
    /// By node, and then by point.
    values: Vec<Vec<f64>>,
    len: usize,
}

/// The derivatives of a weighted sum of outputs at each point. A list is empty where they are all zero.
#[derive(Default)]
pub struct Adjoints {
    /// By each parameter.
    pub parameters: Vec<Vec<f64>>,
    /// By each coordinate, with the fields held at their values.
    pub states: Vec<Vec<f64>>,
    /// By each component of the action.
    pub actions: Vec<Vec<f64>>,
    /// By the value that each field has at the point.
    pub fields: Vec<Vec<f64>>,
}

impl Graph {
    /// Whether an output's value depends on this node.
    pub fn reaches(&self, outputs: &[Id], id: Id) -> bool {
        self.needed(outputs.iter().copied()).binary_search(&id).is_ok()
    }

    /// The nodes under `outputs` at which a value jumps as the state or the action moves.
    pub fn switches(&self, outputs: &[Id]) -> Vec<Id> {
        let jumps = |&id: &Id| match self.nodes[id].kind {
            Kind::Apply(op) => {
                (op.is_condition() || matches!(op, Op::Floor | Op::Sign))
                    && self.value(id).is_none()
            }
            _ => false,
        };
        self.needed(outputs.iter().copied()).into_iter().filter(jumps).collect()
    }

    /// Whether it calls a function from outside.
    pub fn is_foreign(&self) -> bool {
        self.foreign
    }
}

impl<'a> Sweep<'a> {
    /// At `len` points, whose coordinates and actions are given by column.
    pub fn new(
        graph: &'a Graph,
        outputs: &[Id],
        len: usize,
        states: &[Vec<f64>],
        actions: &[Vec<f64>],
    ) -> Self {
        let needed = graph.needed(outputs.iter().copied());
        let mut values = vec![Vec::new(); graph.nodes.len()];
        for &id in &needed {
            let Node { kind, arguments, .. } = &graph.nodes[id];
            values[id] = match (*kind, graph.value(id)) {
                (_, Some(value)) => vec![value; len],
                (Kind::Axis(k), _) => states[k].clone(),
                (Kind::Action(k), _) => actions[k].clone(),
                (Kind::Apply(op), _) => {
                    (0..len).map(|i| op.with(operands(&values, arguments, i))).collect()
                }
                (Kind::Call(function), _) => call(
                    graph,
                    function,
                    &Vec::from_iter(arguments.iter().map(|&own| &values[own][..])),
                ),
                _ => vec![0.0; len],
            };
        }
        Self { graph, needed, values, len }
    }

    pub fn values(&self, id: Id) -> &[f64] {
        &self.values[id]
    }

    /// For a sum with the weights `seeds` on some outputs. `fields` are the nodes of the fields.
    pub fn pull_back<'s>(
        &self,
        seeds: impl Iterator<Item = (Id, &'s [f64])>,
        fields: &[Id],
    ) -> Adjoints {
        let Self { graph, needed, values, len } = self;
        let mut adjoints: Vec<Vec<f64>> = vec![Vec::new(); graph.nodes.len()];
        // A branch that is not taken may hold anything, so a weight of zero wins over an infinite slope.
        let add = |sums: &mut Vec<f64>, weights: &[f64], slope: &dyn Fn(usize) -> f64| {
            sums.resize(*len, 0.0);
            for (i, (sum, weight)) in
                sums.iter_mut().zip(weights).enumerate().filter(|own| *own.1.1 != 0.0)
            {
                *sum += Some(slope(i)).filter(|&own| own != 0.0).map_or(0.0, |own| own * weight);
            }
        };
        seeds.for_each(|(id, weights)| add(&mut adjoints[id], weights, &|_| 1.0));
        let mut found = Adjoints { fields: vec![Vec::new(); fields.len()], ..Adjoints::default() };
        for &id in needed.iter().rev() {
            let (own, Node { kind, arguments, .. }) =
                (std::mem::take(&mut adjoints[id]), &graph.nodes[id]);
            let live = arguments
                .iter()
                .enumerate()
                .filter(|&(_, &argument)| !own.is_empty() && !graph.is_literal(argument));
            for (k, &argument) in live {
                let sums = &mut adjoints[argument];
                match *kind {
                    Kind::Apply(op) => add(sums, &own, &|i| {
                        op.partials(operands(values, arguments, i), values[id][i])[k]
                    }),
                    Kind::Call(function) if graph.field_at(id).is_none() => {
                        let slopes = self.differences(function, arguments, k);
                        add(sums, &own, &|i| slopes[i]);
                    }
                    Kind::Parameter(_) => add(sums, &own, &|_| 1.0),
                    _ => {}
                }
            }
            let (list, place) = match (*kind, fields.iter().position(|&field| field == id)) {
                (Kind::Parameter(index), _) => (&mut found.parameters, index),
                (Kind::Axis(k), _) => (&mut found.states, k),
                (Kind::Action(k), _) => (&mut found.actions, k),
                (_, Some(index)) => (&mut found.fields, index),
                _ => continue,
            };
            list.resize(list.len().max(place + 1), Vec::new());
            list[place] = own;
        }
        found
    }

    /// The slopes of a function from outside in its k-th argument, which only differences can tell.
    fn differences(&self, function: usize, arguments: &[Id], k: usize) -> Vec<f64> {
        let own = &self.values[arguments[k]];
        let typical = own.iter().map(|x| x.abs()).sum::<f64>() / self.len as f64;
        let step = |x: f64| {
            1e-6 * if x != 0.0 {
                x.abs().max(1e-3 * typical)
            } else if typical > 0.0 {
                typical
            } else {
                1.0
            }
        };
        let [before, after] = [-1.0, 1.0].map(|side| {
            let moved: Vec<f64> = own.iter().map(|&x| x + side * step(x)).collect();
            let mut columns: Vec<&[f64]> =
                arguments.iter().map(|&id| &self.values[id][..]).collect();
            columns[k] = &moved;
            call(self.graph, function, &columns)
        });
        (0..self.len).map(|i| (after[i] - before[i]) / (2.0 * step(own[i]))).collect()
    }
}

fn operands(values: &[Vec<f64>], arguments: &[Id], point: usize) -> [f64; 3] {
    std::array::from_fn(|k| values[arguments[k.min(arguments.len() - 1)]][point])
}

fn call(graph: &Graph, function: usize, columns: &[&[f64]]) -> Vec<f64> {
    let mut out = vec![0.0; columns[0].len()];
    graph.functions[function](columns, &mut out);
    out
}

#[cfg(test)]
mod tests {
    use super::super::functions::{FUNCTIONS, Function};
    use super::Op;

    #[test]
    fn every_operation_has_the_slopes_that_differences_show() {
        let named = FUNCTIONS.iter().filter_map(|function| match function.1 {
            Function::Of(op, _) | Function::Folded(op) => Some(op),
            Function::Built(..) => None,
        });
        for op in
            named.chain([Op::Add, Op::Subtract, Op::Multiply, Op::Divide, Op::Negate, Op::Less])
        {
            let at = [if op == Op::Acosh { 1.3 } else { 0.3 }, 0.7, 1.9];
            for (k, partial) in op.partials(at, op.with(at)).into_iter().enumerate() {
                let moved = |by: f64| {
                    op.with(std::array::from_fn::<_, 3, _>(|j| at[j] + by * f64::from(j == k)))
                };
                assert!(
                    (partial - (moved(1e-6) - moved(-1e-6)) / 2e-6).abs() < 1e-8,
                    "{op:?} by {k}"
                );
            }
        }
    }
}
