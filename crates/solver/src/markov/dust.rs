//! The row sums of an M-matrix that are no larger than the rounding of their diagonal.

use super::leaks::ambiguity;

/// What is known of those sums, beside the others.
#[derive(Default)]
pub(crate) struct Dust {
    sum: f64,
    size: f64,
    /// The 2-norm and the sum of their diagonals.
    noise: f64,
    diagonals: f64,
}

impl Dust {
    /// A row may fall short of dominance by this share of its diagonal. Subtracting from 1 a chance to
    /// stay that is near 1 leaves such errors.
    pub const SHORTFALL: f64 = 1e-12;

    /// Takes in a row with this sum and diagonal, whose rounding is this `share` of that. None if it is not dominant.
    pub fn add(&mut self, sum: f64, diagonal: f64, share: f64) -> Option<()> {
        self.sum += sum;
        self.size += sum.abs();
        // This is `hypot`, which is slow where it need not guard against overflow.
        let squares = self.noise * self.noise + diagonal * diagonal;
        self.noise = if squares.is_normal() { squares.sqrt() } else { self.noise.hypot(diagonal) };
        self.diagonals += diagonal;
        (sum >= -share.max(Self::SHORTFALL) * diagonal).then_some(())
    }

    /// The doubt that is left if they are taken for zero, where the other rows `leak` this much. None if they are a
    /// shift, as in 1e-12 I − A, that rounding has all but hidden. Then their mean is more than a rounding of the
    /// diagonal explains, they stand out from its noise together, and no larger leak makes them needless.
    pub fn swept(&self, leak: f64) -> Option<f64> {
        let is_meant = self.sum > f64::EPSILON * self.noise.max(0.5 * self.diagonals)
            && self.sum > 1e-6 * (leak + self.sum);
        (!is_meant).then(|| ambiguity(self.size, leak))
    }
}
