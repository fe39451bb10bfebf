//! The scheme with the correction from one lagged iterate, which makes it a Markov decision process.

use std::sync::Arc;

use super::discretisation::Accurate;
use super::favourites::Favourites;
use super::holds::Holds;
use super::trail::Trail;
use crate::mesh::Interpolant;
use crate::simd::LANES;

/// All that the accurate scheme takes from a value.
pub(crate) struct Correction {
    pub scheme: Arc<Accurate>,
    pub interpolant: Interpolant,
    /// Those of each node at the lagged iterate, or none.
    pub favourites: Vec<Favourites>,
    /// Whether their rivals were found among all the controls, and for this scheme.
    pub knows_rivals: bool,
    /// Where controls are continuous: what takes their place.
    pub trail: Trail,
    /// Those of each batch of nodes.
    pub holds: Vec<Holds>,
    /// Whether the best control is sought among all and to all its digits, which a pass does not need.
    pub exacting: bool,
}

impl Correction {
    /// The share of its second differences that [`wary`](Self::wary) takes from a value.
    const WARINESS: f64 = 0.2;

    /// The scheme without a correction or a hold.
    pub fn new(scheme: Arc<Accurate>) -> Self {
        let step = scheme.nodes_per_batch;
        let of_batch = |first: usize| {
            Holds::new(&scheme, step.min(scheme.domain.len() - first).div_ceil(LANES))
        };
        let holds = (0..scheme.domain.len()).step_by(step).map(of_batch).collect();
        Self {
            scheme,
            interpolant: Interpolant::default(),
            favourites: Vec::new(),
            knows_rivals: false,
            trail: Trail::default(),
            holds,
            exacting: true,
        }
    }

    /// Takes the correction from `lagged`.
    pub fn lag(&mut self, lagged: &[f64]) {
        self.interpolant = self.scheme.interpolant(lagged.to_vec(), self.scheme.envelope.clone());
    }

    /// The holds of a node's batch, and its place in that batch.
    #[inline]
    pub fn holds_of(&self, node: usize) -> (&Holds, usize) {
        let step = self.scheme.nodes_per_batch;
        (&self.holds[node / step], node % step)
    }

    /// The value that the feedback steers by. It is sharpened, so that a ridge which interpolation has
    /// smeared does not look like a short cut. Where the value is smooth, the change is of second order.
    pub fn wary(&self, value: &[f64]) -> Vec<f64> {
        let Accurate { domain, terrain, .. } = &*self.scheme;
        let mut wary = value.to_vec();
        let lines = domain.mesh().lines.iter().zip(domain.definition.grid.axes());
        for (k, (line, _)) in lines.enumerate().filter(|(_, (_, axis))| axis.is_even()) {
            line.each_with_sides(value.len(), |node, before, after| {
                let is_inner = before != node && after != node;
                if is_inner && terrain.is_joined(before, k) && terrain.is_joined(node, k) {
                    wary[node] -=
                        Self::WARINESS * (value[before] - 2.0 * value[node] + value[after]);
                }
            });
        }
        wary
    }
}
