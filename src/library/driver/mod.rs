//! The driver: which iteration runs on which grid, and from what start.

mod estimate;
mod grid;
mod job;
mod keeper;
mod levels;
mod on_grid;
mod pins;
mod refinement;
mod settle;
mod size;
mod solved;

pub(crate) use self::job::{Job, Spy, Stage};
#[cfg(feature = "cli")]
pub(crate) use self::keeper::{Keeper, Phase};
pub(crate) use self::size::check_size;
