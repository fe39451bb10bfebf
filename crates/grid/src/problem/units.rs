//! From the user's value to the scheme's, which is always a cost, and back.

/// What the scheme's value stands for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Units {
    /// The Kruzkov value of a least time, which the user sees as it is.
    Kruzkov,
    /// A cost, or a reward with its sign changed.
    Cost {
        /// −1 for a reward.
        sign: f64,
        /// Beyond these a cost is that of a path which fails or never ends, and is shown as infinite.
        finite: [f64; 2],
    },
    /// The Kruzkov value of a cost that has taken the place of time.
    CostAsTime {
        /// −1 for a reward.
        sign: f64,
        /// λ, per unit of cost.
        rate: f64,
        /// The cost that a Kruzkov value of zero stands for.
        offset: f64,
    },
    /// By how much the margin of safety falls short of `top`.
    Margin {
        /// The widest margin at any node.
        top: f64,
    },
}

impl Units {
    /// The scheme's value of a node that is shown as a failure.
    pub fn failure(self) -> f64 {
        if matches!(self, Self::Cost { .. }) { f64::INFINITY } else { 1.0 }
    }

    /// The scheme's value for one of the user's.
    pub fn to_scheme(self, value: f64) -> f64 {
        match self {
            Self::Kruzkov => value,
            Self::Cost { sign, .. } => sign * value,
            Self::CostAsTime { sign, rate, offset } => -(-rate * (sign * value - offset)).exp_m1(),
            Self::Margin { top } => top - value,
        }
    }

    /// The user's value for one of the scheme's.
    pub fn to_user(self, cost: f64) -> f64 {
        /// Closer to 1 than this, a Kruzkov value has no digit of its cost left.
        const SATURATED: f64 = 1e-11;
        match self {
            Self::Kruzkov => cost,
            Self::Cost { sign, finite: [least, _] } if cost < least => sign * f64::NEG_INFINITY,
            Self::Cost { sign, finite: [_, most] } if cost > most => sign * f64::INFINITY,
            Self::Cost { sign, .. } => sign * cost + 0.0,
            Self::CostAsTime { sign, .. } if 1.0 - cost < SATURATED => sign * f64::INFINITY,
            Self::CostAsTime { sign, rate, offset } => {
                sign * (offset - (-cost).ln_1p() / rate) + 0.0
            }
            Self::Margin { top } => top - cost,
        }
    }
}

/// What the accurate scheme has settled in restating a problem. It is the same on every grid of a nest.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    /// What its value stands for.
    pub units: Units,
    /// The value of a path that fails.
    pub failure: f64,
    /// The least and the greatest value at which a path can end.
    pub payoffs: [f64; 2],
    /// The time to cross the box.
    pub crossing: f64,
    /// Whether the discount stands in for none.
    pub is_slight: bool,
}

/// The time of a Kruzkov value with this error. One that cannot be told from 1 has no finite time.
pub fn kruzkov_time(value: f64, discount: f64, error: f64) -> f64 {
    if 1.0 - value > error.clamp(1e-13, 1e-8) {
        0.0 - (-value.max(0.0)).ln_1p() / discount
    } else {
        f64::INFINITY
    }
}
