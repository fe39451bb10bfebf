//! What a path meets: the time of a short way at each place, and the links that no wall cuts.

use std::array::from_fn;

use crate::algebra::{dot, inverse, longest, plus, times};
use crate::shape::Shape;
use crate::stencil::{MOST, Stencil};

/// A box of nodes in C order.
#[derive(Debug, Clone, Copy)]
pub struct Nodes<const D: usize> {
    /// The number along each axis.
    pub sides: [usize; D],
    /// By how much a step along each axis changes the number of a node.
    pub strides: [usize; D],
    /// By how much a step to each neighbour does.
    steps: [isize; MOST],
}

impl<const D: usize> Nodes<D> {
    /// So many along each axis.
    pub fn new(sides: [usize; D]) -> Self {
        Self::strided(sides, from_fn(|k| sides[k + 1..].iter().product()))
    }

    fn strided(sides: [usize; D], strides: [usize; D]) -> Self {
        let step = |j| (0..D).map(|k| Stencil::<D>::offset(j, k) * strides[k] as isize).sum();
        Self { sides, strides, steps: from_fn(step) }
    }

    /// Those with half the spacing.
    pub fn halved(&self) -> Self {
        Self::new(self.sides.map(|side| 2 * side - 1))
    }

    /// Their number.
    pub fn count(&self) -> usize {
        self.sides.iter().product()
    }

    /// The index of a node along each axis.
    #[inline(always)]
    pub fn indices(&self, mut node: usize) -> [usize; D] {
        let mut indices = [0; D];
        for k in (1..D).rev() {
            (node, indices[k]) = (node / self.sides[k], node % self.sides[k]);
        }
        indices[0] = node;
        indices
    }

    /// Those of the nodes from `first` on.
    #[inline]
    pub fn indices_from(&self, first: usize) -> impl Iterator<Item = [usize; D]> + use<D> {
        let sides = self.sides;
        std::iter::successors(Some(self.indices(first)), move |&(mut next)| {
            for k in (0..D).rev() {
                next[k] += 1;
                if next[k] < sides[k] {
                    return Some(next);
                }
                next[k] = 0;
            }
            None
        })
    }

    /// The same as a position.
    #[inline(always)]
    pub fn position(&self, node: usize) -> [f64; D] {
        self.indices(node).map(|index| index as u32 as f64)
    }

    /// The node with these indices.
    #[inline(always)]
    pub fn at(&self, indices: [usize; D]) -> usize {
        (0..D).map(|k| indices[k] * self.strides[k]).sum()
    }

    /// A neighbour of a node, which must have it.
    #[inline(always)]
    pub fn beside(&self, node: usize, neighbour: usize) -> usize {
        node.wrapping_add_signed(self.steps[neighbour % MOST])
    }

    /// The nodes whose indices differ from a position by at most `radius`.
    pub fn around(&self, position: [f64; D], radius: f64) -> impl Iterator<Item = usize> {
        let first = position.map(|x| (x - radius).ceil() as usize);
        let end = |k: usize| ((position[k] + radius + 1.0) as usize).min(self.sides[k]);
        let block = Self::new(from_fn(|k| end(k).saturating_sub(first[k])));
        (0..block.count()).map(move |own| self.at(first) + self.at(block.indices(own)))
    }

    /// The corners that have any weight at a position, which is moved into the box.
    #[inline]
    pub fn corners(&self, position: [f64; D]) -> impl Iterator<Item = (usize, f64)> + Clone {
        /// A position within this of a line of nodes lies on it.
        const ROUNDING: f64 = 1e-9;
        let inside: [f64; D] = from_fn(|k| position[k].clamp(0.0, (self.sides[k] - 1) as f64));
        let lower = inside.map(|x| (x + ROUNDING) as u32);
        let shares: [f64; D] = from_fn(|k| inside[k] - f64::from(lower[k]));
        let between = (0..D).fold(0, |set, k| set | usize::from(shares[k] > ROUNDING) << k);
        let first = self.at(lower.map(|index| index as usize));
        (0..1usize << D).filter(move |corner| corner & !between == 0).map(move |corner| {
            (0..D).fold((first, 1.0), |(node, weight), k| {
                match (between >> k & 1, corner >> k & 1) {
                    (0, _) => (node, weight),
                    (_, 0) => (node, weight * (1.0 - shares[k])),
                    _ => (node + self.strides[k], weight * shares[k]),
                }
            })
        })
    }
}

/// A short way takes the slowness of its place times the time that the shape there gives it.
pub struct Medium<const D: usize> {
    /// The nodes.
    pub nodes: Nodes<D>,
    /// The set of neighbours that each can go straight to. A link is open both ways, or neither.
    pub links: Vec<u32>,
    /// The places of the slowness.
    pub(crate) samples: Nodes<D>,
    pub(crate) slowness: Vec<f64>,
    shapes: Vec<Shape<D>>,
}

impl<const D: usize> Medium<D> {
    /// The `shapes` are those of the nodes, and the `slowness` is at half their spacing, where it is infinite if nothing
    /// moves. Either may have one entry for all. No link is open yet.
    pub fn new(nodes: Nodes<D>, shapes: Vec<Shape<D>>, slowness: Vec<f64>) -> Self {
        let halved = nodes.halved();
        let samples =
            if slowness.len() > 1 { halved } else { Nodes::strided(halved.sides, [0; D]) };
        Self { nodes, links: Vec::new(), samples, slowness, shapes }
    }

    /// The same with another slowness.
    #[must_use]
    pub fn with_slowness(self, slowness: Vec<f64>) -> Self {
        Self::new(self.nodes, self.shapes, slowness)
    }

    /// Whether the shape differs from node to node.
    #[inline(always)]
    pub fn shape_varies(&self) -> bool {
        self.shapes.len() > 1
    }

    /// Whether that or the slowness does.
    #[inline(always)]
    pub(crate) fn varies(&self) -> bool {
        self.shape_varies() || self.slowness.len() > 1
    }

    /// Every shape that it has.
    pub fn shapes(&self) -> &[Shape<D>] {
        &self.shapes
    }

    /// That of a node.
    #[inline(always)]
    pub fn shape(&self, node: usize) -> &Shape<D> {
        &self.shapes[if self.shape_varies() { node } else { 0 }]
    }

    /// That of any position.
    #[inline]
    pub fn shape_at(&self, position: [f64; D]) -> Shape<D> {
        if !self.shape_varies() {
            return self.shapes[0];
        }
        Shape::mean(self.nodes.corners(position).map(|(node, weight)| (&self.shapes[node], weight)))
    }

    /// The neighbours of a node that form an edge with one that it has a link to, where no wall cuts that or their link.
    #[inline(always)]
    pub(crate) fn partners(&self, node: usize, corner: usize) -> u32 {
        let onward = u64::from(self.links[self.nodes.beside(node, corner)]) << corner;
        Stencil::<D>::adjacent(corner) & self.links[node] & (onward >> Stencil::<D>::CENTRE) as u32
    }

    /// The place of a node among the samples.
    #[inline(always)]
    pub(crate) fn sample_of(&self, indices: [usize; D]) -> usize {
        2 * self.samples.at(indices)
    }

    /// The slowness halfway from a sample to a neighbour.
    #[inline(always)]
    pub(crate) fn halfway(&self, sample: usize, neighbour: usize) -> f64 {
        self.slowness[self.samples.beside(sample, neighbour)]
    }

    /// That halfway between two neighbours of a sample, which may be the same one.
    #[inline(always)]
    pub(crate) fn amid(&self, sample: usize, a: usize, b: usize) -> f64 {
        self.halfway(self.samples.beside(sample, a), b)
    }

    /// Whether anything moves all along the link from the node with these indices to a neighbour.
    #[inline]
    pub fn is_passable(&self, indices: [usize; D], neighbour: usize) -> bool {
        let sample = self.sample_of(indices);
        let ends = self.slowness[sample] + self.amid(sample, neighbour, neighbour);
        ends + self.halfway(sample, neighbour) < f64::INFINITY
    }

    /// The slowness at any position.
    #[inline]
    pub fn slowness_at(&self, position: [f64; D]) -> f64 {
        let corners = self.samples.corners(position.map(|x| 2.0 * x));
        corners.map(|(sample, weight)| weight * self.slowness[sample]).sum()
    }

    /// The time to go straight along a way, by Simpson's rule on parts of at most a cell.
    pub fn time_along(&self, from: [f64; D], way: [f64; D]) -> f64 {
        let last = 2 * (longest(way).ceil() as usize).max(1);
        let term = |k: usize| {
            let at = plus(from, k as f64 / last as f64, way);
            let weight = if k.is_multiple_of(last) { 1.0 } else { (2 << (k % 2)) as f64 };
            weight * self.slowness_at(at) * self.shape_at(at).time(way)
        };
        (0..=last).map(term).sum::<f64>() / (3 * last) as f64
    }

    /// No way to the surface of a node's stencil takes less time than this.
    pub fn least_time(&self) -> f64 {
        // The top speed along an axis is the most that the ellipse reaches out along it.
        let of_shape = |Shape { form, drag }: &Shape<D>| {
            let ellipse = inverse(&from_fn(|j| plus(form[j], -drag[j], *drag)));
            let centre = times(&ellipse, *drag);
            let size = 1.0 + dot(centre, *drag);
            1.0 / longest::<D>(from_fn(|k| centre[k].abs() + (size * ellipse[k][k]).sqrt()))
        };
        let least = |least: f64, own: f64| if own < least { own } else { least };
        self.shapes.iter().map(of_shape).fold(f64::INFINITY, least)
            * self.slowness.iter().copied().fold(f64::INFINITY, least)
    }
}
