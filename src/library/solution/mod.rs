//! A solved problem: its arrays, what can be told from them, and its feedback.

mod arrays;
mod diagnose;
mod pilot;
mod simulate;

pub use self::arrays::Solution;
pub(crate) use self::arrays::kruzkov_time;
pub use self::simulate::{Ending, Trajectory};
