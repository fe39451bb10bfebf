//! The command line.

mod commands;
mod groups;
mod values;

pub(super) use self::commands::*;
pub(super) use self::groups::*;
pub(super) use self::values::{Point, Setting, number};
