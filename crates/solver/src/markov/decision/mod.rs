//! Markov decision processes: with a discount, without one, and by their average cost.

mod actions;
mod average;
mod careful;
mod end_components;
mod mdp;
mod proof;
mod quotient;

pub use self::actions::Actions;
pub use self::average::Average;
pub use self::mdp::Mdp;
