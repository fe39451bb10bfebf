//! Where a chain without a discount spends its time, and when it arrives.

mod classes;
mod hitting;
mod part;
mod process;
mod stationary;

pub(crate) use self::classes::{Classes, Shares};
pub use self::hitting::Hitting;
pub(crate) use self::part::{Part, Solver};
pub use self::process::Process;
