//! Policy evaluation: ways to solve (I − γΛ) V = c, behind one trait.
//!
//! A [`Strategy`] names an iteration, a preconditioner and an ordering. `planner` chooses whatever it leaves open, by the
//! measures in `direct` and the lessons in `sequence`, and its `workshop` keeps the factors. `iterative` runs each
//! combination in the loop of `restarts`: on the whole matrix, `by_components`, or on a copy that is `renumbered`.

mod by_components;
mod direct;
mod evaluator;
mod iterative;
mod planner;
mod renumbered;
mod restarts;
mod sequence;
mod strategy;
mod subdomain;
mod sweeps;
mod task;
mod watched;
mod workshop;

pub(crate) use self::direct::FEW_STATES;
pub use self::direct::Recourse;
pub(crate) use self::evaluator::Ending;
pub use self::evaluator::{Evaluation, Evaluator};
pub use self::strategy::{Auto, Gmres, Lu, Strategy, Sweeps};
pub use self::subdomain::Subdomain;
pub use self::watched::{Recorder, Watch};
