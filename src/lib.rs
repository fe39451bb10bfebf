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
//! | Solve an equation that your own code improves | [`Bellman`], [`Equation`] |
//! | Combine an iteration, a preconditioner and an ordering | [`Strategy`] |
//! | Plug in a linear solver or a preconditioner of your own | [`Evaluator`], [`Preconditioner`] |
//! | Get the linear systems of a run | [`systems`] |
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

pub use downwind_grid::{Axis, Boundary, Controls, Dynamics, Shocks, Step};
pub use downwind_solver::evaluate::{Auto, Gmres, Lu, Strategy, Sweeps};
pub use downwind_solver::iterate::{Forcing, Iteration, Status};
pub use downwind_solver::{
    Discount, Error, Evaluation, Evaluator, Matrix, MatrixView, Preconditioner, Recorded, Route,
    System,
};
pub use {ndarray, sprs};

pub use library::{
    AverageMdp, AverageSolution, Bellman, Chain, Ending, Ensemble, Equation, Evaluated,
    EvaluatorKind, FiniteMdp, FiniteSolution, Hitting, Mdp, MdpSolution, Method, Objective,
    Options, Problem, Process, Report, Scheme, Sensitivity, Side, Solution, Trajectory, evaluate,
    spsolve,
};
pub use studies::{
    Compared, Comparison, Convergence, Outcome, Profile, Refined, RefinedRun, Regime, Run, Subject,
    convergence, refine, systems,
};

/// What this project's own binary and bindings need. No part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use downwind_solver::{Band, Entries, Factorized, Transitions};

    #[cfg(feature = "cli")]
    pub use crate::command::main;
    pub use crate::library::{EXAMPLES, factorized, open_problem, spsolve_each, to_json};
    #[cfg(feature = "plots")]
    pub use crate::pages::solution_html;
}

/// The examples of the manual are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../README.md")]
struct Manual;
