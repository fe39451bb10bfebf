//! What the iterations need to know of a problem. A grid scheme and a finite MDP both provide it.

use std::ops::Range;

use crate::cells::Cells;
use crate::error::Error;
use crate::matrix::Matrix;
use crate::system::System;

/// One control per state.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Policy {
    /// The index of each state's control.
    pub action: Vec<u32>,
    /// Where controls are continuous: their components, state after state. Empty otherwise.
    pub control: Vec<f64>,
    /// Where a problem keeps them: for each state, a lower bound on the lead of its control over the
    /// second best, and the value that it holds for.
    pub leads: Vec<(f64, f64)>,
}

/// Λ and c of one policy.
#[derive(Debug, Clone)]
pub struct PolicySystem {
    /// Λ, in CSR storage.
    pub transition: Matrix,
    /// Λ in its place, where the problem has that form and the evaluator takes it.
    pub cells: Option<Cells>,
    /// c.
    pub cost: Vec<f64>,
}

impl Default for PolicySystem {
    fn default() -> Self {
        Self { transition: Matrix::zero((0, 0)), cells: None, cost: Vec::new() }
    }
}

impl PolicySystem {
    /// The system for an evaluator.
    pub(crate) fn with(&self, gamma: f64) -> System<'_> {
        let mut system = System::trusted(self.transition.view(), &self.cost, gamma);
        system.cells = self.cells.as_ref();
        system
    }

    /// The function that gives (c + γΛV)ᵢ for a state i.
    pub fn backup<'a>(&'a self, gamma: f64, value: &'a [f64]) -> impl Fn(usize) -> f64 + Sync + 'a {
        let system = self.with(gamma);
        #[inline(always)]
        move |i| system.backup_at(i, value)
    }
}

/// One control at one state: its cost, and its row of Λ.
#[derive(Debug, Clone, Copy)]
pub struct Choice<'a> {
    /// cᵢ(a), which is infinite if the control is not allowed.
    pub cost: f64,
    /// The states that it leads to.
    pub columns: &'a [u32],
    /// Their weights.
    pub weights: &'a [f64],
}

/// The equation V = T(V), with T(V)ᵢ the least over a of cᵢ(a) + γ (Λ(a) V)ᵢ.
pub trait Bellman: Sync {
    /// The length of V.
    fn states(&self) -> usize;

    /// γ.
    fn discount_factor(&self) -> f64;

    /// The most terms in one row of Λ, which sets the allowance for rounding.
    fn row_width(&self) -> usize;

    /// Sets `next` to T(`value`), and `policy` to controls that attain it.
    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy);

    /// As [`improve`](Self::improve), where `policy` is the argmin of the last call and, but for ties,
    /// the policy of `system`. A problem may keep it wherever it can prove that it still is the best.
    fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        policy: &mut Policy,
        _system: &PolicySystem,
    ) {
        self.improve(value, next, policy);
    }

    /// Makes `system` that of `policy`. With `changed`, it is already right but for those rows,
    /// which ascend.
    fn assemble(
        &self,
        policy: &Policy,
        changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error>;

    /// Cells with no rows yet, if each row is one of them. A system that holds those is then assembled into them.
    fn cells(&self) -> Option<Cells> {
        None
    }

    /// Calls `visit(state, choices)` for each of `states` in turn. Fails if the controls cannot be
    /// listed, or if T is not a plain minimum over them.
    fn visit_choices(
        &self,
        states: Range<usize>,
        visit: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error>;

    /// A proven bound on ‖V − V*‖∞, given bounds on ‖T(V) − V‖∞ and ‖V‖∞. Infinite if there is none.
    fn error_bound(&self, residual: f64, _size: f64) -> f64 {
        residual / (1.0 - self.discount_factor())
    }
}
