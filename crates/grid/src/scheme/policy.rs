//! A policy, as improvement writes it and assembly reads it.

use super::batch::Batch;

/// The action of a node that is held at a value.
pub const HELD: u32 = u32::MAX;

/// One action per node.
#[derive(Clone, Copy)]
pub(crate) struct PolicyView<'a> {
    pub action: &'a [u32],
    /// Where controls are continuous: their components, node after node. Empty otherwise.
    pub control: &'a [f64],
}

impl PolicyView<'_> {
    /// Gives each node of `batch` its control.
    pub fn load_into(self, batch: &mut Batch) {
        let nodes = batch.nodes.clone();
        let width = self.control.len() / self.action.len();
        if width > 0 {
            batch.own_controls(|lane| &self.control[nodes[lane] as usize * width..][..width]);
        } else {
            batch.own_actions(1, |lane| match self.action[nodes[lane] as usize] {
                HELD => 0,
                action => action as usize,
            });
        }
    }
}
