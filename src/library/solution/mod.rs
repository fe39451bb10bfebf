//! A solved problem: its arrays, what can be told from them, and its feedback.

mod arrays;
mod audit;
mod derivatives;
mod diagnose;
mod ensemble;
mod flow;
mod legs;
mod long_run;
mod pace;
mod periods;
mod points;
mod probes;
mod referee;
mod simulate;
mod trajectory;
mod verdict;

pub use self::arrays::Solution;
pub use self::derivatives::Sensitivity;
pub use self::ensemble::Ensemble;
pub use self::referee::Ending;
pub use self::trajectory::Trajectory;
