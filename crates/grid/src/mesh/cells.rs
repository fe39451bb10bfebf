//! The cells around eight points anywhere in the box, and interpolation in them.

#![expect(
    clippy::needless_range_loop,
    reason = "loops over the axes index several arrays, and unroll"
)]

use super::curvature::Curvature;
use super::nodes::Mesh;
use super::pointwise::Pointwise;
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
    /// The way to each corner from the first, in a cell that lies across no periodic edge.
    ways: [u32; MOST_CORNERS],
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
        let mut ways = [0; MOST_CORNERS];
        for (bit, line) in mesh.lines.iter().rev().enumerate() {
            (0..1 << bit)
                .for_each(|corner| ways[corner + (1 << bit)] = ways[corner] + line.stride as u32);
        }
        Self {
            ways,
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

    /// The same cells, if it is quicker to take them one by one.
    #[inline(always)]
    fn pointwise(&self, axes: usize) -> Option<Pointwise<'_>> {
        let Self { first, shares, ways, .. } = self;
        (axes >= Pointwise::FEWEST_AXES && !self.wraps).then_some(Pointwise {
            axes,
            first,
            shares,
            ways,
        })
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
        if let Some(each) = self.pointwise(axes) {
            return each.interpolate(value);
        }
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
        if let Some(each) = self.pointwise(axes) {
            return each.interpolate_with_lowest::<NAMED>(value, sign);
        }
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
        if let Some(each) = self.pointwise(axes) {
            return each.excess(&curvature.halves) * curvature.unit;
        }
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

    /// The way to its upper side along axis k, and the share of that side.
    #[inline(always)]
    pub fn side(&self, k: usize, lane: usize) -> (i32, f64) {
        (self.rises[k][lane] as i32, self.shares[k].0[lane])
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Axis, Grid};

    #[test]
    fn one_point_after_another_gives_what_eight_at_once_do() {
        let noise = |i: usize| (i as f64 * 0.618_033_988_749_895).powi(2).fract();
        for axes in Pointwise::FEWEST_AXES..=MAX_AXES {
            let each = (0..axes).map(|k| Axis::new(format!("x{k}"), 0.0, 1.0, 3 + k % 2));
            let grid = Grid::new(each.collect()).unwrap();
            let owned = Vec::from_iter(grid.shape().into_iter().map(|side| 0..side));
            let mesh = Mesh::new(&grid, &owned, &vec![0; axes]);
            // Few values make many ties, and half of the coordinates lie on nodes.
            let value = Vec::from_iter((0..mesh.len).map(|i| (5.0 * noise(i)).floor()));
            let halves = (0..axes * mesh.len).map(|i| noise(i) as f32 - 0.5).collect();
            let (curvature, mut cells) = (Curvature { halves, unit: 2.0 }, Cells::new(&mesh));
            for round in 0..50 {
                let draw =
                    |k: usize| Block(std::array::from_fn(|lane| noise(64 * round + 8 * k + lane)));
                cells.locate(axes, |k| {
                    draw(k).map(|x| if x < 0.5 { (8.0 * x).floor() } else { 4.0 * x - 2.0 })
                });
                let sign = draw(7).map(|x| (x - 0.5).signum());
                let [one, all] = [false, true].map(|wraps| {
                    cells.wraps = wraps;
                    cells.list_corners(axes);
                    let (linear, lowest, corners) =
                        cells.interpolate_with_lowest::<true>(axes, &value, sign);
                    let exact = [linear.0, lowest.0, cells.interpolate(axes, &value).0];
                    (exact, corners, cells.excess(axes, &curvature))
                });
                assert_eq!((one.0, one.1), (all.0, all.1));
                assert!((one.2 - all.2).0.iter().all(|own| own.abs() < 1e-14));
            }
        }
    }
}
