//! The studies: which evaluator is fastest, how fast PI converges, how the error falls, and the paper's tests.

mod compare;
mod convergence;
mod fit;
#[cfg(feature = "cli")]
mod paper;
mod refine;
mod subject;
mod tables;

pub use self::compare::{Compared, Comparison, Outcome, Run};
pub use self::convergence::{Convergence, convergence};
#[cfg(feature = "cli")]
pub(crate) use self::convergence::{Reference, Trace};
#[cfg(feature = "cli")]
pub(crate) use self::paper::{Cell, Published, Reproduction, Test};
pub use self::refine::{Refined, RefinedRun, refine};
pub use self::subject::Subject;
