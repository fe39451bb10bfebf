//! The vector instructions that the kernels can run on, chosen at run time.

#[cfg(target_arch = "aarch64")]
use pulp::aarch64::Neon;
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// A way to run the improvement kernel. A value exists only if this processor supports it.
#[derive(Debug, Clone, Copy)]
pub enum Isa {
    /// Eight nodes at a time.
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
    /// Four nodes at a time.
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    /// Two nodes at a time.
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    /// The same kernel, one node at a time, on any processor.
    Portable,
    /// The plain twin, which builds each row of Λ and multiplies.
    Plain,
}

impl Isa {
    /// Every way that this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        let mut all = Vec::new();
        #[cfg(target_arch = "x86_64")]
        all.extend(
            V4::try_new().map(Self::Avx512).into_iter().chain(V3::try_new().map(Self::Avx2)),
        );
        #[cfg(target_arch = "aarch64")]
        all.extend(Neon::try_new().map(Self::Neon));
        all.extend([Self::Portable, Self::Plain]);
        all
    }

    pub(crate) fn detect() -> Self {
        Self::available()[0]
    }

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Portable => "portable",
            Self::Plain => "plain",
        }
    }
}

/// Runs `work`, which must be `#[inline(always)]`, compiled for the widest vector instructions of
/// this processor. Without the bound `FnOnce` it would be called through a shim that is not.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// As [`vectorised`], and compiled apart for each of the usual numbers of `axes`, so that loops over
/// them unroll.
#[inline(always)]
pub(crate) fn unrolled(axes: usize, work: impl FnOnce(usize)) {
    match axes {
        1 => vectorised(
            #[inline(always)]
            || work(1),
        ),
        2 => vectorised(
            #[inline(always)]
            || work(2),
        ),
        3 => vectorised(
            #[inline(always)]
            || work(3),
        ),
        4 => vectorised(
            #[inline(always)]
            || work(4),
        ),
        _ => vectorised(
            #[inline(always)]
            || work(axes),
        ),
    }
}
