//! Multifrontal LU without pivoting, on faer's dense kernels.
//!
//! Each supernode has a dense *front*: its own unknowns, then the later ones that they touch. Its
//! own are eliminated, and the Schur complement is added to the front of its parent.

use std::mem::take;
use std::sync::{Mutex, MutexGuard};

use rayon::prelude::*;

use super::dense::eliminate;
use super::fronts::{Front, fronts, schedule};
use super::panels::Panels;
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::order::Analysis;
use crate::vector::vectorised;

pub(crate) struct FrontalLu {
    order: Vec<u32>,
    fronts: Vec<Front>,
    /// Those of each subtree, and last those of the trunk.
    factors: Vec<Panels>,
}

/// A factorisation that is under way.
struct Factoring<'a> {
    /// The matrix by rows and by columns.
    rows: Rows<'a>,
    columns: Rows<'a>,
    leak: Option<&'a [f64]>,
    analysis: &'a Analysis,
    fronts: &'a [Front],
    /// For each front, the Schur complement and then any leaks of its rows, until the parent takes it.
    updates: Vec<Mutex<Vec<f64>>>,
}

/// One thread's working space.
#[derive(Default)]
struct Bench {
    dense: Vec<f64>,
    leak: Vec<f64>,
    /// For each position, its row and its column in the current front.
    row_of: Vec<u32>,
    column_of: Vec<u32>,
    slots: Vec<u32>,
}

impl FrontalLu {
    /// With the `leak` of each row, the matrix needs no diagonal, and nothing is subtracted.
    pub fn new(
        matrix: &Matrix,
        leak: Option<&[f64]>,
        analysis: &Analysis,
        budget: &Budget,
    ) -> Result<Self, Error> {
        let transpose = matrix.transpose_view().to_csr();
        let [rows, columns] = [matrix, &transpose].map(|half| Rows::of(half.view()));
        let fronts = fronts(rows, columns, analysis)?;
        let updates = fronts.iter().map(|_| Mutex::default()).collect();
        let factoring = Factoring { rows, columns, leak, analysis, fronts: &fronts, updates };
        let bench = || Bench {
            row_of: vec![0; rows.len()],
            column_of: vec![0; rows.len()],
            ..Bench::default()
        };
        let factor_all = |bench: &mut Bench, members: Vec<usize>| {
            let mut panels = Panels::new(members, &fronts);
            for k in 0..panels.members.len() {
                factoring.factor(panels.members[k], bench, &mut panels);
                budget.check()?;
            }
            Ok(panels)
        };
        let (subtrees, trunk) = schedule(&fronts);
        let mut factors: Vec<Panels> =
            subtrees.into_par_iter().map_init(bench, factor_all).collect::<Result<_, Error>>()?;
        factors.push(factor_all(&mut bench(), trunk)?);
        Ok(Self { order: analysis.order.clone(), fronts, factors })
    }

    /// Runs `passes` on `x` in the order of elimination, with working space.
    #[inline(always)]
    fn in_order(&self, x: &mut [f64], passes: impl FnOnce(&mut [f64], &mut Vec<f64>)) {
        let mut y: Vec<f64> = self.order.iter().map(|&i| x[i as usize]).collect();
        vectorised(
            #[inline(always)]
            || passes(&mut y, &mut Vec::new()),
        );
        self.order.iter().zip(y).for_each(|(&i, entry)| x[i as usize] = entry);
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.in_order(
            x,
            #[inline(always)]
            |y, local| {
                for panels in &self.factors {
                    panels.forward(&self.fronts, y, local);
                }
                for panels in self.factors.iter().rev() {
                    panels.backward(&self.fronts, y, local);
                }
            },
        );
    }

    /// x ← A⁻ᵀx.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        self.in_order(
            x,
            #[inline(always)]
            |y, local| {
                for panels in &self.factors {
                    panels.forward_transposed(&self.fronts, y);
                }
                for panels in self.factors.iter().rev() {
                    panels.backward_transposed(&self.fronts, y, local);
                }
            },
        );
    }

    /// The diagonal of U.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.factors.iter().flat_map(|panels| panels.pivots(&self.fronts))
    }

    pub fn fill(&self) -> usize {
        self.factors.iter().map(Panels::fill).sum()
    }
}

impl Factoring<'_> {
    fn update(&self, front: usize) -> MutexGuard<'_, Vec<f64>> {
        self.updates[front].lock().expect("no holder panics")
    }

    fn factor(&self, number: usize, bench: &mut Bench, panels: &mut Panels) {
        let front = &self.fronts[number];
        let height = front.rows.len();
        let pivots = front.pivots;
        self.start(front, bench);
        front.children.iter().for_each(|&child| self.add_update(child, height, bench));
        let Bench { dense, leak, .. } = bench;
        eliminate(dense, self.leak.and(Some(leak)), height, pivots);
        panels.push(front, dense);
        let later = front.columns.len() - pivots;
        let mut update = Vec::with_capacity((height - pivots) * later + leak.len());
        for column in dense[height * pivots..].chunks_exact(height) {
            update.extend_from_slice(&column[pivots..]);
        }
        update.extend(leak.iter().skip(pivots));
        *self.update(number) = update;
    }

    /// Lays out a front with the entries of the matrix in its pivot rows and columns.
    fn start(&self, front: &Front, Bench { dense, leak, row_of, column_of, .. }: &mut Bench) {
        let Analysis { order, position, .. } = self.analysis;
        let height = front.rows.len();
        let pivots = &front.rows[..front.pivots];
        dense.clear();
        dense.resize(height * front.columns.len(), 0.0);
        (0..).zip(&front.rows).for_each(|(k, &row)| row_of[row as usize] = k);
        (0..).zip(&front.columns).for_each(|(k, &column)| column_of[column as usize] = k);
        leak.clear();
        if let Some(given) = self.leak {
            leak.extend(pivots.iter().map(|&pivot| given[order[pivot as usize] as usize]));
            leak.resize(height, 0.0);
        }
        for (k, &pivot) in pivots.iter().enumerate() {
            let original = order[pivot as usize] as usize;
            for (i, entry) in self.columns.entries(original).filter(|&(i, _)| position[i] >= pivot)
            {
                dense[k * height + row_of[position[i] as usize] as usize] = entry;
            }
            for (j, entry) in self.rows.entries(original).filter(|&(j, _)| position[j] > pivot) {
                dense[column_of[position[j] as usize] as usize * height + k] = entry;
            }
        }
    }

    /// Adds the Schur complement of a child to a front of this `height`.
    fn add_update(&self, child: usize, height: usize, bench: &mut Bench) {
        let Bench { dense, leak, row_of, column_of, slots } = bench;
        let Front { rows, columns, pivots, .. } = &self.fronts[child];
        let update = take(&mut *self.update(child));
        slots.clear();
        slots.extend(rows[*pivots..].iter().map(|&row| row_of[row as usize]));
        let (update, leaks) = update.split_at(slots.len() * (columns.len() - pivots));
        slots.iter().zip(leaks).for_each(|(&i, more)| leak[i as usize] += more);
        for (&j, column) in columns[*pivots..].iter().zip(update.chunks_exact(slots.len().max(1))) {
            let target = &mut dense[column_of[j as usize] as usize * height..][..height];
            slots.iter().zip(column).for_each(|(&i, entry)| target[i as usize] += entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Further out, refinement can hide a slip in one solve.
    #[test]
    fn one_solve_undoes_a_product_with_the_matrix_or_its_transpose() {
        const SIDE: usize = 70;
        let mut entries = sprs::TriMatI::new((SIDE * SIDE, SIDE * SIDE));
        for i in 0..SIDE * SIDE {
            entries.add_triplet(i, i, 7.0);
            // One of the steps goes one way only, so that fronts are not square.
            for (j, rate) in [(i + 1, 1.0), (i.wrapping_sub(1), 2.0), (i + SIDE, 3.0)] {
                if j < SIDE * SIDE {
                    entries.add_triplet(i, j, -rate);
                }
            }
        }
        let matrix: Matrix = entries.to_csr();
        let analysis = Analysis::of(Rows::of(matrix.view())).unwrap();
        let lu = FrontalLu::new(&matrix, None, &analysis, &Budget::default()).unwrap();
        assert!(lu.factors.len() > 2, "there are subtrees and a trunk");
        assert_eq!(lu.pivots().filter(|pivot| (1.0..=7.0).contains(pivot)).count(), SIDE * SIDE);

        let truth = Vec::from_iter((0..SIDE * SIDE).map(|i| (i as f64).sin()));
        let product = |matrix: &Matrix| {
            Vec::from_iter((0..truth.len()).map(|i| Rows::of(matrix.view()).times(i, &truth)))
        };
        let [mut x, mut y] = [&matrix, &matrix.transpose_view().to_csr()].map(product);
        lu.solve(&mut x);
        lu.solve_transposed(&mut y);
        assert!([x, y].iter().all(|found| crate::vector::distance(found, &truth) < 1e-13));
    }
}
