//! The driver's side of a checkpoint.

use downwind_grid::Mesh;
use downwind_solver::Error;

/// Keeps the value of a run between iterations, so that another run can take over.
pub(crate) trait Keeper: Sync {
    /// The value that was kept, if it is on the grid of `mesh`.
    fn restore(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>, Error>;

    fn save(&self, mesh: &Mesh, value: &[f64]) -> Result<(), Error>;
}
