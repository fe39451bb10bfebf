//! Reading a column by node and control, whichever of them it depends on.

use crate::simd::{Block, LANES};

/// A column of any kind, read by block of nodes and by control.
#[derive(Debug, Clone, Copy)]
pub struct Column<'a> {
    data: &'a [Block],
    block_stride: usize,
    control_stride: usize,
}

impl<'a> Column<'a> {
    /// A column with the same numbers for every block and control.
    pub fn constant(block: &'a Block) -> Self {
        Self { data: std::slice::from_ref(block), block_stride: 0, control_stride: 0 }
    }

    /// The numbers of one block of nodes under one control.
    #[inline(always)]
    pub fn get(&self, block: usize, control: usize) -> &'a Block {
        &self.data[block * self.block_stride + control * self.control_stride]
    }

    /// The number of one node under one control.
    #[inline(always)]
    pub fn at(&self, lane: usize, control: usize) -> f64 {
        self.get(lane / LANES, control).0[lane % LANES]
    }

    /// The entries of one block under the first `controls` controls, of which there is at least one.
    #[inline(always)]
    pub(crate) fn by_control(&self, block: usize, controls: usize) -> ByControl<'a> {
        ByControl {
            data: &self.data[block * self.block_stride..]
                [..=controls.saturating_sub(1) * self.control_stride],
            stride: self.control_stride,
        }
    }

    #[inline(always)]
    pub(crate) fn strided(data: &'a [Block], [block_stride, control_stride]: [usize; 2]) -> Self {
        Self { data, block_stride, control_stride }
    }

    pub(crate) fn strides(&self) -> [usize; 2] {
        [self.block_stride, self.control_stride]
    }

    /// Every number that it holds, each at least once.
    pub(crate) fn blocks(&self) -> &'a [Block] {
        self.data
    }
}

/// A column, with a state column to add to it.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a>(pub Column<'a>, pub Option<Column<'a>>);

impl Sum<'_> {
    /// The numbers of one block of nodes under one control.
    #[inline(always)]
    pub fn get(&self, block: usize, control: usize) -> Block {
        let own = self.0.get(block, control);
        match self.1.map(|drift| drift.get(block, 0)) {
            Some(drift) => Block::from_fn(|lane| own.0[lane] + drift.0[lane]),
            None => *own,
        }
    }

    /// The number of one node under one control.
    #[inline(always)]
    pub fn at(&self, lane: usize, control: usize) -> f64 {
        self.0.at(lane, control) + self.1.map_or(0.0, |drift| drift.at(lane, 0))
    }
}

/// One block of a column, for the kernel's innermost loop.
#[derive(Clone, Copy)]
pub(crate) struct ByControl<'a> {
    data: &'a [Block],
    stride: usize,
}

impl<'a> ByControl<'a> {
    /// # Safety
    /// `control` must be zero, or below the number that this was made for.
    #[inline(always)]
    pub unsafe fn get(&self, control: usize) -> &'a Block {
        // SAFETY: `Column::by_control` has checked that `data` reaches the last control.
        unsafe { self.data.get_unchecked(control * self.stride) }
    }
}
