//! A model on a mesh, with all that depends on one coordinate or on the action tabulated.

use std::sync::Arc;

use crate::mesh::Mesh;
use crate::problem::{Definition, Model};
use crate::simd::LANES;

/// The terms of every action, worked out once.
pub(crate) struct ActionTable {
    pub len: usize,
    width: usize,
    terms: Vec<f64>,
}

impl ActionTable {
    pub fn new(definition: &Definition, model: &dyn Model) -> Self {
        let len = definition.actions() as usize;
        let width = model.layout().control_terms;
        let mut terms = vec![0.0; len * width];
        let mut components = vec![0.0; definition.action_names().len()];
        for action in 0..len {
            definition.write_action(action, &mut components);
            model.control_terms(&components, &mut terms[action * width..][..width]);
        }
        Self { len, width, terms }
    }

    #[inline]
    pub fn terms(&self, action: usize) -> &[f64] {
        &self.terms[action * self.width..][..self.width]
    }
}

/// What a batch draws its columns from.
#[derive(Clone)]
pub(crate) struct Sampler {
    pub model: Arc<dyn Model>,
    pub mesh: Mesh,
    pub actions: Arc<ActionTable>,
    /// By axis, then term, then node. Each axis ends with a row of the nodes' own indices.
    pub axis_terms: Vec<Vec<Vec<f64>>>,
    /// The time at which the model is sampled.
    pub time: f64,
}

impl Sampler {
    pub fn new(model: Arc<dyn Model>, mesh: Mesh, actions: Arc<ActionTable>) -> Self {
        let tabulate = |(axis, ticks): (usize, Vec<f64>)| {
            let mut terms = vec![0.0; model.layout().axis_terms[axis]];
            let mut rows = vec![Vec::with_capacity(ticks.len()); terms.len() + 1];
            for (index, x) in ticks.into_iter().enumerate() {
                model.axis_terms(axis, x, &mut terms);
                rows.iter_mut()
                    .zip(terms.iter().chain([&(index as f64)]))
                    .for_each(|(row, &term)| row.push(term));
            }
            rows
        };
        let axis_terms = mesh.ticks().into_iter().enumerate().map(tabulate).collect();
        Self { model, mesh, actions, axis_terms, time: 0.0 }
    }

    /// How many actions to load at once.
    pub fn actions_per_batch(&self) -> usize {
        self.actions.len.min((self.model.layout().batch / 8).max(1))
    }

    /// How many nodes to load at once, with this many actions each. A multiple of [`LANES`].
    pub fn nodes_per_batch(&self, actions: usize) -> usize {
        let layout = self.model.layout();
        let per_node = if layout.mixed_columns == 0 { 4 } else { actions.max(4) };
        (layout.batch / per_node).max(4 * LANES).next_multiple_of(LANES)
    }
}
