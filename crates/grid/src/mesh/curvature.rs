//! Second differences of a value, edge by edge, which tell how far multilinear interpolation is off.
//!
//! At the share θ of an edge, the linear interpolant is too high by ½ θ(1 − θ) M, where M is the second
//! difference along it. Within a cell, that is interpolated across the edges of each axis.

use rayon::prelude::*;

use super::line::Line;
use super::nodes::Mesh;
use crate::problem::Axis;

/// The second differences of a value. The default is none at all.
#[derive(Clone, Default)]
pub(crate) struct Curvature {
    /// ½ M in `unit`s, by an edge's lower node and then by its axis.
    pub halves: Vec<f32>,
    pub unit: f64,
}

impl Curvature {
    /// A kink or a jump shows at one end of an edge and not at the other. So the mean of the two second differences
    /// is clipped, to this multiple of the smaller in size. At 2 the foot of a cliff sinks, and at 1 all is blurred.
    const LIMITER: f32 = 1.5;

    /// That of `value`. `joined(node, k)` tells whether the value is smooth from a node to the next
    /// along axis k, as it is not across the edge of a target or an obstacle.
    pub fn of(mesh: &Mesh, value: &[f64], joined: impl Fn(usize, usize) -> bool + Sync) -> Self {
        let size = value.iter().fold(f64::MIN_POSITIVE, |size, v| size.max(v.abs()));
        // A power of two changes no digit, and brings any value into the range of single precision.
        let unit = size.log2().floor().exp2();
        let widths: Vec<Vec<f64>> = mesh.grid.axes().iter().map(relative_widths).collect();
        let along = |(k, line): (usize, &Line)| {
            let own =
                second_differences(line, &widths[k], value, 1.0 / unit, |node| joined(node, k));
            let mut halves = vec![0.0; mesh.len];
            let mut beyond = vec![0.0; mesh.len];
            line.each_with_sides(mesh.len, |node, _, after| {
                beyond[node] = if joined(node, k) { own[after].abs() } else { 0.0 }
            });
            line.each_with_sides(mesh.len, |node, before, after| {
                // Where the second difference passes through zero, the next two nodes show that it is smooth.
                let around =
                    if joined(before, k) { own[before].abs().min(beyond[after]) } else { 0.0 };
                let most = Self::LIMITER * own[node].abs().min(own[after].abs()).max(around);
                let mean = if joined(node, k) { 0.5 * (own[node] + own[after]) } else { 0.0 };
                halves[node] = 0.5 * mean.max(-most).min(most);
            });
            let graded = if widths[k].is_empty() { 0 } else { mesh.len };
            for (node, half) in halves[..graded].iter_mut().enumerate() {
                let width = widths[k].get(node / line.stride % line.len).unwrap_or(&0.0);
                *half *= (width * width) as f32;
            }

            halves
        };
        let by_axis: Vec<Vec<f32>> = mesh.lines.par_iter().enumerate().map(along).collect();
        let mut halves = vec![0.0; by_axis.len() * mesh.len];
        halves.par_chunks_mut(by_axis.len()).enumerate().with_min_len(4096).for_each(
            |(node, halves)| {
                halves.iter_mut().zip(&by_axis).for_each(|(half, own)| *half = own[node]);
            },
        );
        Self { halves, unit }
    }
}

/// The width of each cell over the mean, or none where all are alike. One process holds all of such an axis.
fn relative_widths(axis: &Axis) -> Vec<f64> {
    let width = |cell: usize| (axis.coordinate(cell + 1) - axis.coordinate(cell)) / axis.spacing();
    (0..if axis.is_graded() { axis.cells() } else { 0 }).map(width).collect()
}

/// The second difference at each node, as cells of the mean width would have it. One that lacks a side is
/// extrapolated from the other, or else zero.
fn second_differences(
    line: &Line,
    widths: &[f64],
    value: &[f64],
    scale: f64,
    joined: impl Fn(usize) -> bool,
) -> Vec<f32> {
    let mut own = vec![f32::NAN; value.len()];
    line.each_with_sides(value.len(), |node, before, after| {
        if before != node && after != node && joined(before) && joined(node) {
            let rises = [value[before] - value[node], value[after] - value[node]];
            let bend = if widths.is_empty() {
                rises[0] + rises[1]
            } else {
                let index = node / line.stride % line.len;
                2.0 * (rises[0] / widths[index - 1] + rises[1] / widths[index])
                    / (widths[index - 1] + widths[index])
            };
            own[node] = (scale * bend) as f32;
        }
    });
    let mut filled = own.clone();
    line.each_with_sides(value.len(), |node, before, after| {
        if own[node].is_nan() {
            let sides = [(before, joined(before)), (after, joined(node))];
            let known = sides.into_iter().find(|&(side, joined)| joined && !own[side].is_nan());
            filled[node] = known.map_or(0.0, |(side, _)| {
                let next = (2 * side)
                    .checked_sub(node)
                    .filter(|_| !line.wraps)
                    .map_or(f32::NAN, |next| own[next]);
                let trend = if next.is_nan() { 0.0 } else { own[side] - next };
                own[side] + trend.max(-own[side].abs()).min(own[side].abs())
            });
        }
    });
    filled
}
