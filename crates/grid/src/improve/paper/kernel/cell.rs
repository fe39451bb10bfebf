//! The cells around the feet of a vector of nodes: finding them, loading them, and interpolating.

use super::feet::Nodes;
use crate::mesh::{Line, Mesh, whole};
use crate::simd::{LANES, Lanes};

/// V on a mesh of `D` dimensions, whose cells have `C` corners.
pub(super) struct Cells<'a, S, const D: usize, const C: usize> {
    simd: S,
    lines: &'a [Line; D],
    value: &'a [f64],
    /// What every interpolant is multiplied by.
    weight: f64,
    /// From a cell's first corner to each of them, where it does not cross a periodic edge.
    corners: [usize; C],
    /// Cells from the nodes below this have all their corners within V, in every lane.
    firsts: usize,
}

/// The interpolant of V on a closed cell around each lane's foot.
pub(super) struct Cell<S: Lanes, const D: usize, const C: usize> {
    simd: S,
    /// The shift of its first corner.
    floor: [S::f64s; D],
    /// Bit k of the index tells whether the monomial holds the position along axis k.
    coefficients: [S::f64s; C],
}

impl<S: Lanes, const D: usize, const C: usize> Cell<S, D, C> {
    /// A cell that holds no foot.
    #[inline(always)]
    pub fn nowhere(simd: S) -> Self {
        Self { simd, floor: [simd.splat_f64s(1e100); D], coefficients: [simd.splat_f64s(0.0); C] }
    }

    /// Where the feet lie within it.
    #[inline(always)]
    pub fn positions(&self, shift: &[S::f64s; D]) -> [S::f64s; D] {
        positions(self.simd, &self.floor, shift)
    }

    #[inline(always)]
    pub fn interpolate(&self, positions: &[S::f64s; D]) -> S::f64s {
        let mut terms = self.coefficients;
        for k in (0..D).rev() {
            for low in 0..1 << k {
                terms[low] =
                    self.simd.mul_add_e_f64s(terms[low + (1 << k)], positions[k], terms[low]);
            }
        }
        terms[0]
    }
}

#[inline(always)]
fn positions<S: Lanes, const D: usize>(
    s: S,
    floor: &[S::f64s; D],
    shift: &[S::f64s; D],
) -> [S::f64s; D] {
    let mut positions = *shift;
    for k in 0..D {
        positions[k] = s.sub_f64s(shift[k], floor[k]);
    }
    positions
}

/// The lanes whose position t lies in the cell, with t² + clearance ≤ t along every axis.
#[inline(always)]
pub(super) fn within<S: Lanes, const D: usize>(
    s: S,
    positions: &[S::f64s; D],
    clearance: &[S::f64s; D],
) -> S::m64s {
    let mut holds = s.all_lanes();
    for k in 0..D {
        let t = positions[k];
        let along = s.less_than_or_equal_f64s(s.mul_add_e_f64s(t, t, clearance[k]), t);
        holds = if k == 0 { along } else { s.and_m64s(holds, along) };
    }
    holds
}

impl<'a, S: Lanes, const D: usize, const C: usize> Cells<'a, S, D, C> {
    pub fn new(simd: S, mesh: &'a Mesh, value: &'a [f64], weight: f64) -> Self {
        let lines: &[Line; D] = mesh.lines[..].try_into().expect("D is the number of axes");
        let corners: [usize; C] =
            std::array::from_fn(|corner| (0..D).map(|k| (corner >> k & 1) * lines[k].stride).sum());
        let firsts = (value.len() + 1).saturating_sub(corners[C - 1] + S::WIDTH);
        Self { simd, lines, value, weight, corners, firsts }
    }

    /// Moves `cell` to the feet of the lanes `strays`, one group of like lanes at a time.
    #[inline(always)]
    pub fn follow(
        &self,
        cell: &mut Cell<S, D, C>,
        nodes: &Nodes<S, D>,
        shift: &[S::f64s; D],
        mut strays: u32,
    ) {
        while strays != 0 {
            let leader = strays.trailing_zeros() as usize;
            strays &= !(self.load(cell, nodes, shift, leader) | 1 << leader);
        }
    }

    /// Loads the cell of the `leader`'s foot for every lane whose foot lies alike, and returns those.
    /// A foot on a face of the box may get a cell that sticks out, whose outer corners have no weight.
    #[inline(always)]
    fn load(
        &self,
        cell: &mut Cell<S, D, C>,
        nodes: &Nodes<S, D>,
        shift: &[S::f64s; D],
        leader: usize,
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
                let len = line.len as i32 as f64;
                let lower = s.lane(nodes.index[k], leader) + cells;
                let start = (lower / len).floor() * len;
                let crosses = lower == start + len - 1.0;
                let [from, to] = if crosses { [lower; 2] } else { [start, start + len - 2.0] };
                let lowers = s.add_f64s(nodes.index[k], floor[k]);
                alike = s.and_m64s(alike, s.less_than_or_equal_f64s(s.splat_f64s(from), lowers));
                alike = s.and_m64s(alike, s.less_than_or_equal_f64s(lowers, s.splat_f64s(to)));
                cells -= start;
                crossed |= usize::from(crosses) << k;
            }
            first = first.wrapping_add(whole(cells).wrapping_mul(line.stride));
        }
        let mut fresh = self.load_corners(first, crossed);
        for k in 0..D {
            for corner in 0..C {
                if corner >> k & 1 == 1 {
                    fresh[corner] = s.sub_f64s(fresh[corner], fresh[corner - (1 << k)]);
                }
            }
        }
        alike = s.and_m64s(alike, within(s, &positions(s, &floor, shift), &[s.splat_f64s(0.0); D]));
        for corner in 0..C {
            let weighted = s.mul_f64s(fresh[corner], s.splat_f64s(self.weight));
            cell.coefficients[corner] = s.select_f64s(alike, weighted, cell.coefficients[corner]);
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
