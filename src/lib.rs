//! Hamilton-Jacobi-Bellman equations and Markov decision processes by policy iteration, with each
//! policy evaluated by sparse LU or GMRES in the order of the flow.
//!
//! | To | Start from |
//! |---|---|
//! | Solve a control problem on a grid | [`Problem`] |
//! | Solve (I − γP) V = c on your own matrix | [`evaluate`], or [`Chain`] in a loop |
//! | Solve any sparse square system | [`spsolve`] |
//! | Find a stationary distribution, or a time of arrival | [`Process`] |
//! | Solve a finite MDP | [`Mdp`], [`FiniteMdp`] up to a horizon, or [`AverageMdp`] for the average per step |
//! | Plug in a linear solver of your own | [`Evaluator`] |
//! | Compare evaluators, or watch Newton's method converge | [`Comparison`], [`convergence`] |
//! | See how the error falls as the grid is refined | [`refine`] |
//!
//! ```
//! use downwind::{Options, Problem};
//!
//! let solution = Problem::example("van-der-pol")?.solve(&Options::default())?;
//! assert!(solution.report().error_bound <= 1e-8);
//! println!("V(1, 0) = {}", solution.value_at(&[1.0, 0.0])?);
//! # Ok::<(), downwind::Error>(())
//! ```

// Each folder uses only those before it.
mod library;

mod store;

mod studies;

#[cfg(feature = "plots")]
mod pages;

#[cfg(feature = "cli")]
mod command;

pub use downwind_grid::{Axis, Boundary, Controls, Dynamics, Step};
pub use downwind_solver::evaluate::{Auto, Gmres, Lu, Sweeps};
pub use downwind_solver::iterate::{Iteration, Status};
pub use downwind_solver::{Error, Evaluation, Evaluator, Matrix, MatrixView, System};
pub use {ndarray, sprs};

pub use library::{
    AverageMdp, AverageSolution, Chain, Ending, Ensemble, Evaluated, EvaluatorKind, FiniteMdp,
    FiniteSolution, Hitting, Mdp, MdpSolution, Method, Objective, Options, Problem, Process,
    Report, Scheme, Side, Solution, Trajectory, evaluate, spsolve,
};
pub use studies::{
    Compared, Comparison, Convergence, Outcome, Refined, RefinedRun, Run, Subject, convergence,
    refine,
};

/// What this project's own binary and bindings need. No part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use downwind_solver::{Entries, Transitions};

    #[cfg(feature = "cli")]
    pub use crate::command::main;
    pub use crate::library::{EXAMPLES, open_problem, spsolve_each};
    #[cfg(feature = "plots")]
    pub use crate::pages::solution_html;
}

/// The examples of the manual are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../README.md")]
struct Manual;
