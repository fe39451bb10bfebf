//! Multigrid for chains that diffuse on a lattice, as finite differences and networks of queues do.
//!
//! Along a line of a lattice, neighbouring states have neighbouring successors. So the matrix is held as runs
//! of flows with no indices, in single precision, and every loop over it is a vector loop. The levels merge
//! boxes of states, and so are lattices too. A lattice with parts cut away lies in a box whose other sites have no
//! flows and no leak. A chain that is numbered in any other way gets the general multigrid.

mod coarsening;
mod cycle;
mod lines;
mod numbering;
mod pivots;
mod recurrence;
mod run;
mod shape;
mod sheaf;
mod smoother;
mod sweep;

pub(crate) use self::cycle::LatticeMultigrid;
pub(crate) use self::numbering::Numbering;
