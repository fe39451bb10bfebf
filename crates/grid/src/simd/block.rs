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

    /// The first of `numbers`, with the last of them in any spare lanes.
    #[inline(always)]
    pub(crate) fn padded(numbers: &[f64]) -> Self {
        let spelt_out = || std::array::from_fn(|lane| numbers[lane.min(numbers.len() - 1)]);
        Self(numbers.first_chunk().copied().unwrap_or_else(spelt_out))
    }

    /// `function` of each lane.
    #[inline(always)]
    pub(crate) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |x, _| function(x))
    }

    /// `function` of each pair of lanes.
    #[inline(always)]
    pub(crate) fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The lesser, or `other` if either is NaN.
    #[inline(always)]
    pub(crate) fn min(self, other: impl Into<Self>) -> Self {
        self.zip(other.into(), |a, b| if a < b { a } else { b })
    }

    /// The greater, or `other` if either is NaN.
    #[inline(always)]
    pub(crate) fn max(self, other: impl Into<Self>) -> Self {
        self.zip(other.into(), |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        self.map(f64::abs)
    }

    /// `yes` in the lanes where this is below `limit`, and `no` elsewhere, as where it is NaN.
    #[inline(always)]
    pub(crate) fn if_below(self, limit: impl Into<Self>, yes: Self, mut no: Self) -> Self {
        let limit = limit.into();
        for lane in 0..LANES {
            no.0[lane] = if self.0[lane] < limit.0[lane] { yes.0[lane] } else { no.0[lane] };
        }
        no
    }

    /// Whether any lane is above zero.
    #[inline(always)]
    pub(crate) fn any_positive(self) -> bool {
        self.0.iter().fold(false, |any, &x| any | (x > 0.0))
    }
}

impl From<f64> for Block {
    #[inline(always)]
    fn from(x: f64) -> Self {
        Self::splat(x)
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident, $method:ident;)*) => {$(
        impl<T: Into<Self>> std::ops::$trait<T> for Block {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(other.into(), <f64 as std::ops::$trait>::$method)
            }
        }
    )*};
}

lane_by_lane! {
    Add, add;
    Sub, sub;
    Mul, mul;
    Div, div;
}

/// Blocks as one run of numbers.
pub fn flat(blocks: &[Block]) -> &[f64] {
    bytemuck::cast_slice(blocks)
}

/// Blocks as one run of numbers.
pub fn flat_mut(blocks: &mut [Block]) -> &mut [f64] {
    bytemuck::cast_slice_mut(blocks)
}
