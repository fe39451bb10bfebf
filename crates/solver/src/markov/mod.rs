//! Markov models that users bring as matrices: chains, generators and decision processes.
//!
//! The loose files check them, and `own` is an equation that a user's function improves. `linear` solves one system, `long_run` finds distributions and times of
//! arrival, `square` takes any matrix to the solver that suits it, and `decision` finds policies. Each folder uses only those before it.

mod audit;
mod dust;
mod generator;
mod leaks;
mod own;

mod linear;

mod long_run;

mod square;

mod decision;

pub use self::decision::{Actions, Average, Entries, Finite, Induction, Logit, Mdp, Transitions};
pub use self::linear::{Chain, ChainOutcome};
pub use self::long_run::{Hitting, Process};
pub use self::own::{Discount, Own};
pub use self::square::{Band, Factorized, Square};
