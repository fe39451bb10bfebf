//! How long a path holds each control of its feedback.
//!
//! A sample lasts a share of the scheme's own step. A strong feedback overshoots in that time and then swings back,
//! so the samples shrink while the control does that, down to the same share of the shortest step of all.

use downwind_grid::{Decision, Motion, Units};

use super::arrays::Solution;

/// The samples of one path.
#[derive(Clone)]
pub(super) struct Pace {
    share: f64,
    shortest: f64,
    longest: f64,
    /// Whether the scheme's clock is the running cost.
    is_cost: bool,
    /// The last action, and how it differed from the one before.
    last: Vec<(f64, f64)>,
}

impl Pace {
    pub fn new(solution: &Solution, samples_per_step: f64) -> Self {
        Self {
            share: 1.0 / samples_per_step,
            shortest: solution.operator.discretisation().dt(),
            longest: f64::INFINITY,
            is_cost: matches!(solution.units(), Units::CostAsTime { .. }),
            last: Vec::new(),
        }
    }

    /// The length of the sample in which a decision at this point is carried out.
    pub fn sample(&mut self, decision: &Decision, point: &[f64], motion: &mut Motion) -> f64 {
        let Decision { action, step, .. } = decision;
        if self.last.is_empty() {
            self.last = action.iter().map(|&own| (own, 0.0)).collect();
        }
        let mut swings = false;
        for (last, &own) in self.last.iter_mut().zip(action) {
            // A swing that dies away by itself needs no help.
            swings |= (own - last.0) * last.1 < -0.5 * last.1 * last.1;
            *last = (own, own - last.0);
        }
        let factor = if swings { 0.5 } else { 1.25 };
        self.longest = (factor * self.longest).max(self.shortest).min(*step);
        let length = self.share * self.longest;
        if !self.is_cost {
            return length;
        }
        motion.evaluate(|_| 0.0, 1, |_| (point, action));
        Some(length / motion.cost(0)).filter(|time| time.is_normal()).unwrap_or(length)
    }
}
