//! The cells around the feet of a vector of nodes: finding them, loading them, and interpolating.

use super::{Kernel, Nodes};
use crate::lanes::Lanes;
use crate::lattice::ROUNDER;
use crate::model::LANES;

/// The interpolant of V on a closed cell around each lane's foot.
pub(super) struct Cell<V, const D: usize, const C: usize> {
    /// The shift of its first corner.
    pub floor: [V; D],
    /// Bit k of the index tells whether the monomial holds the position along axis k.
    pub coefficients: [V; C],
}

impl<S: Lanes, const D: usize, const C: usize> Kernel<'_, S, D, C> {
    #[inline(always)]
    pub(super) fn interpolate(
        &self,
        cell: &Cell<S::f64s, D, C>,
        positions: &[S::f64s; D],
    ) -> S::f64s {
        let s = self.simd;
        let mut terms = cell.coefficients;
        for k in (0..D).rev() {
            for low in 0..1 << k {
                terms[low] = s.mul_add_e_f64s(terms[low + (1 << k)], positions[k], terms[low]);
            }
        }
        terms[0]
    }

    /// Where the feet lie within their cells.
    #[inline(always)]
    pub(super) fn positions(&self, floor: &[S::f64s; D], shift: &[S::f64s; D]) -> [S::f64s; D] {
        let mut positions = *shift;
        for k in 0..D {
            positions[k] = self.simd.sub_f64s(shift[k], floor[k]);
        }
        positions
    }

    /// The lanes whose position t has t² + margin ≤ t along every axis.
    #[inline(always)]
    pub(super) fn inside_cell(&self, positions: &[S::f64s; D], margins: &[S::f64s; D]) -> S::m64s {
        let s = self.simd;
        let mut holds = s.less_than_or_equal_f64s(
            s.mul_add_e_f64s(positions[0], positions[0], margins[0]),
            positions[0],
        );
        for k in 1..D {
            holds = s.and_m64s(
                holds,
                s.less_than_or_equal_f64s(
                    s.mul_add_e_f64s(positions[k], positions[k], margins[k]),
                    positions[k],
                ),
            );
        }
        holds
    }

    /// Loads the cell of the `leader`'s foot for every lane whose foot lies alike, and returns those.
    /// A foot on a face of the box may get a cell that sticks out, whose outer corners have no weight.
    #[inline(always)]
    pub(super) fn load_cell(
        &self,
        cell: &mut Cell<S::f64s, D, C>,
        nodes: &Nodes<S::f64s, D>,
        shift: &[S::f64s; D],
        leader: usize,
        weight: f64,
    ) -> u32 {
        let s = self.simd;
        let mut first = nodes.first;
        let mut floor = *shift;
        let mut alike = s.all_lanes();
        let mut crossed = 0;
        for k in 0..D {
            let line = &self.lines[k];
            let mut cells = s.lane(shift[k], leader).floor();
            floor[k] = s.splat_f64s(cells);
            if line.wraps {
                // Lanes lie alike if they wrap as often, and all or none of their cells cross the edge.
                let len = self.lasts[k] + 1.0;
                let lower = s.lane(nodes.index[k], leader) + cells;
                let start = (lower / len).floor() * len;
                let crosses = lower == start + len - 1.0;
                let (from, to) = if crosses { (lower, lower) } else { (start, start + len - 2.0) };
                let lowers = s.add_f64s(nodes.index[k], floor[k]);
                alike = s.and_m64s(
                    alike,
                    s.and_m64s(
                        s.less_than_or_equal_f64s(s.splat_f64s(from), lowers),
                        s.less_than_or_equal_f64s(lowers, s.splat_f64s(to)),
                    ),
                );
                cells = cells - start;
                crossed = crossed | usize::from(crosses) << k;
            }
            // The low bits of a whole number plus `ROUNDER` are that number.
            first = first.wrapping_add(
                ((cells + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as usize)
                    .wrapping_mul(line.stride),
            );
        }
        let mut fresh = self.load_corners(first, crossed);
        for k in 0..D {
            for corner in 0..C {
                if corner >> k & 1 == 1 {
                    fresh[corner] = s.sub_f64s(fresh[corner], fresh[corner - (1 << k)]);
                }
            }
        }
        alike = s.and_m64s(
            alike,
            self.inside_cell(&self.positions(&floor, shift), &[s.splat_f64s(0.0); D]),
        );
        for corner in 0..C {
            cell.coefficients[corner] = s.select_f64s(
                alike,
                s.mul_f64s(fresh[corner], s.splat_f64s(weight)),
                cell.coefficients[corner],
            );
        }
        for k in 0..D {
            cell.floor[k] = s.select_f64s(alike, floor[k], cell.floor[k]);
        }
        s.bits(alike)
    }

    /// V at the corners of the cells from node `first` on, which wrap along the axes in `crossed`.
    #[inline(always)]
    fn load_corners(&self, first: usize, crossed: usize) -> [S::f64s; C] {
        let mut corners = [self.simd.splat_f64s(0.0); C];
        if crossed == 0 && first < self.firsts {
            for corner in 0..C {
                let at = first + self.corners[corner];
                // SAFETY: from any node below `firsts`, the last corner's vector ends within V.
                corners[corner] =
                    self.simd.load(unsafe { self.value.get_unchecked(at..at + S::WIDTH) });
            }
        } else {
            // Lanes past either end of V, which no foot depends on, are zero. A call here would make
            // the compiler keep the vectors of the inner loop in memory.
            for corner in 0..C {
                let mut at = first.wrapping_add(self.corners[corner]);
                for k in 0..D {
                    at = at.wrapping_sub(
                        ((corner & crossed) >> k & 1) * self.lines[k].len * self.lines[k].stride,
                    );
                }
                let mut lanes = [0.0; LANES];
                match self.value.get(at..).and_then(<[f64]>::first_chunk) {
                    Some(whole) => lanes = *whole,
                    None => {
                        for lane in 0..S::WIDTH {
                            lanes[lane] =
                                self.value.get(at.wrapping_add(lane)).copied().unwrap_or(0.0);
                        }
                    }
                }
                corners[corner] = self.simd.load(&lanes);
            }
        }
        corners
    }
}
