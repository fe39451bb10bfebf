//! From a graph to a model. Each node is computed in the earliest stage that its dependence allows,
//! so `cos(z)` runs once per grid line, and `cos(a)` once per control.

use std::sync::Arc;

use downwind_grid::model::{Column, Frame, Layout, Model, Source};
use downwind_grid::{Block, StateFunction, flat, flat_mut};

use super::graph::{ACTION, BATCHED, Dependence, Graph, Id, Kind, Node};
use super::op::{Apply, Op};

/// The nodes of f, g and σ.
pub(crate) struct Outputs {
    pub velocity: Vec<Id>,
    pub cost: Id,
    pub noise: Vec<Vec<Id>>,
    /// The rate of each jump, and the state after it.
    pub jumps: Vec<(Id, Vec<Id>)>,
}

/// The compiled expressions of a problem.
pub(crate) struct Program {
    layout: Layout,
    axes: Vec<Terms>,
    action: Terms,
    state: Vec<Step>,
    mixed: Vec<Step>,
    between_nodes: Option<Box<Program>>,
}

/// What a program computes ahead, on single numbers.
#[derive(Clone, Copy, PartialEq)]
enum Hoisting {
    /// All that depends on one axis, or on the action.
    Lines,
    /// All that depends on the action alone.
    Actions,
    /// Constants alone. The action has this many components.
    Constants(usize),
}

/// A stage that runs on single numbers.
#[derive(Default)]
struct Terms {
    /// Arguments are places in this list.
    nodes: Vec<(Kind, [usize; 3])>,
    /// The places of the results that later stages use.
    exported: Vec<usize>,
}

/// One operation on whole columns.
struct Step {
    work: Work,
    arguments: Vec<Operand>,
    target: Source,
}

enum Work {
    Apply(Op),
    Call(StateFunction),
    Time,
}

enum Operand {
    Constant(Box<Block>),
    Column(Source),
}

impl Hoisting {
    /// Whether a node is a term of one axis, or of the action.
    fn is_term(self, node: &Node) -> bool {
        match self {
            _ if !matches!(node.kind, Kind::Apply(_) | Kind::Call(_) | Kind::Time) => true,
            Self::Lines => node.dependence & BATCHED == 0 && node.dependence.count_ones() <= 1,
            Self::Actions => node.dependence == ACTION,
            Self::Constants(_) => false,
        }
    }
}

impl Program {
    /// `continuous` is the number of components of the control, if any of them is.
    pub fn new(graph: &mut Graph, outputs: &Outputs, continuous: Option<usize>) -> Self {
        let anywhere = Self::compile(
            graph,
            outputs,
            continuous.map_or(Hoisting::Actions, Hoisting::Constants),
        );
        Self {
            between_nodes: Some(Box::new(anywhere)),
            ..Self::compile(graph, outputs, Hoisting::Lines)
        }
    }

    fn compile(graph: &mut Graph, outputs: &Outputs, hoisting: Hoisting) -> Self {
        let on_lines = hoisting == Hoisting::Lines;
        let split = |&id: &Id| if on_lines { graph.split_drift(id) } else { (id, None) };
        let velocity: Vec<(Id, Option<Id>)> = outputs.velocity.iter().map(split).collect();
        // Between nodes the caller writes the coordinates and the components, whether or not they are used.
        let mut inputs: Vec<Id> =
            (0..velocity.len()).filter(|_| !on_lines).map(|k| graph.axis(k)).collect();
        if let Hoisting::Constants(components) = hoisting {
            inputs.extend((0..components).map(|component| graph.action(component)));
        }
        let graph = &*graph;
        let of_velocity =
            velocity.iter().flat_map(|(steered, drift)| drift.iter().chain([steered]));
        let results: Vec<Id> = of_velocity
            .chain([&outputs.cost])
            .chain(outputs.noise.iter().flatten())
            .chain(outputs.jumps.iter().flat_map(|(rate, after)| after.iter().chain([rate])))
            .chain(&inputs)
            .copied()
            .collect();
        let needed = graph.needed(results.iter().copied());
        let (mut terms, columns): (Vec<Id>, Vec<Id>) =
            needed.iter().partition(|&&id| hoisting.is_term(&graph.nodes[id]));
        terms.sort_by_key(|id| inputs.iter().position(|input| input == id).unwrap_or(inputs.len()));
        let mut exported = vec![false; graph.nodes.len()];
        let arguments = columns.iter().flat_map(|&id| &graph.nodes[id].arguments);
        arguments
            .filter(|&&id| graph.value(id).is_none())
            .chain(&results)
            .for_each(|&id| exported[id] = true);

        let mut sources = vec![None; graph.nodes.len()];
        let mut stage = |belongs: &dyn Fn(Dependence) -> bool, source: &dyn Fn(usize) -> Source| {
            let own: Vec<Id> = terms
                .iter()
                .copied()
                .filter(|&id| exported[id] && belongs(graph.nodes[id].dependence))
                .collect();
            own.iter().enumerate().for_each(|(k, &id)| sources[id] = Some(source(k)));
            Terms::new(graph, &own)
        };
        let action = stage(&|dependence| dependence & !ACTION == 0, &Source::Control);
        let mut axes = Vec::new();
        let mut state_columns = 0;
        for k in 0..outputs.velocity.len() {
            let terms = stage(&|dependence| dependence == 1 << k, &|term| {
                Source::State(state_columns + term)
            });
            state_columns += terms.exported.len();
            axes.push(terms);
        }
        let (mixed, state): (Vec<Id>, Vec<Id>) =
            columns.iter().partition(|&&id| graph.depends_on_action(id));
        let kept: Vec<Id> = mixed
            .iter()
            .flat_map(|&id| &graph.nodes[id].arguments)
            .chain(&results)
            .copied()
            .collect();
        let (mut state, state_columns) =
            steps(graph, &state, &kept, &mut sources, Source::State, state_columns);
        let (mut mixed, mixed_columns) =
            steps(graph, &mixed, &results, &mut sources, Source::Mixed, 0);
        for step in state.iter_mut().chain(&mut mixed).filter(|_| !on_lines) {
            if let Work::Apply(op) = &mut step.work {
                *op = op.in_lanes();
            }
        }

        let source = |id: &Id| sources[*id].expect("every result has a column");
        let layout = Layout {
            axis_terms: axes.iter().map(|terms| terms.exported.len()).collect(),
            state_columns,
            control_terms: action.exported.len(),
            mixed_columns,
            velocity: velocity.iter().map(|(steered, _)| source(steered)).collect(),
            drift: velocity.iter().map(|(_, drift)| drift.as_ref().map(source)).collect(),
            cost: source(&outputs.cost),
            noise: outputs.noise.iter().map(|ids| ids.iter().map(source).collect()).collect(),
            jumps: outputs
                .jumps
                .iter()
                .map(|(rate, after)| (source(rate), after.iter().map(source).collect()))
                .collect(),
            batch: if graph.foreign { 64 * Layout::CACHED_BATCH } else { Layout::CACHED_BATCH },
            varies_in_time: graph.depends_on_time(results.iter().copied()),
        };
        Self { layout, axes, action, state, mixed, between_nodes: None }
    }
}

/// A node that depends on no action, as a function of many points.
pub(crate) fn state_function(graph: &Graph, id: Id, axes: usize) -> StateFunction {
    if let Some(value) = graph.value(id) {
        return Arc::new(move |_, out| out.fill(value));
    }
    let mut sources = vec![None; graph.nodes.len()];
    let mut nodes = Vec::new();
    for id in graph.needed([id]) {
        match graph.nodes[id].kind {
            Kind::Axis(k) => sources[id] = Some(Source::State(k)),
            _ if graph.value(id).is_some() => {}
            _ => nodes.push(id),
        }
    }
    let (steps, columns) = steps(graph, &nodes, &[id], &mut sources, Source::State, axes);
    let result = sources[id].expect("the result has a column");
    Arc::new(move |coordinates, out| {
        let mut frame = Frame::new(columns, 0, 0);
        frame.load_points(&coordinates[..axes]);
        coordinates.get(axes).into_iter().for_each(|times| frame.load_times(times));
        run(&steps, &mut frame);
        let column = frame.column(result);
        out.iter_mut().enumerate().for_each(|(lane, out)| *out = column.at(lane, 0));
    })
}

/// Steps for `nodes`, in columns from `first` on. A column is used again once nothing needs what it
/// holds, unless that is `kept`. Also returns the number of columns.
fn steps(
    graph: &Graph,
    nodes: &[Id],
    kept: &[Id],
    sources: &mut [Option<Source>],
    column: fn(usize) -> Source,
    first: usize,
) -> (Vec<Step>, usize) {
    let mut last_use = vec![None; graph.nodes.len()];
    for &id in nodes {
        graph.nodes[id].arguments.iter().for_each(|&argument| last_use[argument] = Some(id));
    }
    kept.iter().for_each(|&id| last_use[id] = None);
    let mut steps = Vec::new();
    let mut free = Vec::new();
    let mut count = first;
    for &id in nodes {
        let node = &graph.nodes[id];
        let target = free.pop().unwrap_or_else(|| {
            count += 1;
            column(count - 1)
        });
        let operand = |&argument: &Id| match graph.value(argument) {
            Some(value) => Operand::Constant(Box::new(Block::splat(value))),
            None => Operand::Column(sources[argument].expect("arguments come first")),
        };
        let work = match node.kind {
            Kind::Apply(op) => Work::Apply(op),
            Kind::Call(function) => Work::Call(graph.functions[function].clone()),
            Kind::Time => Work::Time,
            _ => unreachable!("any other leaf is a term"),
        };
        steps.push(Step { work, arguments: node.arguments.iter().map(operand).collect(), target });
        sources[id] = Some(target);
        for &argument in &node.arguments {
            if last_use[argument].take_if(|user| *user == id).is_some()
                && nodes.binary_search(&argument).is_ok()
            {
                free.extend(sources[argument]);
            }
        }
    }
    (steps, count)
}

impl Terms {
    fn new(graph: &Graph, exported: &[Id]) -> Self {
        let needed = graph.needed(exported.iter().copied());
        let place = |id: &Id| needed.binary_search(id).expect("arguments are needed too");
        let compile = |&id: &Id| {
            let node = &graph.nodes[id];
            (node.kind, std::array::from_fn(|k| node.arguments.get(k).map_or(0, place)))
        };
        Self {
            nodes: needed.iter().map(compile).collect(),
            exported: exported.iter().map(place).collect(),
        }
    }

    fn run(&self, inputs: &[f64], terms: &mut [f64]) {
        let mut few = [0.0; 16];
        let mut many = Vec::new();
        let values = few.get_mut(..self.nodes.len()).unwrap_or_else(|| {
            many.resize(self.nodes.len(), 0.0);
            &mut many
        });
        for (k, &(kind, arguments)) in self.nodes.iter().enumerate() {
            values[k] = match kind {
                Kind::Constant(bits) => f64::from_bits(bits),
                Kind::Axis(_) => inputs[0],
                Kind::Action(component) => inputs[component],
                Kind::Apply(op) => op.with(arguments.map(|place| values[place])),
                Kind::Parameter(_) => values[arguments[0]],
                _ => unreachable!("no term is batched, or has a shock"),
            };
        }
        terms.iter_mut().zip(&self.exported).for_each(|(term, &place)| *term = values[place]);
    }
}

impl Operand {
    #[inline(always)]
    fn column<'a>(&'a self, frame: &'a Frame) -> Column<'a> {
        match self {
            Self::Constant(block) => Column::constant(block),
            Self::Column(source) => frame.column(*source),
        }
    }
}

/// An operation on every block of a column, which has `controls` entries per block of nodes.
struct OnColumns<'a> {
    arguments: [Column<'a>; 3],
    controls: usize,
    out: &'a mut [Block],
}

impl Apply for OnColumns<'_> {
    type Output = ();

    #[inline(always)]
    fn apply(self, function: impl Fn(f64, f64, f64) -> f64) {
        let [a, b, c] = self.arguments;
        for (block, out) in self.out.chunks_exact_mut(self.controls).enumerate() {
            for (control, out) in out.iter_mut().enumerate() {
                let a = a.get(block, control).0;
                let b = b.get(block, control).0;
                let c = c.get(block, control).0;
                *out = Block::from_fn(
                    #[inline(always)]
                    |lane| function(a[lane], b[lane], c[lane]),
                );
            }
        }
    }
}

fn run(steps: &[Step], frame: &mut Frame) {
    downwind_grid::vectorised(
        #[inline(always)]
        || {
            for Step { work, arguments, target } in steps {
                frame.write(
                    *target,
                    #[inline(always)]
                    |frame, out| {
                        let controls = out.len() / frame.blocks();
                        match work {
                            Work::Apply(op) => {
                                let column =
                                    |k: usize| arguments[k.min(arguments.len() - 1)].column(frame);
                                op.with(OnColumns {
                                    arguments: [column(0), column(1), column(2)],
                                    controls,
                                    out,
                                });
                            }
                            Work::Call(function) => call(function, arguments, frame, controls, out),
                            Work::Time => out
                                .iter_mut()
                                .enumerate()
                                .for_each(|(block, out)| *out = frame.time(block)),
                        }
                    },
                );
            }
        },
    );
}

/// Spells each argument out to the length of the result, and calls `function` once.
fn call(
    function: &StateFunction,
    arguments: &[Operand],
    frame: &Frame,
    controls: usize,
    out: &mut [Block],
) {
    let spell_out = |operand: &Operand| {
        let column = operand.column(frame);
        (0..frame.blocks())
            .flat_map(|block| (0..controls).map(move |control| *column.get(block, control)))
            .collect()
    };
    let columns: Vec<Vec<Block>> = arguments.iter().map(spell_out).collect();
    function(&columns.iter().map(|column| flat(column)).collect::<Vec<_>>(), flat_mut(out));
}

impl Model for Program {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn between_nodes(&self) -> Option<&dyn Model> {
        Some(self.between_nodes.as_deref()?)
    }

    fn axis_terms(&self, axis: usize, x: f64, terms: &mut [f64]) {
        self.axes[axis].run(&[x], terms);
    }

    fn control_terms(&self, control: &[f64], terms: &mut [f64]) {
        self.action.run(control, terms);
    }

    fn at_states(&self, frame: &mut Frame) {
        run(&self.state, frame);
    }

    fn at_controls(&self, frame: &mut Frame) {
        run(&self.mixed, frame);
    }
}
