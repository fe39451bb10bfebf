//! The outer iterations, over any Bellman equation.

mod bellman;
mod equation;
mod policy;
mod record;
mod stop;
mod value;

pub use self::bellman::{Bellman, Choice, Policy, PolicySystem};
pub use self::equation::{Equation, Opponent, Ranks, Wavefront};
pub use self::policy::{policy_iteration, policy_step};
pub use self::record::{Iteration, Observer};
pub use self::stop::{Outcome, Settings, Status, Stop};
pub(crate) use self::stop::{default_tolerance, rounding_allowance, rounding_floor};
pub(crate) use self::value::settled;
pub use self::value::{Update, subsolution, value_iteration};
