//! The closed classes of a chain, and the share of its time that each spends in each of its states.

use std::fmt;

use super::part::{Part, Solver};
use crate::error::Error;
use crate::markov::linear::ChainOutcome;
use crate::number::Number;
use crate::order::Components;
use crate::rates::Rates;

/// The closed classes of a chain that does not leak.
pub(crate) struct Classes {
    /// The states of each, ascending. The classes are in the order of their first states.
    pub members: Vec<Vec<u32>>,
    /// The class of each state, or None for a transient one.
    pub of: Vec<Option<u32>>,
}

/// The stationary distribution of each class.
pub(crate) struct Shares {
    /// They sum to 1 within each class, and are zero at transient states.
    pub shares: Vec<f64>,
    /// A state of each class to which it often returns.
    pub anchors: Vec<u32>,
    /// Its bound is in the 1-norm within a class.
    pub outcome: ChainOutcome,
}

impl Classes {
    /// The most anchors that are tried. Each has over 1e300 times the weight of the one before.
    const ATTEMPTS: usize = 32;

    pub fn new(rates: &Rates) -> Self {
        let components = Components::of(rates.pattern()).ascending();
        let closed = components.closed(rates.pattern(), |_| true);
        let mut members: Vec<Vec<u32>> = closed.into_iter().map(Vec::from).collect();
        members.sort_unstable_by_key(|class| class[0]);
        let mut of = vec![None; rates.len()];
        for (k, class) in (0..).zip(&members) {
            class.iter().for_each(|&state| of[state as usize] = Some(k));
        }
        Self { members, of }
    }

    /// With the weight of its anchor fixed, the rest of a class is an ordinary adjoint system.
    pub fn shares(&self, rates: &Rates, solver: &mut Solver) -> Result<Shares, Error> {
        let mut visits = vec![0; rates.len()];
        let mut anchors: Vec<u32> =
            self.members.iter().map(|class| often_visited(rates, class, &mut visits)).collect();
        for attempt in 1.. {
            let mut weights = vec![0.0; rates.len()];
            let mut inflow = vec![0.0; rates.len()];
            for anchor in anchors.iter().map(|&anchor| anchor as usize) {
                weights[anchor] = 1.0;
                rates.entries(anchor).for_each(|(j, rate)| inflow[j] += rate);
            }
            let part = Part::adjoint(rates, |i| self.of[i].is_some() && weights[i] == 0.0, solver)?;
            match part.solve(|i| inflow[i], &mut weights, solver) {
                Ok(outcome) => return Ok(self.normalised(weights, anchors, outcome)),
                Err(error) if attempt == Self::ATTEMPTS || !weights.contains(&f64::INFINITY) => {
                    return Err(error);
                }
                Err(_) => {
                    for (anchor, class) in anchors.iter_mut().zip(&self.members) {
                        let overflowed: Vec<&u32> =
                            class.iter().filter(|&&i| weights[i as usize].is_infinite()).collect();
                        *anchor =
                            overflowed.get(overflowed.len() / 2).map_or(*anchor, |&&state| state);
                    }
                }
            }
        }
        unreachable!("the last attempt returns")
    }

    fn normalised(
        &self,
        mut shares: Vec<f64>,
        mut anchors: Vec<u32>,
        outcome: ChainOutcome,
    ) -> Shares {
        let mut least_total = f64::INFINITY;
        for (class, anchor) in self.members.iter().zip(&mut anchors) {
            let weight = |&state: &u32| shares[state as usize].max(0.0);
            let heaviest = class.iter().max_by(|a, b| weight(a).total_cmp(&weight(b)));
            *anchor = *heaviest.unwrap_or(anchor);
            let largest = weight(anchor);
            let total = f64::sum_of(class.iter().map(|state| weight(state) / largest));
            for state in class.iter().map(|&state| state as usize) {
                shares[state] = shares[state].max(0.0) / largest / total;
            }
            least_total = least_total.min(total * largest);
        }
        // The total is off by as large a share as any of its terms, and dividing by it is rounded too.
        let rounding = 4.0 * f64::EPSILON;
        let relative_bound =
            2.0 * outcome.relative_bound / (1.0 - outcome.relative_bound).max(0.0) + rounding;
        let error_bound = relative_bound.min(2.0 * outcome.error_bound / least_total + rounding);
        Shares { shares, anchors, outcome: ChainOutcome { error_bound, relative_bound, ..outcome } }
    }
}

/// The state that a short walk in a class passes most often. Returns to it come soon, which keeps the
/// system for the other states well conditioned. `visits` is zero on the class.
fn often_visited(rates: &Rates, class: &[u32], visits: &mut [u32]) -> u32 {
    /// Enough to follow a drift to its end on any grid, and too few to take any time.
    const MOST_STEPS: usize = 20_000;
    let mut state = class[0] as usize;
    let mut random: u64 = 0;
    for _ in 0..(16 * class.len()).min(MOST_STEPS.max(class.len() / 4)) {
        // Knuth's linear congruential generator.
        random =
            random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let mut left = rates.total(state) * (random >> 11) as f64 / (1u64 << 53) as f64;
        let next = rates.entries(state).find(|(_, rate)| {
            left -= *rate;
            left < 0.0
        });
        state = next.map_or(state, |(next, _)| next);
        visits[state] += 1;
    }
    class.iter().copied().max_by_key(|&state| visits[state as usize]).unwrap_or(class[0])
}

/// `3 closed classes, by index: {0, 1}, {4}, {5, 6, 7, 8, … (90 states)}`.
impl fmt::Display for Classes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const SHOWN: usize = 8;
        let list = |class: &Vec<u32>| {
            let mut states: Vec<String> = class.iter().take(SHOWN).map(u32::to_string).collect();
            states.extend((class.len() > SHOWN).then(|| format!("… ({} states)", class.len())));
            format!("{{{}}}", states.join(", "))
        };
        let mut classes: Vec<String> = self.members.iter().take(SHOWN).map(list).collect();
        classes.extend((self.members.len() > SHOWN).then(|| "…".into()));
        write!(f, "{} closed classes, by index: {}", self.members.len(), classes.join(", "))
    }
}
