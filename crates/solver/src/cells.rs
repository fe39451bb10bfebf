//! Rows that interpolate in one cell of a grid each, in far less memory than CSR takes.
//!
//! Such a row is a tensor product. One index and a share for each axis describe it, where CSR has 2ᵈ of each.

use std::hint::black_box;

use crate::axes::Axis;
use crate::links::Links;
use crate::matrix::{Matrix, collect_rows};
use crate::vector::prefetch;

const MOST_AXES: usize = 6;

/// Λ on a grid of two to six axes, in C order.
#[derive(Debug, Clone, Default)]
pub struct Cells {
    /// For each row: the first corner of its cell, and the number of its shape, which is 0 if the row is empty.
    /// Otherwise it is 1 more than a number in base 3 with a digit for each axis: 0 where the cell has one side, 1 where
    /// it has two that are neighbours, and 2 where they are the two ends of the axis.
    pub corners: Vec<[u32; 2]>,
    /// For each row and axis, the weight of the later side.
    pub shares: Vec<f64>,
    /// Unless it is empty, for each row: a factor on all those weights, and one more weight with its corner.
    pub moves: Vec<(f64, f64, u32)>,
    axes: Vec<Axis>,
    shapes: Vec<Shape>,
}

/// The ways from a cell's first corner to the others.
#[derive(Debug, Clone, Default)]
struct Shape {
    /// Along each axis, and along all at once.
    rises: [u32; MOST_AXES],
    span: usize,
    /// To each corner once, in ascending order.
    ways: Vec<u32>,
}

impl Shape {
    fn new(axes: &[Axis], mut digits: usize) -> Self {
        let mut shape = Self { ways: vec![0], ..Self::default() };
        for (k, axis) in axes.iter().enumerate().rev() {
            let rise = ([0, 1, axis.len - 1][digits % 3] * axis.stride) as u32;
            let later = shape.ways.iter().map(|way| way + rise).filter(|_| rise > 0);
            shape.ways.extend(Vec::from_iter(later));
            (shape.rises[k], shape.span, digits) = (rise, shape.span + rise as usize, digits / 3);
        }
        shape
    }
}

impl Cells {
    /// No rows yet, on a grid with so many nodes along each axis.
    pub fn on(sides: &[usize]) -> Self {
        assert!((2..=MOST_AXES).contains(&sides.len()));
        let axis = |k: usize| Axis { len: sides[k], stride: sides[k + 1..].iter().product() };
        let axes = Vec::from_iter((0..sides.len()).map(axis));
        let shapes = (0..3usize.pow(axes.len() as u32)).map(|digits| Shape::new(&axes, digits));
        let shapes = std::iter::once(Shape::default()).chain(shapes).collect();
        Self { axes, shapes, ..Self::default() }
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.corners[..])
            + size_of_val(&self.shares[..])
            + size_of_val(&self.moves[..])
    }

    /// The most entries that a row may have.
    pub(crate) fn width(&self) -> usize {
        1 << self.axes.len()
    }

    /// The same rows in CSR storage.
    pub(crate) fn to_matrix(&self) -> Matrix {
        let count = |i: usize| {
            let mut count = 0;
            self.each(i, |_, _| count += 1);
            count
        };
        let write = |i: usize, columns: &mut [u32], weights: &mut [f64]| {
            let mut k = 0;
            self.each(i, |j, weight| (columns[k], weights[k], k) = (j as u32, weight, k + 1));
        };
        let len = self.corners.len();
        let (offsets, columns, weights) = collect_rows(len, count, write);
        Matrix::new((len, len), offsets, columns, weights)
    }

    #[inline(always)]
    fn row(&self, i: usize) -> (usize, &Shape, &[f64]) {
        let ([first, shape], axes) = (self.corners[i], self.axes.len());
        (first as usize, &self.shapes[shape as usize], &self.shares[i * axes..][..axes])
    }

    /// The interpolant of `x` in the cell of row `i`, on a grid of `D` axes.
    ///
    /// The weights do not wait for `x`, whose last entry a sweep may have only just found.
    #[inline(always)]
    fn blend<const D: usize>(&self, i: usize, x: &[f64]) -> f64 {
        let [first, shape] = self.corners[i];
        if shape == 0 {
            return 0.0;
        }
        let Shape { rises, span, .. } = &self.shapes[shape as usize];
        let (shares, onward) = (&self.shares.as_chunks::<D>().0[i], &x[first as usize..]);
        assert!(*span < onward.len());
        // SAFETY: a way is a sum of rises along different axes, and so at most the span.
        let at = |way: usize| unsafe { *onward.get_unchecked(way) };
        if D <= 3 {
            let (ways, weights) = cube(&rises[..D], shares);
            let pair = |c: usize| weights[c] * at(ways[c]) + weights[c + 1] * at(ways[c + 1]);
            return if D == 2 {
                pair(0) + pair(2)
            } else {
                (pair(0) + pair(2)) + (pair(4) + pair(6))
            };
        }
        let (ways, weights) = cube(&rises[..D - 3], &shares[..D - 3]);
        let (inner_ways, inner_weights) = cube(&rises[D - 3..D], &shares[D - 3..]);
        let mut sums = [0.0; 8];
        // Unrolled, these loops would keep more than the registers hold.
        let cubes = ways.iter().zip(&weights).take(black_box(1 << (D - 3)));
        if rises[D - 1] <= 1 && *span + 1 < onward.len() {
            for (&way, &weight) in cubes {
                for c in 0..4 {
                    // SAFETY: as above. Neighbours in memory are read together, even if the second has no weight.
                    let pair: [f64; 2] =
                        unsafe { *onward.as_ptr().add(way + inner_ways[2 * c]).cast() };
                    (0..2).for_each(|j| sums[2 * c + j] += weight * pair[j]);
                }
            }
        } else {
            for (&way, &weight) in cubes {
                (0..8).for_each(|c| sums[c] += weight * at(way + inner_ways[c]));
            }
        }
        let side = |c: usize| {
            let term = |c: usize| sums[c] * inner_weights[c];
            (term(c) + term(c + 2)) + (term(c + 4) + term(c + 6))
        };
        side(0) + side(1)
    }

    #[inline(never)]
    fn blend_in_many_axes(&self, i: usize, x: &[f64]) -> f64 {
        match self.axes.len() {
            4 => self.blend::<4>(i, x),
            5 => self.blend::<5>(i, x),
            _ => self.blend::<6>(i, x),
        }
    }
}

/// The ways to the corners along up to three axes, and their weights. The lowest bit of a corner's number is its side
/// along the last.
#[inline(always)]
fn cube(rises: &[u32], shares: &[f64]) -> ([usize; 8], [f64; 8]) {
    let (mut ways, mut weights) = ([0; 8], [1.0; 8]);
    for (bit, (&rise, share)) in rises.iter().zip(shares).rev().enumerate() {
        for c in 0..1 << bit {
            (ways[c + (1 << bit)], weights[c + (1 << bit)]) =
                (ways[c] + rise as usize, weights[c] * share);
            weights[c] *= 1.0 - share;
        }
    }
    (ways, weights)
}

impl Links for &Cells {
    fn len(self) -> usize {
        self.corners.len()
    }

    fn axes(self) -> Vec<Axis> {
        self.axes.clone()
    }

    #[inline(always)]
    fn ways(&self, i: usize) -> (u32, &[u32]) {
        let [first, shape] = self.corners[i];
        (first, &self.shapes[shape as usize].ways)
    }

    #[inline(always)]
    fn expect(self, i: usize) {
        prefetch(&self.corners, i);
        prefetch(&self.shares, i * self.axes.len());
        prefetch(&self.shares, (i + 1) * self.axes.len() - 1);
        if !self.moves.is_empty() {
            prefetch(&self.moves, i);
        }
    }

    #[inline(always)]
    fn times(self, i: usize, x: &[f64]) -> f64 {
        let blend = match self.axes.len() {
            2 => self.blend::<2>(i, x),
            3 => self.blend::<3>(i, x),
            _ => self.blend_in_many_axes(i, x),
        };
        self.moves.get(i).map_or(blend, |&(kept, moved, to)| kept * blend + moved * x[to as usize])
    }

    #[inline(always)]
    fn each(self, i: usize, mut take: impl FnMut(usize, f64)) {
        let (first, Shape { rises, ways, .. }, shares) = self.row(i);
        let (kept, moved, to) = self.moves.get(i).copied().unwrap_or((1.0, 0.0, 0));
        // The weights along the last three axes that have two sides, and along the others.
        let (mut weights, mut bits) = ([[kept; 8], [1.0; 8]], 0);
        for (_, share) in rises.iter().zip(shares).rev().filter(|own| *own.0 > 0) {
            let (weights, half) = (&mut weights[bits / 3], 1 << (bits % 3));
            for c in 0..half {
                (weights[c], weights[c + half]) = (weights[c] * (1.0 - share), weights[c] * share);
            }
            bits += 1;
        }
        for (c, j) in ways.iter().map(|&way| first + way as usize).enumerate() {
            let more = if j == to as usize { moved } else { 0.0 };
            let weight = weights[0][c & 7] * weights[1][c >> 3 & 7] + more;
            if weight > 0.0 {
                take(j, weight);
            }
        }
    }

    #[inline(always)]
    fn weight(self, i: usize, j: usize) -> f64 {
        let (first, Shape { rises, span, ways }, shares) = self.row(i);
        let (mut rest, mut weight) = (j.wrapping_sub(first), 1.0);
        if rest > *span || ways.is_empty() {
            return 0.0;
        }
        for (&rise, &share) in rises.iter().zip(shares) {
            let is_later = usize::from((rise as usize).wrapping_sub(1) < rest);
            (rest, weight) =
                (rest - is_later * rise as usize, weight * [1.0 - share, share][is_later]);
        }
        let (kept, moved, to) = self.moves.get(i).copied().unwrap_or((1.0, 0.0, 0));
        f64::from(rest == 0) * (kept * weight + moved * f64::from(to as usize == j))
    }
}
