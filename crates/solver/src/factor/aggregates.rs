//! Coarse corrections by aggregation, for chains that diffuse.
//!
//! ILU(0) passes news one step against the flow per iteration, so under diffusion the iterations grow
//! with the grid. Merging neighbouring states gives a smaller chain with the same γ, on which news
//! travels faster, and which is aggregated in its turn.

use rayon::prelude::*;

use super::ilu::{Ilu, Shifted};
use crate::matrix::{Matrix, Rows};
use crate::system::System;
use crate::vector::{CHUNK, map_chunks};

/// A chain of aggregates, with its own factors and its own coarser chain.
pub(crate) struct Aggregates {
    /// The aggregate of each state of the finer chain.
    aggregates: Vec<u32>,
    /// The states of each aggregate, with weights that sum to 1.
    members: Matrix,
    transition: Matrix,
    gamma: f64,
    ilu: Ilu,
    coarser: Option<Box<Aggregates>>,
    /// The right-hand side, the solution and the residual.
    vectors: [Vec<f64>; 3],
}

impl Aggregates {
    /// ILU(0) alone is quick on a chain of fewer states than this.
    const SMALLEST: usize = 64;
    /// A correction that is constant on each aggregate falls short of a smooth error.
    const STRETCH: f64 = 1.5;

    /// None if the chain is small, or if aggregation does not thin it out, as in a random one.
    pub fn new(rows: Rows, gamma: f64) -> Option<Box<Self>> {
        Self::weighted(rows, gamma, vec![1.0; rows.len()])
    }

    /// `sizes` tells how many states of the finest chain each state stands for. Rows are averaged with those
    /// weights, which keeps an adjoint an M-matrix too.
    fn weighted(rows: Rows, gamma: f64, sizes: Vec<f64>) -> Option<Box<Self>> {
        if rows.len() < Self::SMALLEST {
            return None;
        }
        let (aggregates, count) = group(rows);
        let mut members = Matrix::new_csc(
            (count, rows.len()),
            (0..=rows.len() as u32).collect(),
            aggregates.clone(),
            sizes,
        )
        .to_csr();
        let mut totals = Vec::with_capacity(count);
        for mut row in members.outer_iterator_mut() {
            let total: f64 = row.data().iter().sum();
            row.map_inplace(|size| size / total);
            totals.push(total);
        }
        let transition = between_aggregates(rows, &aggregates, Rows::of(members.view()));
        if 2 * (transition.nnz() + count) > rows.columns.len() + rows.len() {
            return None;
        }
        let own = Rows::of(transition.view());
        let mut ilu = Ilu::default();
        ilu.factor_in_parts(
            Shifted { rows: own, diagonal: 1.0, gamma },
            if count > CHUNK { 2 } else { 1 },
        );
        let coarser = Self::weighted(own, gamma, totals);
        Some(Box::new(Self {
            aggregates,
            members,
            transition,
            gamma,
            ilu,
            coarser,
            vectors: [(); 3].map(|()| vec![0.0; count]),
        }))
    }

    /// Adds to `x` the correction for the residual `r` that is constant on each aggregate.
    pub fn correct(&mut self, r: &[f64], x: &mut [f64]) {
        let [right, step, residual] = &mut self.vectors;
        let members = Rows::of(self.members.view());
        map_chunks(right, |first, right| {
            (first..).zip(right).for_each(|(aggregate, right)| *right = members.times(aggregate, r))
        });
        let system = System::trusted(self.transition.view(), right, self.gamma);
        step.fill(0.0);
        // Two passes make a W-cycle.
        for pass in 0..2 {
            if let Some(coarser) = &mut self.coarser {
                if pass > 0 {
                    system.residual(step, residual);
                }
                coarser.correct(if pass > 0 { residual } else { right }, step);
            }
            system.residual(step, residual);
            self.ilu.correct(residual, step);
        }
        map_chunks(x, |first, x| {
            x.iter_mut()
                .zip(&self.aggregates[first..])
                .for_each(|(x, &aggregate)| *x += Self::STRETCH * step[aggregate as usize])
        });
    }

    /// The number of entries in all its matrices and factors.
    pub fn fill(&self) -> usize {
        self.members.nnz()
            + self.transition.nnz()
            + self.ilu.fill()
            + self.coarser.as_ref().map_or(0, |coarser| coarser.fill())
    }
}

/// A state whose main successors are all free starts an aggregate with them. The others join the aggregate of
/// their likeliest successor. Returns the aggregate of each state, and their number.
fn group(rows: Rows) -> (Vec<u32>, usize) {
    const FREE: u32 = u32::MAX;
    // A main successor is at least this likely, beside the likeliest.
    const MAIN: f64 = 0.25;
    let mut aggregates = vec![FREE; rows.len()];
    let mut count = 0;
    for i in 0..rows.len() {
        if aggregates[i] != FREE {
            continue;
        }
        let least = MAIN
            * rows
                .entries(i)
                .fold(0.0, |most, (j, weight)| if j != i && weight > most { weight } else { most });
        let successors = || rows.entries(i).filter(|&(_, weight)| weight >= least).map(|(j, _)| j);
        if successors().all(|j| aggregates[j] == FREE) {
            successors().chain([i]).for_each(|j| aggregates[j] = count);
            count += 1;
        }
    }
    let join = |i: usize| match aggregates[i] {
        FREE => rows
            .entries(i)
            .filter(|&(j, _)| aggregates[j] != FREE)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(j, _)| aggregates[j]),
        own => own,
    };
    ((0..rows.len()).into_par_iter().with_min_len(CHUNK).map(join).collect(), count as usize)
}

/// The chance of going from an aggregate, at its states by their weights, to another.
fn between_aggregates(rows: Rows, aggregates: &[u32], members: Rows) -> Matrix {
    let some_rows = |(sums, touched): &mut (Vec<f64>, Vec<u32>), first: usize| {
        let mut lengths = Vec::new();
        let mut columns = Vec::new();
        let mut weights = Vec::new();
        for aggregate in first..members.len().min(first + CHUNK / 4) {
            for (state, share) in members.entries(aggregate) {
                for (next, weight) in rows.entries(state) {
                    let sum = &mut sums[aggregates[next] as usize];
                    if *sum == 0.0 {
                        touched.push(aggregates[next]);
                    }
                    *sum += share * weight;
                }
            }
            touched.sort_unstable();
            touched.dedup();
            lengths.push(touched.len() as u32);
            weights.extend(touched.iter().map(|&next| std::mem::take(&mut sums[next as usize])));
            columns.append(touched);
        }
        (lengths, columns, weights)
    };
    let firsts = (0..members.len()).into_par_iter().step_by(CHUNK / 4);
    let parts: Vec<_> =
        firsts.map_init(|| (vec![0.0; members.len()], Vec::new()), some_rows).collect();
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    let mut weights = Vec::new();
    for part in parts {
        part.0.iter().for_each(|len| offsets.push(offsets[offsets.len() - 1] + len));
        columns.extend(part.1);
        weights.extend(part.2);
    }
    Matrix::new((members.len(), members.len()), offsets, columns, weights)
}
