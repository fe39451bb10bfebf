//! The scheme of Alla, Falcone and Kalise: one time step for all nodes and controls, and Euler's foot.

mod listing;
mod long_steps;
mod rows;
mod step;

pub(crate) use self::listing::{PaperRows, visit_rows};
pub use self::long_steps::LongSteps;
pub(crate) use self::long_steps::find_long_steps;
pub(crate) use self::rows::RowBuilder;
pub(crate) use self::step::{Paper, Rule};
