//! The commands, and the arguments of each.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand};
use downwind_solver::evaluate::Strategy;

use super::groups::{
    Budget, Choice, Machine, Output, Process, STRATEGIES, Scheme, Solver, Subject, Tables,
};
use super::values::{Point, number, point};
use crate::library::Method;

#[derive(Parser)]
#[command(
    name = "downwind",
    version,
    about,
    after_help = "Exit status: 0 solved, 1 not converged, 2 bad input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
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
pub(crate) struct Solve {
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
    /// Write every linear system of the run into this folder, with its start and its tolerance
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub export_systems: Option<PathBuf>,
    /// With a horizon: keep the value at so many times from 0 to the horizon, in snapshots.npy
    #[arg(long, value_name = "K", help_heading = "Output")]
    pub snapshots: Option<usize>,
    /// Do not follow the feedback to check it against the value, and leave closed_loop_gap null
    #[arg(long, help_heading = "Output")]
    pub no_audit: bool,
    /// Also write the closed loop's long-run share of time at each node, as distribution.npy
    #[arg(long, requires = "out", help_heading = "Output")]
    pub distribution: bool,
    /// Also write the value's derivative by this parameter, as derivative-NAME.npy. Repeat it for more
    #[arg(long, value_name = "NAME", requires = "out", help_heading = "Output")]
    pub derivative: Vec<String>,
    /// Also write the derivatives of Σ weights × value by every parameter and field, as sensitivity.json and sensitivity-FIELD.npy
    #[arg(long, value_name = "WEIGHTS", requires = "out", help_heading = "Output")]
    pub sensitivity: Option<PathBuf>,
    /// Under a horizon: also write the distribution at each snapshot, from these weights of the nodes, as distributions.npy
    #[arg(long, value_name = "START", requires = "out", help_heading = "Output")]
    pub distributions: Option<PathBuf>,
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
pub(crate) struct Simulate {
    /// A start, as one coordinate per state. Repeat it for more paths
    #[arg(long, required = true, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    pub from: Vec<Point>,
    /// The longest time to follow a path [default: the problem's horizon, 12/λ, or three times the predicted time]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = number)]
    pub horizon: Option<f64>,
    /// Follow so many paths from each start, with the noise and the jumps
    #[arg(long, value_name = "N")]
    pub paths: Option<usize>,
    /// The seed of those paths
    #[arg(long, value_name = "S", default_value_t = 0, requires = "paths")]
    pub seed: u64,
    #[command(flatten)]
    pub solve: Solve,
}

#[derive(Args)]
pub(crate) struct Compare {
    #[command(flatten)]
    pub subject: Subject,
    /// The methods [default: vi,pi,api,multilevel]
    #[arg(long, visible_alias = "method", value_delimiter = ',', value_name = "LIST")]
    pub methods: Vec<Method>,
    /// The evaluators [default: sweeps,lu,gmres]
    #[arg(long, visible_alias = "evaluator", value_delimiter = ',', value_name = "LIST", long_help = STRATEGIES)]
    pub evaluators: Vec<Strategy>,
    /// Give every evaluator the same recorded systems, and time evaluation alone
    #[arg(long)]
    pub replay: bool,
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
pub(crate) struct Convergence {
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
pub(crate) struct Refine {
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
pub(crate) struct Paper {
    /// The tests to run, by number or by name [default: all]
    #[arg(value_name = "TEST")]
    pub tests: Vec<String>,
    /// Run every published size, up to 161³ and 41⁴
    #[arg(long)]
    pub full: bool,
    #[command(flatten)]
    pub machine: Machine,
    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(crate) struct Evaluate {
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
    #[arg(long, long_help = STRATEGIES)]
    pub evaluator: Option<Strategy>,
    #[command(flatten)]
    pub tables: Tables,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub(crate) struct Stationary {
    /// The first state, by its label or its index from 0, or a file of weights. Only several closed classes need it
    #[arg(long, value_name = "I|FILE")]
    pub start: Option<PathBuf>,
    #[command(flatten)]
    pub chain: Markov,
}

#[derive(Args)]
pub(crate) struct Hitting {
    /// The target's states, by their labels or their indices from 0
    #[arg(long, required = true, value_name = "I[,J…]", value_delimiter = ',', num_args = 1..)]
    pub target: Vec<String>,
    #[command(flatten)]
    pub chain: Markov,
}

#[derive(Args)]
pub(crate) struct Markov {
    /// P, whose row i holds the probabilities of leaving state i
    #[arg(long, value_name = "P", required_unless_present = "generator")]
    pub transition: Option<PathBuf>,
    /// A, whose rows sum to 0, instead of P
    #[arg(long, value_name = "A", conflicts_with = "transition")]
    pub generator: Option<PathBuf>,
    /// The linear solver [default: auto]
    #[arg(long, long_help = STRATEGIES, help_heading = "Solver")]
    pub evaluator: Option<Strategy>,
    /// Stop when the error bound is at most this [default: each state to 1e-8 of its value]
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub tol: Option<f64>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub max_iterations: Option<usize>,
    #[command(flatten)]
    pub machine: Machine,
    #[command(flatten)]
    pub tables: Tables,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
#[command(group(ArgGroup::new("model").args(["transition", "table"]).required(true)))]
pub(crate) struct Mdp {
    #[command(flatten)]
    pub process: Process,
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub output: Output,
    /// Optimise the average per step, with no discount. The results are the gain and the bias
    #[arg(long, conflicts_with_all = ["discount_factor", "export_system", "logit"], help_heading = "MDP")]
    pub average: bool,
    /// End after so many steps. The discount factor is then 1 unless it is given
    #[arg(long, value_name = "T", conflicts_with_all = ["average", "export_system", "logit"], help_heading = "MDP")]
    pub horizon: Option<usize>,
    /// What each state is paid at the horizon: a constant, or a file [default: 0]
    #[arg(
        long,
        value_name = "V",
        requires = "horizon",
        conflicts_with = "start",
        allow_hyphen_values = true,
        help_heading = "MDP"
    )]
    pub terminal: Option<PathBuf>,
    /// Write every linear system of the run into this folder, with its start and its tolerance
    #[arg(long, value_name = "DIR", conflicts_with = "horizon", help_heading = "Output")]
    pub export_systems: Option<PathBuf>,
    /// Also write the last policy's P and c, as transition.mtx and cost.npy
    #[arg(long, requires = "out", help_heading = "Output")]
    pub export_system: bool,
}
