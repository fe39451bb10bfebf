//! The monotone scheme of first order, whose best step has a closed form.
//!
//! Its unknown is U = e^(−λT). A step goes to a point of the stencil's surface, where U is interpolated linearly, and
//! keeps the share 1/(1 + cN) of that. N is the time that the node's shape gives the way, and c is the node's *toll*,
//! which without a correction is λ times its slowness.

use std::array::from_fn;

use crate::algebra::{Square, dot, inverse, plus, scaled, times};
use crate::medium::Medium;
use crate::shape::Shape;
use crate::stencil::{MOST, Stencil, members};

/// Working space for the steps from any node.
pub struct Steps<'a, const D: usize> {
    medium: &'a Medium<D>,
    rate: f64,
    shape: Shape<D>,
    /// For each neighbour: the length of its link, and what the current adds to that.
    lengths: [f64; MOST],
    drags: [f64; MOST],
    /// The least cosine between two corners of a face, as the shape measures angles.
    cosine: f64,
    gains: [f64; MOST],
}

impl<'a, const D: usize> Steps<'a, D> {
    /// A correction keeps the toll between these multiples of the least and the greatest that a step meets.
    pub const CORRECTION: [f64; 2] = [0.25, 4.0];
    /// A share of less than this is rounding.
    const NO_SHARE: f64 = 1e-12;

    /// Those at the discount `rate` λ.
    pub fn new(medium: &'a Medium<D>, rate: f64) -> Self {
        let (shape, none) = (*medium.shape(0), [0.0; MOST]);
        let mut steps =
            Self { medium, rate, shape, lengths: none, drags: none, cosine: 0.0, gains: none };
        steps.measure();
        steps
    }

    fn measure(&mut self) {
        let (shape, last) = (self.shape, Stencil::<D>::LEN - 1);
        self.cosine = 1.0;
        for j in 0..Stencil::<D>::CENTRE {
            let (length, drag) = (shape.length(Stencil::way(j)), dot(shape.drag, Stencil::way(j)));
            (self.lengths[j], self.lengths[last - j]) = (length, length);
            (self.drags[j], self.drags[last - j]) = (drag, -drag);
        }
        for j in 0..Stencil::<D>::CENTRE {
            let along = scaled(1.0 / self.lengths[j], times(&shape.form, Stencil::way(j)));
            for k in members(Stencil::<D>::adjacent(j) >> j << j) {
                self.cosine = self.cosine.min(dot(along, Stencil::way(k)) / self.lengths[k]);
            }
        }
    }

    /// The toll of a node without a correction.
    #[inline]
    pub fn toll(&self, node: usize) -> f64 {
        self.rate * self.medium.slowness[self.medium.sample_of(self.medium.nodes.indices(node))]
    }

    /// The best way from a node under this toll, where `left(node)` is U. None if no step keeps anything.
    #[inline]
    pub fn best(
        &mut self,
        node: usize,
        toll: f64,
        left: impl Fn(usize) -> f64,
    ) -> Option<[f64; D]> {
        self.steepest(node, 1.0 / toll, left).map(|found| found.1)
    }

    /// The toll under which the best step from a node gives it the U that it has, as far as a correction may go, and
    /// the best way under that toll.
    #[inline]
    pub fn fitted(&mut self, node: usize, left: impl Fn(usize) -> f64) -> (f64, Option<[f64; D]>) {
        let (medium, own) = (self.medium, left(node));
        let sample = medium.sample_of(medium.nodes.indices(node));
        let steepest = self.steepest(node, 0.0, |other| left(other) - own);
        let toll = steepest.map_or(0.0, |(slope, _)| slope / own);
        let (mut least, mut most) = (medium.slowness[sample], medium.slowness[sample]);
        let bounds = |least: f64, most: f64| {
            [self.rate * Self::CORRECTION[0] * least, self.rate * Self::CORRECTION[1] * most]
        };
        let is_within = |[least, most]: [f64; 2]| least <= toll && toll <= most;
        if !is_within(bounds(least, most)) {
            for j in members(medium.links[node]) {
                for own in [medium.halfway(sample, j), medium.amid(sample, j, j)] {
                    (least, most) = (least.min(own), most.max(own));
                }
            }
        }
        match bounds(least, most) {
            bounds if is_within(bounds) => (toll, steepest.map(|found| found.1)),
            [least, most] => {
                let toll = if toll < least { least } else { most };
                (toll, self.best(node, toll, left))
            }
        }
    }

    /// The share of U that a step keeps, and the nodes around its end with their shares. Some shares may be zero.
    #[inline]
    pub fn step(&self, node: usize, toll: f64, way: [f64; D]) -> (f64, [(usize, f64); D]) {
        let (corners, shares) = Stencil::<D>::locate(way);
        let end = |k: usize| match shares[k] > Self::NO_SHARE {
            true => (self.medium.nodes.beside(node, corners[k]), shares[k]),
            false => (node, 0.0),
        };
        (1.0 / (1.0 + toll * self.medium.shape(node).time(way)), from_fn(end))
    }

    /// The greatest ratio of the `gain` at the end of a way to its time plus `base`, and that way, if any is positive.
    #[inline]
    fn steepest(
        &mut self,
        node: usize,
        base: f64,
        gain: impl Fn(usize) -> f64,
    ) -> Option<(f64, [f64; D])> {
        let medium = self.medium;
        if medium.shape_varies() {
            self.shape = *medium.shape(node);
            self.measure();
        }
        let (links, mut best) = (medium.links[node], (0.0, 1.0, 0));
        for j in members(links) {
            self.gains[j] = gain(medium.nodes.beside(node, j));
            let time = base + self.drags[j] + self.lengths[j];
            best = if self.gains[j] * best.1 > best.0 * time {
                (self.gains[j], time, j)
            } else {
                best
            };
        }
        let mut best = (best.0 > 0.0).then(|| (best.0 / best.1, Stencil::way(best.2)))?;
        // A best way inside a face makes no wider angle with a corner than two corners do.
        let is_near = |j: usize| {
            self.cosine < 0.0
                || self.gains[j] > best.0 * (base + self.drags[j] + self.cosine * self.lengths[j])
        };
        let near = members(links).fold(0, |set, j| set | u32::from(is_near(j)) << j);
        for a in members(near) {
            let partners = medium.partners(node, a) & near >> a << a;
            for b in members(partners) {
                self.try_face([a, b], base, &mut best);
                for c in
                    members(if D > 2 { partners & medium.partners(node, b) >> b << b } else { 0 })
                {
                    self.try_face([a, b, c], base, &mut best);
                }
            }
        }
        Some(best)
    }

    /// Takes the best way towards the plane of some corners, if that lies among them and is better.
    #[inline(always)]
    fn try_face<const K: usize>(&self, corners: [usize; K], base: f64, best: &mut (f64, [f64; D])) {
        let ways = corners.map(Stencil::<D>::way);
        let images = ways.map(|way| times(&self.shape.form, way));
        let dual: Square<K> = inverse(&from_fn(|j| from_fn(|k| dot(ways[j], images[k]))));
        let bases = corners.map(|j| base + self.drags[j % MOST]);
        let gains = corners.map(|j| self.gains[j % MOST]);
        let (ratio, spare) = (best.0, plus(gains, -best.0, bases));
        // The ratio can rise by δ until the norm of spare − δ bases, under the dual form, is no more than it.
        let (of_spare, of_bases) = (times(&dual, spare), times(&dual, bases));
        let excess = dot(spare, of_spare) - ratio * ratio;
        if excess <= 0.0 {
            return;
        }
        let (square, linear) = (dot(bases, of_bases) - 1.0, dot(bases, of_spare) + ratio);
        let rise = excess / (linear + (linear * linear - square * excess).sqrt());
        let shares = plus(of_spare, -rise, of_bases);
        if rise > 0.0 && shares.iter().all(|&share| share > 0.0) {
            let shares = scaled(1.0 / shares.iter().sum::<f64>(), shares);
            *best = (ratio + rise, (0..K).fold([0.0; D], |sum, k| plus(sum, shares[k], ways[k])));
        }
    }
}
