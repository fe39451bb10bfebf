//! The time between the nodes, from the square of its radius, which is smooth even at a target that is a point.

use std::array::from_fn;

use downwind_eikonal::algebra::{plus, scaled, unit};
use downwind_eikonal::limited;
use rayon::prelude::*;

use super::land::Land;
use super::tables::positions;
use crate::mesh::Mesh;
use crate::problem::kruzkov_time;
use crate::scheme::domain::Domain;

impl<const D: usize> Land<D> {
    /// The time at a position, given that of each node. None unless it is smooth and finite across the cell.
    #[inline]
    pub(super) fn time_at(
        &self,
        domain: &Domain,
        position: [f64; D],
        time: impl Fn(usize) -> f64,
    ) -> Option<f64> {
        let nodes = &self.medium.nodes;
        let lower: [usize; D] = from_fn(|k| (position[k] as usize).min(nodes.sides[k] - 2));
        let (first, start) = (nodes.at(lower), lower.map(|index| f64::from(index as u32)));
        let shares = plus(position, -1.0, start);
        let focus = self.focus.near(start, time(first));
        let squared = |node: usize, at: [f64; D]| (time(node) - focus.surplus(at)).powi(2);
        let corner = |c: usize| {
            let offsets: [usize; D] = from_fn(|k| c >> k & 1);
            (first + nodes.at(offsets), plus(start, 1.0, offsets.map(|own| f64::from(own as u32))))
        };
        let weight = |c: usize, without: usize| {
            let along = |k: usize| if c >> k & 1 == 1 { shares[k] } else { 1.0 - shares[k] };
            (0..D).filter(|&k| k != without).map(along).product::<f64>()
        };
        let own: [f64; 8] =
            from_fn(|c| if c < 1 << D { squared(corner(c).0, corner(c).1) } else { 0.0 });
        let mut sum: f64 = (0..1 << D).map(|c| weight(c, D) * own[c]).sum();
        for k in 0..D {
            for c in (0..1 << D).filter(|c| c >> k & 1 == 0) {
                let ((node, at), stride, [near, far]) =
                    (corner(c), nodes.strides[k], [own[c], own[c | 1 << k]]);
                self.is_joined(domain, node, k).then_some(())?;
                let before = (lower[k] > 0 && self.is_joined(domain, node - stride, k))
                    .then(|| squared(node - stride, plus(at, -1.0, unit(k))) - 2.0 * near + far);
                let after = (self.is_joined(domain, node + stride, k))
                    .then(|| squared(node + 2 * stride, plus(at, 2.0, unit(k))) - 2.0 * far + near);
                let curvature = before.zip(after).map(|(a, b)| limited(a, b)).or(before).or(after);
                sum -=
                    0.5 * shares[k] * (1.0 - shares[k]) * weight(c, k) * curvature.unwrap_or(0.0);
            }
        }
        sum.is_finite().then(|| (sum.max(0.0).sqrt() + focus.surplus(position)).max(0.0))
    }

    /// The Kruzkov value at a position, where `time` gives that of a node.
    #[inline]
    fn value_by(
        &self,
        (domain, rate): (&Domain, f64),
        value: &[f64],
        position: [f64; D],
        time: impl Fn(usize) -> f64,
    ) -> f64 {
        let mut corners = self.medium.nodes.corners(position);
        let linear = corners.clone().map(|(node, weight)| weight * value[node]).sum();
        let smooth = corners.nth(1).and_then(|_| self.time_at(domain, position, time));
        smooth.map_or(linear, |time| -(-rate * time).exp_m1())
    }

    /// The Kruzkov value at a point of the box.
    pub fn value_at(&self, (domain, rate): (&Domain, f64), value: &[f64], point: &[f64]) -> f64 {
        let position = from_fn(|k| domain.definition.grid.axes()[k].position(point[k]));
        self.value_by((domain, rate), value, position, |node| kruzkov_time(value[node], rate, 0.0))
    }

    /// The same at the nodes of another mesh.
    pub fn resample(&self, (domain, rate): (&Domain, f64), value: &[f64], mesh: &Mesh) -> Vec<f64> {
        const TASK: usize = 2048;
        let (own, other) = (
            self.medium.nodes.sides,
            downwind_eikonal::Nodes::<D>::new(from_fn(|k| mesh.lines[k].len)),
        );
        let scales: [f64; D] = from_fn(|k| (own[k] - 1) as f64 / (other.sides[k] - 1) as f64);
        let times: Vec<f64> = match scales.iter().all(|scale| scale.fract() == 0.0) {
            true => Vec::new(),
            false => value
                .par_iter()
                .with_min_len(TASK)
                .map(|&own| kruzkov_time(own, rate, 0.0))
                .collect(),
        };
        let mut all = vec![0.0; mesh.len];
        all.par_chunks_mut(TASK).enumerate().for_each(|(task, all)| {
            for (at, own) in positions(&other, task * TASK, all.len(), 1.0).into_iter().zip(all) {
                *own =
                    self.value_by((domain, rate), value, from_fn(|k| at[k] * scales[k]), |node| {
                        times[node]
                    });
            }
        });
        all
    }

    /// Minus the gradient of that time, by differences over a tiny part of a cell.
    pub(super) fn pull_at(
        &self,
        domain: &Domain,
        position: [f64; D],
        time: impl Fn(usize) -> f64,
    ) -> Option<[f64; D]> {
        const WIDTH: f64 = 0.01;
        let mut pull = [0.0; D];
        for k in 0..D {
            let last = (self.medium.nodes.sides[k] - 1) as f64;
            let [before, after] =
                [-WIDTH, WIDTH].map(|way| (position[k] + way).clamp(0.0, last) - position[k]);
            let at =
                |way: f64| self.time_at(domain, plus(position, 1.0, scaled(way, unit(k))), &time);
            pull[k] = (at(before)? - at(after)?) / (after - before);
        }
        Some(pull)
    }
}
