//! A value and its gradient at any point, from the nodes on the point's own side of every target and obstacle.
//!
//! The value has a kink or a jump on those edges, so the nodes beyond them tell nothing. The mesh must be the whole grid.

use super::discretisation::{Discretisation, Scheme};
use crate::mesh::{Role, Slopes};
use crate::problem::Target;
use crate::scheme::{Position, Segment, first_collisions};

impl Discretisation {
    /// The gradient at a point of any `value` of the nodes, from those where that is finite. It is zero along a mode,
    /// and None if there is no such node around the point.
    pub fn gradient(&self, value: impl Fn(usize) -> f64, point: &[f64]) -> Option<Vec<f64>> {
        let side = self.role_at(point);
        let corners = self.corners_in_sight(side, &self.position(point));
        if corners.is_empty() && side == Role::Target {
            return Some(vec![0.0; point.len()]);
        }
        let slopes = self.slopes(side, value).at(corners.into_iter())?;
        Some(slopes[..point.len()].iter().map(|own| own.first).collect())
    }

    /// A `value` of the nodes at a free point, if an edge cuts its cell. It is extrapolated from the corners in sight,
    /// and passes none of the others.
    pub(super) fn beside_an_edge(&self, value: &[f64], point: &[f64]) -> Option<f64> {
        (self.is_marched() || !self.accurate()?.terrain.is_empty()).then_some(())?;
        let position = self.position(point);
        let corners = self.corners_in_sight(Role::Free, &position);
        let all = || self.mesh().corners(&position).map(|(node, _)| value[node]);
        if corners.is_empty() || corners.len() == all().count() {
            return None;
        }
        let (slopes, axes) = (self.slopes(Role::Free, |node| value[node]), self.grid().axes());
        let extrapolated = |&(node, weight): &(usize, f64)| {
            let (own, at) =
                (slopes.at([(node, 1.0)].into_iter())?, self.mesh().global_indices(node));
            let rise = |k: usize| {
                let from = at[k] as f64;
                let to = from + axes[k].gap(position[k], from);
                own[k].first * (axes[k].extended(to) - axes[k].extended(from))
            };
            Some(weight * (value[node] + slopes.moving_axes().map(rise).sum::<f64>()))
        };
        let sum: f64 = corners.iter().map(extrapolated).sum::<Option<f64>>()?;
        let found = sum / corners.iter().map(|own| own.1).sum::<f64>();
        Some(found.clamp(all().fold(f64::MAX, f64::min), all().fold(f64::MIN, f64::max)))
    }

    fn position(&self, point: &[f64]) -> Position {
        let axes = self.grid().axes();
        std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| axis.position(point[k])))
    }

    fn role_at(&self, point: &[f64]) -> Role {
        if self.definition().has_arrived(point, 0.0) { Role::Target } else { Role::Free }
    }

    fn is_on_side(&self, side: Role, node: usize) -> bool {
        match self.domain().roles[node] {
            Role::Obstacle => false,
            Role::Target if matches!(self.definition().target(), Some(Target::Region(_))) => {
                side == Role::Target
            }
            _ => side == Role::Free,
        }
    }

    fn slopes(
        &self,
        side: Role,
        value: impl Fn(usize) -> f64,
    ) -> Slopes<'_, impl Fn(usize) -> f64, impl Fn(usize, usize) -> bool> {
        Slopes {
            mesh: self.mesh(),
            value: move |node| if self.is_on_side(side, node) { value(node) } else { f64::NAN },
            joined: |node, k| match &self.scheme {
                Scheme::Accurate(own) => own.terrain.is_joined(node, k),
                Scheme::Travel(own) => own.is_joined(node, k),
                _ => true,
            },
        }
    }

    /// The corners around a position that lie on its `side` of the target's edge, and not behind a wall.
    fn corners_in_sight(&self, side: Role, position: &Position) -> Vec<(usize, f64)> {
        let on_side = self.mesh().corners(position).filter(|own| self.is_on_side(side, own.0));
        let mut corners: Vec<(usize, f64)> = on_side.collect();
        let is_split = |own: &(usize, f64)| {
            self.accurate()
                .map_or(self.is_marched(), |scheme| scheme.terrain.is_near_thin_wall(own.0))
        };
        if let Some(obstacles) = self
            .definition()
            .avoid
            .as_ref()
            .filter(|_| corners.len() > 1 && corners.iter().any(is_split))
        {
            let axes = self.grid().axes();
            let sight = |&(node, _): &(usize, f64)| {
                let at = self.mesh().global_indices(node);
                let gap =
                    |k: usize| axes.get(k).map_or(0.0, |axis| axis.gap(at[k] as f64, position[k]));
                Segment { start: *position, shift: std::array::from_fn(gap) }
            };
            let sights: Vec<Segment> = corners.iter().map(sight).collect();
            let mut hits = first_collisions(axes, obstacles, &sights, 0).into_iter();
            corners.retain(|_| hits.next() == Some(None));
        }
        corners
    }
}
