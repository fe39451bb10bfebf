//! The numerical tests of Alla, Falcone and Kalise, run again beside their published results.

mod published;
mod reproduction;

pub(crate) use self::published::{Cell, Published, Test};
pub(crate) use self::reproduction::Reproduction;
