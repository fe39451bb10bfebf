//! The multigrid that suits any chain which diffuses.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::factor::Multigrid;
use crate::system::System;

/// One cycle of it. There is none if merging states does not thin the chain out.
#[derive(Default)]
pub(crate) struct Aggregation(Option<Multigrid>);

impl Aggregation {
    pub fn exists(&self) -> bool {
        self.0.is_some()
    }
}

impl Preconditioner for Aggregation {
    fn name(&self) -> &str {
        "multigrid"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        // The old levels make room for the new ones.
        self.0 = None;
        self.0 = Multigrid::new(system.rows, system.gamma);
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        self.0.iter_mut().for_each(|multigrid| multigrid.cycle(residual, step));
        Ok(())
    }

    fn fill(&self) -> usize {
        self.0.as_ref().map_or(0, Multigrid::fill)
    }
}
