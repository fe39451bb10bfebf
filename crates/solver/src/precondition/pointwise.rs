//! The preconditioners that pass no news from one state to its neighbours.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::links::Links;
use crate::system::{System, on_links};
use crate::vector::{map_chunks, map_states, vectorised};

/// M = I.
pub(crate) struct Identity;

impl Preconditioner for Identity {
    fn name(&self) -> &str {
        "none"
    }

    fn prepare(&mut self, _: &System) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        step.copy_from_slice(residual);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }
}

/// M is the diagonal of I − γΛ.
#[derive(Default)]
pub(crate) struct Jacobi {
    pub inverses: Vec<f64>,
}

impl Preconditioner for Jacobi {
    fn name(&self) -> &str {
        "jacobi"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        let inverse = |diagonal: f64| 1.0 / (1.0 - system.gamma * diagonal);
        self.inverses =
            on_links!(system, rows => map_states(system.states(), |i| inverse(rows.weight(i, i))));
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        map_chunks(step, |first, step| {
            for (step, (r, inverse)) in
                step.iter_mut().zip(residual[first..].iter().zip(&self.inverses[first..]))
            {
                *step = inverse * r;
            }
        });
        Ok(())
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn fill(&self) -> usize {
        self.inverses.len()
    }
}

/// For chains that forget their start within a few steps, where no order helps and LU fills in. Their only slow mode
/// is the constant vector. Adding the right constant removes it, and the rest shrinks at the rate of mixing, not at γ.
pub(crate) struct Shift;

impl Preconditioner for Shift {
    fn name(&self) -> &str {
        "shift"
    }

    fn prepare(&mut self, _: &System) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, system: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        let widened = |(low, high): (f64, f64), (own_low, own_high): (f64, f64)| {
            (low.min(own_low), high.max(own_high))
        };
        let empty = (f64::INFINITY, f64::NEG_INFINITY);
        let ranges = map_chunks(step, |first, step| {
            vectorised(
                #[inline(always)]
                || residual[first..][..step.len()].iter().map(|&r| (r, r)).fold(empty, widened),
            )
        });
        let (low, high) = ranges.into_iter().fold(empty, widened);
        // Where rows sum to 1, adding s to V lowers every residual by (1 − γ)s.
        let gamma = system.gamma;
        let shift = if gamma < 1.0 { 0.5 * (low + high) * gamma / (1.0 - gamma) } else { 0.0 };
        map_chunks(step, |first, step| {
            step.iter_mut().zip(&residual[first..]).for_each(|(step, r)| *step = r + shift);
        });
        Ok(())
    }
}
