//! The ways in which a solve can fail.

use std::fmt::Display;

/// Why there is no answer. A run that merely did not converge is not an error: its report says so.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong. The message names the cause and its place.
    #[error("{0}")]
    Input(String),
    /// The work would not fit in memory.
    #[error("{what} needs about {} of memory, and {} is available", bytes(*needed), bytes(*available))]
    #[non_exhaustive]
    Memory {
        /// What the memory is for.
        what: String,
        /// The estimate, in bytes.
        needed: f64,
        /// The budget, in bytes.
        available: f64,
    },
    /// The time budget ran out.
    #[error("the time budget ran out")]
    Time,
    /// The caller asked the run to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// An [`Error::Input`] with this message.
    pub fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }
}

/// A number of bytes as people read it, such as `1.5 GB`.
pub fn bytes(count: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (size, unit) = units.into_iter().find(|&(size, _)| count >= size).unwrap_or((1e3, "kB"));
    if count < 1e16 { format!("{:.1} {unit}", count / size) } else { format!("{count:.1e} bytes") }
}
