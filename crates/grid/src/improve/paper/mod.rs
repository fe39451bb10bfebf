//! Improvement under the paper's scheme, where all nodes share one step.

mod argmin;
mod chooser;
mod kernel;

pub(crate) use self::argmin::{improve, improve_again, minimise_over_list, reply};
pub(crate) use self::chooser::Chooser;
