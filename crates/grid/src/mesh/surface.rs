//! A cubic interpolant that keeps the shape of its data, for feet that may lie anywhere in the box.
//!
//! It is the multilinear one less a bend along each edge. That of an edge is Hermite's cubic, with slopes of fourth
//! order that are limited so that convex data stays convex, and data with a step does not overshoot.

use rayon::prelude::*;

use super::nodes::Mesh;
use super::snapping::snapped;

/// One axis of a whole mesh that is no mode.
#[derive(Clone)]
pub(crate) struct Ruler {
    /// Its place among the axes.
    pub axis: usize,
    stride: usize,
    nodes: usize,
    /// The nodes, and on a periodic axis the end of the period.
    ticks: Vec<f64>,
    /// One over the width of each cell.
    per_cell: Vec<f64>,
    /// For each of some even parts of the range, the cell in which it begins.
    guide: Vec<u32>,
    per_part: f64,
}

/// Where a point lies along one ruler: the offsets of the nodes on either side, and the weight of the second.
#[derive(Clone, Copy, Default)]
pub(crate) struct Side {
    lower: usize,
    upper: usize,
    share: f64,
}

impl Ruler {
    pub fn all(mesh: &Mesh) -> Vec<Self> {
        let axes = mesh.grid.axes().iter().enumerate().filter(|own| !own.1.is_modes());
        axes.map(|(k, axis)| {
            let ticks: Vec<f64> = (0..=axis.cells()).map(|index| axis.coordinate(index)).collect();
            let parts = axis.cells() * if axis.is_even() { 1 } else { 4 };
            let per_part = parts as f64 / (axis.max - axis.min);
            let cell = |part: usize| {
                let start = axis.min + part as f64 / per_part;
                ticks.partition_point(|&tick| tick <= start).clamp(1, axis.cells()) as u32 - 1
            };
            Self {
                axis: k,
                stride: mesh.lines[k].stride,
                nodes: axis.nodes,
                per_cell: ticks.windows(2).map(|ends| 1.0 / (ends[1] - ends[0])).collect(),
                guide: (0..parts + 2).map(cell).collect(),
                per_part,
                ticks,
            }
        })
        .collect()
    }

    fn wraps(&self) -> bool {
        self.ticks.len() > self.nodes
    }

    /// The cells in a unit of length, over its whole range.
    pub fn mean_density(&self) -> f64 {
        self.per_cell.len() as f64 / (self.ticks[self.per_cell.len()] - self.ticks[0])
    }

    /// For each node, the cells along the `rulers` to the nearest of some sources.
    pub fn distances(rulers: &[Self], is_source: impl ExactSizeIterator<Item = bool>) -> Vec<f64> {
        let len = is_source.len();
        let mut cells = Vec::from_iter(is_source.map(|own| f64::from(!own) * len as f64));
        for &Self { stride, nodes, .. } in rulers {
            let pairs =
                (0..len).filter(|node| node / stride % nodes > 0).map(|node| [node - stride, node]);
            for [from, to] in pairs.clone().chain(pairs.rev().map(|[a, b]| [b, a])) {
                cells[to] = cells[to].min(cells[from] + 1.0);
            }
        }
        cells
    }

    /// A point outside is wrapped, or moved to the nearest end.
    #[inline(always)]
    pub fn locate(&self, x: f64) -> Side {
        let [min, max] = [self.ticks[0], self.ticks[self.ticks.len() - 1]];
        let x =
            if self.wraps() { min + (x - min).rem_euclid(max - min) } else { x.max(min).min(max) };
        let part = ((x - min) * self.per_part) as usize;
        let [first, last] = [part, part + 1].map(|part| self.guide[part] as usize);
        let cell = first + self.ticks[first + 1..last + 1].partition_point(|&tick| tick <= x);
        let share = snapped((x - self.ticks[cell]) * self.per_cell[cell]).clamp(0.0, 1.0);
        let upper = if cell + 1 == self.nodes { 0 } else { cell + 1 };
        Side { lower: cell * self.stride, upper: upper * self.stride, share }
    }

    /// The bend of each cell, on a line with these values.
    fn bends(&self, value: impl Fn(usize) -> f64) -> Vec<[f64; 2]> {
        let (nodes, margin) = (self.nodes as isize, if self.wraps() { 3 } else { 0 });
        let period = self.ticks[self.ticks.len() - 1] - self.ticks[0];
        let sample = |index: isize| {
            let own = index.rem_euclid(nodes) as usize;
            (self.ticks[own] + index.div_euclid(nodes) as f64 * period, value(own))
        };
        let (x, values): (Vec<f64>, Vec<f64>) = (-margin..nodes + margin).map(sample).unzip();
        // Newton's divided differences, by their order and their first node.
        let mut table = vec![values];
        for order in 1..=4 {
            let divided = |(i, pair): (usize, &[f64])| (pair[1] - pair[0]) / (x[i + order] - x[i]);
            table.push(table[order - 1].windows(2).enumerate().map(divided).collect());
        }
        let known = |order: usize, first: usize| {
            table[order].get(first).copied().filter(|own| own.is_finite())
        };
        let slope = |i: usize| {
            let (mut first, mut sum, mut product) = (i, 0.0, 1.0);
            for order in 1..=4 {
                let ways = [(first.wrapping_sub(1), first.wrapping_sub(1)), (first, first + order)];
                let ways = if 2 * (i - first) < order { ways } else { [ways[1], ways[0]] };
                let found = ways
                    .into_iter()
                    .find_map(|(first, new)| Some((first, new, known(order, first)?)));
                let Some((from, new, difference)) = found else { break };
                (first, sum, product) =
                    (from, sum + difference * product, product * (x[i] - x[new]));
            }
            known(1, i.wrapping_sub(1))
                .zip(known(1, i))
                .map_or(sum, |(a, b)| sum.max(a.min(b)).min(a.max(b)))
        };
        let slopes: Vec<f64> = (0..x.len()).map(slope).collect();
        let bend = |i: usize| {
            let Some(secant) = known(1, i) else { return [0.0; 2] };
            let [first, second] = [secant - slopes[i], slopes[i + 1] - secant];
            let curvatures = || (i.saturating_sub(2)..i + 2).filter_map(|first| known(2, first));
            let turns = curvatures().any(|own| own > 0.0) && curvatures().any(|own| own < 0.0);
            let most = if turns { secant.abs() } else { f64::INFINITY };
            [(first, second), (second, first)].map(|(own, other)| {
                let most = most.min(2.0 * other.abs());
                own.max(-most).min(most) * (x[i + 1] - x[i])
            })
        };
        (margin as usize..).take(self.nodes).map(bend).collect()
    }
}

impl Side {
    /// Whether the point lies on a node.
    pub fn is_on_node(self) -> bool {
        self.share == 0.0 || self.share == 1.0
    }
}

/// A corner of the cell of a point, by its `number`, and its weight. `base` is the offset of the point's modes.
#[inline(always)]
pub(crate) fn corner(base: usize, sides: &[Side], number: usize) -> (usize, f64) {
    sides.iter().enumerate().fold((base, 1.0), |(node, weight), (k, side)| match number >> k & 1 {
        0 => (node + side.lower, weight * (1.0 - side.share)),
        _ => (node + side.upper, weight * side.share),
    })
}

/// What the interpolant takes from some values at the nodes, which may be +∞. A point takes its value from the
/// corners that are finite.
#[derive(Clone, Default)]
pub(crate) struct Surface {
    /// For each ruler and each node, how far the slopes at the two ends of the next edge depart from its own. It is
    /// empty where there is no bend.
    bends: Vec<Vec<[f64; 2]>>,
    /// Whether each node's value is infinite. It is empty if none is.
    infinite: Vec<bool>,
}

impl Surface {
    /// One that only knows where the values are infinite.
    pub fn flat(values: &[f64]) -> Self {
        let infinite = values.iter().map(|&value| value == f64::INFINITY);
        let infinite =
            if values.contains(&f64::INFINITY) { infinite.collect() } else { Vec::new() };
        Self { infinite, ..Self::default() }
    }

    pub fn new(rulers: &[Ruler], values: &[f64]) -> Self {
        const TASK: usize = 1 << 13;
        let along = |ruler: &Ruler| {
            let Ruler { stride, nodes, .. } = *ruler;
            let start = |line: usize| line / stride * stride * nodes + line % stride;
            let lines: Vec<Vec<[f64; 2]>> = (0..values.len() / nodes)
                .into_par_iter()
                .with_min_len(TASK.div_ceil(nodes))
                .map(|line| ruler.bends(|index| values[start(line) + index * stride]))
                .collect();
            let mut bends = vec![[0.0; 2]; values.len()];
            for (line, own) in lines.into_iter().enumerate() {
                bends[start(line)..]
                    .iter_mut()
                    .step_by(stride)
                    .zip(own)
                    .for_each(|(bend, own)| *bend = own);
            }
            bends
        };
        Self { bends: rulers.iter().map(along).collect(), ..Self::flat(values) }
    }

    /// Calls `visit(node, weight)` for the corners of a point's cell, and returns what the bends add to their
    /// mean, which may be +∞. `base` is the offset of the point's modes.
    #[inline(always)]
    pub fn weigh(&self, base: usize, sides: &[Side], mut visit: impl FnMut(usize, f64)) -> f64 {
        let corner = |number: usize| corner(base, sides, number);
        let is_infinite = |node: usize| self.infinite.get(node) == Some(&true);
        let mut scale = 1.0;
        if !self.infinite.is_empty() {
            let lost: f64 = (0..1 << sides.len())
                .map(corner)
                .filter(|own| is_infinite(own.0))
                .map(|own| own.1)
                .sum();
            if lost > 1.0 - 1e-12 {
                return f64::INFINITY;
            }
            scale = 1.0 / (1.0 - lost);
        }
        let mut added = 0.0;
        for number in 0..1 << sides.len() {
            let (node, weight) = corner(number);
            if weight > 0.0 && !is_infinite(node) {
                visit(node, scale * weight);
                for (k, (bends, &Side { share, .. })) in self.bends.iter().zip(sides).enumerate() {
                    if number >> k & 1 == 0 {
                        let [first, second] = bends[node];
                        added -= weight * share * (first + share * (second - first));
                    }
                }
            }
        }
        added
    }

    /// The interpolant of `values`, with these bends.
    #[inline(always)]
    pub fn at(&self, base: usize, sides: &[Side], values: &[f64]) -> f64 {
        if let (&[Side { lower, upper, share }], [bends], []) =
            (sides, &self.bends[..], &self.infinite[..])
        {
            let [first, second] = bends[base + lower];
            let bend = share * (first + share * (second - first));
            return (1.0 - share) * (values[base + lower] - bend) + share * values[base + upper];
        }
        let mut sum = 0.0;
        let added = self.weigh(base, sides, |node, weight| sum += weight * values[node]);
        sum + added
    }
}
