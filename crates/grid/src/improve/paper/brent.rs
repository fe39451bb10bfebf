//! Brent's minimiser, turned inside out so that a batch of them can share each call of a model.
//!
//! R. P. Brent, *Algorithms for Minimization without Derivatives* (1973), chapter 5.

/// Gives the value of some lanes, under the controls that it is given for all of them.
pub(super) type Probe<'a> = dyn FnMut(&[usize], &[f64]) -> Vec<f64> + 'a;

/// The share of its range to which a control is found. At a smooth minimum, rounding hides the rest.
pub(super) const PRECISION: f64 = 2e-9;

const GOLDEN: f64 = 0.381_966_011_250_105;

#[derive(Debug, Clone, Copy)]
struct Sample {
    at: f64,
    value: f64,
}

/// The search for a minimum within a bracket. It never gives up the best point that it has seen.
#[derive(Debug, Clone)]
pub(crate) struct Brent {
    low: f64,
    high: f64,
    /// The three best points, the best first.
    best: [Sample; 3],
    /// The last step, and the one before it.
    steps: [f64; 2],
    tolerance: f64,
}

impl Brent {
    pub fn new(low: f64, high: f64, start: f64, value: f64, tolerance: f64) -> Self {
        Self { low, high, best: [Sample { at: start, value }; 3], steps: [0.0; 2], tolerance }
    }

    /// The best point so far, and its value.
    pub fn minimum(&self) -> (f64, f64) {
        (self.best[0].at, self.best[0].value)
    }

    /// The next point to try, or none if the bracket is narrow enough.
    pub fn propose(&mut self) -> Option<f64> {
        let x = self.best[0].at;
        let middle = 0.5 * (self.low + self.high);
        if (x - self.low).max(self.high - x) <= 2.0 * self.tolerance {
            return None;
        }
        let nudge = self.tolerance.copysign(middle - x);
        self.steps = match self.vertex() {
            Some(step)
                if (x + step - self.low).min(self.high - x - step) < 2.0 * self.tolerance =>
            {
                [nudge, self.steps[0]]
            }
            Some(step) => [step, self.steps[0]],
            None => {
                let wider = if x < middle { self.high - x } else { self.low - x };
                [GOLDEN * wider, wider]
            }
        };
        Some(x + self.steps[0].abs().max(self.tolerance).copysign(self.steps[0]))
    }

    /// The step to the vertex of the parabola through the three best points, if it can be trusted:
    /// it stays in the bracket, and is less than half the step before last.
    fn vertex(&self) -> Option<f64> {
        let [x, w, v] = self.best;
        let r = (x.at - w.at) * (x.value - v.value);
        let q = (x.at - v.at) * (x.value - w.value);
        let step = ((x.at - w.at) * r - (x.at - v.at) * q) / (2.0 * (q - r));
        let shrinking =
            self.steps[1].abs() > self.tolerance && step.abs() < 0.5 * self.steps[1].abs();
        (shrinking && self.low < x.at + step && x.at + step < self.high).then_some(step)
    }

    /// Takes the value at the proposed point. A NaN is worse than anything.
    pub fn accept(&mut self, at: f64, value: f64) {
        let new = Sample { at, value };
        let [x, w, v] = self.best;
        if value < x.value {
            *(if at < x.at { &mut self.high } else { &mut self.low }) = x.at;
            self.best = [new, x, w];
            return;
        }
        *(if at < x.at { &mut self.low } else { &mut self.high }) = at;
        if value <= w.value || w.at == x.at {
            self.best = [x, new, w];
        } else if value <= v.value || v.at == x.at || v.at == w.at {
            self.best = [x, w, new];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Brent;

    fn minimise(f: impl Fn(f64) -> f64, start: f64) -> (f64, usize) {
        let mut search = Brent::new(-1.0, 1.0, start, f(start), 1e-8);
        let mut calls = 0;
        while let Some(at) = search.propose() {
            search.accept(at, f(at));
            calls += 1;
        }
        (search.minimum().0, calls)
    }

    #[test]
    fn a_parabola_takes_a_handful_of_steps() {
        let (at, calls) = minimise(|x| (x - 0.3).powi(2), 0.0);
        assert!((at - 0.3).abs() < 1e-7 && calls < 10, "{at} after {calls}");
    }

    #[test]
    fn a_kink_and_an_end_point_are_found() {
        assert!((minimise(|x| (x + 0.21).abs(), 0.0).0 + 0.21).abs() < 1e-7);
        assert_eq!(minimise(|x| -x, 1.0).0, 1.0);
    }
}
