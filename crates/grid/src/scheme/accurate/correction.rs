//! The scheme with its correction frozen, which makes it a monotone discrete problem.

use std::borrow::Cow;
use std::sync::Arc;

use super::anchors::anchors;
use super::discretisation::Accurate;
use super::favourites::Favourites;
use super::holds::Holds;
use crate::mesh::{Curvature, Limiter};
use crate::scheme::policy::HELD;
use crate::simd::LANES;

/// Whether a node's value is set from outside its own equation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Pin {
    /// It is not.
    Free,
    /// The correction took it below what any cost allows, and it is held at that limit.
    Floor,
    /// The same, above.
    Ceiling,
    /// Its paths more likely fail than arrive, so it is held at failure. Its neighbours still see its
    /// value in the lagged iterate, so that the edge of the reachable set does not eat into them.
    Lost,
}

/// The accurate scheme on one domain.
pub(crate) struct Correction {
    pub scheme: Arc<Accurate>,
    /// The value from which the curvature and the shortlists are taken. Empty if there is none yet.
    pub lagged: Vec<f64>,
    pub curvature: Curvature,
    /// For each node, the share of its value that is taken from the lagged iterate. Empty if all are zero.
    anchors: Vec<f32>,
    /// Those of each node at the lagged iterate, or none.
    pub favourites: Vec<Favourites>,
    /// Those of each batch of nodes.
    pub holds: Vec<Holds>,
    /// One per node, or empty if all are free.
    pub pins: Vec<Pin>,
    /// The values of [`Pin::Floor`] and [`Pin::Ceiling`].
    pub range: [f64; 2],
    /// Whether the best control is sought among all and to all its digits, which a pass does not need.
    pub exacting: bool,
    /// Whether the range limits T itself. The floor is then an opponent who may stop the process, and
    /// the ceiling a choice of the minimiser's. Where either is taken, the action has a mark.
    pub settling: bool,
}

impl Correction {
    /// The limiter for a least time, which has jumps whose convex foot must not be corrected.
    const TIME_LIMITER: Limiter = Limiter { convex: 1.5, concave: 4.0 };
    /// The limiter for a discounted cost.
    const COST_LIMITER: Limiter = Limiter { convex: 2.0, concave: 4.0 };
    /// The share of its second differences that [`wary`](Self::wary) takes from a value.
    const WARINESS: f64 = 0.2;

    /// Marks an action that is cut off at the floor.
    pub const FLOORED: u32 = 1 << 31;
    /// Marks one that is cut off at the ceiling.
    pub const CEILED: u32 = 1 << 30;

    /// Marks one in whose place somebody stops. Unlike the others, this mark is a part of the problem.
    pub const STOPPED: u32 = Self::FLOORED | Self::CEILED;

    #[inline]
    pub fn is_stopped(action: u32) -> bool {
        action != HELD && action & Self::STOPPED == Self::STOPPED
    }

    /// An action without its mark.
    #[inline]
    pub fn unmarked(action: u32) -> u32 {
        if action == HELD { HELD } else { action & !(Self::FLOORED | Self::CEILED) }
    }

    /// The pin that an action's mark stands for.
    #[inline]
    pub fn mark_of(action: u32) -> Pin {
        match action ^ Self::unmarked(action) {
            0 | Self::STOPPED => Pin::Free,
            Self::FLOORED => Pin::Floor,
            _ => Pin::Ceiling,
        }
    }

    /// The value and the action of a node whose best action has the value `least`.
    #[inline]
    pub fn limited(&self, node: usize, least: f64, action: u32) -> (f64, u32) {
        self.within_range(node, self.anchored(node, least).1, action)
    }

    /// How far that value is from any at which the node would be limited or stopped.
    #[inline]
    pub fn room(&self, node: usize, least: f64) -> f64 {
        let own = self.anchored(node, least).1;
        let limits = self.range.iter().chain(self.scheme.domain.payoffs.stops.get(node));
        limits.fold(f64::INFINITY, |room, limit| room.min((own - limit).abs()))
    }

    /// As [`limited`](Self::limited), where `least` has been anchored.
    #[inline]
    pub fn within_range(&self, node: usize, least: f64, action: u32) -> (f64, u32) {
        let [floor, ceiling] = self.range;
        match self.pinned_value(node) {
            Some(value) => (value, action),
            None if self.is_stopped_at(node, least) => {
                // Where no control is allowed there is no action to mark.
                (
                    self.scheme.domain.payoffs.stops[node],
                    if action == HELD { 0 } else { action } | Self::STOPPED,
                )
            }
            None if self.settling && least < floor => (floor, action | Self::FLOORED),
            None if self.settling && least > ceiling => (ceiling, action | Self::CEILED),
            None => (least, action),
        }
    }

    /// Whether whoever may stop at a node does so, rather than go on at the value `least`.
    #[inline]
    fn is_stopped_at(&self, node: usize, least: f64) -> bool {
        let payoffs = &self.scheme.domain.payoffs;
        payoffs.stops.get(node).is_some_and(|&stop| {
            if payoffs.opponent_stops { stop > least } else { stop <= least && stop.is_finite() }
        })
    }

    /// What a node's anchor makes of a row with this `cost`: the factor on its weights, and its new cost.
    #[inline]
    pub fn anchored(&self, node: usize, cost: f64) -> (f64, f64) {
        match self.anchors.get(node).map(|&share| f64::from(share)) {
            Some(share) if share > 0.0 => {
                (1.0 - share, (1.0 - share) * cost + share * self.lagged[node])
            }
            _ => (1.0, cost),
        }
    }

    /// Takes the correction from `lagged`, and frees all pins.
    pub fn lag(&mut self, lagged: &[f64]) {
        lagged.clone_into(&mut self.lagged);
        self.curvature = Self::curvature_of(&self.scheme, lagged);
        self.pins = Vec::new();
        self.limit(self.range);
    }

    pub fn limit(&mut self, range: [f64; 2]) {
        self.range = range;
        self.anchors = anchors(&self.scheme, &self.lagged, range[0]);
    }

    /// The scheme without a correction or a hold.
    pub fn new(scheme: Arc<Accurate>) -> Self {
        let range = if scheme.domain.definition.is_minimum_time() {
            [0.0, 1.0]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        };
        let step = scheme.nodes_per_batch;
        let of_batch = |first: usize| {
            Holds::new(&scheme, step.min(scheme.domain.len() - first).div_ceil(LANES))
        };
        let holds = (0..scheme.domain.len()).step_by(step).map(of_batch).collect();
        Self {
            scheme,
            lagged: Vec::new(),
            curvature: Curvature::default(),
            anchors: Vec::new(),
            favourites: Vec::new(),
            holds,
            pins: Vec::new(),
            range,
            exacting: true,
            settling: false,
        }
    }

    /// The curvature of any value on a mesh.
    pub fn curvature_of(Accurate { domain, terrain, .. }: &Accurate, value: &[f64]) -> Curvature {
        let limiter = if domain.definition.is_minimum_time() {
            Self::TIME_LIMITER
        } else {
            Self::COST_LIMITER
        };
        let relative = domain.definition.is_certain_time();
        Curvature::of(domain.mesh(), value, limiter, relative, |node, axis| {
            terrain.is_joined(node, axis)
        })
    }

    /// The holds of a node's batch, and its place in that batch.
    #[inline]
    pub fn holds_of(&self, node: usize) -> (&Holds, usize) {
        let step = self.scheme.nodes_per_batch;
        (&self.holds[node / step], node % step)
    }

    /// The value at which a node is pinned, if it is.
    #[inline]
    pub fn pinned_value(&self, node: usize) -> Option<f64> {
        self.value_of(*self.pins.get(node)?)
    }

    /// The value that a pin holds.
    #[inline]
    pub fn value_of(&self, pin: Pin) -> Option<f64> {
        match pin {
            Pin::Free => None,
            Pin::Floor => Some(self.range[0]),
            Pin::Ceiling => Some(self.range[1]),
            Pin::Lost => Some(1.0),
        }
    }

    #[inline]
    pub fn is_lost(&self, node: usize) -> bool {
        self.pins.get(node) == Some(&Pin::Lost)
    }

    /// `value`, as feet see it.
    pub fn seen<'v>(&self, value: &'v [f64]) -> Cow<'v, [f64]> {
        if !self.pins.contains(&Pin::Lost) {
            return value.into();
        }
        (0..value.len())
            .map(|node| if self.is_lost(node) { self.lagged[node] } else { value[node] })
            .collect()
    }

    /// The value that the feedback steers by. It is sharpened, so that a ridge which interpolation has
    /// smeared does not look like a short cut. Where the value is smooth, the change is of second order.
    pub fn wary(&self, value: &[f64]) -> Vec<f64> {
        let Accurate { domain, terrain, .. } = &*self.scheme;
        let seen = self.seen(value);
        let mut wary = seen.to_vec();
        for (k, line) in domain
            .mesh()
            .lines
            .iter()
            .enumerate()
            .filter(|(k, _)| domain.definition.grid.axes()[*k].is_even())
        {
            line.each_with_sides(seen.len(), |node, before, after| {
                if before != node
                    && after != node
                    && terrain.is_joined(before, k)
                    && terrain.is_joined(node, k)
                {
                    let bend = seen[before] - 2.0 * seen[node] + seen[after];
                    wary[node] -= Self::WARINESS * bend;
                }
            });
        }
        wary
    }

    /// An action of a policy is a listed one, plus their number times one more than its hold.
    #[inline]
    pub fn encode(&self, listed: u32, hold: usize) -> u32 {
        listed.wrapping_add(((hold + 1) * self.scheme.table.len) as u32)
    }

    /// The listed action, and the hold unless it is a single step.
    #[inline]
    pub fn decode(&self, action: u32) -> (usize, Option<usize>) {
        let listed = self.scheme.table.len as u32;
        let action = Self::unmarked(action);
        match action {
            HELD => (0, None),
            _ if action < listed => (action as usize, None),
            _ => ((action % listed) as usize, Some((action / listed - 1) as usize)),
        }
    }
}
