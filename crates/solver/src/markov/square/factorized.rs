//! The factors of any square matrix, for one right-hand side after another.

use super::band::Band;
use super::choice::dominant_chain;
use super::pivoted::Pivoted;
use crate::budget::Budget;
use crate::error::Error;
use crate::iterate::overflow;
use crate::markov::audit::Storage;
use crate::markov::linear::{Chain, check_cost};
use crate::matrix::MatrixView;
use crate::vector::magnitudes;

/// An M-matrix is eliminated without subtraction, and any other gets LU with pivoting. A solve runs on the calling thread.
pub struct Factorized {
    states: usize,
    factors: Factors,
    doubt: f64,
}

enum Factors {
    Band(Band),
    Chain(Box<Chain<'static>>),
    Pivoted(Box<Pivoted>),
}

impl Factorized {
    /// Fails if the matrix is not square and finite, or is singular.
    pub fn new(matrix: MatrixView, budget: &Budget) -> Result<Self, Error> {
        let matrix = Storage::square(matrix, "matrix")?;
        let states = matrix.view().rows();
        if let Some(band) = Band::of_matrix(matrix.view()) {
            return Ok(Self { states, factors: Factors::Band(band), doubt: 0.0 });
        }
        if let Some(chain) = dominant_chain(&matrix)?
            && chain.factor(budget)?
        {
            return Ok(Self { states, factors: Factors::Chain(Box::new(chain)), doubt: 0.0 });
        }
        let pivoted = Pivoted::new(matrix.view(), budget)?;
        let doubt = pivoted.typical_error()?;
        Ok(Self { states, factors: Factors::Pivoted(Box::new(pivoted)), doubt })
    }

    /// Under pivoting: an estimate of a solution's error, as a share of its largest entry.
    pub fn doubt(&self) -> f64 {
        self.doubt
    }

    /// The solution for `b`, and whether underflow has surely spared it.
    pub fn solve(&self, b: &[f64]) -> Result<(Vec<f64>, bool), Error> {
        check_cost(b, self.states)?;
        let mut x = b.to_vec();
        let is_sound = match &self.factors {
            Factors::Band(band) => band.solve(&mut x),
            Factors::Chain(chain) => chain.substitute(&mut x),
            Factors::Pivoted(pivoted) => {
                pivoted.substitute(b, &mut x);
                true
            }
        };
        if magnitudes(&x)[1].is_finite() { Ok((x, is_sound)) } else { Err(overflow()) }
    }
}
