//! Matrices and arrays on disk. The format is told by the content, never by the name.

mod contents;
mod file;
mod foreign;
mod input;
mod map;
mod market;
mod matlab;
mod member;
mod npy;
mod npz;
mod octave;
mod petsc;
mod picture;
mod request;
mod table;

pub use self::contents::{Array, Contents, Dense, unravel};
pub use self::file::{
    locate, open, open_bytes, open_decisions, open_decisions_bytes, read, read_bytes,
};
pub use self::request::{Need, Request, Settings};
pub use crate::sparse::Triplets;
