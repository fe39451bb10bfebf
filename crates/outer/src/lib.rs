//! The outer iteration: from coarse grids to fine ones, and on each the method, the deferred correction or the
//! steps in time.
//!
//! This crate joins `downwind-grid` to `downwind-solver`, and knows no options, reports or files. It is a part of
//! `downwind`, whose re-exports are the stable interface.

mod checkpoint;
mod control_error;
mod deferred;
mod estimate;
mod gauge;
mod history;
mod levels;
mod lost;
mod march;
mod marched;
mod method;
mod nest;
mod on_grid;
mod passes;
mod processes;
mod runner;
mod sampling;
mod solved;

pub use checkpoint::{Checkpoint, Passes, Phase, Progress};
pub use deferred::Deferred;
pub use history::History;
pub use levels::Levels;
pub use march::{March, Marched, snapshot_times};
pub use method::{Method, solve_as_it_stands};
pub use nest::Nest;
pub use on_grid::OnGrid;
pub use processes::Processes;
pub use runner::{Iterate, Limits, Observer, Runner, Share, Stage};
pub use solved::{ControlError, Estimate, Solved};
