//! The one form to which a user's M-matrix is brought.

use std::sync::OnceLock;

use crate::factor::Elimination;
use crate::markov::audit::Storage;
use crate::matrix::{Matrix, MatrixView, Rows, collect_rows};
use crate::order::Components;
use crate::rates::Rates;
use crate::system::System;
use crate::vector::{least_magnitude, map_states, sup_norm};

/// The matrix L(I − γP)R, with L and R diagonal. P is substochastic, or for an adjoint its transpose is.
pub struct Chain<'a> {
    pub(super) matrix: Storage<'a>,
    pub(super) gamma: f64,
    /// The discount factor as the user knows it.
    pub(super) stated: f64,
    /// The diagonals of L and R. Empty stands for the identity.
    pub(super) left: Vec<f64>,
    pub(super) right: Vec<f64>,
    pub(super) adjoint: bool,
    /// The sums of the rows of I − γP, or for an adjoint of its columns. Empty if P tells them.
    pub(super) leak: Vec<f64>,
    /// The share by which those sums would change if their rounding dust had been meant.
    pub(super) ambiguity: f64,
    /// A bound on ‖(I − γP)⁻¹‖, in the sup norm or for an adjoint in the 1-norm. It may be infinite.
    pub(super) amplification: f64,
    /// The most terms in a row.
    pub(super) width: usize,
    /// The roundings that went into each entry of P.
    pub(super) roundings: usize,
    /// The states of closed classes, where a chain without a discount ends. Their rows have been emptied.
    pub(super) ends: Vec<u32>,
    pub(super) notes: Vec<String>,
    pub(super) identity: u64,
    /// The multiplications that an elimination takes, once they have been counted.
    pub(super) work: OnceLock<f64>,
    pub(super) elimination: OnceLock<Option<Elimination>>,
}

impl<'a> Chain<'a> {
    /// A discount that leaves more than this is lost in the rounding of P.
    pub(super) const FAINTEST: f64 = 1.0 - 1e-10;

    /// I − γP, for a P whose rows have up to `width` entries. `modulus` is the largest row sum of γP.
    pub(super) fn plain(matrix: Storage<'a>, gamma: f64, modulus: f64, width: usize) -> Self {
        Self {
            matrix,
            gamma,
            stated: gamma,
            left: Vec::new(),
            right: Vec::new(),
            adjoint: false,
            leak: Vec::new(),
            ambiguity: 0.0,
            amplification: 1.0 / (1.0 - modulus),
            width,
            roundings: 0,
            ends: Vec::new(),
            notes: Vec::new(),
            identity: System::new_identity(),
            work: OnceLock::new(),
            elimination: OnceLock::new(),
        }
    }

    /// The matrix of `rates`. A class that nothing leaves, and whose states are all `tight`, is an end.
    pub(crate) fn from_rates(rates: &Rates, tight: impl Fn(usize) -> bool) -> Self {
        Self::from_entries(rates.rows(), 1.0, &rates.leak, tight)
    }

    /// The same for the rates that [`Rates::of`] would take from these `rows`.
    pub(super) fn from_entries(
        rows: Rows,
        factor: f64,
        leak: &[f64],
        tight: impl Fn(usize) -> bool,
    ) -> Self {
        let states = rows.len();
        let mut ends = Vec::new();
        if (0..states).any(&tight) {
            let rates = Rates::of(rows, factor, Vec::new());
            ends = Components::of(rates.pattern()).closed(rates.pattern(), tight).concat();
            ends.sort_unstable();
        }
        let mut is_end = vec![false; states];
        ends.iter().for_each(|&state| is_end[state as usize] = true);
        let total = |i: usize| rows.rates(i, factor).fold(leak[i], |total, (_, rate)| total + rate);
        let totals = map_states(states, |i| if is_end[i] { 1.0 } else { total(i) });
        let scale = if ends.is_empty() { scale_for(totals.clone()) } else { totals.clone() };
        let leak = map_states(states, |i| if is_end[i] { 1.0 } else { leak[i] / scale[i] });
        let least_leak = leak.iter().copied().fold(1.0, f64::min);
        let gamma = Some((1.0 - least_leak).max(1e-3)).filter(|&gamma| gamma < Self::FAINTEST);
        let gamma = gamma.unwrap_or(1.0);

        let stay = |i: usize| scale[i] - totals[i];
        let len = |i: usize| {
            if is_end[i] { 0 } else { rows.rates(i, factor).count() + usize::from(stay(i) > 0.0) }
        };
        let (offsets, columns, weights) = collect_rows(states, len, |i, columns, weights| {
            let divisor = scale[i] * gamma;
            let stays = stay(i) > 0.0;
            let mut before = 0;
            for (k, (j, rate)) in rows.rates(i, factor).take(columns.len()).enumerate() {
                let at = k + usize::from(stays && j > i);
                columns[at] = j as u32;
                weights[at] = rate / divisor;
                before += usize::from(j < i);
            }
            if stays {
                columns[before] = i as u32;
                weights[before] = stay(i) / divisor;
            }
        });
        let matrix = Storage::Owned(Matrix::new((states, states), offsets, columns, weights));
        let width = matrix.rows().width();
        Self {
            left: scale,
            leak,
            amplification: if gamma < 1.0 { 1.0 / least_leak } else { f64::INFINITY },
            roundings: 4,
            ends,
            ..Self::plain(matrix, gamma, 0.0, width)
        }
    }

    /// Whether some states leak far more than the least, so that the discount alone gives a poor bound.
    pub(super) fn leaks_unevenly(&self) -> bool {
        sup_norm(&self.leak) * self.amplification > 10.0
    }

    /// The number of unknowns.
    pub fn states(&self) -> usize {
        self.view().rows()
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.stated
    }

    /// Whether errors are bounded in the 1-norm.
    pub fn is_adjoint(&self) -> bool {
        self.adjoint
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// P, or its transpose for an adjoint.
    pub fn view(&self) -> MatrixView<'_> {
        self.matrix.view()
    }

    /// The transposed system.
    #[must_use]
    pub fn transposed(self) -> Self {
        let matrix = Storage::Owned(self.view().transpose_view().to_csr());
        Self {
            width: matrix.rows().width(),
            matrix,
            left: self.right,
            right: self.left,
            adjoint: !self.adjoint,
            identity: System::new_identity(),
            ..self
        }
    }

    pub(super) fn system<'s>(&'s self, cost: &'s [f64]) -> System<'s> {
        System::trusted(self.view(), cost, self.gamma).identified(self.identity)
    }
}

/// The number by which to divide each row, given the diagonal. One scale for all rows keeps equal row sums
/// equal, but would lose the digits of a far smaller row.
pub(super) fn scale_for(mut diagonal: Vec<f64>) -> Vec<f64> {
    const EVEN: f64 = 1e-2;
    let largest = sup_norm(&diagonal);
    if least_magnitude(&diagonal) > EVEN * largest {
        diagonal.fill(largest);
    }
    diagonal
}
