//! The diagonal incomplete LU as a preconditioner. As under ILU(0), a Krylov method runs on its support alone.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::factor::{Dilu, Load};
use crate::krylov::{Aim, Krylov};
use crate::links::Links;
use crate::strategy::{Ordering, Scheme};
use crate::system::{System, on_links};
use crate::vector::sup_norm;

pub(crate) struct Diagonal {
    ordering: Ordering,
    may_mend: bool,
    dilu: Dilu,
    /// The identity of the last system, and how many more rows may change before the order is found anew.
    identity: u64,
    spare: usize,
    /// What is left of the residual on the support.
    left: Vec<f64>,
}

impl Diagonal {
    pub fn new(ordering: Ordering, may_mend: bool) -> Self {
        Self { ordering, may_mend, dilu: Dilu::default(), identity: 0, spare: 0, left: Vec::new() }
    }

    /// The number of rows in the support.
    pub fn support(&self) -> usize {
        self.dilu.inexact_rows()
    }

    /// One cycle of a Krylov method on the support. Returns how often M⁻¹ was applied, but for the last time.
    pub fn cycle(
        &mut self,
        (krylov, scheme): (&mut Krylov, Scheme),
        system: &System,
        residual: &mut [f64],
        value: &mut [f64],
        aim: Aim,
    ) -> Result<usize, Error> {
        let (Self { dilu, left, .. }, gamma) = (self, system.gamma);
        let mut steps = 0;
        left.resize(dilu.inexact_rows(), 0.0);
        if !left.is_empty() {
            on_links!(system, rows => times_inverse(dilu, rows, gamma, Load::Dense(residual, true), left));
            left.iter_mut().zip(dilu.support()).for_each(|(left, i)| *left = residual[i] - *left);
            system.note(|| sup_norm(left));
            // Only now is the size of the value known, and with it what rounding allows.
            let goal = 0.8 * system.goal(sup_norm(value).max(dilu.size()));
            steps = krylov.cycle(scheme, left, Aim { goal, most: aim.most - 1, ..aim }, |v, product| {
                on_links!(system, rows => times_inverse(dilu, rows, gamma, Load::Support(v), product));
                system.check_budget()
            })?;
        }
        if steps > 0 {
            left.iter().zip(dilu.support()).for_each(|(more, i)| residual[i] += more);
        }
        on_links!(system, rows => dilu.solve(rows, gamma, Load::Dense(residual, false)));
        dilu.add_to(value);
        Ok(1 + steps)
    }

    pub fn bytes(&self) -> usize {
        self.dilu.bytes() + 8 * self.left.len()
    }
}

/// Sets `product` to (I − γΛ)M⁻¹ `load` on the support.
fn times_inverse(dilu: &mut Dilu, rows: impl Links, gamma: f64, load: Load, product: &mut [f64]) {
    dilu.solve(rows, gamma, load);
    dilu.times_solution(rows, gamma, product);
}

impl Preconditioner for Diagonal {
    fn name(&self) -> &str {
        "dilu"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        let changed = system.changed_since(std::mem::replace(&mut self.identity, system.identity));
        if let Some(changed) = changed.filter(|own| self.may_mend && own.len() <= self.spare)
            && on_links!(system, rows => self.dilu.mend(rows, system.gamma, changed))
        {
            self.spare -= changed.len();
            return Ok(());
        }
        let halves = self.ordering == Ordering::Halves && system.states() > 1;
        on_links!(system, rows => self.dilu.factor(rows, system.gamma, halves, changed));
        // A changed row does about as much harm as one that lost some fill.
        self.spare = self.support() / 8;
        Ok(())
    }

    fn apply(&mut self, system: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        on_links!(system, rows => self.dilu.solve(rows, system.gamma, Load::Dense(residual, false)));
        step.fill(0.0);
        self.dilu.add_to(step);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn fill(&self) -> usize {
        self.dilu.fill()
    }
}
