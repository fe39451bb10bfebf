//! The library: problems, options, the driver that solves them, and solutions with their reports.

mod average;
mod chain;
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

pub use self::average::{AverageMdp, AverageSolution};
pub use self::chain::{Chain, Evaluated, evaluate};
pub(crate) use self::cluster::{Cluster, Stretches};
pub(crate) use self::driver::{Job, check_size, solve};
pub use self::examples::EXAMPLES;
pub use self::finite::{FiniteMdp, FiniteSolution};
pub use self::mdp::{Mdp, MdpSolution};
#[cfg(feature = "petsc")]
pub(crate) use self::memory::available_memory;
pub use self::objective::{Objective, Side};
pub use self::options::{EvaluatorKind, Method, Options, Scheme};
pub use self::problem::{Problem, open_problem};
pub use self::process::{Hitting, Process};
pub(crate) use self::report::FORMAT;
pub use self::report::Report;
pub use self::solution::{Ending, Ensemble, Solution, Trajectory};
pub use self::square::{spsolve, spsolve_each};
pub(crate) use self::table::{Table, duration, shape, short};
#[cfg(feature = "cli")]
pub(crate) use self::{examples::example_text, options::Start};
