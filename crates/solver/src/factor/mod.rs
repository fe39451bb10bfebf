//! Factorisations of I − γΛ and of its diagonal blocks.
//!
//! These are M-matrices, as are all their Schur complements, so nothing here pivots.

mod block;
mod coarse;
mod dense;
mod dissection;
mod frontal;
mod ilu;
mod sparse;

pub(crate) use block::Block;
pub(crate) use coarse::Coarse;
pub(crate) use dense::DenseLu;
pub(crate) use ilu::{Ilu, Shifted};
pub(crate) use sparse::{Analysis, SparseLu};
