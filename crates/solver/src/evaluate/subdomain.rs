//! The preconditioner of one process's block, in a solve that is spread over several.

use super::evaluator::Evaluator;
use super::strategy::Lu;
use crate::error::Error;
use crate::factor::{Ilu, Shifted};
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::system::System;

/// The inverse of a diagonal block of I − γΛ: exact, or by ILU(0) in flow order.
pub struct Subdomain(Inverse);

enum Inverse {
    Incomplete(Ilu),
    /// I less the block, with its identity, and the fill of its factors.
    Exact(Box<Lu>, Matrix, u64, usize),
}

impl Subdomain {
    /// `block` is in CSR storage.
    pub fn new(block: MatrixView, exact: bool) -> Self {
        if exact {
            return Self(Inverse::Exact(
                Box::default(),
                &Matrix::eye(block.rows()) - &block,
                System::new_identity(),
                0,
            ));
        }
        let mut ilu = Ilu::default();
        ilu.factor_in_parts(Shifted { rows: Rows::of(block), diagonal: 0.0, gamma: -1.0 }, 1);
        Self(Inverse::Incomplete(ilu))
    }

    /// Sets `step` to the inverse times `residual`.
    pub fn apply(&mut self, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        step.fill(0.0);
        match &mut self.0 {
            Inverse::Incomplete(ilu) => ilu.correct(residual, step),
            Inverse::Exact(lu, rest, identity, fill) => {
                *fill = lu
                    .evaluate(
                        &System::trusted(rest.view(), residual, 1.0).identified(*identity),
                        step,
                    )?
                    .fill
            }
        }
        Ok(())
    }

    /// The number of entries in its factors.
    pub fn fill(&self) -> usize {
        match &self.0 {
            Inverse::Incomplete(ilu) => ilu.fill(),
            Inverse::Exact(.., fill) => *fill,
        }
    }
}
