//! Which nodes are free, and which are held at a value.

use rayon::prelude::*;

use crate::lattice::Lattice;
use crate::{Boundary, Definition, Error, Goal, Grid, Part, StateFunction, Target};

/// The role of a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Kind {
    Free,
    Target,
    Obstacle,
    /// On a face of the box, under a boundary value.
    Face,
    /// A copy of another process's node.
    Halo,
}

/// The coordinates of the nodes of a lattice.
pub(crate) struct Nodes<'a> {
    pub grid: &'a Grid,
    pub lattice: &'a Lattice,
}

impl Nodes<'_> {
    const CHUNK: usize = 4096;

    pub fn point(&self, node: usize) -> Vec<f64> {
        let along =
            self.grid.axes().iter().zip(&self.lattice.lines).zip(self.lattice.indices(node));
        along.map(|((axis, line), index)| axis.coordinate(line.global(index))).collect()
    }

    /// The coordinates along each axis.
    pub fn ticks(&self) -> Vec<Vec<f64>> {
        let along = self.grid.axes().iter().zip(&self.lattice.lines);
        along
            .map(|(axis, line)| {
                (0..line.len).map(|index| axis.coordinate(line.global(index))).collect()
            })
            .collect()
    }

    /// Calls `take(entry, result)` with `function` at each node. A NaN is an error about `part`.
    pub fn sample<T: Send>(
        &self,
        function: &StateFunction,
        part: Part,
        entries: &mut [T],
        take: impl Fn(&mut T, f64) + Sync,
    ) -> Result<(), Error> {
        let ticks = self.ticks();
        let (along_run, across) = ticks.split_last().expect("a grid has an axis");
        let sample_chunk = |(chunk, entries): (usize, &mut [T])| {
            let first = chunk * Self::CHUNK;
            let mut columns = vec![Vec::with_capacity(entries.len()); ticks.len()];
            for (indices, len) in self.lattice.runs(first..first + entries.len()) {
                for ((column, ticks), index) in columns.iter_mut().zip(across).zip(indices) {
                    column.resize(column.len() + len, ticks[index]);
                }
                columns[across.len()].extend_from_slice(&along_run[indices[across.len()]..][..len]);
            }
            let mut results = vec![0.0; entries.len()];
            function(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut results);
            entries.iter_mut().zip(&results).for_each(|(entry, &result)| take(entry, result));
            results.iter().position(|result| result.is_nan()).map(|k| first + k)
        };
        let fault = entries.par_chunks_mut(Self::CHUNK).enumerate().filter_map(sample_chunk).min();
        fault.map_or(Ok(()), |node| {
            Err(part.error(format!(
                "this expression is NaN at {}",
                self.grid.describe(&self.point(node))
            )))
        })
    }

    /// The role of each node. An obstacle overrides a target, and a target overrides a face.
    pub fn kinds(&self, definition: &Definition) -> Result<Vec<Kind>, Error> {
        let mut kinds = vec![Kind::Free; self.lattice.len];
        if let Some(Boundary::Value(_)) = definition.boundary {
            let axes = self.grid.axes();
            self.mark_slabs(&mut kinds, Kind::Face, |k, index| {
                !axes[k].periodic
                    && [0, axes[k].nodes - 1].contains(&self.lattice.lines[k].global(index))
            });
        }
        let mark = |role| {
            move |kind: &mut Kind, holds: f64| *kind = if holds == 0.0 { *kind } else { role }
        };
        match &definition.goal {
            Goal::Reach(Target::Region(region)) => {
                self.sample(region, Part::Target, &mut kinds, mark(Kind::Target))?
            }
            Goal::Reach(Target::Point(point)) => {
                self.nearest(point).into_iter().for_each(|node| kinds[node] = Kind::Target)
            }
            Goal::Minimize | Goal::Maximize => {}
        }
        if let Some(avoid) = &definition.avoid {
            self.sample(avoid, Part::Obstacle, &mut kinds, mark(Kind::Obstacle))?;
        }
        self.mark_slabs(&mut kinds, Kind::Halo, |k, index| {
            !self.lattice.lines[k].owned.contains(&index)
        });
        Ok(kinds)
    }

    /// Gives `role` to every node whose index along some axis k satisfies `chosen(k, index)`.
    fn mark_slabs(&self, kinds: &mut [Kind], role: Kind, chosen: impl Fn(usize, usize) -> bool) {
        for (k, line) in self.lattice.lines.iter().enumerate() {
            for index in (0..line.len).filter(|&index| chosen(k, index)) {
                for layer in kinds.chunks_exact_mut(line.len * line.stride) {
                    layer[index * line.stride..][..line.stride].fill(role);
                }
            }
        }
    }

    fn nearest(&self, point: &[f64]) -> Option<usize> {
        let along = self.grid.axes().iter().zip(&self.lattice.lines).zip(point);
        along.map(|((axis, line), &x)| Some(line.local(axis.nearest(x))? * line.stride)).sum()
    }

    /// Keeps the targets and obstacles of a finer grid from vanishing on this one: a fine node that
    /// has none of its own kind among the corners of its coarse cell passes it to the nearest corner.
    pub fn inherit(&self, kinds: &mut [Kind], fine: &Nodes, fine_kinds: &[Kind]) {
        let lines = &self.lattice.lines;
        // For each axis and fine index: the offsets of the nearer coarse node, and of the farther.
        let sides: Vec<Vec<[Option<usize>; 2]>> =
            (fine.ticks().iter().zip(self.grid.axes()).zip(lines))
                .map(|((ticks, axis), line)| {
                    let sides = |&x: &f64| {
                        let (lower, upper, share) = axis.bracket(x);
                        let near = axis.nearest(x);
                        let far =
                            if share.min(1.0 - share) < 1e-9 { near } else { lower + upper - near };
                        [near, far].map(|index| Some(line.local(index)? * line.stride))
                    };
                    ticks.iter().map(sides).collect()
                })
                .collect();
        let orphan = |(node, &kind): (usize, &Kind)| {
            let indices = matches!(kind, Kind::Target | Kind::Obstacle)
                .then(|| fine.lattice.indices(node))?;
            let corner = |c: usize| -> Option<usize> {
                (0..lines.len()).map(|k| sides[k][indices[k]][c >> k & 1]).sum()
            };
            let seen = (0..1 << lines.len()).filter_map(corner).any(|node| kinds[node] == kind);
            Some((corner(0).filter(|_| !seen)?, kind))
        };
        let orphans: Vec<(usize, Kind)> = fine_kinds
            .par_iter()
            .enumerate()
            .with_min_len(16 * Self::CHUNK)
            .filter_map(orphan)
            .collect();
        for (node, kind) in orphans {
            if !matches!(kinds[node], Kind::Halo | Kind::Target) {
                kinds[node] = kind;
            }
        }
    }
}
