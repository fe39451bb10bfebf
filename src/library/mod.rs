//! The library: problems, options, the driver that solves them, and solutions with their reports.

mod average;
mod bellman;
mod chain;
mod choices;
mod cluster;
mod driver;
mod examples;
mod finite;
mod mdp;
mod memory;
mod objective;
mod options;
mod problem;
mod process;
mod report;
mod solution;
mod square;
mod table;
mod written;

pub use self::average::{AverageMdp, AverageSolution};
pub use self::bellman::{Bellman, Equation};
pub use self::chain::{Chain, Evaluated, evaluate};
pub use self::choices::{EvaluatorKind, Method, Scheme};
pub(crate) use self::cluster::{Cluster, Stretches};
pub(crate) use self::driver::{Groundwork, Job, check_size, solve, solve_on};
pub use self::examples::EXAMPLES;
pub use self::finite::{FiniteMdp, FiniteSolution};
pub use self::mdp::{Mdp, MdpSolution};
#[cfg(feature = "petsc")]
pub(crate) use self::memory::available_memory;
pub use self::objective::{Objective, Side};
pub(crate) use self::options::Factory;
pub use self::options::Options;
pub use self::problem::{Problem, open_problem};
pub use self::process::{Hitting, Process};
pub(crate) use self::report::FORMAT;
pub use self::report::Report;
pub use self::solution::{Ending, Ensemble, Sensitivity, Solution, Trajectory};
pub use self::square::{factorized, spsolve, spsolve_each};
pub(crate) use self::table::{Table, duration, shape, short};
pub use self::written::to_json;
pub(crate) use self::written::{Written, from_json};
#[cfg(feature = "cli")]
pub(crate) use self::{examples::example_text, options::Start};
