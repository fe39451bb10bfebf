//! Markov decision processes: with a discount, without one, up to a horizon, and by their average cost.

mod actions;
mod average;
mod careful;
mod doomed;
mod end_components;
mod finite;
mod logit;
mod mdp;
mod proof;
mod quotient;
mod ranking;
mod transitions;

pub use self::actions::Actions;
pub use self::average::Average;
pub use self::finite::{Finite, Induction};
pub use self::logit::Logit;
pub use self::mdp::Mdp;
pub use self::transitions::{Entries, Transitions};
