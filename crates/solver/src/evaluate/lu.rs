//! The direct evaluator.

use super::by_components::{BlockSolver, ByComponents};
use super::evaluator::{Evaluation, Evaluator, Recourse};
use crate::error::Error;
use crate::factor::{Block, SparseLu};
use crate::order::Analysis;
use crate::system::System;

/// LU by strongly connected components, in dependency order: substitution through single states,
/// dense LU for small components, and sparse LU for large ones.
#[derive(Default)]
pub struct Lu(ByComponents<Direct>);

impl Evaluator for Lu {
    fn name(&self) -> &str {
        "lu"
    }

    fn recourse(&self) -> Recourse {
        Recourse::Freely
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        self.0.analyse(system, usize::MAX);
        self.0.solve(system, value)
    }
}

/// Sparse LU of one component, which keeps its analysis while the pattern stays.
#[derive(Default)]
pub(super) struct Direct {
    /// The offsets and the columns that were analysed.
    pattern: [Vec<u32>; 2],
    analysis: Option<Analysis>,
    factors: Option<SparseLu>,
}

impl Direct {
    pub fn analyse(&mut self, block: &Block) -> Result<&Analysis, Error> {
        let pattern = [block.rows().offsets, block.rows().columns];
        let kept = self.analysis.take().filter(|_| self.pattern == pattern);
        if kept.is_none() {
            self.pattern = pattern.map(<[u32]>::to_vec);
        }
        Ok(self.analysis.insert(kept.map_or_else(|| Analysis::of(block.rows()), Ok)?))
    }
}

impl BlockSolver for Direct {
    fn solve(
        &mut self,
        block: &Block,
        system: &System,
        changed: bool,
        step: &mut [f64],
    ) -> Result<Evaluation, Error> {
        let factors = match self.factors.take().filter(|_| !changed) {
            Some(factors) => factors,
            None => SparseLu::new(block, system.gamma, self.analyse(block)?, system.budget)?,
        };
        let factors = self.factors.insert(factors);
        step.copy_from_slice(system.cost);
        factors.solve(step);
        Ok(Evaluation { iterations: 1, fill: factors.fill(), bytes: 8 * factors.fill() })
    }
}
