//! Numbers in groups of eight, as the widest vector holds them.

/// The number of nodes in a [`Block`].
pub const LANES: usize = 8;

/// One number for each of eight nodes.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block(pub [f64; LANES]);

impl Block {
    /// The same number in every lane.
    pub const fn splat(x: f64) -> Self {
        Self([x; LANES])
    }

    /// `number(lane)` in each lane, as one vector operation.
    #[inline(always)]
    pub fn from_fn(number: impl Fn(usize) -> f64) -> Self {
        // Without this barrier the compiler may vectorise the caller's loop over blocks, by gathers.
        std::hint::black_box(());
        let mut block = Self::default();
        for lane in 0..LANES {
            block.0[lane] = number(lane);
        }
        block
    }
}

/// Blocks as one run of numbers.
pub fn flat(blocks: &[Block]) -> &[f64] {
    bytemuck::cast_slice(blocks)
}

/// Blocks as one run of numbers.
pub fn flat_mut(blocks: &mut [Block]) -> &mut [f64] {
    bytemuck::cast_slice_mut(blocks)
}
