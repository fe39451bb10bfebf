//! The driver's side of a checkpoint.

use downwind_grid::Mesh;
use downwind_solver::Error;
use serde::{Deserialize, Serialize};

/// What a kept value is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    /// An iterate of the method.
    #[default]
    Iterating,
    /// The basis of the accurate scheme's correction, after this many passes.
    Settling(usize),
    /// The last such basis, after this many.
    Settled(usize),
}

/// Keeps the value of a run between iterations, so that another run can take over.
pub(crate) trait Keeper: Sync {
    /// What the value is that was kept, if there is one.
    fn phase(&self) -> Option<Phase>;

    /// That value, if it is on the grid of `mesh`.
    fn restore(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>, Error>;

    fn save(&self, mesh: &Mesh, phase: Phase, value: &[f64]) -> Result<(), Error>;
}
