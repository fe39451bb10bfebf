//! Multilinear interpolation: at one point, and from a coarse mesh to a finer one.

use rayon::prelude::*;

use super::cells::Cells;
use super::interpolant::Interpolant;
use super::nodes::Mesh;
use crate::problem::{Grid, MAX_AXES};
use crate::simd::{Block, LANES, unrolled};

/// The multilinear interpolant of `values` at `point`, which is moved into the box if outside.
pub fn interpolate(grid: &Grid, values: &[f64], point: &[f64]) -> f64 {
    let term =
        |(node, weight): (usize, f64)| if weight == 0.0 { 0.0 } else { weight * values[node] };
    corners(grid, point).map(term).sum()
}

/// The same at many points, whose coordinates are given axis by axis.
pub fn interpolate_each(grid: &Grid, values: &[f64], coordinates: &[&[f64]], out: &mut [f64]) {
    let is_plain = grid.axes().iter().all(|axis| axis.is_even() && !axis.periodic);
    match grid.axes().len() {
        2 if is_plain => in_even_cells::<2>(grid, values, coordinates, out),
        3 if is_plain => in_even_cells::<3>(grid, values, coordinates, out),
        _ => {
            let mut point = [0.0; MAX_AXES];
            for (i, out) in out.iter_mut().enumerate() {
                point.iter_mut().zip(coordinates).for_each(|(x, column)| *x = column[i]);
                *out = interpolate(grid, values, &point);
            }
        }
    }
}

fn in_even_cells<const D: usize>(
    grid: &Grid,
    values: &[f64],
    coordinates: &[&[f64]],
    out: &mut [f64],
) {
    let axes: [_; D] = std::array::from_fn(|k| {
        let axis = &grid.axes()[k];
        let stride: usize = grid.shape()[k + 1..].iter().product();
        (&coordinates[k][..out.len()], axis.min, axis.spacing(), axis.cells() as u32, stride)
    });
    for (i, out) in out.iter_mut().enumerate() {
        let (mut first, mut shares) = (0, [0.0; D]);
        for (share, &(column, min, spacing, cells, stride)) in shares.iter_mut().zip(&axes) {
            let position = ((column[i] - min) / spacing).clamp(0.0, cells.into());
            let lower = (position as u32).min(cells - 1);
            first += lower as usize * stride;
            *share = position - f64::from(lower);
        }
        let term = |corner: usize| {
            let (node, weight) =
                (0..D).fold((first, 1.0), |(node, weight), k| match corner >> k & 1 {
                    0 => (node, weight * (1.0 - shares[k])),
                    _ => (node + axes[k].4, weight * shares[k]),
                });
            if weight == 0.0 { 0.0 } else { weight * values[node] }
        };
        *out = (0..1 << D).map(term).sum();
    }
}

/// The nodes of the cell that holds `point`, with their multilinear weights.
pub fn corners<'a>(
    grid: &'a Grid,
    point: &[f64],
) -> impl Iterator<Item = (usize, f64)> + Clone + use<'a> {
    let mut brackets = [(0, 0, 0.0); MAX_AXES];
    for (bracket, (axis, &x)) in brackets.iter_mut().zip(grid.axes().iter().zip(point)) {
        *bracket = axis.bracket(x);
    }
    let at_corner = move |corner: usize| {
        let mut index = 0;
        let mut weight = 1.0;
        for (k, (axis, &(lower, upper, share))) in grid.axes().iter().zip(&brackets).enumerate() {
            let high = corner >> k & 1 == 1;
            index = index * axis.nodes + if high { upper } else { lower };
            weight *= if high { share } else { 1.0 - share };
        }
        (index, weight)
    };
    (0..1 << grid.axes().len()).map(at_corner)
}

/// The multilinear interpolant of `value`, which is on the mesh `coarse`, at the nodes of `mesh`.
pub(crate) fn prolong(coarse: &Mesh, value: &[f64], mesh: &Mesh) -> Vec<f64> {
    let coarse_lines = &coarse.lines;
    // For each axis and fine index: the offsets of the coarse nodes on either side, with their
    // weights. Only a halo node, which is overwritten, can lack them.
    let sides: Vec<Vec<[(usize, f64); 2]>> =
        (mesh.ticks().iter().zip(coarse.grid().axes()).zip(coarse_lines))
            .map(|((ticks, axis), line)| {
                let offset = |index| line.local(index).unwrap_or(0) * line.stride;
                let sides = |(lower, upper, share): (usize, usize, f64)| {
                    [(offset(lower), 1.0 - share), (offset(upper), share)]
                };
                ticks.iter().map(|&x| sides(axis.bracket(x))).collect()
            })
            .collect();
    let (along, across) = sides.split_last().expect("a grid has an axis");
    let mut fine = vec![0.0; mesh.len];
    let runs = fine.par_chunks_mut(along.len()).enumerate().with_min_len(8192 / along.len());
    runs.for_each_init(
        || vec![0.0; coarse_lines[across.len()].len],
        |blend, (run, fine)| {
            let indices = mesh.indices(run * along.len());
            blend.fill(0.0);
            for corner in 0..1 << across.len() {
                let picks = across
                    .iter()
                    .zip(indices)
                    .enumerate()
                    .map(|(k, (sides, index))| sides[index][corner >> k & 1]);
                let (start, weight) =
                    picks.fold((0, 1.0), |(start, weight), side| (start + side.0, weight * side.1));
                if weight > 0.0 {
                    blend
                        .iter_mut()
                        .zip(&value[start..])
                        .for_each(|(blend, value)| *blend += weight * value);
                }
            }
            for (fine, [lower, upper]) in fine.iter_mut().zip(along) {
                *fine = lower.1 * blend[lower.0] + upper.1 * blend[upper.0];
            }
        },
    );

    fine
}

/// The `interpolant` of `value`, which is on the mesh `from`, at the nodes of `mesh`. Either may be the finer one.
pub(crate) fn resample(
    from: &Mesh,
    value: &[f64],
    interpolant: &Interpolant,
    mesh: &Mesh,
) -> Vec<f64> {
    const TASK: usize = 2048;
    let axes = mesh.grid.axes().iter().zip(from.grid.axes());
    let scales: Vec<f64> = axes
        .clone()
        .map(
            |(own, other)| {
                if own.is_graded() { 1.0 } else { other.cells() as f64 / own.cells() as f64 }
            },
        )
        .collect();
    let mut result = vec![0.0; mesh.len];
    result.par_chunks_mut(TASK).enumerate().for_each(|(task, result)| {
        let mut positions = vec![Vec::with_capacity(TASK); scales.len()];
        mesh.append_positions(task * TASK..task * TASK + result.len(), &mut positions);
        for (positions, (own, other)) in
            positions.iter_mut().zip(axes.clone()).filter(|(_, (own, _))| own.is_graded())
        {
            positions
                .iter_mut()
                .for_each(|position| *position = other.position(own.extended(*position)));
        }
        unrolled(
            scales.len(),
            #[inline(always)]
            |axes| {
                let mut cells = Cells::new(from);
                for (block, result) in result.chunks_mut(LANES).enumerate() {
                    cells.locate(
                        axes,
                        #[inline(always)]
                        |k| Block::padded(&positions[k][block * LANES..]) * scales[k],
                    );
                    let found = interpolant.at(&mut cells, axes, value);
                    result.copy_from_slice(&found.0[..result.len()]);
                }
            },
        );
    });
    result
}
