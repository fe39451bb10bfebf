//! The order and the regime of convergence, from the errors of a run.

use serde::Serialize;

use super::fit::log_slope;

/// How the errors of a run fall at its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Regime {
    /// With an order near 2.
    Quadratic,
    /// By an ever smaller factor, but with another order or none.
    Superlinear,
    /// By a steady factor.
    Linear,
    /// At once, when the best of finitely many policies is found.
    Finite,
    /// In none of these ways, or there are too few to tell.
    Unclear,
}

impl Regime {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Quadratic => "quadratic",
            Self::Superlinear => "superlinear",
            Self::Linear => "linear",
            Self::Finite => "finite",
            Self::Unclear => "unclear",
        }
    }
}

/// The errors of a run, down to the first that is lost in rounding.
pub(super) struct Errors<'a> {
    clear: &'a [f64],
    /// The rounding floor, if the run reached it.
    floor: Option<f64>,
}

impl<'a> Errors<'a> {
    /// Between these orders, convergence counts as quadratic.
    const QUADRATIC: [f64; 2] = [1.7, 2.4];
    /// Up to this one it counts as linear.
    const LINEAR: f64 = 1.15;

    pub fn new(errors: &'a [f64], floor: f64) -> Self {
        let clear = &errors[..errors.iter().take_while(|&&error| error > floor).count()];
        Self { clear, floor: (clear.len() < errors.len()).then_some(floor) }
    }

    /// log(eₙ/eₙ₋₁) / log(eₙ₋₁/eₙ₋₂), where those three errors are clear and fall.
    pub fn order_at(&self, n: usize) -> Option<f64> {
        let &[a, b, c] = self.clear.get(n.checked_sub(2)?..=n)? else { return None };
        (a > b && b > c).then(|| (c / b).ln() / (b / a).ln())
    }

    /// The mean eₙ₊₁/eₙ over the later half.
    pub fn rate(&self) -> Option<f64> {
        let later @ [first, .., last] = &self.clear[self.clear.len() / 2..] else { return None };
        Some((last / first).powf(1.0 / (later.len() - 1) as f64))
    }

    /// The regime, and the order if one fits. A run `must_end` if it solves exactly for each of finitely many policies.
    pub fn judge(&self, must_end: bool) -> (Regime, Option<f64>) {
        if must_end && self.floor.is_some() {
            return (Regime::Finite, None);
        }
        if let Some(order) =
            [2, 4].into_iter().find_map(|part| self.steady_order(self.clear.len().div_ceil(part)))
        {
            return (Regime::Linear, Some(order));
        }
        // Three errors fit any order, so that counts only if no step before them speaks against it.
        let before = self.clear.len().checked_sub(2).and_then(|n| self.order_at(n));
        let is_backed = |&order: &f64| {
            self.clear.len() == 3 || order <= Self::LINEAR || before > Some(Self::LINEAR)
        };
        let order = self.last_order(4).or(self.last_order(3).filter(is_backed));
        let regime = match order {
            Some(order) if order <= Self::LINEAR => Regime::Linear,
            Some(order) if (Self::QUADRATIC[0]..=Self::QUADRATIC[1]).contains(&order) => {
                Regime::Quadratic
            }
            Some(_) => Regime::Superlinear,
            None if self.ends_abruptly() => Regime::Finite,
            None if self.accelerates() => Regime::Superlinear,
            None => Regime::Unclear,
        };
        (regime, order)
    }

    /// The slope of log eₙ₊₁ against log eₙ over so many last errors, if each step there has about that order.
    fn last_order(&self, count: usize) -> Option<f64> {
        /// A step's own order may be so far from the fit.
        const SCATTER: f64 = 0.35;
        /// No theory here predicts an order outside these.
        const PLAUSIBLE: std::ops::RangeInclusive<f64> = 0.85..=3.0;
        /// Errors that have fallen by less than this factor may still be far from the end.
        const FALL: f64 = 100.0;
        let first = self.clear.len().checked_sub(count)?;
        let last = &self.clear[first..];
        let order = log_slope(last.windows(2).map(|pair| (pair[0], pair[1])))?;
        let fits = |n: usize| self.order_at(n).is_some_and(|own| (own - order).abs() <= SCATTER);
        let is_good = (first + 2..first + count).all(fits) && last[0] > FALL * last[count - 1];
        (is_good && PLAUSIBLE.contains(&order)).then_some(order)
    }

    /// The order over so many last errors of a long run, if both halves of those gain about as much in each step.
    fn steady_order(&self, count: usize) -> Option<f64> {
        const FEWEST: usize = 5;
        const STEADY: f64 = 1.5;
        let later = &self.clear[self.clear.len() - count..];
        let (steps, middle) =
            (later.len().checked_sub(1).filter(|_| later.len() >= FEWEST)?, later.len() / 2);
        let gains = [(0, middle), (middle, steps)]
            .map(|(from, to)| (later[from] / later[to]).ln() / (to - from) as f64);
        let is_steady = gains[0] > 0.0 && gains[0].max(gains[1]) <= STEADY * gains[0].min(gains[1]);
        let order = log_slope(later.windows(2).map(|pair| (pair[0], pair[1])))?;
        (is_steady && (order - 1.0).abs() <= Self::LINEAR - 1.0).then_some(order)
    }

    /// Whether it reached the floor from so high that not even the order 3 would have.
    fn ends_abruptly(&self) -> bool {
        match (self.clear, self.floor) {
            ([], Some(_)) => true,
            ([.., before, last], Some(floor)) => last * (last / before).powi(3) > floor,
            _ => false,
        }
    }

    /// Whether each of the last steps gained clearly more than the one before.
    fn accelerates(&self) -> bool {
        let last = self.clear.len().saturating_sub(2)..self.clear.len();
        last.len() == 2 && last.into_iter().all(|n| self.order_at(n) > Some(Self::LINEAR))
    }
}

#[cfg(test)]
mod tests {
    use super::{Errors, Regime};

    fn judged(errors: &[f64]) -> (Regime, Option<f64>) {
        let (regime, order) = Errors::new(errors, 1e-14).judge(false);
        (regime, order.map(|order| (100.0 * order).round() / 100.0))
    }

    #[test]
    fn sequences_of_known_order_get_it() {
        let of_order = |order: f64| Vec::from_iter((0..12).map(|n| 0.5f64.powf(order.powi(n))));
        assert_eq!(
            judged(&[9.0, 8.0, 1e-1, 1e-2, 1e-4, 1e-8, 1e-16]),
            (Regime::Quadratic, Some(2.0))
        );
        assert_eq!(judged(&of_order(1.5)), (Regime::Superlinear, Some(1.5)));
        assert_eq!(
            judged(&Vec::from_iter((0..90).map(|n| 0.9f64.powi(n)))),
            (Regime::Linear, Some(1.0))
        );
        assert_eq!(judged(&[1.0, 1e-4, 1e-8, 1e-12, 1e-16]), (Regime::Linear, Some(1.0)));
    }

    #[test]
    fn a_poor_fit_is_withheld() {
        assert_eq!(judged(&[1e-1, 1e-2]), (Regime::Unclear, None));
        assert_eq!(judged(&[1.0, 1e-3, 1e-4, 1e-6]), (Regime::Unclear, None));
        assert_eq!(judged(&[1.0, 1.0, 1.0]), (Regime::Unclear, None));
        assert_eq!(judged(&[1.0, 0.1, 2e-4, 1e-4, 1e-4, 1e-4]), (Regime::Unclear, None));
        assert_eq!(judged(&[1.0, 0.9, 0.8, 0.1, 0.0]), (Regime::Finite, None));
    }
}
