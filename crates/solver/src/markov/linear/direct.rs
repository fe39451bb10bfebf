//! The factors of a chain that is eliminated without subtraction.

use super::chain::{Chain, scale_for};
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::Recourse;
use crate::factor::{Elimination, Outline};
use crate::markov::leaks::{ambiguity_of, leak_of};
use crate::matrix::Rows;
use crate::rates::Rates;

impl Chain<'_> {
    /// The matrix of `rates` or its adjoint, for solutions that are expected to span many orders of
    /// magnitude. It is eliminated at once if that is worth its work. It must have no closed class.
    pub(crate) fn eliminated(
        rates: &Rates,
        adjoint: bool,
        recourse: Recourse,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let build = || {
            let chain = Self::from_rates(rates, |_| false);
            if adjoint { chain.transposed() } else { chain }
        };
        let Some(most) = recourse.worth(rates.rows(), false) else { return Ok(build()) };
        let scale = || scale_for((0..rates.len()).map(|i| rates.total(i)).collect());
        let (outline, chain) = rayon::join(|| Outline::of(rates.scaled(&scale())), build);
        chain.eliminate(outline?, 0.0, most, budget)?;
        Ok(chain)
    }

    /// Eliminates it, whatever work that takes. Returns whether it could.
    pub(crate) fn factor(&self, budget: &Budget) -> Result<bool, Error> {
        Ok(self.elimination(Recourse::Freely, true, budget)?.is_some())
    }

    /// Turns a cost into its value by those factors. Returns false if there are none, or underflow may have spoilt it.
    pub(crate) fn substitute(&self, x: &mut [f64]) -> bool {
        x.iter_mut().zip(&self.left).for_each(|(own, scale)| *own /= scale);
        let is_sound =
            self.elimination.get().into_iter().flatten().any(|own| own.solve(x, self.adjoint));
        x.iter_mut().zip(&self.right).for_each(|(own, scale)| *own /= scale);
        is_sound
    }

    /// Whether it has the factors of an elimination already.
    pub(super) fn is_eliminated(&self) -> bool {
        self.elimination.get().is_some_and(Option::is_some)
    }

    /// The factors of I − γP without its transposition. None if they are not worth their work, would not
    /// fit in memory, or cannot be computed.
    pub(super) fn elimination(
        &self,
        recourse: Recourse,
        is_last_resort: bool,
        budget: &Budget,
    ) -> Result<Option<&Elimination>, Error> {
        if let Some(known) = self.elimination.get() {
            return Ok(known.as_ref().filter(|_| recourse != Recourse::Never));
        }
        let most = recourse.worth(self.matrix.rows(), is_last_resort);
        let Some(most) = most.filter(|most| self.work.get().is_none_or(|work| work <= most)) else {
            return Ok(None);
        };
        let flipped = self.adjoint.then(|| self.view().transpose_view().to_csr());
        let rows = flipped.as_ref().map_or(self.matrix.rows(), |flipped| Rows::of(flipped.view()));
        let (leak, ambiguity) = if self.leak.is_empty() {
            let leak = (0..rows.len()).map(|i| leak_of(rows.row(i).1, self.gamma));
            (leak.collect(), ambiguity_of(rows.all_weights(), self.gamma))
        } else {
            (self.leak.clone(), self.ambiguity)
        };
        self.eliminate(Outline::of(Rates::of(rows, self.gamma, leak))?, ambiguity, most, budget)
    }

    fn eliminate(
        &self,
        outline: Outline,
        ambiguity: f64,
        most: f64,
        budget: &Budget,
    ) -> Result<Option<&Elimination>, Error> {
        let work = *self.work.get_or_init(|| outline.multiplications);
        if work > most || budget.afford("elimination", outline.bytes()).is_err() {
            return Ok(None);
        }
        let mut elimination = outline.eliminate(budget)?;
        elimination.iter_mut().for_each(|elimination| elimination.relative_error += ambiguity);
        Ok(self.elimination.get_or_init(|| elimination).as_ref())
    }
}
