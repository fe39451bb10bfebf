//! How much of the Bellman residual each evaluation may leave: the forcing sequences of inexact Newton methods.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// The share ηₙ of the Bellman residual rₙ that the evaluation of policy n may leave.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Forcing {
    /// The quickest that we know: a small share, which tightens once no control moves.
    #[default]
    Auto,
    /// ηₙ is rₙ over the largest residual so far, and at most ½. Convergence stays quadratic.
    Residual,
    /// Eisenstat and Walker's second choice, ηₙ = 0.9 (rₙ/rₙ₋₁)², with their safeguard. Convergence stays quadratic.
    EisenstatWalker,
    /// This share throughout, which makes convergence linear at that rate. Zero asks for exact evaluations.
    #[serde(untagged)]
    Share(f64),
}

impl Forcing {
    const NAMED: [(&str, Self); 3] = [
        ("auto", Self::Auto),
        ("residual", Self::Residual),
        ("eisenstat-walker", Self::EisenstatWalker),
    ];
}

impl FromStr for Forcing {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = Self::NAMED.into_iter().find(|(name, _)| *name == text.trim());
        named.map(|(_, own)| own).or(text.trim().parse().ok().map(Self::Share)).ok_or_else(|| {
            Error::input(format!(
                "unknown inner tolerance `{text}`; the choices are a share such as 0.1, residual, eisenstat-walker, auto"
            ))
        })
    }
}

impl fmt::Display for Forcing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Share(share) if (f64::MIN_POSITIVE..1e-4).contains(share) => {
                write!(f, "{share:e}")
            }
            Self::Share(share) => write!(f, "{share}"),
            named => f.pad(Self::NAMED.iter().find(|own| own.1 == *named).map_or("", |own| own.0)),
        }
    }
}

/// The shares of one run.
#[derive(Default)]
pub(super) struct Shares {
    largest: f64,
    /// The last residual, and its share.
    last: Option<(f64, f64)>,
}

impl Shares {
    const FIRST: f64 = 0.5;

    /// The share of the next residual. None under [`Forcing::Auto`], which is no matter of residuals alone.
    pub fn next(&mut self, forcing: Forcing, residual: f64) -> Option<f64> {
        self.largest = self.largest.max(residual);
        let share = match (forcing, self.last) {
            (Forcing::Auto, _) => return None,
            (Forcing::Share(share), _) => share,
            (_, None) => Self::FIRST,
            (Forcing::Residual, _) => Self::FIRST.min(residual / self.largest),
            (Forcing::EisenstatWalker, Some((before, share))) => {
                // One lucky step does not make a large share small at once.
                let least = Some(0.9 * share.powi(2)).filter(|&least| least > 0.1);
                (0.9 * (residual / before).powi(2)).max(least.unwrap_or(0.0)).min(0.9)
            }
        };
        self.last = Some((residual, share));
        Some(share)
    }
}
