//! How long a step lasts, and what it discounts.

use crate::problem::{Error, MAX_AXES};
use crate::scheme::defaults::discount_factor;
use crate::scheme::domain::Domain;
use crate::simd::Block;

/// The numbers from which every step's length follows. All of them follow a change of units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// λ.
    pub discount: f64,
    /// No step that goes on is shorter. It is that of the fastest node under the strongest control.
    pub shortest: f64,
    /// No step is longer, however slow the flow.
    pub longest: f64,
    /// The shortest step, less what the correction may take from it.
    pub least_time: f64,
    /// γ, the discount factor of that time.
    pub gamma: f64,
    /// 1 / Δx, by axis.
    pub per_cell: [f64; MAX_AXES],
    /// Turns a squared noise, in cells, into the steps per unit of time that it calls for.
    pub noise_rate: f64,
}

impl Pace {
    /// The largest share of a step's time that the correction of a least time takes from it.
    pub const MOST_CORRECTED: f64 = 0.75;
    /// The most that λΔt may be. Up to here [`loss`](Self::loss) has six digits.
    const MOST_DISCOUNT: f64 = 0.2;
    /// The steps in the time that the noise takes to spread over one cell.
    const STEPS_PER_SPREAD: f64 = 2.0;

    pub fn new(domain: &Domain, discount: f64) -> Result<Self, Error> {
        let Domain { definition, survey, .. } = domain;
        let axes = definition.grid.axes();
        let per_cell =
            std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| 1.0 / axis.spacing()));
        let noise_rate = definition.model.layout().noise.len() as f64 * Self::STEPS_PER_SPREAD;
        let longest = Self::MOST_DISCOUNT / discount;
        let rates = (0..axes.len()).map(|k| {
            (survey.speed[k] * per_cell[k])
                .max(noise_rate * (survey.spread[k] * per_cell[k]).powi(2))
        });
        let shortest = 1.0 / rates.fold(2.0 / longest, f64::max);
        let least_time =
            shortest * if definition.is_certain_time() { 1.0 - Self::MOST_CORRECTED } else { 1.0 };
        let gamma = discount_factor(discount, least_time)?;
        Ok(Self { discount, shortest, longest, least_time, gamma, per_cell, noise_rate })
    }

    /// Shortens the longest step.
    pub fn cap(&mut self, longest: f64) {
        self.longest = longest.min(self.longest).max(self.shortest);
    }

    /// 1 − e^(−λΔt), by Padé's approximant of order (2, 2).
    #[inline(always)]
    pub fn loss(&self, time: Block) -> Block {
        let x = time * self.discount;
        x / (x * (x * (1.0 / 12.0) + 0.5) + 1.0)
    }
}
