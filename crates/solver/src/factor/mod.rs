//! Factorisations of I − γΛ and of its diagonal blocks.
//!
//! These are M-matrices, as are all their Schur complements, so nothing here pivots.

mod band;
mod block;
mod cycle;
mod dense;
mod dilu;
mod elimination;
mod frontal;
mod fronts;
mod ilu;
mod lattice;
mod multigrid;
mod panels;
mod sparse;
mod thin;

pub(crate) use self::band::BandLu;
pub(crate) use self::block::Block;
pub(crate) use self::cycle::survives_underflow;
pub(crate) use self::dense::DenseLu;
pub(crate) use self::dilu::{Dilu, Load};
pub(crate) use self::elimination::{Elimination, Outline};
pub(crate) use self::frontal::FrontalLu;
pub(crate) use self::ilu::{Ilu, Shifted};
pub(crate) use self::lattice::{LatticeMultigrid, Numbering};
pub(crate) use self::multigrid::Multigrid;
pub(crate) use self::sparse::SparseLu;
pub(crate) use self::thin::ThinLu;
