//! Newton's method, with derivatives from differences over a radius that follows its steps.
//!
//! A step that does not gain what was predicted narrows the radius. With one coordinate that closes in on a kink or
//! on the edge of what is allowed. With several it may not, so such a walker is left to the simplex.

use smallvec::{SmallVec, smallvec};

use super::chart::{Chart, Walker};
use super::landscape::{Landscape, Vector, rounding};
use super::quadratic::Stencil;
use crate::problem::Interval;

/// A step goes at most so many radii, and a radius changes by at most this factor in a round.
const REACH: f64 = 16.0;
/// After so many steps that gain less than half of what was predicted, the function counts as not smooth.
const PATIENCE: usize = 4;
/// A search that need not be exact ends with a step whose gain is within this share of the predicted one.
const AS_PREDICTED: f64 = 0.1;
/// Where the values around differ by no more than so many roundings, a quadratic through them is as good as exact.
const NARROW: f64 = 1e8;
/// This many only rule out a hang. The edge of what is allowed takes about forty.
const MOST_ROUNDS: usize = 100;

/// One round of one walker.
struct Round {
    walker: usize,
    /// Where it began, and the value there.
    from: Vector,
    before: f64,
    /// Newton's step, and what that should gain. There is none if a place around was not allowed.
    step: Option<(Vector, f64)>,
    /// Whether that step goes all the way to the least of the quadratic.
    is_whole: bool,
}

/// Takes each walker down, if it is to be `exact` until rounding hides what is left.
pub(super) fn descend(
    chart: &Chart,
    landscape: &mut dyn Landscape,
    walkers: &mut [Walker],
    exact: bool,
) {
    let count = Stencil::len(chart.ranges.len());
    let is_alone = chart.ranges.len() == 1;
    let mut open: Vec<usize> =
        (0..walkers.len()).filter(|&i| walkers[i].least.is_finite()).collect();
    let mut failures = vec![0; walkers.len()];
    for _ in 0..MOST_ROUNDS {
        if open.is_empty() {
            return;
        }
        let stencils: Vec<Stencil> =
            open.iter().map(|&i| Stencil::around(&walkers[i], &chart.ranges)).collect();
        let values =
            chart.values(landscape, walkers, &open, count, |i, k, at| stencils[i].shift(k, at));
        let each = open.iter().zip(&stencils).zip(values.chunks(count));
        let rounds: Vec<Round> = each
            .filter_map(|((&i, stencil), values)| {
                begin(i, &mut walkers[i], &chart.ranges, stencil, values)
            })
            .collect();
        let stepping: Vec<&Round> = rounds.iter().filter(|round| round.step.is_some()).collect();
        open.clear();
        open.extend(stepping.iter().map(|round| round.walker));
        let land = |i: usize, _, at: &mut [f64]| stepping[i].land(&chart.ranges, at);
        let mut values = chart.values(landscape, walkers, &open, 1, land).into_iter();
        open.clear();
        for round in &rounds {
            let walker = &mut walkers[round.walker];
            let landed = round.step.as_ref().and_then(|_| values.next());
            let share = round.finish(walker, &chart.ranges, landed);
            failures[round.walker] += usize::from(share < 0.5);
            walker.is_stuck = !(is_alone && exact)
                && (failures[round.walker] >= PATIENCE || walker.is_blocked && !is_alone);
            let has_arrived = !exact && round.is_whole && (share - 1.0).abs() <= AS_PREDICTED;
            if !walker.is_stuck && !has_arrived {
                open.push(round.walker);
            }
        }
    }
    open.into_iter().for_each(|i| walkers[i].is_stuck = true);
}

/// Takes the best of the `values` around a walker, and plans its step. None if nothing is left to gain.
#[inline]
fn begin(
    number: usize,
    walker: &mut Walker,
    ranges: &[Interval],
    stencil: &Stencil,
    values: &[f64],
) -> Option<Round> {
    let (from, before) = (walker.at.clone(), walker.least);
    let is_allowed = values.iter().all(|value| value.is_finite());
    walker.is_blocked |= !is_allowed;
    let step = is_allowed.then(|| {
        let within = |((&at, &radius), range): ((&f64, &f64), &Interval)| {
            range.room(at).map(|room| room.clamp(-REACH * radius, REACH * radius))
        };
        let limits: SmallVec<[[f64; 2]; 4]> =
            from.iter().zip(&walker.radius).zip(ranges).map(within).collect();
        let quadratic = stencil.fit(before, values);
        let step = quadratic.step(&limits);
        let gain = quadratic.gain(&step);
        (step, gain)
    });
    let best = (0..values.len()).fold(0, |best, k| if values[k] < values[best] { k } else { best });
    let noise = rounding(before);
    if values[best] < before - noise {
        stencil.shift(best, &mut walker.at);
        confine(ranges, &mut walker.at);
        walker.least = values[best];
    } else {
        let is_flat = values.iter().all(|&value| value <= before + noise || value == f64::INFINITY);
        let is_spent = |j: usize| {
            walker.radius[j] <= f64::EPSILON * (from[j].abs() + 1e-6 * ranges[j].width())
        };
        // Over a wide radius the third derivative shifts the least of the quadratic, though not past a bound.
        let is_bound = from.iter().zip(ranges).any(|(&at, range)| range.room(at).contains(&0.0));
        let is_sure = is_bound || values.iter().all(|&value| value - before <= NARROW * noise);
        let is_level = is_sure && step.as_ref().is_some_and(|(_, gain)| gain.abs() <= noise);
        let sees_any = values[best].is_finite();
        if is_level || is_flat && sees_any || (0..from.len()).all(is_spent) {
            return None;
        }
    }
    let is_within = |(step, radius): (&f64, &f64)| step.abs() < REACH * radius;
    let is_whole = step.iter().all(|(step, _)| step.iter().zip(&walker.radius).all(is_within));
    Some(Round { walker: number, from, before, step, is_whole })
}

impl Round {
    /// Sets `at` to the end of the step.
    #[inline]
    fn land(&self, ranges: &[Interval], at: &mut [f64]) {
        let step = self.step.iter().flat_map(|(step, _)| step);
        at.iter_mut().zip(&self.from).zip(step).for_each(|((at, from), step)| *at = from + step);
        confine(ranges, at);
    }

    /// Takes the step if the value where it `landed` is the best, and sets the next radius. Returns the share of the
    /// predicted gain that the step made.
    #[inline]
    fn finish(&self, walker: &mut Walker, ranges: &[Interval], landed: Option<f64>) -> f64 {
        let none: Vector = smallvec![];
        let (step, predicted) = self.step.as_ref().map_or((&none, 0.0), |own| (&own.0, own.1));
        let landed = landed.unwrap_or(f64::INFINITY);
        walker.is_blocked |= landed == f64::INFINITY;
        let share = if predicted > 0.0 { (self.before - landed) / predicted } else { 0.0 };
        let has_stepped = landed < walker.least;
        if has_stepped {
            self.land(ranges, &mut walker.at);
            walker.least = landed;
        }
        let has_moved = walker.least < self.before;
        for (j, radius) in walker.radius.iter_mut().enumerate() {
            let next = match step.get(j) {
                Some(step) if has_stepped => step.abs() * if self.is_whole { 0.25 } else { 0.5 },
                // The way on is downhill for a radius at least, and no longer so at the step's end.
                Some(step) if has_moved => (0.25 * step.abs()).max(0.5 * *radius),
                None if has_moved => *radius,
                None => 0.25 * *radius,
                Some(_) => 0.0,
            };
            *radius = next.max(*radius / REACH);
        }
        share
    }
}

/// Takes back what rounding has carried past a bound, or left just short of it.
#[inline]
fn confine(ranges: &[Interval], at: &mut [f64]) {
    for (at, range) in at.iter_mut().zip(ranges).filter(|(_, range)| !range.periodic) {
        let is_at = |end: f64| (*at - end).abs() <= 4.0 * f64::EPSILON * end.abs();
        let end = [range.min, range.max].into_iter().find(|&end| is_at(end));
        *at = end.unwrap_or(at.clamp(range.min, range.max));
    }
}
