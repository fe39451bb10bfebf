//! Users' chains and decision processes on their way in from files, with their labels matched.

mod chain;
mod cube;
mod files;
mod process;

pub(super) use self::files::{Files, explained, name};
pub(super) use self::process::Model;
