//! Sparse LU of a whole matrix, as the preconditioner that leaves only rounding.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::factor::SparseLu;
use crate::order::Analysis;
use crate::strategy::Ordering;
use crate::system::System;

/// The factors in some order, whose analysis is kept while the pattern stays.
pub(crate) struct Exact {
    ordering: Ordering,
    /// The offsets and the columns that were analysed.
    pattern: [Vec<u32>; 2],
    analysis: Option<Analysis>,
    factors: Option<SparseLu>,
}

impl Exact {
    pub fn new(ordering: Ordering) -> Self {
        Self { ordering, pattern: Default::default(), analysis: None, factors: None }
    }
}

impl Preconditioner for Exact {
    fn name(&self) -> &str {
        "lu"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        let pattern = [system.rows.offsets, system.rows.columns];
        self.factors = None;
        let analysis = match self.analysis.take().filter(|_| self.pattern == pattern) {
            Some(kept) => kept,
            None => {
                self.pattern = pattern.map(<[u32]>::to_vec);
                Analysis::in_order(system.rows, self.ordering)?
            }
        };
        let analysis = self.analysis.insert(analysis);
        self.factors =
            Some(SparseLu::new(system.transition(), system.gamma, analysis, system.budget)?);
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        step.copy_from_slice(residual);
        self.factors.iter_mut().for_each(|factors| factors.solve(step));
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn fill(&self) -> usize {
        self.factors.as_ref().map_or(0, SparseLu::fill)
    }
}
