//! How far each foot of a batch lies from its node, in cells.

use crate::mesh::snapped;
use crate::problem::Column;
use crate::scheme::{Batch, Rule};
use crate::simd::{Block, flat, flat_mut};

/// One column per axis. A column varies with the node or the control only if its velocity does.
#[derive(Default)]
pub(crate) struct Shifts(Vec<(Vec<Block>, [usize; 2])>);

impl Shifts {
    /// The vector form of `RowBuilder::shift`, snapped to grid lines.
    /// Without noise, an axis with a drift gets the control's part alone, and the kernel does the rest.
    #[inline(always)]
    pub fn compute(&mut self, batch: &Batch, rule: &Rule, foot: usize) {
        let layout = batch.sampler.model.layout();
        let frame = &batch.frame;
        self.0.resize(layout.velocity.len(), Default::default());
        for (k, (column, strides)) in self.0.iter_mut().enumerate() {
            let velocity = frame.velocity(layout, k);
            let scale = rule.drift_scale[k];
            let Some(spread) = layout.noise.get(foot / 2).map(|sources| frame.column(sources[k]))
            else {
                *strides = velocity.0.strides();
                column.resize(velocity.0.blocks().len(), Block::default());
                let complete = velocity.1.is_none();
                for (shift, velocity) in flat_mut(column).iter_mut().zip(flat(velocity.0.blocks()))
                {
                    *shift = if complete { snapped(velocity * scale) } else { velocity * scale };
                }
                continue;
            };
            let noise_scale =
                if foot.is_multiple_of(2) { rule.noise_scale[k] } else { -rule.noise_scale[k] };
            *strides = [frame.controls(), 1];
            column.resize(frame.blocks() * frame.controls(), Block::default());
            for (block, shifts) in column.chunks_exact_mut(frame.controls()).enumerate() {
                for (control, shift) in shifts.iter_mut().enumerate() {
                    let velocity = velocity.get(block, control).0;
                    let spread = spread.get(block, control).0;
                    *shift = Block::from_fn(|lane| {
                        snapped(velocity[lane] * scale + spread[lane] * noise_scale)
                    });
                }
            }
        }
    }

    pub fn column(&self, axis: usize) -> Column<'_> {
        Column::strided(&self.0[axis].0, self.0[axis].1)
    }
}
