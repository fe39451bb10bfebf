//! From a problem to rows of Λ with their costs: steps, feet, rows and assembly.
//!
//! The loose files serve every scheme. A scheme has a folder of its own.

mod assembly;
mod batch;
mod csr;
mod defaults;
mod domain;
mod paper;
mod policy;
mod sampler;
mod survey;

pub(crate) use self::assembly::{assemble, visit_rows};
pub(crate) use self::batch::Batch;
pub use self::csr::RowList;
pub(crate) use self::domain::Domain;
pub use self::paper::LongSteps;
pub(crate) use self::paper::{Paper, RowBuilder, Rule, find_long_steps};
pub use self::policy::HELD;
pub(crate) use self::policy::PolicyView;
pub(crate) use self::sampler::ActionTable;
