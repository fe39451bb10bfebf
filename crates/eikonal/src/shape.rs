//! The time to go a short way, where the velocities fill an ellipse that holds the origin.

use std::array::from_fn;

use crate::algebra::{Square, determinant, dot, inverse, plus, scaled, times, trace, transposed};

/// The way d takes the time √(dᵀMd) + w·d, as in a Randers metric.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape<const D: usize> {
    /// M.
    pub form: Square<D>,
    /// w, which points against the current.
    pub drag: [f64; D],
}

impl<const D: usize> Shape<D> {
    /// That of the velocities b + An over all unit vectors n. None unless the current b is slower than this `share` of
    /// what can be set against it.
    #[inline]
    pub fn of(current: [f64; D], steering: &Square<D>, share: f64) -> Option<Self> {
        let columns = transposed(&inverse(steering));
        let still: Square<D> = from_fn(|j| times(&columns, columns[j]));
        let against = times(&still, current);
        let room = 1.0 - dot(against, current);
        (room > 1.0 - share * share).then(|| {
            let drag = scaled(-1.0 / room, against);
            Self { form: from_fn(|j| plus(scaled(1.0 / room, still[j]), drag[j], drag)), drag }
        })
    }

    /// √(dᵀMd).
    #[inline(always)]
    pub fn length(&self, way: [f64; D]) -> f64 {
        dot(way, times(&self.form, way)).sqrt()
    }

    /// The time of a way.
    #[inline(always)]
    pub fn time(&self, way: [f64; D]) -> f64 {
        self.length(way) + dot(self.drag, way)
    }

    /// The gradient of that time, for a way of this `length`.
    #[inline(always)]
    pub(crate) fn pull(&self, way: [f64; D], length: f64) -> [f64; D] {
        plus(self.drag, 1.0 / length, times(&self.form, way))
    }

    /// The way that has this gradient. Its length is 1 if any way has it.
    #[inline(always)]
    pub fn way(&self, pull: [f64; D]) -> [f64; D] {
        times(&inverse(&self.form), plus(pull, -1.0, self.drag))
    }

    /// The geometric mean of the lengths of the ellipse's axes.
    #[inline]
    pub fn size(&self) -> f64 {
        let volume = determinant(&self.form).sqrt();
        if D == 2 { volume.sqrt() } else { volume.cbrt() }
    }

    /// The length of the slowest unit way, and that of the fastest, each to within a factor of √D.
    #[inline]
    pub fn extremes(&self) -> [f64; 2] {
        [trace(&self.form).sqrt(), trace(&inverse(&self.form)).sqrt().recip()]
    }

    /// The current's share of the speed that can be set against it.
    pub fn current_share(&self) -> f64 {
        dot(self.drag, times(&inverse(&self.form), self.drag)).sqrt()
    }

    /// Whether the ellipse has its centre at the origin and its axes along the grid's, but for rounding.
    pub fn is_upright(&self) -> bool {
        let form = from_fn(|j| from_fn(|k| if j == k { self.form[j][k] } else { 0.0 }));
        self.is_like(&Self { form, drag: [0.0; D] })
    }

    /// The same with all times multiplied by `factor`.
    #[inline(always)]
    #[must_use]
    pub fn slowed(&self, factor: f64) -> Self {
        let form = from_fn(|j| scaled(factor * factor, self.form[j]));
        Self { form, drag: scaled(factor, self.drag) }
    }

    /// The weighted mean of some shapes.
    #[inline(always)]
    pub fn mean<'a>(parts: impl Iterator<Item = (&'a Self, f64)>) -> Self {
        parts.fold(Self { form: [[0.0; D]; D], drag: [0.0; D] }, |sum, (own, weight)| Self {
            form: from_fn(|j| plus(sum.form[j], weight, own.form[j])),
            drag: plus(sum.drag, weight, own.drag),
        })
    }

    /// Whether another differs from it only in its size, but for rounding.
    #[inline]
    pub fn is_like(&self, other: &Self) -> bool {
        const ROUNDING: f64 = 1e-10;
        let [own, others] = [trace(&self.form), trace(&other.form)];
        let gaps: Square<D> = from_fn(|j| plus(self.form[j], -own / others, other.form[j]));
        let drag = plus(self.drag, -(own / others).sqrt(), other.drag);
        gaps.iter().flatten().all(|gap| gap.abs() <= ROUNDING * own)
            && dot(drag, drag) <= ROUNDING * ROUNDING * own
    }
}
