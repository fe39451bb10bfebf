//! Discrete time, and the shocks that are drawn in each period.

use super::error::{Error, Part};

/// What a problem in discrete time has besides. Its model gives the next state in the place of a velocity, with the
/// shocks at their means. In the place of each source of noise it gives the next state under one outcome of the
/// shocks, and its cost is the mean over those.
#[derive(Debug, Clone, PartialEq)]
pub struct Periods {
    /// β.
    pub factor: f64,
    /// The chance of each outcome. It is empty without shocks.
    pub chances: Vec<f64>,
}

/// Independent random numbers that are drawn in each period, after the control is chosen. The default is none.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Shocks {
    /// The values of each, with their probabilities.
    each: Vec<[Vec<f64>; 2]>,
}

impl Shocks {
    /// All the shocks together may have so many outcomes.
    const MOST: usize = 4096;
    /// A normal one may have so many.
    const MOST_NORMAL: usize = 100;

    /// One that takes these values with these probabilities.
    pub fn listed(values: &[f64], probabilities: &[f64]) -> Self {
        Self { each: vec![[values.into(), probabilities.into()]] }
    }

    /// A normal one, at the `count` points of Gauss and Hermite's quadrature, which may be from 1 to 100.
    pub fn normal(mean: f64, deviation: f64, count: usize) -> Self {
        let count = if count <= Self::MOST_NORMAL && deviation >= 0.0 { count } else { 0 };
        let points = hermite_roots(count);
        let weight = |&x: &f64| 1.0 / (count as f64 * hermite(count - 1, x).powi(2));
        let values: Vec<f64> = points.iter().map(|x| mean + deviation * x).collect();
        Self::listed(&values, &points.iter().map(weight).collect::<Vec<_>>())
    }

    /// These shocks, and then the `others`.
    #[must_use]
    pub fn and(mut self, others: Self) -> Self {
        self.each.extend(others.each);
        self
    }

    /// The values and the probabilities of each shock.
    #[doc(hidden)]
    pub fn each(&self) -> &[[Vec<f64>; 2]] {
        &self.each
    }

    /// Each outcome that may occur: its chance, and the index of each shock's value. There is none without shocks.
    #[doc(hidden)]
    pub fn outcomes(&self) -> Result<Vec<(f64, Vec<usize>)>, Error> {
        let mut outcomes = vec![(1.0, Vec::new())];
        for (k, [values, chances]) in self.each.iter().enumerate() {
            let (part, sum) = (Part::Shock(k), chances.iter().sum::<f64>());
            part.require(!values.is_empty() && values.iter().all(|value| value.is_finite()), || {
                format!("a shock needs finite values; a normal one needs a deviation of at least 0, and a count from 1 to {}", Self::MOST_NORMAL)
            })?;
            part.require(values.len() == chances.len(), || {
                format!("the shock has {} values and {} probabilities", values.len(), chances.len())
            })?;
            part.require(chances.iter().all(|&own| own >= 0.0) && (sum - 1.0).abs() <= ROUNDING, || {
                format!("the probabilities of a shock must be at least 0 and sum to 1, and their sum is {sum}")
            })?;
            part.require(outcomes.len() * values.len() <= Self::MOST, || {
                format!("the shocks together may have {} outcomes at most", Self::MOST)
            })?;
            let further = |(before, picks): &(f64, Vec<usize>)| {
                let possible = (0..).zip(chances).filter(|own| *own.1 > 0.0);
                Vec::from_iter(
                    possible.map(|(pick, own)| (before * own / sum, [picks, &[pick][..]].concat())),
                )
            };
            outcomes = outcomes.iter().flat_map(further).collect();
        }
        outcomes.truncate(if self.each.is_empty() { 0 } else { Self::MOST });
        Ok(outcomes)
    }
}

/// Probabilities that were written with three digits miss 1 by less than this. They are scaled to sum to 1.
pub(super) const ROUNDING: f64 = 2.001e-3;

/// The polynomial of this degree among those that are orthonormal under the standard normal distribution.
fn hermite(degree: usize, x: f64) -> f64 {
    let next = |[before, own]: [f64; 2], k: usize| {
        [own, (x * own - (k as f64).sqrt() * before) / ((k + 1) as f64).sqrt()]
    };
    (0..degree).fold([0.0, 1.0], next)[1]
}

/// Those of each degree lie between those of the one before, where bisection finds them.
fn hermite_roots(degree: usize) -> Vec<f64> {
    let roots = (1..=degree).fold(Vec::new(), |before: Vec<f64>, degree| {
        let far = 2.0 * (degree as f64).sqrt() + 1.0;
        let root = |ends: &[f64]| {
            let is_rising = hermite(degree, ends[1]) > 0.0;
            let halve = |[low, high]: [f64; 2], _| {
                let middle = 0.5 * (low + high);
                if (hermite(degree, middle) > 0.0) == is_rising {
                    [low, middle]
                } else {
                    [middle, high]
                }
            };
            (0..60).fold([ends[0], ends[1]], halve)[0]
        };
        [&[-far], &before[..], &[far]].concat().windows(2).map(root).collect()
    });
    roots.iter().zip(roots.iter().rev()).map(|(own, mirrored)| 0.5 * (own - mirrored)).collect()
}
