//! Operations on long vectors.
//!
//! Work is cut into chunks of a fixed length, and partial sums are added in chunk order, so no
//! result depends on the number of threads.

use std::iter::Sum;
use std::ops::{AddAssign, Mul};

use crate::tasks::map_tasks;

/// The number of entries that one task handles.
pub(crate) const CHUNK: usize = 4096;
/// Smaller sizes count as this one, since their digits are soon lost to underflow.
pub(crate) const TINY: f64 = 1e-280;

/// The entries of a vector, in double precision or in single.
pub(crate) trait Real:
    Copy + Default + Send + Sync + Into<f64> + Mul<Output = Self> + AddAssign + Sum
{
    /// The nearest to `number`.
    fn of(number: f64) -> Self;

    /// The largest magnitude among `entries`, which is NaN if any is.
    fn largest(entries: &[Self]) -> f64;
}

impl Real for f64 {
    #[inline(always)]
    fn of(number: f64) -> Self {
        number
    }

    #[inline(always)]
    fn largest(entries: &[Self]) -> f64 {
        largest(entries.iter().copied())
    }
}

impl Real for f32 {
    #[inline(always)]
    fn of(number: f64) -> Self {
        number as f32
    }

    #[inline(always)]
    fn largest(entries: &[Self]) -> f64 {
        f32::from_bits(entries.iter().fold(0, |most, x| most.max(x.abs().to_bits()))).into()
    }
}

/// Runs `work` compiled for the widest vector instructions of this processor.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Asks for an entry to be brought into the cache, where the processor has a way to ask. It need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(all: &[T], at: usize) {
    let _place = all.as_ptr().wrapping_add(at);
    // SAFETY: this instruction reads nothing, and every such processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}

/// The larger of two magnitudes. Comparing bits lets a NaN win, where `f64::max` would drop it.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    f64::from_bits(a.abs().to_bits().max(b.abs().to_bits()))
}

/// The largest magnitude among `values`, as [`larger`] has it.
#[inline(always)]
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    f64::from_bits(values.fold(0, |most, x| most.max(x.abs().to_bits())))
}

/// The least and the greatest magnitude, on this thread alone. By their bits, NaN and infinity are larger than any number.
pub(crate) fn magnitudes(x: &[f64]) -> [f64; 2] {
    let bits = x.iter().map(|own| own.abs().to_bits() as i64);
    let ends = vectorised(
        #[inline(always)]
        || bits.fold([i64::MAX, 0], |[least, most], own| [least.min(own), most.max(own)]),
    );
    ends.map(|end| f64::from_bits(end as u64))
}

/// ‖x‖∞, which is NaN if any entry is.
pub fn sup_norm(x: &[f64]) -> f64 {
    sup_norm_of(x)
}

/// The same in either precision.
pub(crate) fn sup_norm_of<T: Real>(x: &[T]) -> f64 {
    let of_chunk = |x: &[T]| {
        vectorised(
            #[inline(always)]
            || T::largest(x),
        )
    };
    largest(map_tasks(x.chunks(4 * CHUNK), of_chunk).into_iter())
}

/// ‖x − y‖∞, which is NaN if any entry is.
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    let of_chunk = |(x, y): (&[f64], &[f64])| {
        vectorised(
            #[inline(always)]
            || largest(x.iter().zip(y).map(|(x, y)| x - y)),
        )
    };
    largest(map_tasks(x.chunks(4 * CHUNK).zip(y.chunks(4 * CHUNK)), of_chunk).into_iter())
}

/// x · y on one thread, in sixteen partial sums whatever the vector width.
#[inline(always)]
pub(crate) fn dot<T: Real>(x: &[T], y: &[T]) -> f64 {
    dot_in::<16, T>(x, y)
}

/// x · y in parallel.
pub(crate) fn inner_product<T: Real>(x: &[T], y: &[T]) -> f64 {
    let of_chunk = |(x, y): (&[T], &[T])| {
        vectorised(
            #[inline(always)]
            || dot(x, y),
        )
    };
    map_tasks(x.chunks(CHUNK).zip(y.chunks(CHUNK)), of_chunk).iter().sum()
}

/// As [`dot`], in four partial sums, which suits vectors of a few dozen entries.
#[inline(always)]
pub(crate) fn short_dot(x: &[f64], y: &[f64]) -> f64 {
    dot_in::<4, f64>(x, y)
}

#[inline(always)]
fn dot_in<const SUMS: usize, T: Real>(x: &[T], y: &[T]) -> f64 {
    let (x, x_rest) = x.as_chunks::<SUMS>();
    let (y, y_rest) = y.as_chunks::<SUMS>();
    let mut sums = [T::default(); SUMS];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..SUMS {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let rest: T = x_rest.iter().zip(y_rest).map(|(&x, &y)| x * y).sum();
    sums.into_iter().sum::<T>().into() + rest.into()
}

/// y += a x on one thread.
#[inline(always)]
pub(crate) fn add_scaled<Y: Real, X: Real + Into<Y>>(y: &mut [Y], a: f64, x: &[X]) {
    let a = Y::of(a);
    y.iter_mut().zip(x).for_each(|(y, &x)| *y += a * Into::<Y>::into(x));
}

/// Calls `work(first index, chunk)` on each chunk of `x` in parallel, and gives the results in order.
pub(crate) fn map_chunks<X: Send, T: Send>(
    x: &mut [X],
    work: impl Fn(usize, &mut [X]) -> T + Sync,
) -> Vec<T> {
    map_tasks(x.chunks_mut(CHUNK).enumerate(), |(k, chunk)| work(k * CHUNK, chunk))
}

/// `of(i)` for each of so many states, found in parallel.
pub(crate) fn map_states<T: Clone + Default + Send>(
    states: usize,
    of: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let mut all = vec![T::default(); states];
    map_chunks(&mut all, |first, chunk| (first..).zip(chunk).for_each(|(i, own)| *own = of(i)));
    all
}

/// y += x in parallel.
pub(crate) fn add_to(y: &mut [f64], x: &[f64]) {
    map_chunks(y, |first, y| y.iter_mut().zip(&x[first..]).for_each(|(y, x)| *y += x));
}

/// A number that looks random, from any other: the finaliser of SplitMix64.
#[inline(always)]
pub(crate) fn scrambled(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ x >> 31
}

/// Makes `x` a vector of `len` entries with any contents, leaving fresh pages untouched.
pub(crate) fn make_room<T: Copy + Default>(x: &mut Vec<T>, len: usize) {
    if x.len() != len {
        *x = vec![T::default(); len];
    }
}

/// Whether no two entries of these vectors have opposite signs.
pub(crate) fn has_one_sign(vectors: &[&[f64]]) -> bool {
    let signs_in = |chunk: &[f64]| {
        vectorised(
            #[inline(always)]
            || {
                chunk
                    .iter()
                    .fold(0, |signs, &x| signs | u64::from(x < 0.0) | u64::from(x > 0.0) << 1)
            },
        )
    };
    let chunks = vectors.iter().flat_map(|x| x.chunks(4 * CHUNK));
    map_tasks(chunks, signs_in).into_iter().fold(0, |a, b| a | b) != 3
}

/// The least magnitude in `value`.
pub(crate) fn least_magnitude(value: &[f64]) -> f64 {
    let of_chunk = |chunk: &[f64]| {
        vectorised(
            #[inline(always)]
            || chunk.iter().fold(u64::MAX, |low, x| low.min(x.abs().to_bits())),
        )
    };
    map_tasks(value.chunks(4 * CHUNK), of_chunk).into_iter().min().map_or(0.0, f64::from_bits)
}
