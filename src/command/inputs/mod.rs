//! Users' chains and decision processes on their way in from files, with their labels matched.

mod chain;
mod cube;
mod files;
mod names;
mod process;

pub(super) use self::files::{Files, name};
pub(super) use self::names::Names;
pub(super) use self::process::Model;
