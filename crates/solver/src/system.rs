//! The linear system of one policy, as an evaluator sees it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::budget::Budget;
use crate::cells::Cells;
use crate::error::Error;
use crate::links::Links;
use crate::matrix::{Matrix, MatrixView, Rows};
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, largest, least_magnitude, sup_norm, vectorised};

/// (I − γΛ) V = c, with the accuracy that is asked for.
///
/// Λ is square, in CSR storage, with no negative entry, and I − γΛ is a nonsingular M-matrix.
#[derive(Clone, Copy)]
pub struct System<'a> {
    transition: MatrixView<'a>,
    pub(crate) rows: Rows<'a>,
    /// Λ in the place of those two, which are then empty. Only an evaluator that takes cells is given any.
    pub(crate) cells: Option<&'a Cells>,
    pub(crate) cost: &'a [f64],
    pub(crate) gamma: f64,
    pub(crate) tolerance: f64,
    /// A residual of this share of the least value, or of 1 if that is less, will do as well.
    pub(crate) share: f64,
    pub(crate) budget: &'a Budget,
    /// Equal in two systems only if they have the same Λ and γ, whose factors can then be kept.
    pub(crate) identity: u64,
    /// In policy iteration: the identity of the system before, and the rows that differ from it.
    pub(crate) lineage: Option<(u64, &'a [u32])>,
    /// Where the residual after each inner iteration goes, if that is wanted.
    pub(crate) trace: Option<&'a Mutex<Vec<f64>>>,
}

/// Evaluates an expression of a system's Λ as [`Links`], however that is stored.
macro_rules! on_links {
    ($system:expr, $rows:ident => $expression:expr) => {
        match ($system.cells, $system.rows) {
            (Some($rows), _) => $expression,
            (None, $rows) => $expression,
        }
    };
}
pub(crate) use on_links;

impl<'a> System<'a> {
    /// The caller vouches for the matrix, and that `cost` has one entry per row.
    #[doc(hidden)]
    pub fn trusted(transition: MatrixView<'a>, cost: &'a [f64], gamma: f64) -> Self {
        let rows = Rows::of(transition);
        let identity = Self::new_identity();
        Self {
            transition,
            rows,
            cells: None,
            cost,
            gamma,
            tolerance: 0.0,
            share: 0.0,
            budget: Budget::UNLIMITED,
            identity,
            lineage: None,
            trace: None,
        }
    }

    /// The same system, known to have the matrix of others with this identity.
    pub(crate) fn identified(self, identity: u64) -> Self {
        Self { identity, ..self }
    }

    /// Calls `work` on the same system with Λ in CSR storage.
    pub(crate) fn in_csr<T>(&self, work: impl FnOnce(&System) -> T) -> T {
        let Some(matrix) = self.cells.map(Cells::to_matrix) else { return work(self) };
        work(&System {
            transition: matrix.view(),
            rows: Rows::of(matrix.view()),
            cells: None,
            ..*self
        })
    }

    /// The number of unknowns.
    pub(crate) fn states(&self) -> usize {
        self.cost.len()
    }

    /// Calls `take(column, weight)` for the entries of row `i` of Λ.
    #[inline(always)]
    pub(crate) fn each(&self, i: usize, take: impl FnMut(usize, f64)) {
        on_links!(self, rows => rows.each(i, take))
    }

    /// The entries in all of those rows, or for cells the most that they may have.
    fn entries(&self) -> usize {
        self.cells.map_or(self.rows.columns.len(), |cells| self.states() * cells.width())
    }

    /// An identity that no system has yet.
    pub(crate) fn new_identity() -> u64 {
        static CREATED: AtomicU64 = AtomicU64::new(1);
        CREATED.fetch_add(1, Ordering::Relaxed)
    }

    /// The same matrix with another right-hand side.
    pub(crate) fn with_cost<'b>(&'b self, cost: &'b [f64]) -> System<'b> {
        System { cost, ..*self }
    }

    /// Whether it follows another system in one run of policy iteration.
    pub(crate) fn has_predecessor(&self) -> bool {
        self.lineage.is_some_and(|(identity, _)| identity > 0)
    }

    /// A number that two systems share only if they have the same Λ and γ. It is never zero.
    pub fn identity(&self) -> u64 {
        self.identity
    }

    /// The only rows of Λ that may differ from those of the system with this [`identity`](Self::identity), which has
    /// the same size and γ. That is known for the same matrix, and in policy iteration for the policy before.
    pub fn changed_since(&self, identity: u64) -> Option<&'a [u32]> {
        let parent = self.lineage.filter(|lineage| lineage.0 == identity && identity > 0);
        if self.identity == identity { Some(&[]) } else { parent.map(|lineage| lineage.1) }
    }

    /// The same system, to be solved to `tolerance` within `budget`.
    #[doc(hidden)]
    pub fn within(self, tolerance: f64, budget: &'a Budget) -> Self {
        Self { tolerance, budget, ..self }
    }

    /// The same system, with the tolerance that `value` allows.
    pub(crate) fn in_view_of(&self, value: &[f64]) -> Self {
        let allowed =
            if self.share > 0.0 { self.share * least_magnitude(value).min(1.0) } else { 0.0 };
        Self { tolerance: self.tolerance.max(allowed), ..*self }
    }

    /// Λ.
    pub fn transition(&self) -> MatrixView<'a> {
        self.transition
    }

    /// I − γΛ, in CSR storage.
    pub fn matrix(&self) -> Matrix {
        &Matrix::eye(self.rows.len()) - &self.transition.map(|weight| self.gamma * weight)
    }

    /// c.
    pub fn cost(&self) -> &'a [f64] {
        self.cost
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.gamma
    }

    /// The residual ‖c + γΛV − V‖∞ at which to stop.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The tolerance, or what rounding allows if that is more, for an evaluator that starts from `value`. Unlike the
    /// tolerance it can be reached, so it suits a solver that knows no other way to stop.
    pub fn reachable_tolerance(&self, value: &[f64]) -> f64 {
        let reach = if self.gamma < 1.0 { 1.0 / (1.0 - self.gamma) } else { value.len() as f64 };
        let size = sup_norm(value) + reach * self.residual_norm(value);
        self.in_view_of(value).goal(2.0 * size)
    }

    /// Fails if the run was interrupted or is out of time. Call it once per inner iteration.
    pub fn check_budget(&self) -> Result<(), Error> {
        self.budget.check()
    }

    /// Adds the sup norm of the residual after an inner iteration to the trace. `norm` is called only if there is one.
    pub fn note(&self, norm: impl FnOnce() -> f64) {
        if let Some(trace) = self.trace {
            let norm = norm();
            trace.lock().into_iter().for_each(|mut trace| trace.push(norm));
        }
    }

    /// ‖c + γΛV − V‖∞.
    pub fn residual_norm(&self, value: &[f64]) -> f64 {
        self.residual(value, &mut vec![0.0; value.len()])
    }

    /// The residual at which to stop for a solution of this size: the tolerance, or what rounding
    /// allows if that is more.
    pub(crate) fn goal(&self, size: f64) -> f64 {
        let mean_width = self.entries() as f64 / self.states().max(1) as f64;
        self.tolerance.max((1.0 + mean_width.sqrt()) * f64::EPSILON * size)
    }

    /// (c + γΛV)ᵢ.
    #[inline(always)]
    pub(crate) fn backup_at(&self, i: usize, value: &[f64]) -> f64 {
        self.cost[i] + self.gamma * on_links!(self, rows => rows.times(i, value))
    }

    /// (c + γΛV − V)ᵢ.
    #[inline(always)]
    pub(crate) fn residual_at(&self, i: usize, value: &[f64]) -> f64 {
        self.backup_at(i, value) - value[i]
    }

    /// (|c| + γΛ|V|)ᵢ: the size of a state, which no cancellation hides.
    #[inline(always)]
    pub(crate) fn size_at(&self, i: usize, value: &[f64]) -> f64 {
        let mut onward = 0.0;
        self.each(i, |j, weight| onward += weight * value[j].abs());
        self.cost[i].abs() + self.gamma * onward
    }

    /// How much of that size cancels. It is exactly zero if all terms have one sign.
    pub(crate) fn cancelled_at(&self, i: usize, value: &[f64]) -> f64 {
        let (mut above, mut below) = (0.0, 0.0);
        let mut take = |term: f64| (above, below) = (above + term.max(0.0), below - term.min(0.0));
        self.each(i, |j, weight| take(self.gamma * weight * value[j]));
        take(self.cost[i]);
        2.0 * f64::min(above, below)
    }

    /// Writes (I − γΛ) x to `product`.
    pub(crate) fn apply(&self, x: &[f64], product: &mut [f64]) {
        self.by_tasks(product, |first, product| {
            on_links!(self, rows => (first..).zip(product).for_each(|(i, w)| *w = x[i] - self.gamma * rows.times(i, x)));
        });
    }

    /// As [`map_chunks`](crate::vector::map_chunks), with shorter chunks where rows are long.
    fn by_tasks<T: Send>(
        &self,
        x: &mut [f64],
        work: impl Fn(usize, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let len = (8 * CHUNK * x.len() / self.entries().max(1)).clamp(1, CHUNK);
        map_tasks(x.chunks_mut(len).enumerate(), |(k, chunk)| work(k * len, chunk))
    }

    /// Writes c + γΛV − V to `residual`, and returns its sup norm.
    pub(crate) fn residual(&self, value: &[f64], residual: &mut [f64]) -> f64 {
        let norms = self.by_tasks(residual, |first, chunk| {
            on_links!(self, rows => for (i, r) in (first..).zip(&mut *chunk) {
                *r = self.cost[i] + self.gamma * rows.times(i, value) - value[i];
            });
            vectorised(
                #[inline(always)]
                || largest(chunk.iter().copied()),
            )
        });
        largest(norms.into_iter())
    }
}
