//! The measure of a change in the value.
//!
//! In discrete time the correction is paid as a cost, so a few huge values, such as those of the nearly penniless,
//! disturb all others until they have settled far beyond their own scale. There each node counts on its own scale.

use downwind_grid::Discretisation;

use crate::processes::Processes;

/// Means over the nodes of a grid.
pub(crate) struct Gauge<'a> {
    own: &'a Discretisation,
    processes: &'a dyn Processes,
    centre: f64,
    /// Of each node. It is empty where they all count alike.
    weights: Vec<f64>,
}

impl<'a> Gauge<'a> {
    /// For values that are like this one.
    pub fn new(own: &'a Discretisation, processes: &'a dyn Processes, like: &[f64]) -> Self {
        let (mut centre, mut weights) = (0.0, Vec::new());
        if own.definition().is_discrete() {
            centre = quantile(like.into(), 0.5);
            let distances = Vec::from_iter(like.iter().map(|own| (own - centre).abs()));
            let usual = quantile(distances.clone(), 0.75);
            if usual > 1e-9 * centre.abs() {
                weights = distances.iter().map(|&own| usual / own.max(usual)).collect();
            }
        }
        Self { own, processes, centre, weights }
    }

    pub fn mean(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let weights = &self.weights;
        self.processes.mean(self.own.mesh(), |node| of(node) * weights.get(node).unwrap_or(&1.0))
    }

    /// The mean distance between two values.
    pub fn gap(&self, a: &[f64], b: &[f64]) -> f64 {
        self.mean(|node| (a[node] - b[node]).abs())
    }

    /// The mean distance of a value from its own mean.
    pub fn spread(&self, value: &[f64]) -> f64 {
        let Self { centre, weights, .. } = self;
        let scaled = |node: usize| (value[node] - centre) * weights.get(node).unwrap_or(&1.0);
        self.processes.spread(self.own.mesh(), scaled)
    }
}

fn quantile(mut numbers: Vec<f64>, share: f64) -> f64 {
    let rank = (share * numbers.len() as f64) as usize;
    *numbers.select_nth_unstable_by(rank, f64::total_cmp).1
}
