//! The cells around eight points anywhere in the box, and interpolation in them.

#![expect(
    clippy::needless_range_loop,
    reason = "loops over the axes index several arrays, and unroll"
)]

use super::curvature::Curvature;
use super::nodes::Mesh;
use super::snapping::{snapped, whole};
use crate::problem::MAX_AXES;
use crate::simd::{Block, LANES};

const MOST_CORNERS: usize = 1 << MAX_AXES;

/// What it takes to find a cell along one axis.
#[derive(Clone, Copy, Default)]
struct Ruler {
    /// The cells of the whole axis.
    cells: f64,
    /// One over that if the axis is periodic, and otherwise zero.
    turns_per_cell: f64,
    /// The whole axis's index of this process's first node.
    first: f64,
    /// The index here of the last cell.
    last: f64,
    stride: f64,
    /// The same, as a whole number.
    step: usize,
    /// From the last cell's lower node to its upper one, which may be the first of all.
    last_rise: f64,
}

/// The cell of each of eight points. One of these is moved from block to block.
///
/// Its methods are told the number of `axes`, so that their loops unroll where the caller has it as a constant.
pub(crate) struct Cells {
    nodes: usize,
    rulers: [Ruler; MAX_AXES],
    /// The first corner of each cell, and the way from a lower corner to an upper one along each axis.
    first: [u32; LANES],
    rises: [[u32; LANES]; MAX_AXES],
    /// Whether any of the cells lies across a periodic edge. The corners of all others are a fixed way apart.
    wraps: bool,
    /// The node at each corner, once they have been listed. The lowest bit of its number tells the side along the last axis, so
    /// that they ascend.
    corners: [[u32; LANES]; MOST_CORNERS],
    /// The cell coordinates θ, by axis.
    shares: [Block; MAX_AXES],
    values: [Block; MOST_CORNERS],
    /// The lowest values of some groups of corners, and the ways to those from the first of each group.
    lows: [[Block; 2]; MOST_CORNERS / 2],
}

impl Cells {
    #[inline(always)]
    pub fn new(mesh: &Mesh) -> Self {
        let mut rulers = [Ruler::default(); MAX_AXES];
        for k in 0..mesh.lines.len() {
            let axis = &mesh.grid.axes()[k];
            let line = &mesh.lines[k];
            let cells = axis.cells() as f64;
            let last = (line.len - if line.wraps { 1 } else { 2 }) as f64;
            let stride = line.stride as f64;
            rulers[k] = Ruler {
                cells,
                turns_per_cell: if axis.periodic { 1.0 / cells } else { 0.0 },
                first: line.first as f64,
                last,
                stride,
                step: line.stride,
                last_rise: if line.wraps { -last * stride } else { stride },
            };
        }
        Self {
            nodes: mesh.len,
            rulers,
            first: [0; LANES],
            rises: rulers.map(|ruler| [ruler.stride as u32; LANES]),
            wraps: false,
            corners: [[0; LANES]; MOST_CORNERS],
            shares: [Block::default(); MAX_AXES],
            values: [Block::default(); MOST_CORNERS],
            lows: [[Block::default(); 2]; MOST_CORNERS / 2],
        }
    }

    /// Moves to the points whose `position(k)` along axis k is in cells from the whole grid's first node.
    #[inline(always)]
    pub fn locate(&mut self, axes: usize, position: impl Fn(usize) -> Block) {
        let mut first = Block::splat(0.0);
        self.wraps = false;
        for k in 0..axes {
            let Ruler { cells, turns_per_cell, last, stride, last_rise, .. } = self.rulers[k];
            let mut position = position(k).map(snapped) - self.rulers[k].first;
            if turns_per_cell > 0.0 {
                position = position
                    - ((position.map(f64::floor) + 0.5) * turns_per_cell).map(f64::floor) * cells;
            }
            let position = position.max(0.0).min(last + 1.0);
            let lower = position.map(f64::floor).min(last);
            self.shares[k] = position - lower;
            if last_rise != stride {
                self.rises[k] = offsets(lower.if_below(last, stride.into(), last_rise.into()));
                self.wraps |= (lower - (last - 1.0)).any_positive();
            }
            first = first + lower * stride;
        }
        self.first = offsets(first);
        if self.wraps {
            self.list_corners(axes);
        }
    }

    #[inline(always)]
    fn list_corners(&mut self, axes: usize) {
        self.corners[0] = self.first;
        for bit in 0..axes {
            let rise = self.rises[axes - 1 - bit];
            for corner in 0..1 << bit {
                let lower = self.corners[corner];
                self.corners[corner + (1 << bit)] =
                    std::array::from_fn(|lane| lower[lane].wrapping_add(rise[lane]));
            }
        }
    }

    /// `at(node)` for one corner of each cell.
    #[inline(always)]
    fn gather<T>(&self, axes: usize, corner: usize, at: impl Fn(usize) -> T) -> [T; LANES] {
        if self.wraps {
            return std::array::from_fn(|lane| at(self.corners[corner][lane] as usize));
        }
        let upper = (0..axes).filter(|k| corner >> (axes - 1 - k) & 1 == 1);
        let way: usize = upper.map(|k| self.rulers[k].step).sum();
        std::array::from_fn(|lane| at(way + self.first[lane] as usize))
    }

    #[inline(always)]
    fn gather_values(&mut self, axes: usize, value: &[f64]) {
        assert_eq!(value.len(), self.nodes);
        for corner in 0..1 << axes {
            // SAFETY: `locate` confines every index to its line, NaN too, so each corner is a node.
            let at = |node: usize| unsafe { *value.get_unchecked(node) };
            self.values[corner] = Block(self.gather(axes, corner, at));
        }
    }

    #[inline(always)]
    fn blend_values(&mut self, axes: usize) -> Block {
        for k in 0..axes {
            self.blend(1 << (axes - 1 - k), self.shares[k]);
        }
        self.values[0]
    }

    /// The multilinear interpolant of `value`.
    #[inline(always)]
    pub fn interpolate(&mut self, axes: usize, value: &[f64]) -> Block {
        self.gather_values(axes, value);
        self.blend_values(axes)
    }

    /// The same, with the least of `sign` × `value` at the corners that have any weight, and if they are to be
    /// `NAMED` those corners.
    #[inline(always)]
    pub fn interpolate_with_lowest<const NAMED: bool>(
        &mut self,
        axes: usize,
        value: &[f64],
        sign: Block,
    ) -> (Block, Block, [u32; LANES]) {
        self.gather_values(axes, value);
        let [none, barred] = [0.0, f64::INFINITY].map(Block::splat);
        for k in 0..axes {
            let half = 1 << (axes - 1 - k);
            let lower_bar = self.shares[k].if_below(1.0, none, barred);
            let upper_bar = none.if_below(self.shares[k], none, barred);
            let rise = Block(self.rises[k].map(|rise| f64::from(rise as i32)));
            for corner in 0..half {
                let [[lower, lower_way], [upper, upper_way]] = if k == 0 {
                    [[self.values[corner] * sign, none], [self.values[corner + half] * sign, none]]
                } else {
                    [self.lows[corner], self.lows[corner + half]]
                };
                let [lower, upper] = [lower + lower_bar, upper + upper_bar];
                self.lows[corner][0] = upper.min(lower);
                if NAMED {
                    self.lows[corner][1] = upper.if_below(lower, upper_way + rise, lower_way);
                }
            }
        }
        let [lowest, way] = self.lows[0];
        let way = offsets(way);
        let corners = std::array::from_fn(|lane| self.first[lane].wrapping_add(way[lane]));
        (self.blend_values(axes), lowest, corners)
    }

    /// By how much the interpolant of a value with this curvature is too high.
    #[inline(always)]
    pub fn excess(&mut self, axes: usize, curvature: &Curvature) -> Block {
        let mut sum = Block::splat(0.0);

        assert_eq!(curvature.halves.len(), self.nodes * axes);
        for k in 0..axes {
            // The edges along axis k start at the corners whose bit for it is clear.
            let below = (1 << (axes - 1 - k)) - 1;
            for edge in 0..1 << (axes - 1) {
                // SAFETY: as above, and there is an entry for each node and axis.
                let at = |node: usize| unsafe { *curvature.halves.get_unchecked(node * axes + k) };
                self.values[edge] = Block(
                    self.gather(axes, (edge & !below) << 1 | edge & below, at).map(f64::from),
                );
            }
            for across in 0..axes - 1 {
                self.blend(
                    1 << (axes - 2 - across),
                    self.shares[across + usize::from(across >= k)],
                );
            }
            let share = self.shares[k];
            sum = sum + (share - share * share) * self.values[0];
        }
        sum * curvature.unit
    }

    /// Interpolates between the first `half` of the values and the next.
    #[inline(always)]
    fn blend(&mut self, half: usize, share: Block) {
        let rest = Block::splat(1.0) - share;
        for corner in 0..half {
            self.values[corner] = self.values[corner] * rest + self.values[corner + half] * share;
        }
    }

    /// The entry of `numbers` at the first corner of each cell.
    #[inline(always)]
    pub fn at_first_corners(&self, numbers: &[f64]) -> Block {
        Block(self.first.map(|node| numbers[node as usize]))
    }

    /// The first corner of one point's cell.
    pub fn first_corner(&self, lane: usize) -> usize {
        self.first[lane] as usize
    }

    /// The nodes and the multilinear weights of every corner, by its number.
    #[inline(always)]
    pub fn weights(
        &mut self,
        axes: usize,
    ) -> impl Iterator<Item = (&[u32; LANES], &Block)> + Clone {
        self.list_corners(axes);
        self.values[0] = Block::splat(1.0);
        for bit in 0..axes {
            let share = self.shares[axes - 1 - bit];
            for corner in 0..1 << bit {
                self.values[corner + (1 << bit)] = self.values[corner] * share;
                self.values[corner] = self.values[corner] * (Block::splat(1.0) - share);
            }
        }
        self.corners.iter().zip(&self.values).take(1 << axes)
    }
}

/// Whole numbers as offsets, which wrap if they are negative.
#[inline(always)]
fn offsets(numbers: Block) -> [u32; LANES] {
    numbers.0.map(|x| whole(x) as u32)
}
