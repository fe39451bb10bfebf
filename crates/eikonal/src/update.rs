//! One node's time, from the neighbours that have theirs.
//!
//! Each node keeps the gradient of its time. So two neighbours tell the curvature between them, and the update is of
//! second order with no wider stencil. Potter and Cameron call that marching a jet.

use std::array::from_fn;

use crate::algebra::{dot, inverse, plus, scaled, times};
use crate::arrival::{Arrival, Focus};
use crate::face::{Face, Terms, limited};
use crate::medium::Medium;
use crate::shape::Shape;
use crate::stencil::{MOST, Stencil, members};

/// What the march knows of a node.
#[derive(Clone, Copy)]
pub(crate) struct Jet<const D: usize> {
    /// Until it is reached, this is only its place in the queue.
    pub time: f64,
    /// Minus the gradient of the time.
    pub pull: [f64; D],
    /// The neighbours that it has used, or would have liked to.
    pub wants: u32,
    /// How often it has been given a time.
    pub updates: u8,
    pub is_waiting: bool,
    pub is_held: bool,
    pub has_arrival: bool,
}

/// A straight way from the node, and what lies at its end.
struct Leg<const D: usize> {
    way: [f64; D],
    /// The mean slowness and the mean shape along it.
    pace: f64,
    shape: Shape<D>,
    length: f64,
    time: f64,
}

/// Where a descent begins.
#[derive(Clone, Copy)]
struct Start<const D: usize> {
    corner: usize,
    /// The simplex beside it that its own path points at, and the shares there.
    heading: Option<([usize; D], [f64; D])>,
}

/// Working space for the updates.
pub(crate) struct Update<'a, const D: usize> {
    medium: &'a Medium<D>,
    far_focus: &'a Focus<D>,
    /// The time that the shape gives each link, if it is the same everywhere.
    link_times: [f64; MOST],
    node: usize,
    sample: usize,
    /// The time at the node less its radius, and the gradient of the radius plus the pull.
    surplus: f64,
    drag: [f64; D],
    known: u32,
    wants: u32,
    first: Option<Start<D>>,
    /// For each known neighbour: the mean slowness of its link, and the time by way of it.
    paces: [f64; MOST],
    times: [f64; MOST],
}

impl<'a, const D: usize> Update<'a, D> {
    /// A descent changes its face at most so often.
    const MOST_FACES: usize = 2 * D;
    /// A slope of less than this is rounding.
    const LEVEL: f64 = 1e-7;

    pub fn new(medium: &'a Medium<D>, far_focus: &'a Focus<D>) -> Self {
        Self {
            medium,
            far_focus,
            link_times: from_fn(|j| medium.shape(0).time(Stencil::way(j))),
            node: 0,
            sample: 0,
            surplus: 0.0,
            drag: [0.0; D],
            known: 0,
            wants: 0,
            first: None,
            paces: [0.0; MOST],
            times: [0.0; MOST],
        }
    }

    /// About the time from a neighbour to the node that was updated last.
    #[inline(always)]
    pub fn time_from(&self, neighbour: usize) -> f64 {
        let back = Stencil::<D>::between(neighbour, Stencil::<D>::CENTRE);
        self.medium.halfway(self.sample, neighbour) * self.link_time(back, Stencil::<D>::CENTRE)
    }

    /// The time that the shape halfway to the neighbour `towards` gives to a link.
    #[inline(always)]
    fn link_time(&self, link: usize, towards: usize) -> f64 {
        if self.medium.shape_varies() {
            self.shape_to([(towards, 1.0)]).time(Stencil::way(link))
        } else {
            self.link_times[link % MOST]
        }
    }

    /// The shape halfway to the point with these shares of some neighbours.
    #[inline(always)]
    fn shape_to<const K: usize>(&self, shares: [(usize, f64); K]) -> Shape<D> {
        let Self { medium, node, .. } = *self;
        if !medium.shape_varies() {
            return *medium.shape(0);
        }
        let ends =
            shares.map(|(j, share)| (medium.shape(medium.nodes.beside(node, j)), 0.5 * share));
        Shape::mean(ends.into_iter().chain([(medium.shape(node), 0.5)]))
    }

    /// The time of the node that it has looked around, its pull, and the neighbours that it wants.
    #[inline(always)]
    pub fn finish(
        &mut self,
        jets: &[Jet<D>],
        arrival: Option<&Arrival<D>>,
    ) -> (f64, [f64; D], u32) {
        let mut found: Option<Leg<D>> = None;
        let mut left = self.known;
        let mut start = self.first;
        while let Some(Start { corner, heading }) = start {
            let face = self.descend(corner, heading, jets);
            let leg = self.leg(&face);
            found = found.filter(|own| own.time <= leg.time).or(Some(leg));
            // Where two fronts meet, each has a corner that is better than those beside it.
            left &= !members(face.set() | 1 << corner)
                .fold(1 << corner, |set, j| set | Stencil::<D>::adjacent(j));
            let is_lowest = |&j: &usize| {
                members(Stencil::<D>::adjacent(j) & self.known)
                    .all(|k| self.times[j] <= self.times[k])
            };
            start = members(left).find(is_lowest).map(|corner| Start { corner, heading: None });
        }
        let direct = arrival.filter(|own| found.as_ref().is_none_or(|leg| own.time <= leg.time));
        let leg = direct.map(|own| self.leg_of(own)).or(found);
        leg.map_or((f64::INFINITY, [0.0; D], 0), |leg| (leg.time, self.pull(&leg), self.wants))
    }

    /// Finds the time by way of each neighbour that has one. Returns those that have none, although the best way
    /// most likely leads past them.
    #[inline(always)]
    pub fn look_around(&mut self, node: usize, jets: &[Jet<D>]) -> u32 {
        let medium = self.medium;
        let indices = medium.nodes.indices(node);
        (self.node, self.sample, self.known, self.wants) = (node, medium.sample_of(indices), 0, 0);
        for j in members(medium.links[node]) {
            self.known |= u32::from(jets[medium.nodes.beside(node, j)].updates > 0) << j;
        }
        let (own, mut best) = (medium.slowness[self.sample], (f64::INFINITY, 0));
        for j in members(self.known) {
            let sum = own + 4.0 * medium.halfway(self.sample, j) + medium.amid(self.sample, j, j);
            self.paces[j] = sum * (1.0 / 6.0);
            self.times[j] =
                jets[medium.nodes.beside(node, j)].time + self.paces[j] * self.link_time(j, j);
            best = if self.times[j] < best.0 { (self.times[j], j) } else { best };
        }
        let position = indices.map(|index| index as u32 as f64);
        let focus = self.far_focus.near(position, best.0);
        (self.surplus, self.drag) = (focus.surplus(position), focus.drag);
        self.first = None;
        if best.0 == f64::INFINITY {
            return 0;
        }
        let corner = best.1;
        let pull =
            scaled(1.0 / medium.amid(self.sample, corner, corner), self.jet(corner, jets).pull);
        let (corners, shares) = Stencil::<D>::locate(medium.shape(node).way(pull));
        let set = corners.iter().fold(0, |set, j| set | 1 << j);
        let is_open = set >> corner & 1 == 1
            && set & !medium.links[node] == 0
            && corners[1..].iter().all(|&j| set & !self.partners(j) == 1 << j)
            && shares[0] >= 0.0;
        let missing = if is_open { set & !self.known } else { 0 };
        self.first =
            Some(Start { corner, heading: (is_open && missing == 0).then_some((corners, shares)) });
        missing
    }

    #[inline(always)]
    fn jet<'j>(&self, neighbour: usize, jets: &'j [Jet<D>]) -> &'j Jet<D> {
        &jets[self.medium.nodes.beside(self.node, neighbour)]
    }

    /// The time at the end of a way, less its radius.
    #[inline(always)]
    fn surplus_at(&self, way: [f64; D]) -> f64 {
        self.surplus - dot(self.drag, way)
    }

    /// G and L of a way, with this mean slowness and shape.
    #[inline(always)]
    fn along(&self, way: [f64; D], pace: f64, shape: &Shape<D>) -> [f64; 2] {
        [dot(way, times(&shape.form, way)), pace * dot(shape.drag, way) + self.surplus_at(way)]
    }

    #[inline(always)]
    fn terms_of(&self, corner: usize, jets: &[Jet<D>]) -> Terms {
        let (way, pace) = (Stencil::way(corner), self.paces[corner % MOST]);
        let [squared, rest] = self.along(way, pace, &self.shape_to([(corner, 1.0)]));
        let radius = self.jet(corner, jets).time - self.surplus_at(way);
        [pace, squared, radius * radius, rest]
    }

    /// The mixed terms of two corners, whose own are given, and the twist from the first to the second.
    #[inline(always)]
    fn terms_between(&self, [a, b]: [usize; 2], own: [Terms; 2], jets: &[Jet<D>]) -> (Terms, f64) {
        let least = |a: f64, b: f64| if a < b { a } else { b };
        let slowness = |a, b| self.medium.amid(self.sample, a, b);
        let (first, middle, last) = (slowness(a, a), slowness(a, b), slowness(b, b));
        let mean: Terms = from_fn(|t| 0.5 * (own[0][t] + own[1][t]));
        // Across a jump in the slowness, a parabola would dip below all of it.
        let floor = least(own[0][0], own[1][0]) * least(1.0, middle / least(first, last)).powi(2);
        let pace = -least(-floor, -mean[0] - (2.0 * middle - first - last) * (1.0 / 3.0));

        let ways = [Stencil::<D>::way(a), Stencil::way(b)];
        let shape = self.shape_to([(a, 0.5), (b, 0.5)]);
        let halfway = scaled(0.5, plus(ways[0], 1.0, ways[1]));
        let [squared, rest] = self.along(halfway, 0.5 * (mean[0] + pace), &shape);

        let (edge, ends) = (plus(ways[1], -1.0, ways[0]), [self.jet(a, jets), self.jet(b, jets)]);
        let [near, far] = [0, 1].map(|k| ends[k].time - self.surplus_at(ways[k]));
        let slope = |k: usize| dot(plus(self.drag, -1.0, ends[k].pull), edge);
        let sags = [near * (far - near - slope(0)), far * (slope(1) - (far - near))];
        let sag = limited(sags[0], sags[1]);
        let radial = near * far - least(sag, 1.9 * near * far);
        let twist =
            if sag == 0.0 { 0.0 } else { 2.0 * sag * (sags[1] - sags[0]) / (sags[0] + sags[1]) };
        ([pace, 2.0 * squared - mean[1], radial, 2.0 * rest - mean[3]], twist)
    }

    /// Gives a face one more corner, which has no share yet.
    #[inline(always)]
    fn widen(&self, face: &mut Face<D>, corner: usize, jets: &[Jet<D>]) {
        let (last, own) = (face.len.clamp(1, D - 1), self.terms_of(corner, jets));
        (face.len, face.corners[last], face.terms[last][last]) = (last + 1, corner, own);
        for k in 0..last {
            let (mixed, twist) =
                self.terms_between([face.corners[k], corner], [face.terms[k][k], own], jets);
            (face.terms[k][last], face.terms[last][k]) = (mixed, mixed);
            (face.twists[k][last], face.twists[last][k]) = (twist, -twist);
        }
    }

    /// The neighbours that form an edge with this one, where no wall cuts that or their link.
    #[inline(always)]
    fn partners(&self, corner: usize) -> u32 {
        self.medium.partners(self.node, corner)
    }

    /// Goes downhill over the stencil from a corner, or from where that corner itself is `heading`.
    #[inline(always)]
    fn descend(
        &mut self,
        corner: usize,
        heading: Option<([usize; D], [f64; D])>,
        jets: &[Jet<D>],
    ) -> Face<D> {
        let first = heading.map_or(corner, |own| own.0[0]);
        let mut face = Face::corner(first, self.terms_of(first, jets));
        if let Some((corners, shares)) = heading {
            for &other in &corners[1..] {
                self.widen(&mut face, other, jets);
            }
            face.shares = shares;
        }
        for _ in 0..Self::MOST_FACES {
            if face.len > 1 {
                face.minimise();
            }
            if face.len == D {
                break;
            }
            let partners = members(face.set()).fold(!0, |set, j| set & self.partners(j));
            self.wants |= partners & !self.known;
            let mut steepest = (-Self::LEVEL, None);
            for other in members(partners & self.known) {
                let mut wider = face;
                self.widen(&mut wider, other, jets);
                let slope = wider.slope_to_last();
                if slope < steepest.0 {
                    steepest = (slope, Some(wider));
                }
            }
            let Some(wider) = steepest.1 else { break };
            face = wider;
        }
        self.wants |= face.set();
        face
    }

    #[inline(always)]
    fn leg(&self, face: &Face<D>) -> Leg<D> {
        let shares: [(usize, f64); D] = from_fn(|k| (face.corners[k], face.shares[k]));
        let way =
            shares.iter().fold([0.0; D], |sum, &(j, share)| plus(sum, share, Stencil::way(j)));
        let ([pace, radius], shape) = (face.pace_and_radius(), self.shape_to(shares));
        let length = shape.length(way);
        let onward = radius + self.surplus_at(way);
        Leg { way, pace, shape, length, time: pace * (length + dot(shape.drag, way)) + onward }
    }

    fn leg_of(&self, &Arrival { way, time, .. }: &Arrival<D>) -> Leg<D> {
        let shape = self.medium.shape_at(plus(self.medium.nodes.position(self.node), 0.5, way));
        Leg { way, pace: time / shape.time(way), shape, length: shape.length(way), time }
    }

    /// The pull at the node. A path bends towards where it goes faster, so it leaves at half that angle to its leg.
    #[inline(always)]
    fn pull(&self, &Leg { way, pace, ref shape, length, .. }: &Leg<D>) -> [f64; D] {
        let Self { medium, node, sample, .. } = *self;
        let mean_pull = shape.pull(way, length);
        let own = medium.slowness[sample];
        if !medium.varies() {
            return scaled(own, mean_pull);
        }
        let time = length + dot(shape.drag, way);
        let signs: [isize; D] =
            from_fn(|k| isize::from(way[k] > 1e-9) - isize::from(way[k] < -1e-9));
        let is_open = |k, sign| medium.links[node] >> Stencil::<D>::along(k, sign) & 1 == 1;
        // A path along a wall or a face cannot bend across it.
        let is_free: [bool; D] = from_fn(|k| match signs[k] {
            0 => is_open(k, -1) && is_open(k, 1),
            sign => is_open(k, sign),
        });
        let cell = (0..D).fold(Stencil::<D>::CENTRE, |cell, k| {
            cell + Stencil::<D>::along(k, signs[k] * isize::from(is_free[k])) - Stencil::<D>::CENTRE
        });
        let rise = |k: usize| {
            let side = |sign| medium.amid(sample, cell, Stencil::<D>::along(k, sign));
            if is_free[k] { side(1) - side(-1) } else { 0.0 }
        };
        let mut force: [f64; D] = from_fn(|k| -time * rise(k));
        let mut pull = mean_pull;
        if medium.shape_varies() {
            let here = medium.shape(node);
            pull = here.pull(way, here.length(way));
            force = plus(force, 2.0 * pace, plus(mean_pull, -1.0, pull));
            for k in (0..D).filter(|&k| is_free[k]) {
                let ends = if signs[k] == 0 { [-1, 1] } else { [0, signs[k]] };
                let [a, b] = ends.map(|sign| {
                    medium.shape(medium.nodes.beside(node, Stencil::<D>::along(k, sign)))
                });
                force[k] -= pace * (b.time(way) - a.time(way)) / (ends[1] - ends[0]) as f64;
            }
        }
        let force = plus(force, -dot(force, way) / time, mean_pull);
        // The square of the angle through which it turns. Where that is large, the grid does not show how.
        let turn = dot(force, times(&inverse(&shape.form), force)) / (pace * pace);
        if !turn.is_finite() {
            return scaled(own, pull);
        }
        plus(scaled(own, pull), 0.5 / (1.0 + 4.0 * turn * turn), force)
    }
}
