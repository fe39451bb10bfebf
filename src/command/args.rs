//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::library::{EvaluatorKind, Method};

#[derive(Parser)]
#[command(
    name = "downwind",
    version,
    about,
    after_help = "Exit status: 0 solved, 1 not converged, 2 bad input."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Solve a problem file or a built-in example
    Solve(Solve),
    /// List the built-in examples, or print one as a file to edit
    Examples {
        /// The example to print
        name: Option<String>,
    },
    /// Time methods and evaluators side by side
    Compare(Compare),
    /// Measure the error of each iteration, and the order of convergence
    Convergence(Convergence),
    /// Measure the error and the time on ever finer grids, under both schemes
    Refine(Refine),
    /// Run the tests of Alla, Falcone and Kalise beside their published results
    Paper(Paper),
    /// Solve a problem, and follow its feedback from some starts
    Simulate(Simulate),
    /// Solve (I − γP) V = c or (ρI − A) V = c on your own matrix
    Evaluate(Evaluate),
    /// Find the long-run distribution of your own chain
    Stationary(Stationary),
    /// Find the chance that your own chain arrives at a target, and its mean time
    Hitting(Hitting),
    /// Solve a finite Markov decision process
    Mdp(Mdp),
}

#[derive(Args)]
pub(super) struct Solve {
    /// A problem file, or the name of a built-in example
    pub problem: PathBuf,
    #[command(flatten)]
    pub scheme: Scheme,
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
    /// Refine the grid until its estimated error is at most this share of the value, such as 0.01
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub accuracy: Option<f64>,
    /// Also write the last policy's Λ and c, as transition.mtx and cost.npy
    #[arg(long, requires = "out", help_heading = "Output")]
    pub export_system: bool,
    /// Also write value.vti, for ParaView
    #[arg(long, requires = "out", help_heading = "Output")]
    pub vtk: bool,
    /// Save the value here after each iteration, and resume from what is there
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub checkpoint: Option<PathBuf>,
    /// Options for PETSc, in a build that has it
    #[arg(last = true, value_name = "PETSC OPTIONS")]
    pub petsc: Vec<String>,
}

#[derive(Args)]
pub(super) struct Simulate {
    /// A start, as one coordinate per state. Repeat it for more paths
    #[arg(long, required = true, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    pub from: Vec<Point>,
    /// The longest time to follow a path [default: 12/λ, or three times the predicted time]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = number)]
    pub horizon: Option<f64>,
    #[command(flatten)]
    pub solve: Solve,
}

#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    pub subject: Subject,
    /// The methods [default: vi,pi,api,multilevel]
    #[arg(long, visible_alias = "method", value_delimiter = ',', value_name = "LIST")]
    pub methods: Vec<Method>,
    /// The evaluators [default: sweeps,lu,gmres]
    #[arg(long, visible_alias = "evaluator", value_delimiter = ',', value_name = "LIST")]
    pub evaluators: Vec<EvaluatorKind>,
    /// How often to time each run
    #[arg(long, default_value_t = 3, value_name = "N")]
    pub repeats: usize,
    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(super) struct Convergence {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(mut_arg("kind", |arg| arg.hide(true)))]
pub(super) struct Refine {
    /// A problem file, or the name of a built-in example
    pub problem: PathBuf,
    /// The number of grids: the problem's own, and then each with half the spacing
    #[arg(long, default_value_t = 3, value_name = "N")]
    pub levels: usize,
    #[command(flatten)]
    pub scheme: Scheme,
    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(super) struct Paper {
    /// The tests to run, by number or by name [default: all]
    #[arg(value_name = "TEST")]
    pub tests: Vec<String>,
    /// Run every published size, up to 161³ and 41⁴
    #[arg(long)]
    pub full: bool,
    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(super) struct Evaluate {
    /// P, whose row i holds the probabilities of leaving state i
    #[arg(
        long,
        value_name = "P",
        required_unless_present = "generator",
        requires = "discount_factor"
    )]
    pub transition: Option<PathBuf>,
    /// γ, from 0 to 1
    #[arg(long, value_name = "γ", allow_hyphen_values = true, value_parser = number)]
    pub discount_factor: Option<f64>,
    /// A, whose rows sum to 0, instead of P
    #[arg(long, value_name = "A", conflicts_with_all = ["transition", "discount_factor"], requires = "discount")]
    pub generator: Option<PathBuf>,
    /// ρ, the discount rate that goes with a generator
    #[arg(long, value_name = "ρ", conflicts_with = "transition", allow_hyphen_values = true, value_parser = number)]
    pub discount: Option<f64>,
    /// c: a vector, or a column for each right-hand side. It may be repeated
    #[arg(long, required = true, num_args = 1.., value_name = "C")]
    pub cost: Vec<PathBuf>,
    /// Solve the adjoint, as for an occupancy measure. The bound is then in the 1-norm
    #[arg(long)]
    pub transpose: bool,
    /// The linear solver [default: auto]
    #[arg(long)]
    pub evaluator: Option<EvaluatorKind>,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(super) struct Stationary {
    /// The index of the first state, from 0, or a file of weights. Only several closed classes need it
    #[arg(long, value_name = "I|FILE")]
    pub start: Option<PathBuf>,
    #[command(flatten)]
    pub chain: Markov,
}

#[derive(Args)]
pub(super) struct Hitting {
    /// The indices of the target's states, from 0
    #[arg(long, required = true, value_name = "I[,J…]", value_delimiter = ',', num_args = 1..)]
    pub target: Vec<usize>,
    #[command(flatten)]
    pub chain: Markov,
}

#[derive(Args)]
pub(super) struct Markov {
    /// P, whose row i holds the probabilities of leaving state i
    #[arg(long, value_name = "P", required_unless_present = "generator")]
    pub transition: Option<PathBuf>,
    /// A, whose rows sum to 0, instead of P
    #[arg(long, value_name = "A", conflicts_with = "transition")]
    pub generator: Option<PathBuf>,
    /// The linear solver [default: auto]
    #[arg(long, help_heading = "Solver")]
    pub evaluator: Option<EvaluatorKind>,
    /// Stop when the error bound is at most this [default: each state to 1e-8 of its value]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub tol: Option<f64>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub max_iterations: Option<usize>,
    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub threads: Option<usize>,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(mut_arg("transition", |arg| arg.required(true)))]
pub(super) struct Mdp {
    #[command(flatten)]
    pub process: Process,
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
    /// Optimise the average per step, with no discount. The results are the gain and the bias
    #[arg(long, conflicts_with_all = ["discount_factor", "export_system"], help_heading = "MDP")]
    pub average: bool,
    /// Also write the last policy's P and c, as transition.mtx and cost.npy
    #[arg(long, requires = "out", help_heading = "Output")]
    pub export_system: bool,
}

#[derive(Args)]
#[command(mut_arg("transition", |arg| arg.requires("discount_factor")))]
pub(super) struct Subject {
    /// A problem file, or the name of a built-in example. For an MDP give --transition instead
    #[arg(required_unless_present = "transition", conflicts_with_all = ["transition", "cost", "reward", "discount_factor"])]
    pub problem: Option<PathBuf>,
    #[command(flatten)]
    pub scheme: Scheme,
    #[command(flatten)]
    pub process: Process,
}

#[derive(Args)]
pub(super) struct Scheme {
    /// Nodes for all axes, or for each. `compare` sweeps a list, with 41x61 for one uneven grid
    #[arg(long, value_name = "N[,N…]", value_delimiter = ',', value_parser = nodes, help_heading = "Problem")]
    pub nodes: Vec<Nodes>,
    /// The scheme [default: paper where a step is given, otherwise accurate]
    #[arg(long = "scheme", value_name = "SCHEME", help_heading = "Problem")]
    pub kind: Option<crate::library::Scheme>,
    /// The time step of the paper's scheme, as a multiple of the smallest spacing
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Problem")]
    pub dt_over_dx: Option<f64>,
    /// The discount rate λ. `compare` sweeps a list
    #[arg(long, alias = "discounts", value_name = "λ", value_delimiter = ',', allow_hyphen_values = true, value_parser = number, help_heading = "Problem")]
    pub discount: Vec<f64>,
    /// Replace a parameter of the file
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Problem")]
    pub set: Vec<(String, String)>,
}

#[derive(Args)]
pub(super) struct Process {
    /// P: (n·m) × n with row s·m + a, or one n × n file per action
    #[arg(long, num_args = 1.., value_name = "P", help_heading = "MDP")]
    pub transition: Vec<PathBuf>,
    /// The n × m costs, infinite where an action is not allowed
    #[arg(long, value_name = "C", help_heading = "MDP")]
    pub cost: Option<PathBuf>,
    /// The n × m rewards, to maximise instead
    #[arg(long, value_name = "R", conflicts_with = "cost", help_heading = "MDP")]
    pub reward: Option<PathBuf>,
    /// γ, from 0 to 1. `compare` sweeps a list
    #[arg(long, value_name = "γ", value_delimiter = ',', allow_hyphen_values = true, value_parser = number, help_heading = "MDP")]
    pub discount_factor: Vec<f64>,
    /// The first index of a three-dimensional P [default: the one that fits its shape]
    #[arg(long, requires = "transition", help_heading = "MDP")]
    pub layout: Option<Layout>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Layout {
    /// The state, the action and the next state, as in QuantEcon
    State,
    /// The action, the state and the next state, as in pymdptoolbox
    Action,
}

#[derive(Args)]
pub(super) struct Choice {
    /// The outer iteration [default: multilevel to solve on a grid, otherwise pi]
    #[arg(long, help_heading = "Solver")]
    pub method: Option<Method>,
    /// How each policy is evaluated [default: auto]
    #[arg(long, help_heading = "Solver")]
    pub evaluator: Option<EvaluatorKind>,
}

#[derive(Args)]
pub(super) struct Solver {
    /// Stop when the error bound is at most this [default: 1e-8 × min(1, ‖V‖∞), and each state on its own scale]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub tol: Option<f64>,
    /// The stopping rule
    #[arg(long, default_value = "bound", help_heading = "Solver")]
    pub stop: Stop,
    /// A constant, or a file with one value per node, to start from
    #[arg(long, value_name = "V", allow_hyphen_values = true, help_heading = "Solver")]
    pub start: Option<PathBuf>,
    /// Give up after this many iterations on the finest grid
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub max_iterations: Option<usize>,
    /// The share of the Bellman residual that an evaluation may leave; 0 is exact
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub inner_tol: Option<f64>,
    /// Solve coarse grids until a step is below C Δx² [default for api: 1]
    #[arg(long, value_name = "C", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub coarse_tol: Option<f64>,
    /// A coarse grid's spacing over that of the next finer one [default: 2]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub coarse_ratio: Option<f64>,
    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub threads: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Stop {
    /// When the error bound meets --tol
    Bound,
    /// When a step is below Δx²/5
    Paper,
}

#[derive(Args)]
pub(super) struct Budget {
    /// Stop any one run after this many seconds [default: 60, or 300 with `paper --full`]
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = positive)]
    pub time_budget: Option<f64>,
    /// Skip any run that would need more, such as 500MB or 4GB [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory_budget: Option<f64>,
}

#[derive(Args)]
pub(super) struct Output {
    /// Write the results into this folder
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub out: Option<PathBuf>,
    /// Leave out report.html
    #[arg(long, help_heading = "Output")]
    pub no_plots: bool,
    /// Print the report as JSON, and nothing else on standard output
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Print no summary and no progress
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,
}

#[derive(Clone)]
pub(super) struct Point(pub Vec<f64>);

#[derive(Clone)]
pub(super) struct Nodes(pub Vec<usize>);

/// A constant expression, such as `2*pi`.
pub(super) fn number(text: &str) -> Result<f64, String> {
    downwind_formats::constant(text).map_err(|error| error.to_string())
}

fn positive(text: &str) -> Result<f64, String> {
    number(text).and_then(|x| if x > 0.0 { Ok(x) } else { Err("it must be positive".into()) })
}

fn point(text: &str) -> Result<Point, String> {
    text.split(',').map(number).collect::<Result<_, _>>().map(Point)
}

fn nodes(text: &str) -> Result<Nodes, String> {
    text.split('x')
        .map(|count| {
            count.trim().parse().map_err(|_| format!("`{count}` is not a number of nodes"))
        })
        .collect::<Result<_, _>>()
        .map(Nodes)
}

fn assignment(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().into(), value.into()))
        .ok_or_else(|| "write it as NAME=VALUE".into())
}

fn bytes(text: &str) -> Result<f64, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = ["B", "KB", "MB", "GB", "TB"]
        .iter()
        .position(|unit| unit.eq_ignore_ascii_case(&text[digits.len()..]));
    Ok(positive(digits)? * 1e3f64.powi(unit.ok_or("give a unit: B, kB, MB, GB or TB")? as i32))
}
