//! Multifrontal LU without pivoting, on faer's supernodal analysis and dense kernels.
//!
//! Each supernode has a dense *front*: its own unknowns, then the later ones that they touch. Its
//! own are eliminated, and the Schur complement is added to the front of its parent.

use std::sync::{Mutex, OnceLock};

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use rayon::prelude::*;

use super::dense::{eliminate, solve_lower, solve_upper};
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, Rows};
use crate::order::{Analysis, too_large};
use crate::vector::{add_scaled, short_dot, vectorised};

struct Front {
    /// Positions in the elimination order, ascending. The first `pivots` are consecutive.
    unknowns: Vec<u32>,
    pivots: usize,
    children: Vec<usize>,
    parent: Option<usize>,
    /// The pivot columns whole, then the pivot rows of the other columns.
    factors: OnceLock<Vec<f64>>,
    /// The Schur complement and then any leaks of its rows, until the parent takes it.
    update: Mutex<Vec<f64>>,
}

pub(crate) struct FrontalLu {
    order: Vec<u32>,
    fronts: Vec<Front>,
}

/// The matrix by rows and by columns, and the order of elimination.
struct Source<'a> {
    rows: Rows<'a>,
    columns: Rows<'a>,
    leak: Option<&'a [f64]>,
    analysis: &'a Analysis,
}

/// One thread's working space.
struct Bench {
    dense: Vec<f64>,
    leak: Vec<f64>,
    /// For each position, its index in the current front.
    slot: Vec<u32>,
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
        let lu = Self {
            order: analysis.order.clone(),
            fronts: fronts([matrix, &transpose].map(|half| Rows::of(half.view())), analysis)?,
        };
        let source = Source {
            rows: Rows::of(matrix.view()),
            columns: Rows::of(transpose.view()),
            leak,
            analysis,
        };
        let bench = || Bench {
            dense: Vec::new(),
            leak: Vec::new(),
            slot: vec![0; matrix.rows()],
            slots: Vec::new(),
        };
        let factor_all = |bench: &mut Bench, fronts: &Vec<usize>| {
            fronts.iter().try_for_each(|&front| {
                lu.factor(&lu.fronts[front], &source, bench);
                budget.check()
            })
        };
        let (subtrees, trunk) = lu.schedule();
        subtrees.par_iter().try_for_each_init(bench, factor_all)?;
        factor_all(&mut bench(), &trunk)?;
        Ok(lu)
    }

    /// Small subtrees, which run side by side, and the large fronts above them, which run in turn
    /// with threads inside. Children come before their parents.
    fn schedule(&self) -> (Vec<Vec<usize>>, Vec<usize>) {
        let mut work = vec![0.0; self.fronts.len()];
        let mut total = 0.0;
        for (k, front) in self.fronts.iter().enumerate() {
            let own = (front.unknowns.len() as f64).powi(2) * (front.pivots as f64 + 30.0);
            work[k] = own + front.children.iter().map(|&child| work[child]).sum::<f64>();
            total += own;
        }
        let small = (total / 16.0).max(1e6);
        let mut subtrees = Vec::<Vec<usize>>::new();
        let mut trunk = Vec::new();
        let mut subtree_of = vec![None; self.fronts.len()];
        for (k, front) in self.fronts.iter().enumerate().rev() {
            if work[k] > small {
                trunk.push(k);
                continue;
            }
            let subtree = front.parent.and_then(|parent| subtree_of[parent]).unwrap_or_else(|| {
                subtrees.push(Vec::new());
                subtrees.len() - 1
            });
            subtree_of[k] = Some(subtree);
            subtrees[subtree].push(k);
        }
        subtrees.iter_mut().chain([&mut trunk]).for_each(|fronts| fronts.reverse());
        (subtrees, trunk)
    }

    fn factor(&self, front: &Front, source: &Source, bench: &mut Bench) {
        let size = front.unknowns.len();
        let pivots = front.pivots;
        let Bench { dense, leak, slot, slots } = bench;
        dense.clear();
        dense.resize(size * size, 0.0);
        (0..).zip(&front.unknowns).for_each(|(k, &unknown)| slot[unknown as usize] = k);
        let Analysis { order, position, .. } = source.analysis;
        leak.clear();
        if let Some(given) = source.leak {
            leak.extend(
                front.unknowns[..pivots].iter().map(|&u| given[order[u as usize] as usize]),
            );
            leak.resize(size, 0.0);
        }
        for (k, &pivot) in front.unknowns[..pivots].iter().enumerate() {
            let original = order[pivot as usize] as usize;
            for (i, entry) in
                source.columns.entries(original).filter(|&(i, _)| position[i] >= pivot)
            {
                dense[k * size + slot[position[i] as usize] as usize] = entry;
            }
            for (j, entry) in source.rows.entries(original).filter(|&(j, _)| position[j] > pivot) {
                dense[slot[position[j] as usize] as usize * size + k] = entry;
            }
        }
        for child in front.children.iter().map(|&child| &self.fronts[child]) {
            let update = std::mem::take(&mut *child.update.lock().expect("no holder panics"));
            slots.clear();
            slots.extend(child.unknowns[child.pivots..].iter().map(|&u| slot[u as usize]));
            let leaks = &update[slots.len().pow(2)..];
            slots.iter().zip(leaks).for_each(|(&i, more)| leak[i as usize] += more);
            for (&j, column) in slots.iter().zip(update.chunks_exact(slots.len())) {
                let target = &mut dense[j as usize * size..][..size];
                slots.iter().zip(column).for_each(|(&i, entry)| target[i as usize] += entry);
            }
        }
        eliminate(dense, source.leak.and(Some(leak)), size, pivots);
        let (left, right) = dense.split_at(size * pivots);
        let mut factors = Vec::with_capacity((2 * size - pivots) * pivots);
        let mut update = Vec::with_capacity((size - pivots).pow(2) + leak.len());
        factors.extend_from_slice(left);
        for column in right.chunks_exact(size) {
            factors.extend_from_slice(&column[..pivots]);
            update.extend_from_slice(&column[pivots..]);
        }
        update.extend(leak.iter().skip(pivots));
        front.factors.get_or_init(|| factors);
        *front.update.lock().expect("no holder panics") = update;
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut y: Vec<f64> = self.order.iter().map(|&i| x[i as usize]).collect();
        let mut local = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for front in &self.fronts {
                    local.clear();
                    local.extend(front.unknowns.iter().map(|&u| y[u as usize]));
                    solve_lower(front.factors(), local.len(), front.pivots, &mut local);
                    front
                        .unknowns
                        .iter()
                        .zip(&local)
                        .for_each(|(&u, &entry)| y[u as usize] = entry);
                }
                for front in self.fronts.iter().rev() {
                    let size = front.unknowns.len();
                    let pivots = front.pivots;
                    let (left, right) = front.factors().split_at(size * pivots);
                    let first = front.unknowns[0] as usize;
                    let (own, later) = y[first..].split_at_mut(pivots);
                    for (&u, column) in
                        front.unknowns[pivots..].iter().zip(right.chunks_exact(pivots))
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
                for front in &self.fronts {
                    let size = front.unknowns.len();
                    let pivots = front.pivots;
                    let (left, right) = front.factors().split_at(size * pivots);
                    let first = front.unknowns[0] as usize;
                    let (own, later) = y[first..].split_at_mut(pivots);
                    for (k, column) in left.chunks_exact(size).enumerate() {
                        own[k] = (own[k] - short_dot(&column[..k], &own[..k])) / column[k];
                    }
                    for (&u, column) in
                        front.unknowns[pivots..].iter().zip(right.chunks_exact(pivots))
                    {
                        later[u as usize - first - pivots] -= short_dot(column, own);
                    }
                }
                for front in self.fronts.iter().rev() {
                    local.clear();
                    local.extend(front.unknowns.iter().map(|&u| y[u as usize]));
                    let columns = front.factors().chunks_exact(local.len()).take(front.pivots);
                    for (k, column) in columns.enumerate().rev() {
                        local[k] -= short_dot(&column[k + 1..], &local[k + 1..]);
                        y[front.unknowns[k] as usize] = local[k];
                    }
                }
            },
        );
        self.order.iter().zip(y).for_each(|(&i, entry)| x[i as usize] = entry);
    }

    /// The diagonal of U.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.fronts.iter().flat_map(|front| {
            front.factors().iter().step_by(front.unknowns.len() + 1).take(front.pivots).copied()
        })
    }

    pub fn fill(&self) -> usize {
        self.fronts.iter().map(|front| front.factors().len()).sum()
    }
}

impl Front {
    fn factors(&self) -> &[f64] {
        self.factors.get().expect("every front is factored on construction")
    }
}

/// The tree of fronts for the pattern of a matrix and its transpose together, children first.
fn fronts(halves: [Rows; 2], analysis: &Analysis) -> Result<Vec<Front>, Error> {
    // Counts of entries in the factor can pass 32 bits where those of the matrix do not.
    let widen = |indices: &[u32]| indices.iter().map(|&i| i as usize).collect::<Vec<_>>();
    let size = halves[0].len();
    let mut offsets = Vec::with_capacity(size + 1);
    let mut columns = Vec::with_capacity(halves[0].columns.len());
    offsets.push(0);
    // One triangle is enough. An entry that both halves have is listed once.
    for i in 0..size {
        let [own, mirrored] = halves.map(|half| {
            let row = half.successors(i);
            &row[..row.partition_point(|&j| (j as usize) < i)]
        });
        let more = mirrored.iter().filter(|j| own.binary_search(j).is_err());
        columns.extend(own.iter().chain(more).map(|&j| j as usize));
        offsets.push(columns.len());
    }
    let order = widen(&analysis.order);
    let position = widen(&analysis.position);
    let symbolic = factorize_symbolic_cholesky(
        SymbolicSparseColMatRef::new_unsorted_checked(size, size, &offsets, None, &columns),
        Side::Upper,
        SymmetricOrdering::Custom(faer::perm::PermRef::new_checked(&order, &position, size)),
        CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        },
    )
    .map_err(too_large)?;
    let SymbolicCholeskyRaw::Supernodal(tree) = symbolic.raw() else {
        unreachable!("the supernodal analysis was forced")
    };
    let mut fronts: Vec<Front> = Vec::with_capacity(tree.n_supernodes());
    for (k, (&begin, &end)) in tree.supernode_begin().iter().zip(tree.supernode_end()).enumerate() {
        let later = tree.supernode(k).pattern();
        fronts.push(Front {
            unknowns: (begin..end).chain(later.iter().copied()).map(|u| u as u32).collect(),
            pivots: end - begin,
            children: Vec::new(),
            parent: later
                .first()
                .map(|&next| tree.supernode_end().partition_point(|&end| end <= next)),
            factors: OnceLock::new(),
            update: Mutex::default(),
        });
    }
    for child in 0..fronts.len() {
        if let Some(parent) = fronts[child].parent {
            fronts[parent].children.push(child);
        }
    }
    Ok(fronts)
}
