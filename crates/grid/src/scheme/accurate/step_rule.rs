//! How long a step lasts, and what it discounts.

use crate::problem::{Error, MAX_AXES};
use crate::scheme::defaults::discount_factor;
use crate::scheme::domain::Domain;
use crate::simd::Block;

/// The numbers from which every step's length follows. All of them follow a change of units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StepRule {
    /// λ.
    pub discount: f64,
    /// No step that goes on is shorter. It is that of the fastest node under the strongest control.
    pub shortest: f64,
    /// No step is longer, however slow the flow.
    pub longest: f64,
    /// That is at most this, which the discount and the jumps allow.
    pub slowest: f64,
    /// The shortest step, less what a jump may take from it.
    pub least_time: f64,
    /// γ, the discount factor of that time.
    pub gamma: f64,
    /// The least share that any step loses to the discount.
    pub least_loss: f64,
    /// Whether the discount stands in for none. What rounding adds to that loss then adds nothing to the cost.
    pub is_slight: bool,
    /// The shortest step that the problem itself calls for, whatever the steps in time are.
    pub natural: f64,
    /// 1 / Δx, by axis, with the mean Δx of an uneven one. It is zero for a mode.
    pub per_cell: [f64; MAX_AXES],
    /// The most cells that the drift crosses in a step.
    pub stride: f64,
    /// The steps in the time that the noise takes to spread over one cell.
    pub per_spread: f64,
}

impl StepRule {
    /// The most that λΔt may be on the finest grid. Up to here [`loss`](Self::loss) has six digits.
    const DECAY: f64 = 0.2;
    /// Before a horizon γ is at least this, which leaves room for the feet of a step that is cut short.
    const LEAST_GAMMA: f64 = 0.99;

    pub fn new(domain: &Domain, discount: f64, is_coarser: bool) -> Result<Self, Error> {
        let Domain { definition, survey, .. } = domain;
        let axes = definition.grid.axes();
        let per_cell = std::array::from_fn(|k| {
            axes.get(k).filter(|axis| !axis.is_modes()).map_or(0.0, |axis| 1.0 / axis.spacing())
        });
        let sources = definition.model.layout().noise.len() as f64;
        // A coarser grid gets longer steps, or the estimate could not see the error of these.
        let decay = if is_coarser { 2.0 * Self::DECAY } else { Self::DECAY };
        let longest = decay / (discount + domain.jump_rate());
        // The top speed may come between the times that were sampled, or between the controls, on the rim of their set.
        let controls = &definition.controls;
        let has_rim = controls.is_continuous() && (survey.restricted || controls.is_curved());
        let margin = if definition.model.layout().varies_in_time || has_rim { 1.25 } else { 1.0 };
        let rates = (0..axes.len()).map(|k| {
            let speed = survey.speed[k].max(if has_rim { survey.barred_speed[k] } else { 0.0 });
            (speed * per_cell[k]).max(sources * (survey.spread[k] * per_cell[k]).powi(2))
        });
        let shortest = 1.0 / rates.map(|rate| margin * rate).fold(2.0 / longest, f64::max);
        let least_time = shortest / (1.0 + domain.jump_rate() * shortest);
        let is_slight = definition.terms.is_some_and(|terms| terms.is_slight);
        // Before a horizon each step in time sets its own.
        let gamma = if definition.clauses.horizon.is_some() {
            Self::LEAST_GAMMA
        } else if is_slight {
            (-discount * least_time).exp().min(1.0 - 8.0 * f64::EPSILON)
        } else {
            discount_factor(discount, least_time)?
        };
        let least_loss = if definition.clauses.horizon.is_some() { 0.0 } else { 1.0 - gamma };
        Ok(Self {
            discount,
            shortest,
            longest,
            slowest: longest,
            least_time,
            gamma,
            least_loss,
            is_slight,
            natural: shortest,
            per_cell,
            stride: 1.0,
            per_spread: 1.0,
        })
    }

    /// Keeps every step within a step in time of this `length`. What is left of the weight of a foot is then
    /// that of the present time, so it is the next time that makes the equation a contraction.
    pub fn fit(&mut self, length: f64) {
        self.longest = length.min(self.slowest);
        self.shortest = self.natural.min(self.longest);
        self.least_time = self.shortest;
        // A jump comes in the middle of a step.
        self.gamma = (1.0 - 0.5 * self.shortest / length).max(Self::LEAST_GAMMA);
    }

    /// Lets a step before a horizon cross so many cells.
    pub fn lengthen(&mut self, stride: f64) {
        self.stride = stride;
        self.natural = (self.natural * stride).min(self.slowest);
    }

    /// Sets the longest step, as far as the discount and any step in time allow.
    pub fn cap(&mut self, longest: f64, has_horizon: bool) {
        let most = if has_horizon { self.longest } else { self.slowest };
        self.longest = longest.min(most).max(self.shortest);
    }

    /// 1 − e^(−λΔt), by Padé's approximant of order (2, 2).
    #[inline(always)]
    pub fn loss(&self, time: Block) -> Block {
        let x = time * self.discount;
        x / Self::shrinkage(x)
    }

    /// x / (1 − e^(−x)), by the same approximant.
    #[inline(always)]
    pub fn shrinkage(x: Block) -> Block {
        x * (x * (1.0 / 12.0) + 0.5) + 1.0
    }
}
