//! Policy improvement: the best action at every node, or at any point.
//!
//! The loose files serve every scheme. A scheme has a folder of its own.

pub(crate) mod accurate;
mod continuum;
mod effort;
mod feedback;
mod neighbours;
pub(crate) mod paper;
pub(crate) mod periods;
mod ranking;
mod travel;
mod wavefront;

pub(crate) use self::accurate::Search;
pub use self::accurate::Trail;
pub use self::effort::Effort;
pub(crate) use self::effort::is_near;
pub use self::feedback::{Decision, Feedback};
pub(crate) use self::paper::Chooser;
pub use self::paper::Leads;
pub(crate) use self::travel::Backups;
pub(crate) use self::wavefront::propagate;
