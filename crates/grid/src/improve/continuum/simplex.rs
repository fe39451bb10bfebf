//! The simplex method of Nelder and Mead, which lays itself along a kink or a constraint that runs aslant.
//!
//! J. A. Nelder and R. Mead, *A Simplex Method for Function Minimization*, Comput. J. 7(4), 1965. A simplex can
//! collapse before it arrives, so it begins again for as long as that gains.

use super::chart::{Chart, Walker};
use super::landscape::{Candidate, Landscape, Vector, rounding};
use crate::problem::Interval;

/// The most values that are taken for each coordinate. They only rule out a hang, since a kink takes a tenth as many.
const MOST_VALUES: usize = 600;

/// What the next value is asked for.
#[derive(Clone, Copy)]
enum Move {
    /// That of the corner with this number, and then of those after it.
    Survey(usize),
    Reflect,
    Expand,
    Contract,
}

/// One search, turned inside out so that many can share each round.
struct Simplex {
    /// With their values, the best first.
    corners: Vec<(Vector, f64)>,
    next: Move,
    trial: Vector,
    /// The least value when it last began, and the way in which it then spread.
    began_with: f64,
    way: f64,
}

/// Takes each candidate to the least that a simplex finds. Unless that is to be `exact`, it gets only a few values.
pub(super) fn polish(
    chart: &Chart,
    landscape: &mut dyn Landscape,
    candidates: Vec<Candidate>,
    exact: bool,
) -> Vec<Candidate> {
    let ranges = &chart.ranges;
    let mut walkers: Vec<Walker> = candidates.into_iter().map(|own| chart.walker(own)).collect();
    let mut open: Vec<usize> = (0..walkers.len()).collect();
    let mut simplices: Vec<Simplex> =
        open.iter().map(|&i| Simplex::new(&walkers[i], ranges, 1.0)).collect();
    let most = if exact { MOST_VALUES } else { MOST_VALUES / 24 } * ranges.len();
    for _ in 0..most {
        if open.is_empty() {
            break;
        }
        let place = |i: usize, _, at: &mut [f64]| {
            let within = simplices[i].trial.iter().zip(ranges).map(|(&x, range)| range.nearest(x));
            at.iter_mut().zip(within).for_each(|(at, x)| *at = x);
        };
        let values = chart.values(landscape, &walkers, &open, 1, place);
        let mut going = Vec::with_capacity(open.len());
        for ((&i, simplex), value) in open.iter().zip(&mut simplices).zip(values) {
            let walker = &mut walkers[i];
            if value < walker.least {
                let within = simplex.trial.iter().zip(ranges).map(|(&x, range)| range.nearest(x));
                (walker.at, walker.least) = (within.collect(), value);
            }
            simplex.take(value);
            let has_gained = walker.least < simplex.began_with - 64.0 * rounding(walker.least);
            let has_collapsed = simplex.has_collapsed(ranges);
            if has_collapsed && has_gained {
                *simplex = Simplex::new(walker, ranges, -simplex.way);
            }
            going.push(has_gained || !has_collapsed);
        }
        let mut flags = going.iter().chain(&going);
        open.retain(|_| flags.next() == Some(&true));
        simplices.retain(|_| flags.next() == Some(&true));
    }
    walkers.iter().map(|walker| chart.candidate(walker)).collect()
}

impl Simplex {
    fn new(walker: &Walker, ranges: &[Interval], way: f64) -> Self {
        let mut corners = vec![(walker.at.clone(), walker.least); ranges.len() + 1];
        for (j, range) in ranges.iter().enumerate() {
            let (at, shift) = (walker.at[j], way * walker.radius[j]);
            corners[j + 1].0[j] +=
                if range.nearest(at + shift) == at + shift { shift } else { -shift };
        }
        let trial = corners[1].0.clone();
        Self { corners, next: Move::Survey(1), trial, began_with: walker.least, way }
    }

    fn has_collapsed(&self, ranges: &[Interval]) -> bool {
        let ((best, least), others) = (&self.corners[0], &self.corners[1..]);
        let is_near = |at: &Vector| {
            (0..at.len()).all(|j| (at[j] - best[j]).abs() <= 1e-13 * ranges[j].width())
        };
        matches!(self.next, Move::Reflect)
            && others
                .iter()
                .all(|(at, value)| *value <= least + 4.0 * rounding(*least) || is_near(at))
    }

    /// Takes the value at the trial, and sets the next.
    fn take(&mut self, value: f64) {
        let last = self.corners.len() - 1;
        match self.next {
            Move::Survey(k) => {
                self.corners[k].1 = value;
                if k < last {
                    return self.survey(k + 1);
                }
            }
            Move::Reflect => {
                let [best, second_worst] = [0, last - 1].map(|k| self.corners[k].1);
                self.keep_if_better(value);
                if value < best {
                    return self.aim(Move::Expand, 2.0);
                } else if value >= second_worst {
                    return self.aim(Move::Contract, 0.5);
                }
            }
            Move::Expand => self.keep_if_better(value),
            Move::Contract if value < self.corners[last].1 => self.keep_if_better(value),
            Move::Contract => {
                let best = self.corners[0].0.clone();
                for (at, _) in &mut self.corners[1..] {
                    at.iter_mut().zip(&best).for_each(|(at, best)| *at = 0.5 * (*at + best));
                }
                return self.survey(1);
            }
        }
        self.corners.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.aim(Move::Reflect, -1.0);
    }

    /// Puts the trial in the place of the last corner, if it is better.
    fn keep_if_better(&mut self, value: f64) {
        if let Some(last) = self.corners.last_mut().filter(|last| value < last.1) {
            *last = (self.trial.clone(), value);
        }
    }

    fn survey(&mut self, corner: usize) {
        self.next = Move::Survey(corner);
        self.trial = self.corners[corner].0.clone();
    }

    /// Sets the trial to this `share` of the way from the middle of the other corners to the last.
    fn aim(&mut self, next: Move, share: f64) {
        let (last, others) = self.corners.split_last().expect("a simplex has corners");
        for (j, trial) in self.trial.iter_mut().enumerate() {
            let middle = others.iter().map(|own| own.0[j]).sum::<f64>() / others.len() as f64;
            *trial = middle + share * (last.0[j] - middle);
        }
        self.next = next;
    }
}
