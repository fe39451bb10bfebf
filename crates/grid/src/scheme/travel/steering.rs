//! The control that goes a given way, and the way to go from any point.

use std::array::from_fn;

use downwind_eikonal::algebra::{longest, plus, scaled, unit};
use downwind_eikonal::{Stencil, members};
use rayon::prelude::*;

use super::arrivals::exits;
use super::land::Land;
use super::links::segment;
use super::probe::Probe;
use super::tables::positions;
use crate::mesh::Role;
use crate::problem::kruzkov_time;
use crate::scheme::accurate::first_collisions;
use crate::scheme::domain::Domain;

/// What to do at a point.
pub(crate) struct Heading {
    pub control: Vec<f64>,
    /// For how long that is safe.
    pub step: f64,
    /// The time to the target.
    pub time: f64,
}

impl<const D: usize> Land<D> {
    /// The controls under which the nodes go these `ways`, node after node. They are NaN at those that are held.
    pub fn controls(&self, domain: &Domain, ways: &[f64]) -> Vec<f64> {
        let definition = &domain.definition;
        let (step, width) = (Probe::<D>::batch(definition), definition.controls.names().len());
        let mut all = vec![0.0; domain.len() * width];
        all.par_chunks_mut(step * width)
            .zip(domain.roles.par_chunks(step))
            .enumerate()
            .for_each_init(
                || self.form.probe(definition),
                |probe, (batch, (all, roles))| {
                    probe.load(&positions(&self.medium.nodes, batch * step, roles.len(), 1.0));
                    probe.steer(|i| ways.as_chunks().0[batch * step + i], all);
                    let held =
                        all.chunks_exact_mut(width).zip(roles).filter(|own| *own.1 != Role::Free);
                    held.for_each(|own| own.0.fill(f64::NAN));
                },
            );
        all
    }

    /// What to do at each of some points, under a Kruzkov value.
    pub fn headings(
        &self,
        (domain, rate): (&Domain, f64),
        value: &[f64],
        points: &[&[f64]],
    ) -> Vec<Heading> {
        let (axes, width) =
            (domain.definition.grid.axes(), domain.definition.controls.names().len());
        let time = |node: usize| kruzkov_time(value[node], rate, 0.0);
        let positions: Vec<[f64; D]> =
            points.iter().map(|point| from_fn(|k| axes[k].position(point[k]))).collect();
        let plan = |&at: &[f64; D]| {
            self.outwards(domain, at)
                .or_else(|| self.downhill(domain, at, time))
                .or_else(|| self.in_sight(domain, at, time))
        };
        let plans: Vec<([f64; D], f64)> =
            positions.iter().map(|at| plan(at).unwrap_or(([1.0; D], f64::INFINITY))).collect();
        let (mut probe, mut controls) =
            (self.form.probe(&domain.definition), vec![0.0; width * points.len()]);
        if !points.is_empty() {
            probe.load(&positions);
            probe.steer(|i| plans[i].0, &mut controls);
        }
        let heading = |(i, control): (usize, &[f64])| {
            let (at, (way, time)) = (positions[i], plans[i]);
            let slowness =
                Some(self.medium.slowness_at(at)).filter(|own| own.is_finite()).unwrap_or(1.0);
            let step = slowness * self.medium.shape_at(at).time(way) / longest(way).max(1.0);
            Heading { control: control.into(), step, time }
        };
        controls.chunks(width).enumerate().map(heading).collect()
    }

    /// The multilinear interpolant of the times.
    fn linear(&self, position: [f64; D], time: impl Fn(usize) -> f64) -> f64 {
        self.medium.nodes.corners(position).map(|(node, weight)| weight * time(node)).sum()
    }

    /// The way out through a face that pays nothing, from a position on it.
    fn outwards(&self, domain: &Domain, position: [f64; D]) -> Option<([f64; D], f64)> {
        let end = |face: usize| (face % 2 * (self.medium.nodes.sides[face / 2] - 1)) as f64;
        let face = exits(domain).find(|&face| (position[face / 2] - end(face)).abs() < 1e-6)?;
        Some((scaled([-1.0, 1.0][face % 2], unit(face / 2)), 0.0))
    }

    /// A cell's way down the gradient, and the time. None beside a wall, and on a ridge, where the gradient is too short.
    /// Nor is there one where the nodes do not bear the gradient out, as a cubic may have a pit beside a kink.
    fn downhill(
        &self,
        domain: &Domain,
        position: [f64; D],
        time: impl Fn(usize) -> f64,
    ) -> Option<([f64; D], f64)> {
        const RIDGE: f64 = 0.97;
        let (medium, nodes) = (&self.medium, &self.medium.nodes);
        let pull = self.pull_at(domain, position, &time)?;
        let shape = medium.shape_at(position);
        let way = shape.way(scaled(1.0 / medium.slowness_at(position), pull));
        let ahead = |j: usize| (0..D).all(|k| Stencil::<D>::way(j)[k] * way[k] >= 0.0);
        let needed =
            members(Stencil::<D>::ALL).filter(|&j| ahead(j)).fold(0, |set, j| set | 1 << j);
        let is_clear = nodes.corners(position).all(|(node, _)| needed & !medium.links[node] == 0);
        (is_clear && shape.length(way) > RIDGE).then_some(())?;
        let way = scaled(1.0 / longest(way), way);
        (self.linear(plus(position, 0.01, way), &time) < self.linear(position, &time))
            .then_some(())?;
        Some((way, self.time_at(domain, position, time)?))
    }

    /// The way to the best of the places nearby that are in sight, and the time by way of it. They are the nodes, and
    /// where those arrive. Those with an earlier time come first: across a jump in the speed, a later one may seem better
    /// from here and here better from there.
    fn in_sight(
        &self,
        domain: &Domain,
        position: [f64; D],
        time: impl Fn(usize) -> f64,
    ) -> Option<([f64; D], f64)> {
        /// A node within so many cells is passed by, since the path would only creep up to it.
        const PASSED: f64 = 0.25;
        let (medium, definition) = (&self.medium, &domain.definition);
        let (mut plans, here) = (Vec::new(), self.linear(position, &time));
        for node in medium.nodes.around(position, 2.0) {
            let way = plus(medium.nodes.position(node), -1.0, position);
            let arrival = self.arrival_of(node).map(|own| (plus(way, 1.0, own.way), 0.0));
            let both = [(longest(way) > PASSED).then(|| (way, time(node))), arrival];
            for (way, onward) in
                both.into_iter().flatten().filter(|own| own.1.is_finite() && longest(own.0) > 0.0)
            {
                plans.push((way, medium.time_along(position, way) + onward, onward > here));
            }
        }
        plans.retain(|own| own.1.is_finite());
        plans.sort_by(|a, b| a.2.cmp(&b.2).then(a.1.total_cmp(&b.1)));
        let is_visible = |&(way, ..): &([f64; D], f64, bool)| {
            let parts = longest(way).ceil();
            let way = scaled((1.0 - 1e-5) / parts, way);
            let all = Vec::from_iter(
                (0..parts as usize).map(|part| segment(plus(position, part as f64, way), way)),
            );
            let hits = |obstacles| first_collisions(definition.grid.axes(), obstacles, &all, 0);
            definition.avoid.as_ref().is_none_or(|own| hits(own).iter().all(Option::is_none))
        };
        // A way into the target goes on a little, so that rounding does not leave the path just short of it.
        let (way, time, _) = plans.into_iter().find(is_visible)?;
        Some((scaled((PASSED / longest(way)).max(1.0), way), time))
    }
}
