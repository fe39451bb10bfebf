//! The control of each node, as users act on it.

use std::ops::Range;

use rayon::prelude::*;

use super::whole::{Operator, Rows};
use crate::improve::accurate::Sharpener;
use crate::problem::Goal;
use crate::scheme::{HELD, Position, on_land};

impl Operator {
    /// The number of the action that is taken under a policy's `action`, or [`HELD`] if none is.
    pub fn taken(&self, action: u32) -> u32 {
        let (action, is_stopped) = self.split_action(action);
        let is_safety = matches!(self.discretisation.definition().goal, Goal::Stay(_));
        if is_stopped && !is_safety { HELD } else { action }
    }

    /// These components of what a policy does in its steps, node after node. They are NaN where it takes none.
    pub fn components(&self, action: &[u32], control: &[f64], wanted: Range<usize>) -> Vec<f64> {
        let definition = self.discretisation.definition();
        if let Some(own) = self.discretisation.travel().filter(|_| !wanted.is_empty()) {
            return on_land!(own, land => land.controls(&own.domain, control));
        }
        let mut all = vec![0.0; definition.action_names().len()];
        let (width, is_continuous) = (all.len(), definition.controls.is_continuous());
        let mut written = None;
        let mut out = Vec::with_capacity(wanted.len() * action.len());
        for (node, &action) in action.iter().enumerate() {
            let action = self.taken(action);
            match action {
                HELD => all.fill(f64::NAN),
                _ if is_continuous => all.copy_from_slice(&control[node * width..][..width]),
                _ if written != Some(action) => definition.write_action(action as usize, &mut all),
                _ => {}
            }
            written = Some(action);
            out.extend_from_slice(&all[wanted.clone()]);
        }
        out
    }

    /// The control at each node itself, under a policy that has this `value`. It is laid out as those components are.
    pub fn node_controls(&self, value: &[f64], action: &[u32], control: &[f64]) -> Vec<f64> {
        let own = &self.discretisation;
        let width = own.definition().controls.names().len();
        let control = match &self.rows {
            Rows::Travel(course) if !course.ways.is_empty() => &course.ways[..],
            _ => control,
        };
        let mut controls = self.components(action, control, 0..width);
        let Some(scheme) = own.accurate().filter(|scheme| Sharpener::of(scheme).is_some()) else {
            return controls;
        };
        let step = 2 * scheme.nodes_per_batch;
        controls.par_chunks_mut(step * width).enumerate().for_each_init(
            || Sharpener::of(scheme).expect("there was one before"),
            |sharpener, (batch, controls)| {
                let position = |node| own.mesh().global_indices(node).map(|index| index as f64);
                let positions: Vec<Position> =
                    (batch * step..).take(controls.len() / width).map(position).collect();
                sharpener.sharpen((|node| value[node], own.time()), &positions, controls);
            },
        );
        controls
    }
}
