//! The nodes that one process holds: where they lie, what role each has, and interpolation on them.

mod cells;
mod coarsening;
mod curvature;
mod envelope;
mod interpolant;
mod interpolation;
mod line;
mod nodes;
mod pointwise;
mod roles;
mod slopes;
mod snapping;
mod surface;
mod team;

pub(crate) use self::cells::Cells;
pub(crate) use self::coarsening::coarsen;
pub(crate) use self::curvature::Curvature;
pub(crate) use self::envelope::Envelope;
pub(crate) use self::interpolant::Interpolant;
pub use self::interpolation::{corners, interpolate, interpolate_each};
pub(crate) use self::interpolation::{prolong, resample};
pub(crate) use self::line::{Between, Line};
pub use self::nodes::{Mesh, Order};
pub(crate) use self::roles::{Role, assign_roles, inherit_roles};
pub(crate) use self::slopes::{Slope, Slopes};
pub(crate) use self::snapping::{SNAP, snapped, snapped_lanes, whole};
pub(crate) use self::surface::{Ruler, Side, Surface, corner};
pub use self::team::Team;
