//! The one trait that every preconditioner implements.

use crate::error::Error;
use crate::system::System;

/// An approximate inverse M⁻¹ of I − γΛ, which any of the iterations can use.
pub trait Preconditioner: Send + Sync {
    /// Its name in reports.
    fn name(&self) -> &str;

    /// Makes it that of a new matrix. [`System::changed_since`] tells what may be kept of the last one.
    fn prepare(&mut self, system: &System<'_>) -> Result<(), Error>;

    /// Sets `step` to M⁻¹ times `residual`.
    fn apply(
        &mut self,
        system: &System<'_>,
        residual: &[f64],
        step: &mut [f64],
    ) -> Result<(), Error>;

    /// Whether M⁻¹ is one matrix, the same in every call. GMRES then needs half the memory.
    fn is_linear(&self) -> bool {
        false
    }

    /// The number of entries that it holds.
    fn fill(&self) -> usize {
        0
    }
}
