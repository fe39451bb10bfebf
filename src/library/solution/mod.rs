//! A solved problem: its arrays, what can be told from them, and its feedback.

mod arrays;
mod diagnose;
mod ensemble;
mod legs;
mod long_run;
mod pilot;
mod referee;
mod simulate;

pub use self::arrays::Solution;
pub use self::ensemble::Ensemble;
pub use self::referee::Ending;
pub use self::simulate::Trajectory;
