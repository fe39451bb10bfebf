//! What can be wrong with a problem, and where in it.

use serde::{Deserialize, Serialize};

/// The part of a problem that an error is about, so that a file can point at it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Part {
    /// The state with this index.
    Axis(usize),
    /// The grid as a whole.
    Grid,
    /// The entry of the controls with this index.
    Control(usize),
    /// The entry of the disturbances with this index.
    Disturbance(usize),
    /// The equation of the state with this index.
    Velocity(usize),
    /// The coefficient of a noise source, then a state.
    Noise(usize, usize),
    /// The rate of the jump with this index.
    Jump(usize),
    /// Where that jump leads.
    Landing(usize),
    /// The next state, in discrete time.
    Next,
    /// The shock with this index.
    Shock(usize),
    /// The running cost.
    Cost,
    /// The rule on which controls may be used.
    Allow,
    /// The discount rate.
    Discount,
    /// The boundary rule.
    Boundary,
    /// The target.
    Target,
    /// The obstacles.
    Obstacle,
    /// The horizon.
    Horizon,
    /// What is paid at the horizon, or on arrival.
    Terminal,
    /// What is paid on stopping.
    Stop,
    /// The condition that is to be kept.
    Stay,
    /// The exact value.
    Exact,
    /// The time step.
    Step,
    /// The number of steps in time.
    Steps,
}

/// A fault in a problem.
#[derive(Debug, Clone, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    /// Where it is.
    pub part: Part,
    /// What it is.
    pub message: String,
}

impl Part {
    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        Error { part: self, message: message.into() }
    }

    /// Fails with `message` unless `holds`.
    pub(crate) fn require(
        self,
        holds: bool,
        message: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        if holds { Ok(()) } else { Err(self.error(message())) }
    }
}
