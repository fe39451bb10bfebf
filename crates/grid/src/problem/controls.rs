//! Sets of controls: products of ranges, lists and balls.

use std::ops::Range;

use super::error::{Error, Part};
use super::interval::Interval;
use super::lattice::{Lattice, Side};

/// The controls to choose from: a range, a list, a ball, or a product of several.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Controls {
    names: Vec<String>,
    factors: Vec<Factor>,
    /// The components of each ball, and its radius. Its factors are the sides of its box.
    balls: Vec<(Range<usize>, f64)>,
}

#[derive(Debug, Clone, PartialEq)]
enum Factor {
    /// Continuous if it has no count.
    Range(Interval, Option<usize>),
    List {
        width: usize,
        values: Vec<f64>,
    },
}

impl Controls {
    /// `count` equally spaced values from `min` to `max`, both included.
    pub fn range(name: &str, min: f64, max: f64, count: usize) -> Self {
        Self::interval(name, min, max, Some(count), false)
    }

    /// `count` equally spaced values from `min`, without `max`, which is `min` again.
    pub fn periodic(name: &str, min: f64, max: f64, count: usize) -> Self {
        Self::interval(name, min, max, Some(count), true)
    }

    /// Every value from `min` to `max`.
    pub fn continuous(name: &str, min: f64, max: f64) -> Self {
        Self::interval(name, min, max, None, false)
    }

    /// Every vector with these components that is no longer than `radius`.
    pub fn ball(names: &[&str], radius: f64) -> Self {
        let sides = names.iter().map(|name| Self::continuous(name, -radius, radius));
        Self { balls: vec![(0..names.len(), radius)], ..sides.fold(Self::default(), Self::times) }
    }

    /// These vectors, whose components have these names.
    pub fn list<const M: usize>(names: [&str; M], vectors: &[[f64; M]]) -> Self {
        Self::vectors(names.map(String::from).into(), vectors.concat())
    }

    /// Every pair of one of these and one of `other`, which varies faster.
    #[must_use]
    pub fn times(mut self, other: Self) -> Self {
        let first = self.names.len();
        let moved =
            |(own, radius): (Range<usize>, f64)| (first + own.start..first + own.end, radius);
        self.balls.extend(other.balls.into_iter().map(moved));
        self.names.extend(other.names);
        self.factors.extend(other.factors);
        self
    }

    /// The names of the components.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    #[doc(hidden)]
    pub fn interval(name: &str, min: f64, max: f64, count: Option<usize>, periodic: bool) -> Self {
        Self {
            names: vec![name.into()],
            factors: vec![Factor::Range(Interval { min, max, periodic }, count)],
            balls: Vec::new(),
        }
    }

    #[doc(hidden)]
    pub fn vectors(names: Vec<String>, values: Vec<f64>) -> Self {
        Self {
            factors: vec![Factor::List { width: names.len(), values }],
            names,
            balls: Vec::new(),
        }
    }

    #[doc(hidden)]
    pub fn is_continuous(&self) -> bool {
        self.factors.iter().any(Factor::is_continuous)
    }

    /// The place of the first continuous range among the ranges and lists.
    pub(crate) fn first_continuous(&self) -> Option<usize> {
        self.factors.iter().position(Factor::is_continuous)
    }

    /// For each component, its range if that is periodic.
    #[doc(hidden)]
    pub fn periods(&self) -> Vec<Option<[f64; 2]>> {
        let of = |factor: &Factor| match *factor {
            Factor::Range(Interval { min, max, periodic }, _) => {
                vec![periodic.then_some([min, max])]
            }
            Factor::List { width, .. } => vec![None; width],
        };
        self.factors.iter().flat_map(of).collect()
    }

    /// The number of controls, counting a continuous range by the points of its scan.
    #[doc(hidden)]
    pub fn size(&self) -> f64 {
        self.factors.iter().map(|factor| self.count(factor) as f64).product()
    }

    /// Writes the components of control number `index`. The points of a ball's box that lie outside go to its rim.
    #[doc(hidden)]
    pub fn write(&self, index: usize, out: &mut [f64]) {
        self.write_in_box(index, out);
        for (components, radius) in self.balls() {
            let own = &mut out[components];
            let length = own.iter().fold(0.0, |length, x| x.hypot(length));
            let share = (radius * (1.0 - Self::SETBACK) / length).min(1.0);
            own.iter_mut().for_each(|x| *x *= share);
        }
    }

    /// A control on the rim of a round set is kept inside by this share of the radius, so that rounding may turn it.
    pub(crate) const SETBACK: f64 = 1e-14;

    /// The components of each ball, and its radius.
    pub(crate) fn balls(&self) -> impl Iterator<Item = (Range<usize>, f64)> {
        self.balls.iter().cloned()
    }

    pub(crate) fn is_within_balls(&self, control: &[f64]) -> bool {
        self.balls().all(|(components, radius)| {
            control[components].iter().map(|x| (x / radius).powi(2)).sum::<f64>() <= 1.0
        })
    }

    /// Sets to +∞ the value of each of `controls` whose continuous components lie outside the set.
    pub(crate) fn rule_out(&self, controls: &[f64], values: &mut [f64]) {
        let controls = controls.chunks_exact(self.names.len());
        for (k, factor) in self.components() {
            if let &Factor::Range(Interval { min, max, periodic: false }, None) = factor {
                let outside = controls
                    .clone()
                    .zip(&mut *values)
                    .filter(|(own, _)| own[k] < min || own[k] > max);
                outside.for_each(|(_, value)| *value = f64::INFINITY);
            }
        }
        if !self.balls.is_empty() {
            let outside = controls.zip(values).filter(|(own, _)| !self.is_within_balls(own));
            outside.for_each(|(_, value)| *value = f64::INFINITY);
        }
    }

    /// Whether two controls have the same listed components, and the others within this `share` of their ranges.
    #[inline]
    pub(crate) fn are_close(&self, a: &[f64], b: &[f64], share: f64) -> bool {
        self.components().all(|(first, factor)| match factor {
            Factor::Range(range, None) => range.gap(a[first], b[first]) <= share * range.width(),
            _ => a[first..][..factor.width()] == b[first..][..factor.width()],
        })
    }

    /// Whether the set has a rim that is not straight, or closes into a ring.
    pub(crate) fn is_curved(&self) -> bool {
        !self.balls.is_empty() || self.free_components().iter().any(|own| own.1.periodic)
    }

    /// A lattice of the continuous components with so many points along each `side`, or else those of the scan. All
    /// its points come in turn for each choice of the listed ones. With them comes the number of those choices.
    pub(crate) fn seeds(&self, side: Option<usize>) -> (Vec<f64>, usize) {
        let mut sampled = self.clone();
        for (own, factor) in sampled.factors.iter_mut().zip(&self.factors) {
            if let Factor::Range(_, count @ None) = own {
                *count = side.or(Some(self.count(factor)));
            }
        }
        let choice = |&index: &usize| {
            let (mut rest, mut choice) = (index, 0);
            for (own, factor) in sampled.factors.iter().zip(&self.factors).rev() {
                let count = sampled.count(own);
                choice =
                    if factor.is_continuous() { choice } else { choice * count + rest % count };
                rest /= count;
            }
            choice
        };
        let mut order: Vec<usize> = (0..sampled.size() as usize).collect();
        order.sort_by_cached_key(choice);
        let mut seeds = vec![0.0; order.len() * self.names.len()];
        for (&index, seed) in order.iter().zip(seeds.chunks_mut(self.names.len())) {
            sampled.write(index, seed);
        }
        (seeds, order.last().map_or(0, choice) + 1)
    }

    /// The ends and the middle of each range, and all of each short list, in every combination and one after another.
    /// There are none if those are too many, or if the set is round and so has no ends.
    pub(crate) fn extremes(&self) -> Vec<f64> {
        const MOST: f64 = 9.0;
        let mut few = self.clone();
        for factor in &mut few.factors {
            let count = self.count(factor);
            match factor {
                Factor::Range(Interval { periodic: true, .. }, _) => return Vec::new(),
                // A sampled range has a middle only if its count is odd.
                Factor::Range(_, own) if count > 3 => *own = Some(2 + count % 2),
                _ => {}
            }
        }
        let (count, width) = (few.size(), self.names.len());
        if !(2.0..=MOST).contains(&count) || !self.balls.is_empty() {
            return Vec::new();
        }
        let mut all = vec![0.0; count as usize * width];
        all.chunks_mut(width).enumerate().for_each(|(index, own)| few.write(index, own));
        all
    }

    fn write_in_box(&self, mut index: usize, mut out: &mut [f64]) {
        for factor in self.factors.iter().rev() {
            let count = self.count(factor);
            let split = out.len() - factor.width();
            let k = index % count;
            let (rest, own) = out.split_at_mut(split);
            match factor {
                Factor::Range(interval, _) => own[0] = interval.point(k, count),
                Factor::List { width, values } => {
                    own.copy_from_slice(&values[k * width..][..*width])
                }
            }
            index /= count;
            out = rest;
        }
    }

    pub(crate) fn check(&self, part: impl Fn(usize) -> Part) -> Result<(), Error> {
        for (k, (first, factor)) in self.components().enumerate() {
            let part = part(k);
            let name = self.names.get(first).map_or("", String::as_str);
            match *factor {
                Factor::Range(Interval { min, max, .. }, count) => {
                    let is_ball = self.balls().any(|(own, _)| own.contains(&first));
                    part.require(!is_ball || max > 0.0 && max.is_finite(), || {
                        format!("the ball of `{name}` needs a positive radius, and has {max}")
                    })?;
                    let single = count == Some(1) && min == max;
                    part.require((min < max || single) && (max - min).is_finite(), || {
                        format!(
                            "`{name}` needs finite min < max, but has min = {min} and max = {max}"
                        )
                    })?;
                    part.require(single || count.is_none_or(|count| count >= 2), || {
                        format!(
                            "`{name}` needs a count of at least 2; write a single value as a list"
                        )
                    })?;
                }
                Factor::List { ref values, .. } => {
                    let valid = !values.is_empty() && values.iter().all(|x| x.is_finite());
                    part.require(valid, || {
                        format!("`{name}` needs at least one value, and finite ones only")
                    })?;
                }
            }
        }
        Ok(())
    }

    /// A range with at least this many values is taken to stand for its whole interval.
    const SAMPLE: usize = 8;

    /// For each range that stands for an interval: the controls on either side of number `index`
    /// along it, unless that is at an end.
    pub(crate) fn sampled_neighbours(&self, index: usize) -> Vec<Option<[usize; 2]>> {
        let mut stride = 1;
        let mut neighbours = Vec::new();
        for factor in self.factors.iter().rev() {
            let count = self.count(factor);
            if let Factor::Range(interval, Some(Self::SAMPLE..)) = factor {
                let own = index / stride % count;
                let beside =
                    [own + count - 1, own + 1].map(|k| index - own * stride + k % count * stride);
                neighbours
                    .push((interval.periodic || (1..count - 1).contains(&own)).then_some(beside));
            }
            stride *= count;
        }
        neighbours
    }

    /// The mean distance from a listed `control` to the one that it stands for, in the ranges that stand for intervals.
    #[doc(hidden)]
    pub fn sampling_error(&self, control: &[f64]) -> f64 {
        let along = |(k, factor): (usize, &Factor)| match *factor {
            Factor::Range(range, Some(count @ Self::SAMPLE..))
                if range.periodic || range.min < control[k] && control[k] < range.max =>
            {
                (0.25 * range.step(count)).powi(2)
            }
            _ => 0.0,
        };
        self.components().map(along).sum::<f64>().sqrt()
    }

    /// The lattice of the listed controls, if it pays to walk on it.
    pub(crate) fn lattice(&self) -> Option<Lattice> {
        let side = |stride: &mut u32, factor: &Factor| {
            let count = self.count(factor) as u32;
            let ordered = count > 3 && factor.follows_a_curve();
            Some(Side { count, stride: std::mem::replace(stride, *stride * count), ordered })
        };
        Lattice::new(self.factors.iter().rev().scan(1, side).collect())
    }

    /// The same, with each range that stands for an interval sampled `factor` times as closely.
    #[doc(hidden)]
    #[must_use]
    pub fn sampled_more_closely(mut self, factor: usize) -> Self {
        for range in &mut self.factors {
            if let Factor::Range(interval, Some(count @ Self::SAMPLE..)) = range {
                let ends = usize::from(!interval.periodic);
                *count = (*count - ends).saturating_mul(factor).saturating_add(ends);
            }
        }
        self
    }

    /// Gives the continuous component k another range.
    pub(crate) fn set_range(&mut self, k: usize, range: Interval) {
        let place = self.components().position(|(first, _)| first == k);
        self.factors[place.expect("a range begins there")] = Factor::Range(range, None);
    }

    /// The continuous components: the index of each, its range, and the step of its scan.
    pub(crate) fn free_components(&self) -> Vec<(usize, Interval, f64)> {
        let free = |(first, factor): (usize, &Factor)| match *factor {
            Factor::Range(interval, None) => {
                Some((first, interval, interval.step(self.count(factor))))
            }
            _ => None,
        };
        self.components().filter_map(free).collect()
    }

    /// Each factor with the index of its first component.
    fn components(&self) -> impl Iterator<Item = (usize, &Factor)> {
        self.factors
            .iter()
            .scan(0, |next, factor| Some((std::mem::replace(next, *next + factor.width()), factor)))
    }

    fn count(&self, factor: &Factor) -> usize {
        match *factor {
            Factor::Range(_, Some(count)) => count,
            Factor::List { width, ref values } => values.len() / width.max(1),
            // Scans multiply, so each is coarser where there are several.
            Factor::Range(interval, None) => {
                let free = self.factors.iter().filter(|factor| factor.is_continuous()).count();
                (64 >> free.min(4)) + usize::from(!interval.periodic)
            }
        }
    }
}

impl Factor {
    fn width(&self) -> usize {
        match self {
            Self::Range(..) => 1,
            Self::List { width, .. } => *width,
        }
    }

    fn is_continuous(&self) -> bool {
        matches!(self, Self::Range(_, None))
    }

    /// Whether each component goes over its extent at most twice, as it does round a circle.
    fn follows_a_curve(&self) -> bool {
        let Self::List { width, values } = self else { return true };
        (0..*width).all(|k| {
            let own = || values[k..].iter().step_by(*width).copied();
            let travelled: f64 = own().zip(own().skip(1)).map(|(a, b)| (b - a).abs()).sum();
            travelled <= 2.001 * (own().fold(f64::MIN, f64::max) - own().fold(f64::MAX, f64::min))
        })
    }
}
