//! The range of one component of a control.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub min: f64,
    pub max: f64,
    pub periodic: bool,
}

impl Interval {
    #[inline]
    pub fn width(&self) -> f64 {
        self.max - self.min
    }

    /// The spacing of so many points.
    pub fn step(&self, count: usize) -> f64 {
        self.width() / (count - usize::from(!self.periodic)) as f64
    }

    /// The k-th of them.
    pub fn point(&self, k: usize, count: usize) -> f64 {
        if !self.periodic && k + 1 == count {
            self.max
        } else {
            self.min + k as f64 * self.step(count)
        }
    }

    /// The same place within the first period, if there is a period.
    #[inline]
    pub fn wrapped(&self, x: f64) -> f64 {
        if (self.min..self.max).contains(&x) { x } else { self.reduced(x) }
    }

    /// The same by one formula for every `x`, which rounds also those that need not move. The paper's scheme has this.
    #[inline]
    pub fn reduced(&self, x: f64) -> f64 {
        if self.periodic { self.min + (x - self.min).rem_euclid(self.width()) } else { x }
    }

    /// The distance between two places, the shorter way round if there is a period.
    #[inline]
    pub fn gap(&self, a: f64, b: f64) -> f64 {
        let gap = (a - b).abs();
        if self.periodic { gap.min(self.width() - gap) } else { gap }
    }

    /// The place at this `share` of that way from `a` to `b`.
    pub fn between(&self, a: f64, b: f64, share: f64) -> f64 {
        let turns = if self.periodic { ((b - a) / self.width()).round() } else { 0.0 };
        self.wrapped(a + share * (b - a - turns * self.width()))
    }

    /// The nearest place within the bounds, if there are bounds.
    #[inline]
    pub fn nearest(&self, x: f64) -> f64 {
        if self.periodic { x } else { x.clamp(self.min, self.max) }
    }

    /// The longest steps from `x` back and on, with their signs. Round a ring they are a quarter of it.
    #[inline]
    pub fn room(&self, x: f64) -> [f64; 2] {
        let quarter = 0.25 * self.width();
        if self.periodic { [-quarter, quarter] } else { [self.min - x, self.max - x] }
    }
}
