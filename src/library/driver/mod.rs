//! The driver: from a problem and its options to the outer iteration, and from that to a report.

mod conclusion;
mod grid;
mod groundwork;
mod job;
mod refinement;
mod size;

pub(crate) use self::grid::solve_on;
pub(crate) use self::groundwork::Groundwork;
pub(crate) use self::job::Job;
pub(crate) use self::refinement::solve;
pub(crate) use self::size::check_size;
