//! All the expressions of a problem as one graph. Equal parts are shared, constants are folded, and
//! each node knows which variables it depends on.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use downwind_grid::{Grid, MAX_AXES, StateFunction, interpolate_each};

use super::op::Op;

/// A node of a graph. Its arguments have smaller ids.
pub(crate) type Id = usize;

/// Bit k stands for axis k.
pub(super) type Dependence = u8;
/// The bit of the control and the disturbance.
pub(super) const ACTION: Dependence = 1 << MAX_AXES;
/// Marks what must be computed in batches, whatever else it depends on.
pub(super) const BATCHED: Dependence = ACTION << 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    /// The bits of a number.
    Constant(u64),
    Axis(usize),
    Time,
    /// A component of the action.
    Action(usize),
    /// The shock with this index. No program has one, since each of its values is put in its place.
    Shock(usize),
    /// The parameter with this index, where derivatives are wanted. Its argument is its value.
    Parameter(usize),
    Apply(Op),
    /// The function with this index, called on whole columns.
    Call(usize),
}

#[derive(Debug, Clone)]
pub(super) struct Node {
    pub kind: Kind,
    pub arguments: Vec<Id>,
    pub dependence: Dependence,
    /// Its value, if it depends on constants and parameters alone.
    value: Option<f64>,
}

/// What a name stands for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Symbol {
    Value(Id),
    /// A function of the graph, which takes any number of arguments.
    Function(usize),
}

pub(crate) type Names = BTreeMap<String, Symbol>;

/// Data spread over some states of the box.
pub(crate) struct Field {
    /// The axis of the box that each of its own stands for. The one after the last stands for the time.
    pub states: Vec<usize>,
    pub grid: Grid,
    pub values: Vec<f64>,
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    /// The number of the states and the modes.
    pub axes: usize,
    pub(super) nodes: Vec<Node>,
    pub(super) functions: Vec<StateFunction>,
    /// Whether a function was supplied from outside, where a call is dear.
    pub(super) foreign: bool,
    fields: Vec<(Id, Arc<Field>)>,
    known: HashMap<(Kind, Vec<Id>), Id>,
}

impl Graph {
    fn node(&mut self, kind: Kind, arguments: Vec<Id>, own: Dependence) -> Id {
        let dependence = arguments.iter().fold(own, |all, &id| all | self.nodes[id].dependence);
        let value = match kind {
            Kind::Constant(bits) => Some(f64::from_bits(bits)),
            Kind::Parameter(_) => self.value(arguments[0]),
            Kind::Apply(op) => self.folded(op, &arguments),
            _ => None,
        };
        *self.known.entry((kind, arguments.clone())).or_insert_with(|| {
            self.nodes.push(Node { kind, arguments, dependence, value });
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.node(Kind::Constant(value.to_bits()), Vec::new(), 0)
    }

    pub fn axis(&mut self, k: usize) -> Id {
        self.node(Kind::Axis(k), Vec::new(), 1 << k)
    }

    pub fn time(&mut self) -> Id {
        self.node(Kind::Time, Vec::new(), BATCHED)
    }

    pub fn action(&mut self, component: usize) -> Id {
        self.node(Kind::Action(component), Vec::new(), ACTION)
    }

    pub fn shock(&mut self, index: usize) -> Id {
        self.node(Kind::Shock(index), Vec::new(), ACTION)
    }

    /// A parameter that is kept apart from any other number of the same `value`.
    pub fn parameter(&mut self, index: usize, value: Id) -> Id {
        self.node(Kind::Parameter(index), vec![value], 0)
    }

    /// Whether it is a number that no parameter changes.
    pub fn is_literal(&self, id: Id) -> bool {
        matches!(self.nodes[id].kind, Kind::Constant(_))
    }

    fn folded(&self, op: Op, arguments: &[Id]) -> Option<f64> {
        let value = |k: usize| self.value(arguments[k.min(arguments.len() - 1)]);
        Some(op.with([value(0)?, value(1)?, value(2)?]))
    }

    /// `outputs` under each of some outcomes, which give a value to each shock.
    pub fn drawn(&mut self, outputs: &[Id], outcomes: &[Vec<Id>]) -> Vec<Vec<Id>> {
        let needed = self.needed(outputs.iter().copied());
        let under = |values: &Vec<Id>| {
            let mut changed: HashMap<Id, Id> = HashMap::new();
            for &id in &needed {
                let Node { kind, arguments, .. } = &self.nodes[id];
                let own: Vec<Id> =
                    arguments.iter().map(|id| *changed.get(id).unwrap_or(id)).collect();
                let new = match *kind {
                    Kind::Shock(index) => values[index],
                    Kind::Apply(op) if own != *arguments => self.apply(op, &own),
                    Kind::Call(function) if own != *arguments => self.call(function, own),
                    _ => continue,
                };
                changed.insert(id, new);
            }
            outputs.iter().map(|id| *changed.get(id).unwrap_or(id)).collect()
        };
        outcomes.iter().map(under).collect()
    }

    /// The conditions that `and`, or else `or`, joins in this one.
    pub fn joined_by(&self, join: Op, condition: Id) -> Vec<Id> {
        let (mut open, mut all) = (BTreeSet::from([condition]), Vec::new());
        while let Some(id) = open.pop_last() {
            match &self.nodes[id] {
                Node { kind: Kind::Apply(op), arguments, .. } if *op == join => {
                    open.extend(arguments)
                }
                _ => all.push(id),
            }
        }
        all
    }

    pub fn apply(&mut self, op: Op, arguments: &[Id]) -> Id {
        if let Some(value) =
            self.folded(op, arguments).filter(|_| arguments.iter().all(|&id| self.is_literal(id)))
        {
            return self.constant(value);
        }
        if let (Op::Power, &[base, exponent]) = (op, arguments) {
            // `powf` is some fifty times as slow as these.
            match self.value(exponent).filter(|_| self.is_literal(exponent)) {
                Some(0.5) => return self.apply(Op::Sqrt, &[base]),
                Some(n @ (1.0 | 2.0 | 3.0 | 4.0)) => {
                    return (1..n as usize)
                        .fold(base, |power, _| self.apply(Op::Multiply, &[power, base]));
                }
                _ => {}
            }
        }
        self.node(Kind::Apply(op), arguments.to_vec(), 0)
    }

    /// Adds a function of whole columns from outside, and returns its index.
    pub fn supply(&mut self, function: StateFunction) -> usize {
        self.foreign = true;
        self.functions.push(function);
        self.functions.len() - 1
    }

    pub fn call(&mut self, function: usize, arguments: Vec<Id>) -> Id {
        self.node(Kind::Call(function), arguments, BATCHED)
    }

    /// The interpolant of a field at the state.
    pub fn field(&mut self, field: Field) -> Id {
        let axes = field
            .states
            .iter()
            .map(|&k| if k < self.axes { self.axis(k) } else { self.time() })
            .collect();
        let field = Arc::new(field);
        let kept = field.clone();
        self.functions.push(Arc::new(move |coordinates, out| {
            interpolate_each(&field.grid, &field.values, coordinates, out);
        }));
        let id = self.call(self.functions.len() - 1, axes);
        self.fields.push((id, kept));
        id
    }

    /// The data of a node that is a field.
    pub fn field_at(&self, id: Id) -> Option<&Arc<Field>> {
        self.fields.iter().find(|field| field.0 == id).map(|field| &field.1)
    }

    /// The value of a constant.
    pub fn value(&self, id: Id) -> Option<f64> {
        self.nodes[id].value
    }

    pub fn depends_on_action(&self, id: Id) -> bool {
        self.nodes[id].dependence & ACTION != 0
    }

    pub fn depends_on_time(&self, ids: impl IntoIterator<Item = Id>) -> bool {
        self.needed(ids).into_iter().any(|id| self.nodes[id].kind == Kind::Time)
    }

    /// A number that is positive where a condition holds, and negative where it does not. For a comparison it
    /// is the difference of the two sides, which tells how near the edge is.
    pub fn margin(&mut self, condition: Id) -> Id {
        let mut margins = HashMap::new();
        let half = self.constant(0.5);
        for id in self.needed([condition]) {
            let Node { kind, arguments, .. } = self.nodes[id].clone();
            let of = |k: usize| margins[&arguments[k]];
            let margin = match kind {
                Kind::Apply(Op::Less | Op::LessOrEqual) => {
                    self.apply(Op::Subtract, &[arguments[1], arguments[0]])
                }
                Kind::Apply(Op::And) => self.apply(Op::Min, &[of(0), of(1)]),
                Kind::Apply(Op::Or) => self.apply(Op::Max, &[of(0), of(1)]),
                Kind::Apply(Op::Not) => self.apply(Op::Negate, &[of(0)]),
                Kind::Apply(Op::If) => self.apply(Op::If, &[arguments[0], of(1), of(2)]),
                _ => self.apply(Op::Subtract, &[id, half]),
            };
            margins.insert(id, margin);
        }
        margins[&condition]
    }

    /// A sum of terms of the action and terms of the state, as those two parts. Any other node is
    /// its own first part.
    pub fn split_drift(&mut self, whole: Id) -> (Id, Option<Id>) {
        let is_mixed = |id: Id| self.depends_on_action(id) && self.nodes[id].dependence != ACTION;
        let mut terms = Vec::new();
        let mut rest = whole;
        while let (true, Kind::Apply(op @ (Op::Add | Op::Subtract))) =
            (is_mixed(rest), self.nodes[rest].kind)
        {
            terms.push((op, self.nodes[rest].arguments[1]));
            rest = self.nodes[rest].arguments[0];
        }
        terms.push((Op::Add, rest));
        if terms.len() == 1 || terms.iter().any(|term| is_mixed(term.1)) {
            return (whole, None);
        }
        let mut sums = [None, None];
        for (op, term) in terms.into_iter().rev() {
            let sum = &mut sums[usize::from(self.nodes[term].dependence & !ACTION != 0)];
            *sum = Some(match (*sum, op) {
                (Some(sum), _) => self.apply(op, &[sum, term]),
                (None, Op::Add) => term,
                (None, _) => self.apply(Op::Negate, &[term]),
            });
        }
        (sums[0].unwrap_or(whole), sums[1])
    }

    /// The node as a condition, if it is one. A field on its own is a mask, true from one half up.
    /// One that holds only zero and one other number, or runs from 0 to 255, is first scaled to 1.
    pub fn condition(&mut self, id: Id) -> Option<Id> {
        if let Some(field) = self.field_at(id).cloned() {
            let top = field.values.iter().copied().fold(0.0, f64::max);
            let two_valued = field.values.iter().all(|&x| x == 0.0 || x == top);
            let mask = if top > 1.0 && two_valued || top == 255.0 {
                let values = field.values.iter().map(|x| x / top).collect();
                self.field(Field { states: field.states.clone(), grid: field.grid.clone(), values })
            } else {
                id
            };
            let half = self.constant(0.5);
            return Some(self.apply(Op::LessOrEqual, &[half, mask]));
        }
        let is_condition = match self.nodes[id].kind {
            Kind::Apply(op) => op.is_condition() || op == Op::If,
            Kind::Constant(_) | Kind::Parameter(_) => matches!(self.value(id), Some(0.0 | 1.0)),
            Kind::Call(_) => true,
            Kind::Axis(_) | Kind::Time | Kind::Action(_) | Kind::Shock(_) => false,
        };
        is_condition.then_some(id)
    }

    /// The nodes that `outputs` need, in an order in which they can be computed.
    pub(super) fn needed(&self, outputs: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut needed = vec![false; self.nodes.len()];
        outputs.into_iter().for_each(|id| needed[id] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if needed[id] {
                node.arguments.iter().for_each(|&argument| needed[argument] = true);
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }
}
