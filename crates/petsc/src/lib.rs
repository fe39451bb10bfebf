//! A grid spread over MPI processes, with each policy evaluated by PETSc.
//!
//! This crate is a part of `downwind`, whose command line is the stable interface.

mod file;
mod halo;
mod machine;
mod partition;
mod schwarz;
mod sys;
mod world;

pub use schwarz::{Blocks, Schwarz};
pub use world::World;
