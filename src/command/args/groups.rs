//! The groups of arguments that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use downwind_solver::evaluate::Strategy;
use downwind_solver::iterate::Forcing;

use super::values::{Nodes, Setting, assignment, bytes, forcing, nodes, number, positive, setting};
use crate::library::Method;

/// The long help of an evaluator.
pub(super) const STRATEGIES: &str = "auto, lu, gmres, bicgstab or sweeps, with any settings after colons, as in gmres:preconditioner=jacobi:restart=30

preconditioner=  none, jacobi, gauss-seidel, ilu, dilu, multigrid or shift
ordering=        flow, natural, random, halves, components or outward; for lu also least-fill, minimum-degree, dissection or band
restart=M        the steps in a cycle of gmres
count=K          exactly K sweeps, or at most K steps of gmres or bicgstab
anderson=M       Anderson's method on the sweeps

docs/strategies.md has the rest.";

#[derive(Args)]
#[command(mut_arg("transition", |arg| arg.requires("discount_factor")))]
#[command(mut_arg("table", |arg| arg.requires("discount_factor")))]
pub(crate) struct Subject {
    /// A problem file, or the name of a built-in example. `compare` takes several. For an MDP give --transition or --table instead
    #[arg(required_unless_present_any = ["transition", "table"], conflicts_with_all = ["transition", "table", "Tables", "cost", "reward", "discount_factor"])]
    pub problem: Vec<PathBuf>,
    #[command(flatten)]
    pub scheme: Scheme,
    #[command(flatten)]
    pub process: Process,
}

#[derive(Args)]
pub(crate) struct Scheme {
    /// Nodes for all axes, or for each. `compare` sweeps a list, with 41x61 for one uneven grid
    #[arg(long, value_name = "N[,N…]", value_delimiter = ',', value_parser = nodes, help_heading = "Problem")]
    pub nodes: Vec<Nodes>,
    /// The scheme [default: paper where a step is given, otherwise accurate]
    #[arg(long = "scheme", value_name = "SCHEME", help_heading = "Problem")]
    pub kind: Option<crate::library::Scheme>,
    /// The time step of the paper's scheme, as a multiple of the smallest spacing
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Problem")]
    pub dt_over_dx: Option<f64>,
    /// The fewest steps in time, under a horizon
    #[arg(long, value_name = "N", help_heading = "Problem")]
    pub steps: Option<usize>,
    /// The discount rate λ. `compare` sweeps a list
    #[arg(long, alias = "discounts", value_name = "λ", value_delimiter = ',', allow_hyphen_values = true, value_parser = number, help_heading = "Problem")]
    pub discount: Vec<f64>,
    /// Replace a parameter of the file
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Problem")]
    pub set: Vec<(String, String)>,
}

#[derive(Args)]
pub(crate) struct Process {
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
    /// Add logit shocks of this scale to the actions, so that the max becomes σ log Σ exp(·/σ)
    #[arg(long, value_name = "σ", allow_hyphen_values = true, value_parser = number, help_heading = "MDP")]
    pub logit: Option<f64>,
    /// The order of the indices of a three-dimensional P [default: the one that fits its shape]
    #[arg(long, requires = "transition", help_heading = "MDP")]
    pub layout: Option<Layout>,
    /// One transition to a line instead: state, action, next state, probability, and reward or cost
    #[arg(long, value_name = "FILE", conflicts_with_all = ["transition", "cost", "reward"], help_heading = "MDP")]
    pub table: Option<PathBuf>,
    /// The table holds rewards, though no header says so
    #[arg(long, requires = "table", conflicts_with = "transition", help_heading = "MDP")]
    pub maximize: bool,
    /// The table holds costs, though no header says so
    #[arg(long, requires = "table", conflicts_with_all = ["maximize", "transition"], help_heading = "MDP")]
    pub minimize: bool,
    #[command(flatten)]
    pub tables: Tables,
}

/// What settles a file that has two readings.
#[derive(Args)]
pub(crate) struct Tables {
    /// Whether the first line names the columns
    #[arg(long, value_name = "[FILE=]yes|no", value_parser = setting, help_heading = "Tables")]
    pub header: Vec<Setting>,
    /// Whether the first column names the rows
    #[arg(long, value_name = "[FILE=]yes|no", value_parser = setting, help_heading = "Tables")]
    pub labels: Vec<Setting>,
    /// The decimal mark
    #[arg(long, value_name = "[FILE=]point|comma", value_parser = setting, help_heading = "Tables")]
    pub decimal: Vec<Setting>,
    /// What stands between cells: comma, semicolon, tab, bar or blanks
    #[arg(long, value_name = "[FILE=]NAME", value_parser = setting, help_heading = "Tables")]
    pub separator: Vec<Setting>,
    /// Match rows and columns by their position, or by their labels even where those are only numbers
    #[arg(long, value_name = "[FILE=]position|label", value_parser = setting, help_heading = "Tables")]
    pub order: Vec<Setting>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Layout {
    /// The state, the action and the next state, as in QuantEcon
    State,
    /// The action, the state and the next state, as in pymdptoolbox
    Action,
    /// The state, the next state and the action, as in MATLAB's MDPtoolbox
    ActionLast,
}

#[derive(Args)]
pub(crate) struct Choice {
    /// The outer iteration [default: multilevel to solve on a grid, otherwise pi]
    #[arg(long, help_heading = "Solver")]
    pub method: Option<Method>,
    /// How each policy is evaluated [default: auto]
    #[arg(long, long_help = STRATEGIES, help_heading = "Solver")]
    pub evaluator: Option<Strategy>,
}

#[derive(Args, Clone)]
pub(crate) struct Solver {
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
    /// The share of the Bellman residual that an evaluation may leave, where 0 is exact; or residual, eisenstat-walker or auto. `compare` takes a list
    #[arg(long, value_name = "SHARE", value_delimiter = ',', allow_hyphen_values = true, value_parser = forcing, help_heading = "Solver")]
    pub inner_tol: Vec<Forcing>,
    /// Value iteration with Anderson's method, which combines so many earlier steps
    #[arg(long, value_name = "M", help_heading = "Solver")]
    pub anderson: Option<usize>,
    /// Solve coarse grids until a step is below C Δx² [default for api: 1]
    #[arg(long, value_name = "C", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub coarse_tol: Option<f64>,
    /// A coarse grid's spacing over that of the next finer one [default: 2]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Solver")]
    pub coarse_ratio: Option<f64>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args, Clone)]
pub(crate) struct Machine {
    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N", help_heading = "Machine")]
    pub threads: Option<usize>,
    /// The memory that a run may plan for, such as 500MB or 4GB [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = bytes, help_heading = "Machine")]
    pub memory_budget: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Stop {
    /// When the error bound meets --tol
    Bound,
    /// When a step is below Δx²/5
    Paper,
}

#[derive(Args)]
pub(crate) struct Budget {
    /// Stop any one run after this many seconds [default: 60, or 300 with `paper --full`]
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = positive, help_heading = "Machine")]
    pub time_budget: Option<f64>,
}

#[derive(Args)]
pub(crate) struct Output {
    /// Write the results into this folder
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub out: Option<PathBuf>,
    /// Leave out report.html
    #[arg(long, help_heading = "Output")]
    pub no_plots: bool,
    /// Print the report as JSON, and nothing else on standard output
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Add the residual after each inner iteration to each record of the report's history
    #[arg(long, help_heading = "Output")]
    pub trace: bool,
    /// Print no summary and no progress
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,
}
