//! A model whose clock is its running cost. The least cost until a target is then a least time.

use std::sync::Arc;

use super::frame::Frame;
use super::layout::{Layout, Source};
use super::stages::Model;
use crate::simd::Block;

/// f / g for the velocity, and 1 for the cost, of a model without noise.
pub(crate) struct PerCost {
    stated: Arc<dyn Model>,
    /// Whether it wraps the stated model's form for points between nodes.
    is_anywhere: bool,
    /// A lower g counts as this. It can occur only between the nodes that are free.
    least: f64,
    layout: Layout,
    between_nodes: Option<Box<PerCost>>,
}

impl PerCost {
    pub fn new(stated: &Arc<dyn Model>, least: f64) -> Self {
        let wrap = |inner: &dyn Model, is_anywhere| {
            let own = inner.layout();
            let axes = own.velocity.len();
            let layout = Layout {
                mixed_columns: own.mixed_columns + axes + 1,
                velocity: (own.mixed_columns..).take(axes).map(Source::Mixed).collect(),
                drift: vec![None; axes],
                cost: Source::Mixed(own.mixed_columns + axes),
                ..own.clone()
            };
            Self { stated: stated.clone(), is_anywhere, least, layout, between_nodes: None }
        };
        let between_nodes = stated.between_nodes().map(|inner| Box::new(wrap(inner, true)));
        Self { between_nodes, ..wrap(&**stated, false) }
    }

    fn inner(&self) -> &dyn Model {
        self.stated.between_nodes().filter(|_| self.is_anywhere).unwrap_or(&*self.stated)
    }
}

impl Model for PerCost {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn between_nodes(&self) -> Option<&dyn Model> {
        Some(self.between_nodes.as_deref()?)
    }

    fn axis_terms(&self, axis: usize, x: f64, terms: &mut [f64]) {
        self.inner().axis_terms(axis, x, terms);
    }

    fn control_terms(&self, control: &[f64], terms: &mut [f64]) {
        self.inner().control_terms(control, terms);
    }

    fn at_states(&self, frame: &mut Frame) {
        self.inner().at_states(frame);
    }

    fn at_controls(&self, frame: &mut Frame) {
        let stated = self.inner().layout();
        self.inner().at_controls(frame);
        for (k, &target) in self.layout.velocity.iter().chain([&self.layout.cost]).enumerate() {
            frame.write(target, |frame, out| {
                let costs = frame.column(stated.cost);
                let velocity = (k < stated.velocity.len()).then(|| frame.velocity(stated, k));
                for (block, out) in out.chunks_mut(frame.controls()).enumerate() {
                    for (control, out) in out.iter_mut().enumerate() {
                        let cost = *costs.get(block, control);
                        *out = match &velocity {
                            Some(velocity) => {
                                let drift = velocity
                                    .1
                                    .map_or(Block::splat(0.0), |drift| *drift.get(block, 0));
                                (*velocity.0.get(block, control) + drift) / cost.max(self.least)
                            }
                            None => cost.if_below(f64::INFINITY, 1.0.into(), cost),
                        };
                    }
                }
            });
        }
    }
}
