//! Ways to turn a unit vector into a control, of which one may make the velocity an affine function of that vector.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use downwind_eikonal::algebra::{Square, times};

use crate::problem::{Controls, Interval};

/// The controls on the rim of the set, by unit vectors.
#[derive(Debug, Clone)]
pub(crate) struct Chart<const D: usize> {
    /// A whole control, whose components that do not steer are kept.
    pub rest: Vec<f64>,
    pub steering: Steering<D>,
}

#[derive(Debug, Clone)]
pub(crate) enum Steering<const D: usize> {
    /// An angle in the plane.
    Heading(Angle),
    /// An azimuth, and an angle that is zero at the pole once this much is added to it.
    Sphere([Angle; 2], f64),
    /// These components are a matrix times the vector.
    Vector([usize; D], Square<D>),
    /// The same, cut short where `allow` ends.
    Allowed([usize; D], Square<D>),
}

/// A component that is an angle.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Angle {
    component: usize,
    range: Interval,
    /// The radians in one of its units.
    unit: f64,
}

impl Angle {
    /// Those that the component may be, if it spans at least so many radians. A range such as 0 to 6.28, or to 359°, is a whole turn.
    fn all_of((component, range): (usize, Interval), span: f64) -> impl Iterator<Item = Self> {
        let units = [1.0, PI / 180.0, span / range.width()].into_iter();
        let wide = units.filter(move |unit| unit * range.width() > span - 0.02);
        wide.map(move |unit| Self { component, range, unit })
    }

    /// The value for so many radians that is nearest to its range, and how far outside that is.
    #[inline]
    fn nearest(&self, radians: f64) -> (f64, f64) {
        let Self { range: Interval { min, max, .. }, unit, .. } = *self;
        let [first, middle] = [min * unit, 0.5 * (min + max) * unit];
        let from = first.min(middle - PI);
        let own = (radians - TAU * ((radians - from) * (1.0 / TAU)).floor()) / unit;
        (own, (own.clamp(min, max) - own).abs() * unit)
    }
}

impl<const D: usize> Chart<D> {
    /// Those that the form of the set suggests. The matrix of one that `allow` cuts is still to be found.
    pub fn candidates(controls: &Controls) -> Vec<Self> {
        let free: Vec<(usize, Interval)> =
            controls.free_components().into_iter().map(|(k, range, _)| (k, range)).collect();
        let diagonal = |side: &dyn Fn(usize) -> f64| {
            std::array::from_fn(|j| std::array::from_fn(|k| if j == k { side(k) } else { 0.0 }))
        };
        let mut all = Vec::new();
        for (own, radius) in controls.balls().filter(|(own, _)| own.len() == D) {
            let radius = radius * (1.0 - Controls::SETBACK);
            all.push(Steering::Vector(
                std::array::from_fn(|k| own.start + k),
                diagonal(&|_| radius),
            ));
        }
        for &first in &free {
            if D == 2 {
                all.extend(Angle::all_of(first, TAU).map(Steering::Heading));
                continue;
            }
            for &second in free.iter().filter(|own| own.0 != first.0) {
                for [round, up] in [[TAU, PI], [PI, TAU]] {
                    for azimuth in Angle::all_of(first, round) {
                        let pairs = Angle::all_of(second, up).map(|polar| [azimuth, polar]);
                        all.extend(
                            pairs.flat_map(|own| {
                                [0.0, FRAC_PI_2].map(|at| Steering::Sphere(own, at))
                            }),
                        );
                    }
                }
            }
        }
        let sides = free.iter().filter(|(_, range)| range.min < 0.0 && range.max > 0.0);
        if let Ok(sides) = <[(usize, Interval); D]>::try_from(Vec::from_iter(sides.copied())) {
            let room = diagonal(&|k| sides[k].1.max.min(-sides[k].1.min));
            all.push(Steering::Allowed(sides.map(|own| own.0), room));
        }
        // Any other component, such as a throttle, is at one of its ends.
        let ends = [controls.size() as usize - 1, 0].map(|index| {
            let mut rest = vec![0.0; controls.names().len()];
            controls.write(index, &mut rest);
            rest
        });
        let with = |rest: Vec<f64>| {
            all.iter().map(move |own| Self { rest: rest.clone(), steering: own.clone() })
        };
        ends.into_iter().flat_map(with).collect()
    }

    /// Brings the angles of a control into their ranges, which may leave a sliver of a turn out.
    #[inline]
    pub fn confine(&self, control: &mut [f64]) {
        let angles = match &self.steering {
            Steering::Heading(angle) => std::slice::from_ref(angle),
            Steering::Sphere(angles, _) => angles,
            _ => &[],
        };
        for Angle { component, range, .. } in angles {
            control[*component] = range.wrapped(control[*component].clamp(range.min, range.max));
        }
    }

    /// Writes the control of a unit vector. Where `allow` cuts it short, it has this share of its `reach`.
    #[inline]
    pub fn write(&self, unit: [f64; D], reach: f64, control: &mut [f64]) {
        control.copy_from_slice(&self.rest);
        match &self.steering {
            Steering::Heading(angle) => {
                control[angle.component] = angle.nearest(unit[1].atan2(unit[0])).0
            }
            Steering::Sphere([azimuth, polar], pole) => {
                let round = unit[1].atan2(unit[0]);
                let down = (unit[0] * unit[0] + unit[1] * unit[1]).sqrt().atan2(unit[D - 1]);
                let both = |round, down| [azimuth.nearest(round), polar.nearest(down - pole)];
                let miss = |own: &[(f64, f64); 2]| own[0].1 + own[1].1;
                let plain = both(round, down);
                let over = (miss(&plain) > 0.0).then(|| both(round + PI, -down));
                let found = over.filter(|own| miss(own) < miss(&plain)).unwrap_or(plain);
                (control[azimuth.component], control[polar.component]) = (found[0].0, found[1].0);
            }
            Steering::Vector(components, matrix) | Steering::Allowed(components, matrix) => {
                for (&k, own) in components.iter().zip(times(matrix, unit)) {
                    control[k] = reach * own;
                }
            }
        }
    }
}
