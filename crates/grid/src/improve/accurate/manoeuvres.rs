//! Looking further ahead than one control, for the feedback of a least time.
//!
//! Between its nodes a least time has shallow pits, in which a feedback would dither: a car near its berth plans to back
//! out, and after a hand's breadth it plans to pull in again. A manoeuvre of two controls, one after the other, sees
//! over the rim of such a pit. It needs no memory of the path, so whoever asks for the control gets the same.

use super::search::Search;
use crate::scheme::{Accurate, Position, has_holds};
use crate::simd::flat;

/// The steps for which the first control may be kept, and the second.
const LENGTHS: [[usize; 3]; 2] = [[1, 2, 4], [1, Accurate::HOLDS[0], Accurate::HOLDS[1]]];
/// The first may also be kept for this share of a step. A controller asks again that soon, and must then find what is
/// left of its plan among the new ones.
const SHORTEST: f64 = 0.25;

/// A path that has kept some controls for a while.
#[derive(Clone, Copy)]
struct Arc {
    /// The number of the point that it began at, and of its first control.
    origin: (usize, usize),
    position: Position,
    cost: f64,
    /// The discount factor so far, which is zero once it has ended.
    left: f64,
}

impl Arc {
    /// The path as it is at this `share` of the way to a `later` moment.
    fn towards(self, later: &Self, share: f64) -> Self {
        let blend = |own: f64, other: f64| own + share * (other - own);
        Self {
            origin: self.origin,
            position: std::array::from_fn(|k| blend(self.position[k], later.position[k])),
            cost: blend(self.cost, later.cost),
            left: blend(self.left, later.left),
        }
    }
}

/// The controls that manoeuvres are made of, one after another.
fn controls_of(scheme: &Accurate) -> Vec<f64> {
    let definition = &scheme.domain.definition;
    // What `allow` leaves of a continuum has other extremes than its box.
    let is_cut = definition.controls.is_continuous() && scheme.domain.survey.restricted;
    if has_holds(definition) && !is_cut { definition.controls.extremes() } else { Vec::new() }
}

/// The steps that the manoeuvres from one point take.
pub(crate) fn steps_of_manoeuvres(scheme: &Accurate) -> usize {
    let count = controls_of(scheme).len() / scheme.domain.definition.controls.names().len().max(1);
    count * count * (1 + LENGTHS[0].len()) * LENGTHS[1][2]
}

/// Lowers the `least` value of each point to that of any manoeuvre, whose first control then becomes its action.
pub(crate) fn try_manoeuvres(
    search: &mut Search,
    value: &[f64],
    positions: &[Position],
    (least, actions): (&mut [f64], &mut [f64]),
) {
    /// The points whose manoeuvres are tried at once.
    const TOGETHER: usize = 16;
    let (all, width) = (controls_of(&search.correction.scheme), actions.len() / least.len());
    if all.is_empty() {
        return;
    }
    let controls: Vec<&[f64]> = all.chunks(width).collect();
    for some in (0..positions.len()).step_by(TOGETHER) {
        let start = |point: usize| {
            let position = positions[point];
            (0..controls.len()).map(move |first| Arc {
                origin: (point, first),
                position,
                cost: 0.0,
                left: 1.0,
            })
        };
        let mut arcs: Vec<Arc> = (some..positions.len()).take(TOGETHER).flat_map(start).collect();
        for (share, lengths) in [Some(SHORTEST), None].into_iter().zip(LENGTHS) {
            let control = |lane: usize| controls[lane % controls.len()];
            let ends = extend(search, value, arcs, control, (share, lengths));
            for &(Arc { origin: (point, first), .. }, worth) in &ends {
                if worth < least[point] {
                    least[point] = worth;
                    actions[point * width..][..width].copy_from_slice(controls[first]);
                }
            }
            let going = ends.into_iter().map(|own| own.0).filter(|own| own.left > 0.0);
            arcs = going.flat_map(|own| std::iter::repeat_n(own, controls.len())).collect();
        }
    }
}

/// Carries each arc on under `control(lane)`. Gives it with its whole value after each of these `lengths`, or where it ends.
/// After any `share` of its first step it is given too, but with no value.
fn extend<'c>(
    search: &mut Search,
    value: &[f64],
    mut arcs: Vec<Arc>,
    control: impl Fn(usize) -> &'c [f64],
    (share, lengths): (Option<f64>, [usize; 3]),
) -> Vec<(Arc, f64)> {
    let Search { spare: stepper, correction, .. } = search;
    let (mut ends, mut values) = (Vec::new(), Vec::new());
    if arcs.is_empty() {
        return ends;
    }
    stepper.load_points(arcs.len(), |lane, k| arcs[lane].position[k]);
    stepper.start.own_components(control);
    for length in 1..=lengths[2] {
        let is_due = lengths.contains(&length);
        if is_due {
            stepper.back_up(value, &correction.interpolant, &mut values);
        } else {
            stepper.step();
        }
        let foot = &stepper.steps.feet[0];
        for (lane, arc) in arcs.iter_mut().enumerate().filter(|(_, own)| own.left > 0.0) {
            let (before, cost) = (*arc, flat(&stepper.steps.cost)[lane]);
            arc.cost += arc.left * cost;
            arc.left *= if cost.is_finite() { flat(&foot.weight)[lane] } else { 0.0 };
            stepper.wanted[lane] = arc.left > 0.0;
            if arc.left == 0.0 {
                ends.push((*arc, arc.cost));
            } else if is_due {
                arc.position
                    .iter_mut()
                    .zip(&foot.position)
                    .for_each(|(x, own)| *x = flat(own)[lane]);
                ends.push((*arc, before.cost + before.left * flat(&values)[lane]));
                let partly = share.filter(|_| length == 1);
                ends.extend(partly.map(|share| (before.towards(arc, share), f64::INFINITY)));
            }
        }
        stepper.advance();
    }
    ends
}
