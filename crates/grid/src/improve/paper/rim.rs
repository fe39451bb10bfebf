//! Continuous controls on the rim of the allowed set.
//!
//! A search along one component at a time stalls where that rim runs aslant. So in the plane of each two
//! components, the rim is found along rays from a point inside, and the search is over the ray's angle.

use std::f64::consts::TAU;

use super::brent::{Brent, PRECISION, Probe};
use crate::problem::Interval;

/// The points along each side of the lattice that finds a point inside.
const LATTICE: usize = 7;
/// The rays that are scanned.
const RAYS: usize = 32;
/// The best local minima of that scan which are refined.
const STARTS: usize = 2;

/// A place in the plane, with each component as a share of its range.
type Place = [f64; 2];

/// The plane of two components, in some lanes of a batch.
pub(super) struct Plane<'a, 'p> {
    pub components: [(usize, Interval); 2],
    pub lanes: &'a [usize],
    pub least: &'a mut [f64],
    pub control: &'a mut [f64],
    pub probe: &'a mut Probe<'p>,
}

impl Plane<'_, '_> {
    /// Lowers `least` wherever the rim has a better control, and writes that to `control`.
    pub fn search_rim(&mut self) {
        let centres = self.centres();
        let step = TAU / RAYS as f64;
        let scan: Vec<Vec<f64>> =
            (0..RAYS).map(|ray| self.on_rim(&centres, |_| ray as f64 * step)).collect();
        let minima: Vec<Vec<usize>> =
            (0..centres.len()).map(|i| local_minima(|ray| scan[ray % RAYS][i])).collect();
        for start in 0..STARTS {
            let search = |(i, rays): (usize, &Vec<usize>)| {
                let ray = *rays.get(start)?;
                let at = ray as f64 * step;
                Some(Brent::new(at - step, at + step, at, scan[ray][i], PRECISION))
            };
            let searches = minima.iter().enumerate().map(search).collect();
            self.turn(&centres, searches);
        }
    }

    /// Runs each lane's search over the angle to its end.
    fn turn(&mut self, centres: &[Place], mut searches: Vec<Option<Brent>>) {
        loop {
            let angles: Vec<Option<f64>> =
                searches.iter_mut().map(|search| search.as_mut()?.propose()).collect();
            if angles.iter().all(Option::is_none) {
                return;
            }
            let values = self.on_rim(centres, |i| angles[i].unwrap_or(0.0));
            for ((search, angle), value) in searches.iter_mut().zip(angles).zip(values) {
                if let Some((search, angle)) = search.as_mut().zip(angle) {
                    search.accept(angle, value);
                }
            }
        }
    }

    /// In each lane, the mean of the best control and the allowed points of a lattice.
    fn centres(&mut self) -> Vec<Place> {
        let width = self.control.len() / self.least.len();
        let best = |&lane: &usize| {
            self.components.map(|(component, range)| {
                (self.control[lane * width + component] - range.min) / (range.max - range.min)
            })
        };
        let mut centres: Vec<Place> = self.lanes.iter().map(best).collect();
        let mut counts = vec![1.0; centres.len()];
        for point in 0..LATTICE * LATTICE {
            let place =
                [point / LATTICE, point % LATTICE].map(|k| (k as f64 + 0.5) / LATTICE as f64);
            for (i, value) in self.values(|_| place).into_iter().enumerate() {
                if value.is_finite() {
                    counts[i] += 1.0;
                    centres[i] =
                        [0, 1].map(|k| centres[i][k] + (place[k] - centres[i][k]) / counts[i]);
                }
            }
        }
        centres
    }

    /// In each lane, the value of the last allowed point on the ray at `angle` from its centre.
    fn on_rim(&mut self, centres: &[Place], angle: impl Fn(usize) -> f64) -> Vec<f64> {
        let directions: Vec<_> = (0..centres.len()).map(|i| angle(i).sin_cos()).collect();
        let mut reached = vec![0.0; centres.len()];
        let mut found = vec![f64::INFINITY; centres.len()];
        let mut stride = 1.0;
        // An error in the radius is of first order in the value, and one in the angle of second.
        while stride > 1e-13 {
            let values = self.values(|i| {
                let (sin, cos) = directions[i];
                let radius = reached[i] + stride;
                [centres[i][0] + radius * cos, centres[i][1] + radius * sin]
            });
            for (i, value) in values.into_iter().enumerate().filter(|(_, value)| value.is_finite())
            {
                reached[i] += stride;
                found[i] = value;
            }
            stride /= 2.0;
        }
        found
    }

    /// The value at a place in each lane, which is kept if it is the best so far.
    fn values(&mut self, place: impl Fn(usize) -> Place) -> Vec<f64> {
        let width = self.control.len() / self.least.len();
        let mut trial = self.control.to_vec();
        for (i, lane) in self.lanes.iter().enumerate() {
            for ((component, range), share) in self.components.into_iter().zip(place(i)) {
                let at = range.min + share * (range.max - range.min);
                trial[lane * width + component] = at.clamp(range.min, range.max);
            }
        }
        let values = (self.probe)(self.lanes, &trial);
        for (&lane, &value) in self.lanes.iter().zip(&values) {
            if value < self.least[lane] {
                let own = lane * width..(lane + 1) * width;
                self.least[lane] = value;
                self.control[own.clone()].copy_from_slice(&trial[own]);
            }
        }
        values
    }
}

/// The rays that neither neighbour betters, the best first.
fn local_minima(value: impl Fn(usize) -> f64) -> Vec<usize> {
    let lowest = |&ray: &usize| value(ray) < value(ray + 1) && value(ray) <= value(ray + RAYS - 1);
    let mut rays: Vec<usize> = (0..RAYS).filter(lowest).collect();
    rays.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
    rays
}
