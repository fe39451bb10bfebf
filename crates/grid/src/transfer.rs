//! From a coarse grid to a finer one.

use rayon::prelude::*;

use crate::Scheme;

impl Scheme {
    /// The multilinear interpolant of `value`, on the grid of `coarse`, at this scheme's nodes.
    /// Held nodes get their own values.
    pub fn interpolate_from(&self, coarse: &Self, value: &[f64]) -> Vec<f64> {
        let coarse_lines = &coarse.sampler.lattice.lines;
        // For each axis and fine index: the offsets of the coarse nodes on either side, with their
        // weights. Only a halo node, which is overwritten, can lack them.
        let sides: Vec<Vec<[(usize, f64); 2]>> =
            (self.nodes().ticks().iter().zip(coarse.grid().axes()).zip(coarse_lines))
                .map(|((ticks, axis), line)| {
                    let offset = |index| line.local(index).unwrap_or(0) * line.stride;
                    let sides = |(lower, upper, share): (usize, usize, f64)| {
                        [(offset(lower), 1.0 - share), (offset(upper), share)]
                    };
                    ticks.iter().map(|&x| sides(axis.bracket(x))).collect()
                })
                .collect();
        let (along, across) = sides.split_last().expect("a grid has an axis");
        let mut fine = vec![0.0; self.len()];
        let runs = fine.par_chunks_mut(along.len()).enumerate().with_min_len(8192 / along.len());
        runs.for_each_init(
            || vec![0.0; coarse_lines[across.len()].len],
            |blend, (run, fine)| {
                let indices = self.sampler.lattice.indices(run * along.len());
                blend.fill(0.0);
                for corner in 0..1 << across.len() {
                    let picks = across
                        .iter()
                        .zip(indices)
                        .enumerate()
                        .map(|(k, (sides, index))| sides[index][corner >> k & 1]);
                    let (start, weight) = picks
                        .fold((0, 1.0), |(start, weight), side| (start + side.0, weight * side.1));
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
        self.hold(&mut fine);
        fine
    }
}
