//! Coordinates in which a search moves: those of the box of controls, or angles on the rim of a round set.

use std::f64::consts::PI;

use super::landscape::{Candidate, Landscape, Vector, values_within};
use super::round::Round;
use crate::problem::{Controls, Interval};

/// Coordinates about a control. Any angles come first, and then the continuous components that they leave.
pub(super) struct Chart<'a> {
    controls: &'a Controls,
    round: Option<&'a Round>,
    /// Where the rim is not a sphere: the share of its radius within which it is found at each angle.
    bisection: Option<f64>,
    components: Vec<usize>,
    pub ranges: Vec<Interval>,
}

/// One search on its way.
#[derive(Clone)]
pub(super) struct Walker {
    pub point: usize,
    /// The control that it began at, which has the components that are listed.
    origin: Vector,
    /// The best coordinates so far, and their value.
    pub at: Vector,
    pub least: f64,
    /// How far along each coordinate it looks next.
    pub radius: Vector,
    /// How far the last scan's points lay from it, next but one.
    pub span: f64,
    /// Whether it has met a control that is not allowed.
    pub is_blocked: bool,
    /// Whether it has stopped short, because the function is not smooth.
    pub is_stuck: bool,
}

impl<'a> Chart<'a> {
    /// The share of a coordinate's scale by which a search first moves it.
    const FIRST_LOOK: f64 = 1e-3;

    /// That of the rim of `round`, or else of the box.
    pub fn new(controls: &'a Controls, round: Option<&'a Round>) -> Self {
        let is_turned = |component: usize| round.is_some_and(|round| round.has(component));
        let free = controls.free_components().into_iter().filter(|own| !is_turned(own.0));
        let (components, straight): (Vec<_>, Vec<_>) = free.map(|own| (own.0, own.1)).unzip();
        let angle = Interval { min: -PI, max: PI, periodic: true };
        let ranges = [vec![angle; round.map_or(0, Round::angles)], straight].concat();
        Self { controls, round, bisection: None, components, ranges }
    }

    /// The same for a rim of any shape.
    pub fn with_bisection(self, bisection: Option<f64>) -> Self {
        Self { bisection, ..self }
    }

    /// Puts candidates that have been turned back on the rim.
    pub fn retract(&self, landscape: &mut dyn Landscape, candidates: &mut [Candidate]) {
        if let Some((round, share)) = self.round.zip(self.bisection) {
            round.retract((self.controls, landscape), candidates, share);
        }
    }

    /// A search that begins at a candidate.
    pub fn walker(&self, Candidate { point, control, value }: Candidate) -> Walker {
        let angles = (self.components.len()..self.ranges.len()).map(|_| 0.0);
        let at: Vector = angles.chain(self.components.iter().map(|&k| control[k])).collect();
        // A control that is far smaller than its range has a scale of its own, unless it is zero.
        let scale = |(at, range): (&f64, &Interval)| match range.width() {
            width if range.periodic || at.abs() < 1e-9 * width => width,
            width => (10.0 * at.abs()).clamp(Self::FIRST_LOOK * width, width),
        };
        Walker {
            point,
            radius: at.iter().zip(&self.ranges).map(|own| Self::FIRST_LOOK * scale(own)).collect(),
            at,
            origin: control,
            least: value,
            span: 0.0,
            is_blocked: false,
            is_stuck: false,
        }
    }

    /// The best that a search has found.
    pub fn candidate(&self, walker: &Walker) -> Candidate {
        let mut control = walker.origin.clone();
        self.place(&walker.at, &mut control);
        Candidate { point: walker.point, control, value: walker.least }
    }

    /// Moves `control`, which is a walker's origin, to these coordinates.
    #[inline(always)]
    fn place(&self, at: &[f64], control: &mut [f64]) {
        let (angles, rest) = at.split_at(at.len() - self.components.len());
        if let Some(round) = self.round {
            round.turn(angles, control);
        }
        for ((&k, &x), range) in self.components.iter().zip(rest).zip(&self.ranges[angles.len()..])
        {
            control[k] = range.wrapped(x);
        }
    }

    /// The controls of `count` places for each of the `open` walkers. `move_to(i, k, at)` moves a copy of the i-th
    /// one's coordinates to its k-th place.
    #[inline]
    pub fn controls(
        &self,
        walkers: &[Walker],
        open: &[usize],
        count: usize,
        move_to: impl Fn(usize, usize, &mut [f64]),
    ) -> Vec<f64> {
        let width = self.controls.names().len();
        let walkers = open.iter().map(|&own| &walkers[own]);
        // Most problems have one or two controls, for which the innermost loops unroll.
        match (width, self.ranges.len()) {
            (1, _) => self.fill(walkers, [1, count], &mut [0.0], move_to),
            (2, 1) => self.fill(walkers, [2, count], &mut [0.0], move_to),
            (2, _) => self.fill(walkers, [2, count], &mut [0.0; 2], move_to),
            (_, len) => self.fill(walkers, [width, count], &mut vec![0.0; len], move_to),
        }
    }

    #[inline(always)]
    fn fill<'w>(
        &self,
        walkers: impl ExactSizeIterator<Item = &'w Walker>,
        [width, count]: [usize; 2],
        at: &mut [f64],
        move_to: impl Fn(usize, usize, &mut [f64]),
    ) -> Vec<f64> {
        let mut controls = vec![0.0; walkers.len() * count * width];
        for (i, (walker, own)) in walkers.zip(controls.chunks_exact_mut(count * width)).enumerate()
        {
            let (origin, start) = (&walker.origin[..width], &walker.at[..at.len()]);
            for (k, control) in own.chunks_exact_mut(width).enumerate() {
                at.copy_from_slice(start);
                move_to(i, k, at);
                control.copy_from_slice(origin);
                self.place(at, control);
            }
        }
        controls
    }

    /// The values of such places.
    #[inline]
    pub fn values(
        &self,
        landscape: &mut dyn Landscape,
        walkers: &[Walker],
        open: &[usize],
        count: usize,
        move_to: impl Fn(usize, usize, &mut [f64]),
    ) -> Vec<f64> {
        if open.is_empty() {
            return Vec::new();
        }
        let points: Vec<usize> = open.iter().map(|&own| walkers[own].point).collect();
        let controls = self.controls(walkers, open, count, move_to);
        if self.bisection.is_none() {
            return values_within(self.controls, landscape, &points, count, &controls);
        }
        let each = controls.chunks(self.controls.names().len()).enumerate();
        let mut candidates: Vec<Candidate> = each
            .map(|(k, own)| Candidate { point: points[k / count], control: own.into(), value: 0.0 })
            .collect();
        self.retract(landscape, &mut candidates);
        candidates.iter().map(|own| own.value).collect()
    }
}
