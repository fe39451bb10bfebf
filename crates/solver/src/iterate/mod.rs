//! The outer iterations, over any Bellman equation.

mod bellman;
mod equation;
mod forcing;
mod policy;
mod record;
mod statewise;
mod stop;
mod value;
mod visited;

pub use self::bellman::{Bellman, Choice, Policy, PolicySystem};
pub use self::equation::{Equation, FullSearch, Opponent, Ranks, Resolution, Wavefront};
pub use self::forcing::Forcing;
pub use self::policy::{policy_iteration, policy_step};
pub use self::record::{Iteration, Observer, timed};
pub(crate) use self::statewise::{Fit, Refinement, SHARE, cost_free};
pub use self::stop::{Outcome, Settings, Status, Stop};
pub(crate) use self::stop::{default_tolerance, overflow, rounding_allowance, rounding_floor};
pub(crate) use self::value::settled;
pub use self::value::{Update, subsolution, value_iteration};
pub(crate) use self::visited::Visited;
