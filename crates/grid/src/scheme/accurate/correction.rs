//! The scheme with the correction from one lagged iterate, which makes it a Markov decision process.

use std::sync::Arc;

use super::discretisation::Accurate;
use super::favourites::Favourites;
use super::holds::Holds;
use crate::mesh::Interpolant;
use crate::simd::LANES;

/// All that the accurate scheme takes from a value.
#[derive(Clone)]
pub(crate) struct Correction {
    pub scheme: Arc<Accurate>,
    pub interpolant: Interpolant,
    /// Those of each node at the lagged iterate, or none.
    pub favourites: Vec<Favourites>,
    /// Where controls are continuous: the components of each node's best single step there, or none.
    pub controls: Vec<f64>,
    /// Whether those were found exactly, and for this very scheme. The rivals of the favourites are then known.
    pub is_frozen: bool,
    /// Those of each batch of nodes.
    pub holds: Vec<Holds>,
    /// Whether the best control is sought among all and to all its digits, which a pass does not need.
    pub exacting: bool,
}

impl Correction {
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
            controls: Vec::new(),
            is_frozen: false,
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
}
