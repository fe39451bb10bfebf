//! Markov models that users bring as matrices: chains, generators and decision processes.

mod audit;
mod chain;
mod escape;
mod forms;
mod mdp;

pub use self::chain::{Chain, ChainOutcome};
pub use self::mdp::Mdp;
