//! Policy improvement: the best action at every node, or at any point.

mod argmin;
mod brent;
mod chooser;
mod continuous;
mod feedback;
mod kernel;
mod neighbours;
mod ranking;
mod skipping;
mod wavefront;

pub(crate) use self::argmin::{improve, minimise_over_list, reply};
pub use self::feedback::Feedback;
pub use self::skipping::Leads;
pub(crate) use self::skipping::improve_again;
pub(crate) use self::wavefront::propagate;
