//! Improvement under the paper's scheme, where all nodes share one step.

mod argmin;
mod brent;
mod chooser;
mod continuous;
mod kernel;
mod rim;
mod skipping;

pub(crate) use self::argmin::{improve, minimise_over_list, reply};
pub(crate) use self::chooser::Chooser;
pub use self::skipping::Leads;
pub(crate) use self::skipping::improve_again;
