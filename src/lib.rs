//! Hamilton-Jacobi-Bellman equations and Markov decision processes by policy iteration, with each
//! policy evaluated by sparse LU or GMRES in the order of the flow.
//!
//! | To | Start from |
//! |---|---|
//! | Solve a control problem on a grid | [`Problem`] |
//! | Solve (I − γP) V = c on your own matrix | [`evaluate`], or [`Chain`] in a loop |
//! | Solve a finite MDP | [`Mdp`] |
//! | Plug in a linear solver of your own | [`Evaluator`] |
//! | Compare evaluators, or watch Newton's method converge | [`Comparison`], [`convergence`] |
//!
//! ```
//! use downwind::{Options, Problem};
//!
//! let solution = Problem::example("van-der-pol")?.solve(&Options::default())?;
//! assert!(solution.report().error_bound <= 1e-8);
//! println!("V(1, 0) = {}", solution.value_at(&[1.0, 0.0])?);
//! # Ok::<(), downwind::Error>(())
//! ```

mod chain;
#[cfg(feature = "cli")]
mod cli;
mod examples;
mod folder;
mod mdp;
mod options;
#[cfg(feature = "plots")]
mod page;
#[cfg(feature = "cli")]
mod paper;
mod problem;
mod report;
mod solution;
mod solve;
mod study;
mod table;

pub use downwind_grid::{Axis, Boundary, Controls, Dynamics, Step};
pub use downwind_solver::evaluate::{Auto, Gmres, Lu, Sweeps};
pub use downwind_solver::iterate::{Iteration, Status};
pub use downwind_solver::{Error, Evaluation, Evaluator, Matrix, MatrixView, System};
pub use {ndarray, sprs};

pub use chain::{Chain, Evaluated, evaluate};
pub use mdp::{Mdp, MdpSolution};
pub use options::{EvaluatorKind, Method, Options};
pub use problem::{Objective, Problem};
pub use report::Report;
pub use solution::{Ending, Solution, Trajectory};
pub use study::{Compared, Comparison, Convergence, Outcome, Run, Subject, convergence};

/// What this project's own binary and bindings need. No part of the stable interface.
#[doc(hidden)]
pub mod internal {
    #[cfg(feature = "cli")]
    pub use crate::cli::main;
    pub use crate::examples::EXAMPLES;
    #[cfg(feature = "plots")]
    pub use crate::page::solution_html;
    pub use crate::problem::open_problem;
}

/// The examples of the manual are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../README.md")]
struct Manual;
