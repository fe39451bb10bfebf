//! The columns of one batch of nodes and controls.

use super::column::{Column, Sum};
use super::layout::{Layout, Source};
use crate::simd::{Block, LANES, flat_mut};

/// Columns for a batch of nodes, each with a run of controls.
#[derive(Debug, Default)]
pub struct Frame {
    pub(crate) blocks: usize,
    pub(crate) controls: usize,
    /// Whether each node has controls of its own, and not the ones that all share.
    pub(crate) own_controls: bool,
    pub(crate) state: Vec<Vec<Block>>,
    pub(crate) control: Vec<Vec<Block>>,
    mixed: Vec<Vec<Block>>,
    /// The time, unless each node has one of its own in `times`.
    pub(crate) now: f64,
    pub(crate) times: Vec<Block>,
}

impl Frame {
    /// An empty frame with this many columns of each kind.
    pub fn new(state: usize, control: usize, mixed: usize) -> Self {
        let columns = |count| vec![Vec::new(); count];
        Self {
            controls: 1,
            state: columns(state),
            control: columns(control),
            mixed: columns(mixed),
            ..Self::default()
        }
    }

    /// The number of blocks of nodes.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The number of controls per node.
    pub fn controls(&self) -> usize {
        self.controls
    }

    /// Makes the first state columns the coordinates of these points, given axis by axis.
    pub fn load_points(&mut self, coordinates: &[&[f64]]) {
        self.blocks = coordinates[0].len().div_ceil(LANES);
        for (column, values) in self.state.iter_mut().zip(coordinates) {
            column.resize(self.blocks, Block::default());
            flat_mut(column)[..values.len()].copy_from_slice(values);
        }
    }

    /// Gives each of the loaded points a time.
    pub fn load_times(&mut self, times: &[f64]) {
        self.times = times.chunks(LANES).map(Block::padded).collect();
    }

    /// The time at a block of nodes.
    #[inline(always)]
    pub fn time(&self, block: usize) -> Block {
        self.times.get(block).copied().unwrap_or(Block::splat(self.now))
    }

    /// Reads a column.
    #[inline(always)]
    pub fn column(&self, source: Source) -> Column<'_> {
        let (data, block_stride, control_stride) = match source {
            Source::State(k) => (&self.state[k], 1, 0),
            Source::Control(k) => {
                (&self.control[k], if self.own_controls { self.controls } else { 0 }, 1)
            }
            Source::Mixed(k) => (&self.mixed[k], self.controls, 1),
        };
        Column::strided(data, [block_stride, control_stride])
    }

    /// Reads f along an axis.
    #[inline(always)]
    pub(crate) fn velocity(&self, layout: &Layout, axis: usize) -> Sum<'_> {
        Sum(
            self.column(layout.velocity[axis]),
            layout.drift[axis].map(|source| self.column(source)),
        )
    }

    /// Computes a state column or a mixed one from the others. A mixed one holds all the controls
    /// of its first block, then those of the next.
    #[inline(always)]
    pub fn write(&mut self, target: Source, compute: impl FnOnce(&Self, &mut [Block])) {
        let len = if matches!(target, Source::State(_)) {
            self.blocks
        } else {
            self.blocks * self.controls
        };
        let mut column = std::mem::take(self.storage(target));
        column.resize(len, Block::default());
        compute(self, &mut column);
        *self.storage(target) = column;
    }

    /// Computes all the mixed columns at once.
    #[inline(always)]
    pub fn write_mixed(&mut self, compute: impl FnOnce(&Self, &mut [Vec<Block>])) {
        let mut columns = std::mem::take(&mut self.mixed);
        columns
            .iter_mut()
            .for_each(|column| column.resize(self.blocks * self.controls, Block::default()));
        compute(self, &mut columns);
        self.mixed = columns;
    }

    fn storage(&mut self, source: Source) -> &mut Vec<Block> {
        match source {
            Source::State(k) => &mut self.state[k],
            Source::Control(k) => &mut self.control[k],
            Source::Mixed(k) => &mut self.mixed[k],
        }
    }
}
