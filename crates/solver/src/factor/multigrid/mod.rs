//! Multigrid by aggregation, for chains that diffuse.
//!
//! ILU(0) passes news one step against the flow per iteration, so under diffusion the iterations grow
//! with the grid. Merging neighbouring states gives a smaller chain, on which news travels faster, and
//! which is aggregated in its turn.

mod aggregates;
mod coarse;
mod cycle;
mod flows;
mod smoother;

pub(crate) use self::cycle::Multigrid;
