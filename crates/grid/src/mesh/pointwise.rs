//! Interpolation in cells of many corners, one point after another.
//!
//! Two corners that differ along the last axis are neighbours in memory. So it pays to read them together, and to spread
//! the vector instructions over the corners of one cell where `cells` spreads them over the points.

#![expect(
    clippy::needless_range_loop,
    reason = "these loops index several arrays, and become vector instructions"
)]

use std::array::from_fn;
use std::hint::{black_box, select_unpredictable};

use crate::problem::MAX_AXES;
use crate::simd::{Block, LANES, vectorised};

const CORNERS: usize = 1 << MAX_AXES;
/// The first of every four corners, in the order in which `cells` lets the earlier win a tie.
const FOURS: [usize; CORNERS / 4] = [0, 32, 16, 48, 8, 40, 24, 56, 4, 36, 20, 52, 12, 44, 28, 60];

/// Eight cells, none of which lies across a periodic edge.
#[derive(Clone, Copy)]
pub(super) struct Pointwise<'a> {
    pub axes: usize,
    pub first: &'a [u32; LANES],
    pub shares: &'a [Block; MAX_AXES],
    /// The way to each corner from the first, by its number.
    pub ways: &'a [u32; CORNERS],
}

/// Evaluates an expression in which the number of axes is a constant.
macro_rules! by_axes {
    ($axes:expr, $constant:ident => $expression:expr) => {
        vectorised(
            #[inline(always)]
            || match $axes {
                4 => {
                    const $constant: usize = 4;
                    $expression
                }
                5 => {
                    const $constant: usize = 5;
                    $expression
                }
                _ => {
                    const $constant: usize = 6;
                    $expression
                }
            },
        )
    };
}

impl Pointwise<'_> {
    /// The fewest axes for which this is the quicker way.
    pub const FEWEST_AXES: usize = 4;

    /// The multilinear interpolant of `value`.
    #[inline(never)]
    pub fn interpolate(self, value: &[f64]) -> Block {
        by_axes!(self.axes, D => self.interpolate_in::<D>(value))
    }

    /// The same, with the least of `sign` × `value` at the corners that have any weight, and those corners if they are
    /// to be `NAMED`.
    #[inline(never)]
    pub fn interpolate_with_lowest<const NAMED: bool>(
        self,
        value: &[f64],
        sign: Block,
    ) -> (Block, Block, [u32; LANES]) {
        by_axes!(self.axes, D => self.with_lowest_in::<D, NAMED>(value, sign))
    }

    /// The sum over the axes of θ(1 − θ) times the interpolant of `halves` across their edges.
    #[inline(never)]
    pub fn excess(self, halves: &[f32]) -> Block {
        by_axes!(self.axes, D => self.excess_in::<D, { 2 * D }>(halves))
    }

    /// The function that gives the `N` entries from a corner on, of an array with so many for `each` node.
    #[inline(always)]
    fn reader<'b, const N: usize, T: Copy>(
        self,
        lane: usize,
        all: &'b [T],
        each: usize,
    ) -> impl Fn(usize) -> &'b [T; N] {
        let last = self.ways[(1 << self.axes) - 2] as usize;
        let cell = &all[each * self.first[lane] as usize..][..each * last + N];
        #[inline(always)]
        move |pair| {
            // SAFETY: the ways ascend, and no caller asks for a pair beyond the last.
            unsafe { &*cell.as_ptr().add(each * self.ways[2 * pair] as usize).cast() }
        }
    }

    #[inline(always)]
    fn values<const D: usize>(self, lane: usize, value: &[f64], values: &mut [f64; CORNERS]) {
        let read = self.reader::<2, f64>(lane, value, 1);
        for pair in 0..1 << (D - 1) {
            values.as_chunks_mut().0[pair] = *read(pair);
        }
    }

    /// The interpolant of the `values` at one cell's corners.
    #[inline(always)]
    fn blend<const D: usize>(self, lane: usize, values: &[f64; CORNERS]) -> f64 {
        let mut own = [0.0; CORNERS / 2];
        for k in 0..D {
            let (half, share) = (1 << (D - 1 - k), self.shares[k].0[lane]);
            for c in 0..half {
                let [lower, upper] =
                    if k == 0 { [values[c], values[c + half]] } else { [own[c], own[c + half]] };
                own[c] = lower * (1.0 - share) + upper * share;
            }
        }
        own[0]
    }

    #[inline(always)]
    fn interpolate_in<const D: usize>(self, value: &[f64]) -> Block {
        let (mut values, mut linear) = ([0.0; CORNERS], Block::default());
        for lane in 0..LANES {
            self.values::<D>(lane, value, &mut values);
            linear.0[lane] = self.blend::<D>(lane, &values);
        }
        linear
    }

    #[inline(always)]
    fn with_lowest_in<const D: usize, const NAMED: bool>(
        self,
        value: &[f64],
        sign: Block,
    ) -> (Block, Block, [u32; LANES]) {
        // A corner with no weight is passed over for its twin on the other side.
        let (mut free, mut upper) = ([0; LANES], [0; LANES]);
        for shares in &self.shares[..D] {
            for lane in 0..LANES {
                free[lane] = 2 * free[lane] + usize::from(shares.0[lane] > 0.0);
                upper[lane] = 2 * upper[lane] + usize::from(shares.0[lane] >= 1.0);
            }
        }
        let (mut values, mut linear) = ([0.0; CORNERS], Block::default());
        let (mut lows, mut ats) = ([[f64::INFINITY; 4]; LANES], [[0; 4]; LANES]);
        for lane in 0..LANES {
            self.values::<D>(lane, value, &mut values);
            linear.0[lane] = self.blend::<D>(lane, &values);
            let (mut low, mut from) = (lows[lane], ats[lane]);
            for four in &FOURS[..1 << (D - 2)] {
                let at = (four >> (MAX_AXES - D) & free[lane] | upper[lane]) & (CORNERS - 4);
                for c in 0..4 {
                    let own = values[at + c] * sign.0[lane];
                    from[c] = if NAMED && own < low[c] { at } else { from[c] };
                    low[c] = if own < low[c] { own } else { low[c] };
                }
            }
            (lows[lane], ats[lane]) = (low, from);
        }
        let (mut lowest, mut corners) = (Block::default(), *self.first);
        for lane in 0..LANES {
            let [a, b, c, d] = [0, 2, 1, 3].map(|c| (c & free[lane] | upper[lane]) & 3);
            let lesser =
                |a: usize, b: usize| select_unpredictable(lows[lane][b] < lows[lane][a], b, a);
            let c = lesser(lesser(a, b), lesser(c, d));
            lowest.0[lane] = lows[lane][c];
            corners[lane] += self.ways[(ats[lane][c] + c) % CORNERS];
        }
        (linear, lowest, corners)
    }

    /// The `N` entries of two neighbours are blended four at a time. Along its own axis an entry is not blended, but
    /// taken from the lower side.
    #[inline(always)]
    fn excess_in<const D: usize, const N: usize>(self, halves: &[f32]) -> Block {
        // As constants, these would be taken apart entry by entry.
        let across: &[[f64; N]; D] = black_box(
            &const {
                let (mut across, mut k) = ([[1.0; N]; D], 0);
                while k < D {
                    (across[k][k], across[k][D + k], k) = (0.0, 0.0, k + 1);
                }
                across
            },
        );
        let mut pairs = [[0.0; N]; LANES];
        for lane in 0..LANES {
            let read = self.reader::<N, f32>(lane, halves, D);
            let start = |strip: usize| (4 * strip).min(N - 4);
            let share = |k: usize, strip: usize, j: usize| {
                self.shares[k].0[lane] * across[k][start(strip) + j]
            };
            // The weights along all but the last three axes.
            let mut weights = [[[1.0; 4]; 3]; CORNERS / 8];
            for bit in 0..D - 3 {
                for c in 0..1 << bit {
                    for strip in 0..N.div_ceil(4) {
                        let own = weights[c][strip];
                        let upper: [f64; 4] = from_fn(|j| own[j] * share(D - 4 - bit, strip, j));
                        (weights[c][strip], weights[c + (1 << bit)][strip]) =
                            (from_fn(|j| own[j] - upper[j]), upper);
                    }
                }
            }
            let mut sums = [[[0.0; 4]; 3]; 4];
            // Unrolled, this loop would keep more than the registers hold.
            for cube in 0..black_box(1 << (D - 3)).min(1 << (D - 3)) {
                for c in 0..4 {
                    let pair = read(4 * cube + c);
                    for strip in 0..N.div_ceil(4) {
                        for j in 0..4 {
                            sums[c][strip][j] +=
                                weights[cube][strip][j] * f64::from(pair[start(strip) + j]);
                        }
                    }
                }
            }
            for strip in 0..N.div_ceil(4) {
                for j in 0..4 {
                    let blend = |k: usize, lower: f64, upper: f64| {
                        lower + share(k, strip, j) * (upper - lower)
                    };
                    let edge = |c: usize| blend(D - 2, sums[c][strip][j], sums[c + 1][strip][j]);
                    pairs[lane][start(strip) + j] = blend(D - 3, edge(0), edge(2));
                }
            }
        }
        let (last, mut sums) = (self.shares[D - 1], Block::default());
        for k in 0..D {
            for lane in 0..LANES {
                let (share, [lower, upper]) =
                    (self.shares[k].0[lane], [pairs[lane][k], pairs[lane][D + k]]);
                sums.0[lane] += (share - share * share)
                    * (lower + last.0[lane] * across[D - 1][k] * (upper - lower));
            }
        }
        sums
    }
}
