//! The studies: which evaluator is fastest, how fast PI converges, how the error falls, and the paper's tests.

mod compare;
mod compared;
mod convergence;
mod fit;
mod order;
#[cfg(feature = "cli")]
mod paper;
mod profile;
mod race;
mod reference;
mod refine;
mod replay;
mod subject;
mod tables;

pub use self::compare::Comparison;
pub use self::compared::{Compared, Outcome, Run};
pub use self::convergence::{Convergence, convergence};
pub use self::order::Regime;
#[cfg(feature = "cli")]
pub(crate) use self::paper::{Cell, Published, Reproduction, Test};
pub use self::profile::Profile;
#[cfg(feature = "cli")]
pub(crate) use self::reference::{Reference, Trace};
pub use self::refine::{Refined, RefinedRun, refine};
pub use self::replay::systems;
pub use self::subject::Subject;
