//! What a problem draws on besides its text.

use std::path::PathBuf;

use downwind_grid::StateFunction;

use crate::array::Dense;
use crate::labels::Sides;

/// Parameters, files and functions from the caller.
#[derive(Clone, Default)]
pub struct Supplied {
    /// Parameters, each with an expression that replaces the file's.
    pub overrides: Vec<(String, String)>,
    /// Where the files of its fields are.
    pub folder: PathBuf,
    /// Arrays that stand in for files of these names.
    pub arrays: Vec<(String, Dense)>,
    /// The labels of those that have any.
    pub labels: Vec<(String, Sides)>,
    /// Functions that expressions may call. Each gets one column per argument.
    pub functions: Vec<(String, StateFunction)>,
}
