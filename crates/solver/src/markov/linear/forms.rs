//! A chain from a transition matrix and its discount factor, or from a generator and its rate.

use super::chain::Chain;
use crate::error::Error;
use crate::markov::audit::{Storage, check_discount_factor};
use crate::markov::generator::Generator;
use crate::markov::leaks::{ambiguity_of, leak_of, truly_leaks};
use crate::matrix::MatrixView;
use crate::rates::Rates;

impl<'a> Chain<'a> {
    /// I − γP. A matrix in CSR storage is borrowed, not copied, unless γ is all but 1.
    pub fn new(transition: MatrixView<'a>, gamma: f64) -> Result<Self, Error> {
        /// Without a discount, rows that all leak by less than this may only have been rounded.
        const SURELY_LEAKING: f64 = 0.999;
        check_discount_factor(gamma)?;
        let (matrix, audit) = Storage::transition(transition, gamma)?;
        let modulus = audit.modulus(gamma);
        let notes = audit.notes(gamma);
        if modulus < if gamma < 1.0 { Self::FAINTEST } else { SURELY_LEAKING } {
            return Ok(Self { notes, ..Self::plain(matrix, gamma, modulus, audit.width) });
        }
        let rows = matrix.rows();
        let leak = (0..rows.len()).map(|i| leak_of::<f64>(rows.row(i).1, gamma).max(0.0));
        let rates = Rates::of(rows, gamma, leak.collect());
        let tight = |i: usize| gamma == 1.0 && !truly_leaks(rows.row(i).1);
        let ambiguity = ambiguity_of(rows.all_weights(), gamma);
        Ok(Self { stated: gamma, ambiguity, notes, ..Self::from_rates(&rates, tight) })
    }

    /// ρI − A, for the generator A of a continuous-time chain. Its discount factor is given as
    /// q/(ρ + q), where q is the fastest rate.
    pub fn from_generator(generator: MatrixView, rate: f64) -> Result<Self, Error> {
        if !(rate >= 0.0 && rate.is_finite()) {
            return Err(Error::input(format!(
                "the discount rate must be zero or more, and is {rate}"
            )));
        }
        let generator = Generator::new(generator)?;
        let fastest = generator.fastest().max(1e-3 * rate).max(f64::MIN_POSITIVE);
        let tight = |i: usize| rate == 0.0 && !generator.leaks(i);
        Ok(Self {
            stated: fastest / (rate + fastest),
            ambiguity: generator.ambiguity(rate),
            notes: generator.notes(),
            ..Self::from_rates(&generator.discounted(rate), tight)
        })
    }
}
