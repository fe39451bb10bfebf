//! Round sets of controls, on whose rim a search goes by angles.
//!
//! A ball is known to be round. A set that `allow` cuts out is taken to be, until a search on the sphere through one
//! point of its rim meets a control that is not allowed, or ends where the rim is not. The rim is then found by
//! bisection at each angle, which takes some thirty times as long.

use super::landscape::{Candidate, Landscape, Vector, values_within};
use crate::problem::Controls;

/// The components that a round set joins, each with the centre and the unit of its radius.
pub(super) struct Round {
    sides: Vec<(usize, f64, f64)>,
}

impl Round {
    /// A control is on the rim if it cannot go out by this share of its radius.
    pub const SKIN: f64 = 1e-12;

    /// Each ball of `controls`. If they have none and are `restricted`, the continuous ones together are taken for a
    /// ball about zero, or about the middle of their box if zero is not in it.
    pub fn all(controls: &Controls, restricted: bool) -> Vec<Self> {
        let of_ball = |(components, radius): (std::ops::Range<usize>, f64)| Self {
            sides: components.map(|k| (k, 0.0, radius)).collect(),
        };
        let mut rounds: Vec<Self> = controls.balls().map(of_ball).collect();
        if rounds.is_empty() && restricted {
            let free = controls.free_components().into_iter().filter(|own| !own.1.periodic);
            let has_zero = free.clone().all(|(_, range, _)| range.min <= 0.0 && 0.0 <= range.max);
            let sides = free.map(|(k, range, _)| {
                let centre = if has_zero { 0.0 } else { 0.5 * (range.min + range.max) };
                (k, centre, (range.max - centre).max(centre - range.min))
            });
            rounds.push(Self { sides: sides.collect() });
        }
        rounds.retain(|round| round.sides.len() > 1);
        rounds
    }

    pub fn has(&self, component: usize) -> bool {
        self.sides.iter().any(|side| side.0 == component)
    }

    /// The number of angles on its rim.
    pub fn angles(&self) -> usize {
        self.sides.len() - 1
    }

    #[inline(always)]
    fn offset(&self, control: &[f64]) -> impl Iterator<Item = f64> {
        self.sides.iter().map(|&(k, centre, unit)| (control[k] - centre) / unit)
    }

    #[inline(always)]
    fn radius(&self, control: &[f64]) -> f64 {
        self.offset(control).map(|x| x * x).sum::<f64>().sqrt()
    }

    /// Takes a control this `factor` as far from the centre.
    fn scale(&self, control: &mut [f64], factor: f64) {
        self.sides
            .iter()
            .for_each(|&(k, centre, _)| control[k] += (factor - 1.0) * (control[k] - centre));
    }

    /// Turns a control along a great circle, in the direction of `angles` and by their length.
    #[inline(always)]
    pub fn turn(&self, angles: &[f64], control: &mut [f64]) {
        if let (&[angle], &[(j, a, wide), (k, b, high)]) = (angles, &self.sides[..]) {
            let ((sin, cos), x, y) = (angle.sin_cos(), control[j] - a, control[k] - b);
            control[j] += (cos - 1.0) * x - sin * y * (wide / high);
            control[k] += (cos - 1.0) * y + sin * x * (high / wide);
            return;
        }
        let angle = angles.iter().map(|x| x * x).sum::<f64>().sqrt();
        if angle == 0.0 {
            return;
        }
        let (offset, radius): (Vector, _) = (self.offset(control).collect(), self.radius(control));
        // The reflection that takes the first axis to the control takes the others to tangents there.
        let mirror = offset[0] + radius.copysign(offset[0]);
        let across: f64 = offset[1..].iter().zip(angles).map(|(x, angle)| x * angle).sum();
        let across = across / (radius * mirror.abs());
        let (sin, cos) = angle.sin_cos();
        for (i, &(k, centre, unit)) in self.sides.iter().enumerate() {
            let tangent =
                if i == 0 { -across * mirror } else { angles[i - 1] - across * offset[i] };
            control[k] = centre + unit * (cos * offset[i] + sin / angle * radius * tangent);
        }
    }

    /// The value of each candidate at `factor(i)` times its radius.
    fn values_at(
        &self,
        (set, landscape): (&Controls, &mut dyn Landscape),
        candidates: &[Candidate],
        open: &[usize],
        factor: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let mut controls = Vec::new();
        for &i in open {
            let first = controls.len();
            controls.extend_from_slice(&candidates[i].control);
            self.scale(&mut controls[first..], factor(i));
        }
        let points: Vec<usize> = open.iter().map(|&i| candidates[i].point).collect();
        values_within(set, landscape, &points, 1, &controls)
    }

    /// Takes each candidate straight out for as long as that lowers its value. Tells which are then on the rim.
    pub fn push_out(
        &self,
        set: &Controls,
        landscape: &mut dyn Landscape,
        candidates: &mut [Candidate],
    ) -> Vec<bool> {
        let radii: Vec<f64> = candidates.iter().map(|own| self.radius(&own.control)).collect();
        let mut is_on_rim = vec![false; candidates.len()];
        // The factor that is best so far, and the least that is known not to be allowed.
        let mut brackets = vec![[1.0, f64::INFINITY]; candidates.len()];
        let mut open: Vec<usize> = (0..candidates.len())
            .filter(|&i| radii[i] > 0.0 && candidates[i].value.is_finite())
            .collect();
        for round in 0.. {
            let trial = |i: usize, [low, high]: [f64; 2]| match round {
                // The rim is most likely where the control is, or else where it touches the box.
                0 | 2 => low * (1.0 + Self::SKIN),
                1 => (1.0 - Controls::SETBACK) / radii[i],
                _ => (0.5 * (low + high)).min(2.0 * low),
            };
            let values =
                self.values_at((set, landscape), candidates, &open, |i| trial(i, brackets[i]));
            let mut values = values.into_iter();
            open.retain(|&i| {
                let (value, factor) = (values.next().unwrap_or(f64::NAN), trial(i, brackets[i]));
                let [low, high] = &mut brackets[i];
                if value == f64::INFINITY {
                    *high = factor;
                } else if round == 0 || round == 2 {
                    return true;
                } else if value < candidates[i].value && factor > *low {
                    (*low, candidates[i].value) = (factor, value);
                } else {
                    return false;
                }
                is_on_rim[i] = *high <= *low * (1.0 + Self::SKIN);
                !is_on_rim[i]
            });
            if open.is_empty() {
                break;
            }
        }
        for ((candidate, [factor, _]), &is_on_rim) in
            candidates.iter_mut().zip(brackets).zip(&is_on_rim)
        {
            self.scale(
                &mut candidate.control,
                factor * (1.0 - f64::from(is_on_rim) * Controls::SETBACK),
            );
        }
        is_on_rim
    }

    /// Moves each candidate straight in or out to the nearest rim, within this `share` of its radius.
    /// One that finds nothing allowed has +∞.
    pub fn retract(
        &self,
        (set, landscape): (&Controls, &mut dyn Landscape),
        candidates: &mut [Candidate],
        share: f64,
    ) {
        /// The first stride, as the logarithm of a factor. It grows until it passes the rim, or this other one.
        const STRIDES: [f64; 2] = [1e-3, 20.0];
        let mut brackets = vec![[f64::NEG_INFINITY, f64::INFINITY]; candidates.len()];
        let mut open: Vec<usize> = (0..candidates.len()).collect();
        candidates.iter_mut().for_each(|own| own.value = f64::INFINITY);
        let trial = |[inside, outside]: [f64; 2]| match (inside.is_finite(), outside.is_finite()) {
            (true, true) => 0.5 * (inside + outside),
            (true, false) => 8.0 * inside + STRIDES[0],
            (false, true) => 8.0 * outside - STRIDES[0],
            (false, false) => 0.0,
        };
        while !open.is_empty() {
            let factor = |i: usize| trial(brackets[i]).exp();
            let mut values =
                self.values_at((set, landscape), candidates, &open, factor).into_iter();
            open.retain(|&i| {
                let (value, at) = (values.next().unwrap_or(f64::INFINITY), trial(brackets[i]));
                brackets[i][usize::from(value == f64::INFINITY)] = at;
                candidates[i].value = if value.is_finite() { value } else { candidates[i].value };
                brackets[i][1] - brackets[i][0] > share && at.abs() < STRIDES[1]
            });
        }
        for (own, [inside, _]) in
            candidates.iter_mut().zip(brackets).filter(|own| own.0.value.is_finite())
        {
            self.scale(&mut own.control, inside.exp());
        }
    }

    /// Tells for each candidate whether it can go further out by this `share`, and whether it gains by going in.
    pub fn freedoms(
        &self,
        (set, landscape): (&Controls, &mut dyn Landscape),
        candidates: &[Candidate],
        share: f64,
    ) -> Vec<[bool; 2]> {
        const INWARDS: f64 = 1e-6;
        let all: Vec<usize> = (0..candidates.len()).collect();
        let [outer, inner] = [2.0 * share, -INWARDS]
            .map(|share| self.values_at((set, landscape), candidates, &all, |_| 1.0 + share));
        all.iter().map(|&i| [outer[i].is_finite(), inner[i] < candidates[i].value]).collect()
    }
}
