//! The operations on one vector that the kernels need, on each set of instructions.

use pulp::Simd;
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// What the kernel needs beyond [`Simd`].
pub(crate) trait Lanes: Simd {
    const WIDTH: usize = Self::F64_LANES;

    /// Runs `work`, which must be `#[inline(always)]`, compiled for these instructions.
    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        self.vectorize(work);
    }

    /// One bit per lane, the first lane lowest.
    fn bits(self, mask: Self::m64s) -> u32;

    #[inline(always)]
    fn all_lanes(self) -> Self::m64s {
        self.equal_f64s(self.splat_f64s(0.0), self.splat_f64s(0.0))
    }

    /// The lesser, or `b` if either is NaN.
    #[inline(always)]
    fn min(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(a, b), a, b)
    }

    /// The greater, or `b` if either is NaN.
    #[inline(always)]
    fn max(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(b, a), a, b)
    }

    /// The first [`WIDTH`](Self::WIDTH) numbers.
    #[inline(always)]
    fn load(self, numbers: &[f64]) -> Self::f64s {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..Self::WIDTH]))
    }

    #[inline(always)]
    fn store(self, numbers: &mut [f64], vector: Self::f64s) {
        numbers[..Self::WIDTH].copy_from_slice(bytemuck::cast_slice(&[vector]));
    }

    #[inline(always)]
    fn lane(self, vector: Self::f64s, lane: usize) -> f64 {
        bytemuck::cast_slice(&[vector])[lane % Self::WIDTH]
    }
}

#[cfg(target_arch = "x86_64")]
impl Lanes for V4 {
    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u32 {
        u32::from(mask.0)
    }

    #[inline(always)]
    fn min(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.min_f64x8(a, b)
    }

    #[inline(always)]
    fn max(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.max_f64x8(a, b)
    }
}

#[cfg(target_arch = "x86_64")]
impl Lanes for V3 {
    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u32 {
        self.avx._mm256_movemask_pd(pulp::cast(mask)) as u32
    }

    #[inline(always)]
    fn min(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.min_f64x4(a, b)
    }

    #[inline(always)]
    fn max(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.max_f64x4(a, b)
    }
}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {
    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u32 {
        let [first, second]: [u64; 2] = pulp::cast(mask);
        (first & 1 | second & 2) as u32
    }
}

impl Lanes for pulp::Scalar {
    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u32 {
        u32::from(mask)
    }
}
