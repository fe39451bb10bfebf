//! Scans along one coordinate at a time, which find the basins.
//!
//! A step is as long as the drift allows, so its value changes fastest near the control at which the drift is slowest,
//! and beyond that with the logarithm of the distance. So a scan has even points, and where those are too far apart a
//! ladder of others that close in on that control. However loose a bound is, it then sees much the same.

use super::chart::{Chart, Walker};
use super::landscape::{Landscape, rounding};
use crate::problem::{Interval, MAX_AXES};

/// How closely a line is scanned.
#[derive(Clone, Copy)]
pub(super) struct Density {
    /// The even cells of the whole range.
    pub cells: usize,
    /// The ratio of the rungs' distances from the slowest control. They go on until they are a cell apart.
    pub ratio: f64,
}

/// Where along a line the drift is slowest, and how far from there it has changed by as much as matters.
#[derive(Clone, Copy)]
struct Rest {
    at: f64,
    scale: f64,
}

/// A coordinate, and the value there.
type Sample = (f64, f64);

/// Takes each walker to the best point of a scan of the whole range of coordinate j. Each further basin that may be
/// deeper gets a walker among the `others`.
pub(super) fn scan(
    (chart, j): (&Chart, usize),
    landscape: &mut dyn Landscape,
    density: Density,
    walkers: &mut [Walker],
    others: &mut Vec<Walker>,
) {
    let range = chart.ranges[j];
    let places = places(range, &rests(chart, j, landscape, walkers), density);
    sample((chart, j), landscape, range, &places, walkers, others);
}

/// Looks to both sides of each walker, ever closer. Where a foot passes into another cell or meets a bound of the
/// interpolant, the value has a crease, and that can part one basin into two that the first scan took for one.
pub(super) fn look_closer(
    chart: &Chart,
    landscape: &mut dyn Landscape,
    walkers: &[Walker],
    others: &mut Vec<Walker>,
) {
    /// The ratio of one rung's distance to that of the next. A convex function's rise grows by at least as much.
    const RATIO: f64 = 1.5;
    const RUNGS: usize = 14;
    /// A rise that grows by less than this has passed a crease, and the rungs around it are filled in.
    const CREASED: f64 = 1.35;
    const FILLING: usize = 16;
    let range = Interval { periodic: false, ..chart.ranges[0] };
    let place = |own: &Walker, share: f64| chart.ranges[0].nearest(own.at[0] + share * own.span);
    let rungs: [f64; RUNGS] = std::array::from_fn(|k| RATIO.powi(k as i32 + 1 - RUNGS as i32));
    let all: Vec<usize> = (0..walkers.len()).collect();
    let values = chart.values(landscape, walkers, &all, 2 * RUNGS, |i, k, at| {
        at[0] = place(&walkers[i], if k < RUNGS { -rungs[k] } else { rungs[k - RUNGS] });
    });
    let (mut creased, mut places) = (Vec::new(), Vec::new());
    for (side, values) in values.chunks(RUNGS).enumerate() {
        let (walker, sign) = (&walkers[side / 2], if side % 2 == 0 { -1.0 } else { 1.0 });
        let is_flat = |k: usize| values[k] - walker.least <= 64.0 * rounding(walker.least);
        let is_creased = |&k: &usize| {
            let is_new = place(walker, sign * rungs[k]) != chart.ranges[0].nearest(sign * f64::MAX);
            is_new
                && !is_flat(k - 1)
                && values[k] - walker.least < CREASED * (values[k - 1] - walker.least)
        };
        let is_lower = |&k: &usize| values[k] < walker.least - rounding(walker.least);
        // Of a run of such rungs the first will do.
        let is_first = |k: &usize| is_creased(k) && (*k == 1 || !is_creased(&(k - 1)));
        for k in (0..RUNGS).find(is_lower).into_iter().chain((1..RUNGS).filter(is_first)) {
            let [near, far] = [rungs[k] / (RATIO * RATIO), rungs[k] * RATIO].map(|own| sign * own);
            let (low, step) = (near.min(far), (far - near).abs() / (FILLING - 1) as f64);
            places.extend((0..FILLING).map(|i| place(walker, low + i as f64 * step)));
            creased.push(walker.clone());
        }
    }
    let before: Vec<f64> = creased.iter().map(|own| own.least).collect();
    sample((chart, 0), landscape, range, &places, &mut creased, others);
    let gainers = creased.into_iter().zip(before).filter(|(own, before)| own.least < *before);
    others.extend(gainers.map(|(own, _)| own));
}

/// Takes each walker to the best of its equal share of `places`, which ascend along coordinate j.
fn sample(
    (chart, j): (&Chart, usize),
    landscape: &mut dyn Landscape,
    range: Interval,
    places: &[f64],
    walkers: &mut [Walker],
    others: &mut Vec<Walker>,
) {
    /// No more basins are followed on one line.
    const MOST_BASINS: usize = 4;
    let (all, count) =
        ((0..walkers.len()).collect::<Vec<_>>(), places.len() / walkers.len().max(1));
    let values =
        chart.values(landscape, walkers, &all, count, |i, k, at| at[j] = places[i * count + k]);
    let mut samples: Vec<Sample> = Vec::new();
    let mut basins = Vec::new();
    for (i, walker) in walkers.iter_mut().enumerate() {
        let own = i * count..(i + 1) * count;
        samples.clear();
        samples.extend(places[own.clone()].iter().copied().zip(values[own].iter().copied()));
        let at = range.wrapped(walker.at[j]);
        samples.insert(samples.partition_point(|own| own.0 < at), (at, walker.least));
        // Between places that differ only by rounding, so would the values.
        samples.dedup_by(|next, kept| {
            let is_same = next.0 - kept.0 <= 1e-12 * range.width();
            *kept = if is_same && next.1 < kept.1 { *next } else { *kept };
            is_same
        });
        let line = Line { samples: &samples, range };
        basins.clear();
        line.append_lowest(&mut basins);
        basins.sort_by(|&a, &b| samples[a].1.total_cmp(&samples[b].1));
        let Some(&best) = basins.first() else { continue };
        let least = samples[best].1;
        for &k in basins.iter().take(MOST_BASINS).skip(1) {
            if samples[k].1 - line.dip(k) < least - rounding(least) {
                others.push(walker.clone());
                others.last_mut().into_iter().for_each(|other| line.enter(k, j, other));
            }
        }
        let beyond = [-2, 2].into_iter().filter_map(|by| line.beside(best, by));
        walker.span = beyond.fold(line.gaps(best)[1], |most, own| most.max(own.0));
        if least < walker.least - rounding(least) {
            line.enter(best, j, walker);
        }
    }
}

/// The rest along coordinate j of each walker, by the method of Gauss and Newton. Where the drift is linear in the
/// control, one step finds it exactly.
fn rests(chart: &Chart, j: usize, landscape: &mut dyn Landscape, walkers: &[Walker]) -> Vec<Rest> {
    const MOST_STEPS: usize = 8;
    let range = chart.ranges[j];
    let origin = 0f64.clamp(range.min, range.max);
    let mut rests = vec![Rest { at: origin, scale: range.width() }; walkers.len()];
    let mut open: Vec<usize> = (0..if range.periodic { 0 } else { walkers.len() }).collect();
    let mut drifts = |open: &[usize], place: &dyn Fn(usize) -> f64| {
        let points: Vec<usize> = open.iter().map(|&own| walkers[own].point).collect();
        let controls = chart.controls(walkers, open, 1, |i, _, at| at[j] = place(open[i]));
        if open.is_empty() { Vec::new() } else { landscape.drifts(&points, &controls) }
    };
    // Each step takes the secant through the last two places.
    let far = if origin - range.min < range.max - origin { range.max } else { range.min };
    let mut last: Vec<_> = drifts(&open, &|_| far).into_iter().map(|drift| (far, drift)).collect();
    for _ in 0..MOST_STEPS {
        let mut found = drifts(&open, &|own| rests[own].at).into_iter();
        open.retain(|&own| {
            let (at, drift) = (rests[own].at, found.next().unwrap_or_default());
            let (before, earlier) = std::mem::replace(&mut last[own], (at, drift));
            let slope: [f64; MAX_AXES] =
                std::array::from_fn(|k| (drift[k] - earlier[k]) / (at - before));
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let [squared, speed] = [dot(&slope, &slope), dot(&drift, &drift).sqrt()];
            if !(squared > 0.0 && squared.is_finite()) {
                return false;
            }
            let next = (at - dot(&slope, &drift) / squared).clamp(range.min, range.max);
            rests[own] = Rest { at: next, scale: speed.max(1.0) / squared.sqrt() };
            (next - at).abs() > 1e-9 * rests[own].scale
        });
    }
    rests
}

/// The places of each line, in order. A line that needs fewer repeats some.
fn places(range: Interval, rests: &[Rest], Density { cells, ratio }: Density) -> Vec<f64> {
    /// The samples to either side of the rest tell the slope there.
    const BESIDE: f64 = 1e-3;
    const MOST_RUNGS: usize = 100;
    let count = cells + usize::from(!range.periodic);
    let even: Vec<f64> = (0..count).map(|k| range.point(k, count)).collect();
    if range.periodic {
        return even.repeat(rests.len());
    }
    let cell = range.step(count);
    let rungs = |rest: &Rest| {
        let all = std::iter::successors(Some(0.5 * rest.scale), |rung| Some(rung * ratio));
        all.take_while(move |&rung| rung * (ratio - 1.0) < cell).take(MOST_RUNGS)
    };
    let each = count + 4 + 2 * rests.iter().map(|rest| rungs(rest).count()).max().unwrap_or(0);
    let mut places = Vec::with_capacity(each * rests.len());
    let mut others = Vec::new();
    for rest in rests {
        others.clear();
        others.extend([0.0, BESIDE * rest.scale.min(cell)].into_iter().chain(rungs(rest)));
        let side = |sign: f64| others.iter().map(move |rung| range.nearest(rest.at + sign * rung));
        let first = places.len();
        let mut even = even.iter().copied().peekable();
        for other in side(-1.0).rev().chain(side(1.0).skip(1)) {
            places.extend(std::iter::from_fn(|| even.next_if(|&own| own < other)));
            places.push(other);
        }
        places.extend(even);
        // A cost such as |u| has its kink at zero.
        let zero = range.nearest(0.0);
        places.insert(first + places[first..].partition_point(|&own| own < zero), zero);
        places.resize(first + each, range.max);
    }
    places
}

/// The samples of one line, in order.
struct Line<'a> {
    samples: &'a [Sample],
    range: Interval,
}

impl Line<'_> {
    /// The distance to the sample that is so many places from the k-th, and its value.
    #[inline]
    fn beside(&self, k: usize, by: isize) -> Option<(f64, f64)> {
        let (len, place) = (self.samples.len() as isize, k as isize + by);
        let turns = if place < 0 { -1 } else { isize::from(place >= len) };
        let (at, value) = *self.samples.get((place - turns * len) as usize)?;
        let distance = (at + turns as f64 * self.range.width() - self.samples[k].0).abs();
        (turns == 0 || self.range.periodic).then_some((distance, value))
    }

    /// Appends each sample that is the first of the lowest ones around.
    fn append_lowest(&self, lowest: &mut Vec<usize>) {
        let last = self.samples.len() - 1;
        let [mut before, end] = [(0, -1), (last, 1)]
            .map(|(k, by)| self.beside(k, by).map_or(f64::INFINITY, |own| own.1));
        for (k, &(_, own)) in self.samples.iter().enumerate() {
            if own < before && own <= self.samples.get(k + 1).map_or(end, |next| next.1) {
                lowest.push(k);
            }
            before = own;
        }
    }

    /// How far a convex function can dip below such a sample.
    fn dip(&self, k: usize) -> f64 {
        let own = self.samples[k].1;
        match [-1, 1].map(|by| self.beside(k, by)) {
            [Some((left, before)), Some((right, after))] => {
                ((before - own) * right / left).max((after - own) * left / right)
            }
            [before, _] => {
                let way = if before.is_some() { -1 } else { 1 };
                let both = self.beside(k, way).zip(self.beside(k, 2 * way));
                both.map_or(0.0, |((near, first), (far, second))| {
                    ((second - first) * near / (far - near) - (first - own)).max(0.0)
                })
            }
        }
    }

    /// The shorter and the longer way from a sample to the next.
    fn gaps(&self, k: usize) -> [f64; 2] {
        let gaps = [-1, 1].into_iter().filter_map(|by| self.beside(k, by)).map(|own| own.0);
        gaps.fold([self.range.width(), 0.0], |[least, most], gap| [gap.min(least), gap.max(most)])
    }

    /// Puts a walker at a sample, to look no further at first than half the way to the next.
    fn enter(&self, k: usize, j: usize, walker: &mut Walker) {
        let [least, most] = self.gaps(k);
        (walker.at[j], walker.least) = self.samples[k];
        walker.radius[j] = 0.5 * least.max(1e-4 * most);
    }
}
