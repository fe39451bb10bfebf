//! The driver: which iteration runs on which grid, and from what start.

mod job;
mod keeper;
mod levels;
mod on_grid;
mod size;

pub(crate) use self::job::{Job, Spy, Stage};
#[cfg(feature = "cli")]
pub(crate) use self::keeper::Keeper;
