//! The choice of a kernel, by instructions and by dimension.

use super::output::Output;
use super::plain::by_rows;
use super::shifts::Shifts;
use super::vector::Kernel;
use crate::scheme::{Batch, Paper};
use crate::simd::{Isa, Lanes};

/// Runs the kernel. The nodes of each block of `batch` must be consecutive.
pub(crate) fn back_up(
    scheme: &Paper,
    batch: &Batch,
    shifts: &mut Shifts,
    value: &[f64],
    output: Output,
) {
    match scheme.isa {
        // The vector kernels take nodes only, not points between them.
        _ if batch.offset.is_some() => by_rows(scheme, batch, value, output),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(simd) => by_foot(simd, scheme, batch, shifts, value, output),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(simd) => by_foot(simd, scheme, batch, shifts, value, output),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon(simd) => by_foot(simd, scheme, batch, shifts, value, output),
        Isa::Portable => by_foot(pulp::Scalar, scheme, batch, shifts, value, output),
        Isa::Plain => by_rows(scheme, batch, value, output),
    }
}

fn by_foot<S: Lanes>(
    simd: S,
    scheme: &Paper,
    batch: &Batch,
    shifts: &mut Shifts,
    value: &[f64],
    mut output: Output,
) {
    for foot in 0..batch.sampler.model.layout().feet() {
        simd.run(
            #[inline(always)]
            || shifts.compute(batch, &scheme.rule, foot),
        );
        match batch.indices.len() {
            1 => Kernel::<S, 1, 2>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            2 => Kernel::<S, 2, 4>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            3 => Kernel::<S, 3, 8>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            4 => Kernel::<S, 4, 16>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            5 => Kernel::<S, 5, 32>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
            _ => Kernel::<S, 6, 64>::new(simd, scheme, batch, shifts, value).run(foot, &mut output),
        }
    }
}
