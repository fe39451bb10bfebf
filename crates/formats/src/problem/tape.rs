//! A problem's expressions with its parameters kept apart, for their derivatives.

use downwind_grid::corners;

use super::roles::{Constant, FieldRole, Output, Roles};
use crate::array::{Dense, unravel};
use crate::expression::{Adjoints, Graph, Id, Sweep};

/// The expressions of one problem.
pub struct Tape {
    pub(super) graph: Graph,
    pub(super) roles: Roles,
}

/// A parameter or a field, and what stands in the way of a derivative by it.
#[derive(Debug, Clone)]
pub struct Input {
    /// Its name.
    pub name: String,
    /// Why there is no derivative, as a sentence.
    pub refusal: Option<String>,
    /// What its derivative leaves out.
    pub caveat: Option<String>,
}

/// The values of all outputs at some points.
pub struct Evaluated<'a> {
    tape: &'a Tape,
    sweep: Sweep<'a>,
}

impl Tape {
    /// The parameters, in the order of the file.
    pub fn parameters(&self) -> Vec<Input> {
        self.roles.parameters.iter().map(|(name, id)| self.input(name, *id, true)).collect()
    }

    /// The fields, likewise.
    pub fn fields(&self) -> Vec<Input> {
        self.roles.fields.iter().map(|field| self.input(&field.name, field.id, false)).collect()
    }

    fn input(&self, name: &str, id: Id, is_parameter: bool) -> Input {
        let Self { graph, roles: Roles { outputs, constants, edges, .. } } = self;
        let shapes = constants.iter().filter(|own| own.0 == Constant::Shape).map(|own| own.1);
        let all: Vec<Id> =
            outputs.iter().map(|own| own.1).chain(constants.iter().map(|own| own.1)).collect();
        let refusal = if graph.reaches(&Vec::from_iter(shapes.chain(edges.iter().copied())), id) {
            Some("it shapes the grid, the target or an obstacle; take the difference of two solves")
        } else if graph.is_foreign() && is_parameter && !graph.reaches(&all, id) {
            Some(
                "no expression uses it, and a function may hide it; make it an argument of that function",
            )
        } else {
            None
        };
        let smooth: Vec<Id> = outputs
            .iter()
            .filter(|own| !matches!(own.0, Output::Limit(_)))
            .map(|own| own.1)
            .collect();
        Input {
            name: name.into(),
            refusal: refusal.map(|why| format!("there is no derivative by `{name}`: {why}")),
            caveat: graph.reaches(&graph.switches(&smooth), id).then(|| {
                format!("`{name}` stands in a condition, and its derivative leaves out any jump that moves with it")
            }),
        }
    }

    /// Whether it calls functions from outside.
    pub fn is_foreign(&self) -> bool {
        self.graph.is_foreign()
    }

    /// Each continuous component of the control, with its bounds.
    pub fn ranges(&self) -> &[(usize, [f64; 2])] {
        &self.roles.ranges
    }

    /// All that it has.
    pub fn outputs(&self) -> impl Iterator<Item = Output> {
        self.roles.outputs.iter().map(|own| own.0)
    }

    /// Each constant that a parameter changes: its role, its value, and its derivative by each parameter.
    pub fn constants(&self) -> Vec<(Constant, f64, Vec<f64>)> {
        let of = |&(role, id): &(Constant, Id)| {
            let sweep = Sweep::new(&self.graph, &[id], 1, &[], &[]);
            let slopes = sweep.pull_back([(id, &[1.0][..])].into_iter(), &[]).parameters;
            (role, sweep.values(id)[0], slopes.iter().map(|own| own.iter().sum()).collect())
        };
        self.roles.constants.iter().map(of).collect()
    }

    /// At some points, whose coordinates and actions are given by column.
    pub fn evaluate(&self, states: &[Vec<f64>], actions: &[Vec<f64>]) -> Evaluated<'_> {
        let outputs: Vec<Id> = self.roles.outputs.iter().map(|own| own.1).collect();
        Evaluated {
            tape: self,
            sweep: Sweep::new(&self.graph, &outputs, states[0].len(), states, actions),
        }
    }

    /// The derivatives by the entries of a field, from those by its values at some points.
    pub fn spread(&self, field: usize, slopes: impl Iterator<Item = (Vec<f64>, f64)>) -> Dense {
        let FieldRole { id, shape, flipped, .. } = &self.roles.fields[field];
        let own = self.graph.field_at(*id).expect("it is a field");
        let mut sums = vec![0.0; own.values.len()];
        for (point, slope) in slopes {
            let point: Vec<f64> = own.states.iter().map(|&k| point[k]).collect();
            corners(&own.grid, &point).for_each(|(entry, weight)| sums[entry] += weight * slope);
        }
        if flipped.contains(&true) {
            let lengths = own.grid.shape();
            let mirrored = |entry: usize| {
                let along = unravel(entry, &lengths).into_iter().zip(&lengths).zip(flipped);
                along.fold(0, |sum, ((index, len), &flips)| {
                    sum * len + if flips { len - 1 - index } else { index }
                })
            };
            sums = (0..sums.len()).map(|entry| sums[mirrored(entry)]).collect();
        }
        Dense { shape: shape.clone(), values: sums }
    }
}

impl Evaluated<'_> {
    fn id(&self, output: Output) -> Option<Id> {
        self.tape.roles.outputs.iter().find(|own| own.0 == output).map(|own| own.1)
    }

    /// The values of an output that the problem has.
    pub fn of(&self, output: Output) -> &[f64] {
        self.id(output).map_or(&[], |id| self.sweep.values(id))
    }

    /// The derivatives of a sum with these weights on some outputs.
    pub fn pull_back(&self, seeds: &[(Output, Vec<f64>)]) -> Adjoints {
        let fields: Vec<Id> = self.tape.roles.fields.iter().map(|own| own.id).collect();
        let seeds =
            seeds.iter().filter_map(|(output, weights)| Some((self.id(*output)?, &weights[..])));
        self.sweep.pull_back(seeds, &fields)
    }
}
