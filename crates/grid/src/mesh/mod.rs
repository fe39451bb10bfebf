//! The nodes that one process holds: where they lie, what role each has, and interpolation on them.

mod coarsening;
mod interpolation;
mod line;
mod nodes;
mod roles;
mod snapping;
mod team;

pub(crate) use self::coarsening::coarsen;
pub use self::interpolation::interpolate;
pub(crate) use self::interpolation::prolong;
pub(crate) use self::line::{Between, Line};
pub use self::nodes::{Mesh, Order};
pub(crate) use self::roles::{Role, assign_roles, inherit_roles};
pub(crate) use self::snapping::{SNAP, snapped, snapped_lanes, whole};
pub use self::team::Team;
