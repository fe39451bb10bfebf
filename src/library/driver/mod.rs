//! The driver: which iteration runs on which grid, and from what start.

mod estimate;
mod grid;
mod job;
mod keeper;
mod levels;
mod march;
mod on_grid;
mod passes;
mod pins;
mod refinement;
mod rough;
mod settle;
mod size;
mod solved;
mod traps;

pub(crate) use self::job::{Job, Spy, Stage};
#[cfg(feature = "cli")]
pub(crate) use self::keeper::{Keeper, Phase};
pub(crate) use self::size::check_size;
