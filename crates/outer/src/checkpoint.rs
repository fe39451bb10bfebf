//! The outer iteration's side of a checkpoint.

use downwind_grid::Mesh;
use downwind_solver::Error;
use serde::{Deserialize, Serialize};

/// What a kept value is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// An iterate of the method.
    #[default]
    Iterating,
    /// The lagged iterate of the accurate scheme's correction, while its passes go on.
    Settling(Progress),
    /// The last such lagged iterate.
    Settled(Passes),
}

/// How far the passes on one grid have come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// Their number.
    pub count: usize,
    /// The mean change of the value in the last one.
    pub change: Option<f64>,
    /// That in the best one.
    pub least: Option<f64>,
    /// The passes since the best one.
    pub idle: usize,
}

/// How the passes on one grid went.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Passes {
    /// Their number.
    pub count: usize,
    /// If they did not settle: the mean change of the value in the best of them, which was kept.
    pub unsettled: Option<f64>,
}

/// Keeps the value of a run between iterations, so that another run can take over.
pub trait Checkpoint: Sync {
    /// What the value is that was kept, if there is one.
    fn phase(&self) -> Option<Phase>;

    /// That value, if it is on the grid of `mesh`.
    fn restore(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>, Error>;

    /// Replaces it.
    fn save(&self, mesh: &Mesh, phase: Phase, value: &[f64]) -> Result<(), Error>;
}
