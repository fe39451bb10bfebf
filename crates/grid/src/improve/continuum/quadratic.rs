//! The quadratic through a few values around a walker, and its least within a box.

use smallvec::{SmallVec, smallvec};

use super::chart::Walker;
use super::landscape::Vector;
use crate::problem::Interval;

/// The places around a walker: two along each coordinate, and one in the plane of each two.
pub(super) struct Stencil(SmallVec<[[f64; 2]; 4]>);

/// The change of the value, as g·s + ½ sᵀHs for a step s.
pub(super) struct Quadratic {
    gradient: Vector,
    /// Row after row.
    hessian: Vector,
}

impl Stencil {
    /// The number of places, for so many coordinates.
    pub fn len(coordinates: usize) -> usize {
        coordinates * (coordinates + 3) / 2
    }

    /// At a bound both places lie inwards, and one of them so near that a kink can hardly hide before it.
    #[inline]
    pub fn around(walker: &Walker, ranges: &[Interval]) -> Self {
        const NEAR: f64 = 1.0 / 1024.0;
        let along = |((&at, &radius), range): ((&f64, &f64), &Interval)| {
            let [back, on] = range.room(at).map(|room| room.clamp(-radius, radius));
            let [short, long] = if -back < on { [back, on] } else { [on, back] };
            [if short.abs() < NEAR * long.abs() { NEAR * long } else { short }, long]
        };
        Self(walker.at.iter().zip(&walker.radius).zip(ranges).map(along).collect())
    }

    /// Moves `at` to the k-th place.
    #[inline]
    pub fn shift(&self, k: usize, at: &mut [f64]) {
        match k.checked_sub(2 * at.len()) {
            None => at[k / 2] += self.0[k / 2][k % 2],
            Some(pair) => {
                let both = pairs(at.len()).nth(pair).into_iter().flatten();
                both.for_each(|j| at[j] += self.0[j][1]);
            }
        }
    }

    /// The quadratic through the `values` at the places, and `centre` at the walker.
    #[inline]
    pub fn fit(&self, centre: f64, values: &[f64]) -> Quadratic {
        let len = self.0.len();
        let mut own =
            Quadratic { gradient: smallvec![0.0; len], hessian: smallvec![0.0; len * len] };
        for (j, &[short, long]) in self.0.iter().enumerate() {
            let slopes = [(values[2 * j] - centre) / short, (values[2 * j + 1] - centre) / long];
            let half = (slopes[1] - slopes[0]) / (long - short);
            own.gradient[j] = slopes[0] - half * short;
            own.hessian[j * len + j] = 2.0 * half;
        }
        for ([i, j], value) in pairs(len).zip(&values[2 * len..]) {
            let twist = (value - values[2 * i + 1]) - (values[2 * j + 1] - centre);
            own.hessian[i * len + j] = twist / (self.0[i][1] * self.0[j][1]);
            own.hessian[j * len + i] = own.hessian[i * len + j];
        }
        own
    }
}

fn pairs(len: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..len).flat_map(|i| (0..i).map(move |j| [i, j]))
}

impl Quadratic {
    /// By how much it falls over a step.
    #[inline]
    pub fn gain(&self, step: &[f64]) -> f64 {
        let rows = self.hessian.chunks(step.len()).zip(&self.gradient).zip(step);
        -rows.map(|((row, slope), own)| own * (slope + 0.5 * dot(row, step))).sum::<f64>()
    }

    /// Newton's step, with each coordinate held at whichever of its `limits` it would pass. One along which the
    /// quadratic is not convex goes downhill as far as it may.
    #[inline]
    pub fn step(&self, limits: &[[f64; 2]]) -> Vector {
        let downhill = |j: usize| limits[j][usize::from(self.gradient[j] < 0.0)];
        if let [[low, high]] = *limits {
            let vertex = (-self.gradient[0] / self.hessian[0]).clamp(low, high);
            return smallvec![if self.hessian[0] > 0.0 { vertex } else { downhill(0) }];
        }
        let mut step: Vector = smallvec![0.0; limits.len()];
        let mut free: SmallVec<[usize; 4]> =
            (0..limits.len()).filter(|&j| downhill(j) != 0.0).collect();
        loop {
            let held = match self.solve(&free, &mut step) {
                Err(place) => (place, downhill(free[place])),
                Ok(()) => {
                    let within = |j: usize| step[j].clamp(limits[j][0], limits[j][1]);
                    let share = |place: &usize| within(free[*place]) / step[free[*place]];
                    let passing =
                        (0..free.len()).filter(|&own| within(free[own]) != step[free[own]]);
                    match passing.min_by(|a, b| share(a).total_cmp(&share(b))) {
                        Some(place) => (place, within(free[place])),
                        None => return step,
                    }
                }
            };
            step[free.remove(held.0)] = held.1;
        }
    }

    /// Sets the `free` coordinates of `step` to where the gradient vanishes along them, by elimination. Fails with
    /// the place of one whose pivot is not positive.
    fn solve(&self, free: &[usize], step: &mut [f64]) -> Result<(), usize> {
        let (len, width) = (step.len(), free.len() + 1);
        free.iter().for_each(|&j| step[j] = 0.0);
        let mut rows: SmallVec<[f64; 20]> = SmallVec::new();
        for &i in free {
            let row = &self.hessian[i * len..][..len];
            rows.extend(free.iter().map(|&j| row[j]).chain([-self.gradient[i] - dot(row, step)]));
        }
        for k in 0..free.len() {
            let pivot = Some(rows[k * width + k]).filter(|&pivot| pivot > 0.0).ok_or(k)?;
            for i in (0..free.len()).filter(|&i| i != k) {
                let factor = rows[i * width + k] / pivot;
                (k..width).for_each(|j| rows[i * width + j] -= factor * rows[k * width + j]);
            }
        }
        for (k, &j) in free.iter().enumerate() {
            step[j] = rows[k * width + width - 1] / rows[k * width + k];
        }
        Ok(())
    }
}

#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
