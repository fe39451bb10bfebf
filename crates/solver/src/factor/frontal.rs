//! Multifrontal LU without pivoting, on faer's dense kernels.
//!
//! Each supernode has a dense *front*: its own unknowns, then the later ones that they touch. Its
//! own are eliminated, and the Schur complement is added to the front of its parent.

use std::mem::take;
use std::sync::{Mutex, MutexGuard};

use rayon::prelude::*;

use super::dense::{eliminate, solve_lower, solve_upper};
use super::fronts::{Front, fronts, schedule};
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::order::Analysis;
use crate::vector::{add_scaled, prefetch, short_dot, vectorised};

pub(crate) struct FrontalLu {
    order: Vec<u32>,
    fronts: Vec<Front>,
    /// For each front: its pivot columns whole, then the pivot rows of its other columns.
    factors: Vec<Vec<f64>>,
}

/// A factorisation that is under way.
struct Factoring<'a> {
    /// The matrix by rows and by columns.
    rows: Rows<'a>,
    columns: Rows<'a>,
    leak: Option<&'a [f64]>,
    analysis: &'a Analysis,
    fronts: &'a [Front],
    results: Vec<Mutex<Eliminated>>,
}

/// What is left of a front.
#[derive(Default)]
struct Eliminated {
    factors: Vec<f64>,
    /// The Schur complement and then any leaks of its rows, until the parent takes it.
    update: Vec<f64>,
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
        let results = fronts.iter().map(|_| Mutex::default()).collect();
        let factoring = Factoring { rows, columns, leak, analysis, fronts: &fronts, results };
        let bench = || Bench {
            row_of: vec![0; rows.len()],
            column_of: vec![0; rows.len()],
            ..Bench::default()
        };
        let factor_all = |bench: &mut Bench, fronts: &Vec<usize>| {
            fronts.iter().try_for_each(|&front| {
                factoring.factor(front, bench);
                budget.check()
            })
        };
        let (subtrees, trunk) = schedule(&fronts);
        subtrees.par_iter().try_for_each_init(bench, factor_all)?;
        factor_all(&mut bench(), &trunk)?;
        let factors =
            (0..fronts.len()).map(|front| take(&mut factoring.result(front).factors)).collect();
        Ok(Self { order: analysis.order.clone(), fronts, factors })
    }

    fn each(&self) -> impl DoubleEndedIterator<Item = (&Front, &Vec<f64>)> + ExactSizeIterator {
        self.fronts.iter().zip(&self.factors)
    }

    /// Asks for the start of a front, if there is one of this number. Most are too small for the processor to foresee.
    #[inline(always)]
    fn expect(&self, number: usize) {
        let Some(factors) = self.factors.get(number) else { return };
        (0..factors.len().min(256)).step_by(8).for_each(|at| prefetch(factors, at));
        prefetch(&self.fronts[number].rows, 0);
        prefetch(&self.fronts[number].columns, 0);
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut y: Vec<f64> = self.order.iter().map(|&i| x[i as usize]).collect();
        let mut local = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for (k, (front, factors)) in self.each().enumerate() {
                    self.expect(k + 2);
                    local.clear();
                    local.extend(front.rows.iter().map(|&u| y[u as usize]));
                    solve_lower(factors, local.len(), front.pivots, &mut local);
                    front.rows.iter().zip(&local).for_each(|(&u, &entry)| y[u as usize] = entry);
                }
                for (k, (front, factors)) in self.each().enumerate().rev() {
                    self.expect(k.wrapping_sub(2));
                    let size = front.rows.len();
                    let pivots = front.pivots;
                    let (left, right) = factors.split_at(size * pivots);
                    let first = front.rows[0] as usize;
                    let (own, later) = y[first..].split_at_mut(pivots);
                    for (&u, column) in
                        front.columns[pivots..].iter().zip(right.chunks_exact(pivots))
                    {
                        add_scaled(own, -later[u as usize - first - pivots], column);
                    }
                    solve_upper(left, size, own);
                }
            },
        );
        self.order.iter().zip(y).for_each(|(&i, entry)| x[i as usize] = entry);
    }

    /// x ← A⁻ᵀx.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        let mut y: Vec<f64> = self.order.iter().map(|&i| x[i as usize]).collect();
        let mut local = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for (front, factors) in self.each() {
                    let size = front.rows.len();
                    let pivots = front.pivots;
                    let (left, right) = factors.split_at(size * pivots);
                    let first = front.rows[0] as usize;
                    let (own, later) = y[first..].split_at_mut(pivots);
                    for (k, column) in left.chunks_exact(size).enumerate() {
                        own[k] = (own[k] - short_dot(&column[..k], &own[..k])) / column[k];
                    }
                    for (&u, column) in
                        front.columns[pivots..].iter().zip(right.chunks_exact(pivots))
                    {
                        later[u as usize - first - pivots] -= short_dot(column, own);
                    }
                }
                for (front, factors) in self.each().rev() {
                    local.clear();
                    local.extend(front.rows.iter().map(|&u| y[u as usize]));
                    let columns = factors.chunks_exact(local.len()).take(front.pivots);
                    for (k, column) in columns.enumerate().rev() {
                        local[k] -= short_dot(&column[k + 1..], &local[k + 1..]);
                        y[front.rows[k] as usize] = local[k];
                    }
                }
            },
        );
        self.order.iter().zip(y).for_each(|(&i, entry)| x[i as usize] = entry);
    }

    /// The diagonal of U.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.each().flat_map(|(front, factors)| {
            factors.iter().step_by(front.rows.len() + 1).take(front.pivots).copied()
        })
    }

    pub fn fill(&self) -> usize {
        self.factors.iter().map(Vec::len).sum()
    }
}

impl Factoring<'_> {
    fn result(&self, front: usize) -> MutexGuard<'_, Eliminated> {
        self.results[front].lock().expect("no holder panics")
    }

    fn factor(&self, number: usize, bench: &mut Bench) {
        let front = &self.fronts[number];
        let height = front.rows.len();
        let pivots = front.pivots;
        self.start(front, bench);
        front.children.iter().for_each(|&child| self.add_update(child, height, bench));
        let Bench { dense, leak, .. } = bench;
        eliminate(dense, self.leak.and(Some(leak)), height, pivots);
        let (left, right) = dense.split_at(height * pivots);
        let later = front.columns.len() - pivots;
        let mut factors = Vec::with_capacity((height + later) * pivots);
        let mut update = Vec::with_capacity((height - pivots) * later + leak.len());
        factors.extend_from_slice(left);
        for column in right.chunks_exact(height) {
            factors.extend_from_slice(&column[..pivots]);
            update.extend_from_slice(&column[pivots..]);
        }
        update.extend(leak.iter().skip(pivots));
        *self.result(number) = Eliminated { factors, update };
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
        let update = take(&mut self.result(child).update);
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
