//! A chain in discrete or in continuous time, without a discount.

use crate::error::Error;
use crate::markov::audit::Storage;
use crate::markov::generator::Generator;
use crate::markov::leaks::{leak_of, truly_leaks};
use crate::matrix::MatrixView;
use crate::rates::Rates;

/// A checked chain. One with the transition matrix P has the same distributions and times of arrival as
/// one with the generator P − I, so both are held by their rates.
pub struct Process {
    pub(super) rates: Rates,
    notes: Vec<String>,
}

impl Process {
    /// A row that misses 1 only by the rounding of its digits is taken to sum to 1.
    pub fn from_transition(transition: MatrixView) -> Result<Self, Error> {
        let (matrix, audit) = Storage::transition(transition, 1.0)?;
        let rows = matrix.rows();
        let leak = |weights: &[f64]| if truly_leaks(weights) { leak_of(weights, 1.0) } else { 0.0 };
        let rates = Rates::of(rows, 1.0, (0..rows.len()).map(|i| leak(rows.row(i).1)).collect());
        Ok(Self { rates, notes: audit.notes(1.0) })
    }

    /// A row that misses 0 only by the rounding of its digits is taken to sum to 0.
    pub fn from_generator(generator: MatrixView) -> Result<Self, Error> {
        let generator = Generator::new(generator)?;
        Ok(Self { rates: generator.undiscounted(), notes: generator.notes() })
    }

    pub(crate) fn from_rates(rates: Rates) -> Self {
        Self { rates, notes: Vec::new() }
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.rates.len()
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
