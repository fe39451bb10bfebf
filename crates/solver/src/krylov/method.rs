//! GMRES or BiCGStab, behind the two calls that a preconditioned cycle needs.

use super::aim::Aim;
use super::bicgstab::Bicgstab;
use super::gmres::Gmres;
use crate::error::Error;
use crate::strategy::Scheme;
use crate::vector::Real;

/// The vectors of either, whose memory is kept from one cycle to the next.
#[derive(Default)]
pub(crate) struct Krylov<T = f64> {
    gmres: Gmres<T>,
    bicgstab: Bicgstab<T>,
}

impl Krylov {
    /// Solves By = r, where `apply(v, w)` sets w = Bv. Returns the number of those products. If there were any,
    /// `r` then holds y.
    pub fn cycle(
        &mut self,
        scheme: Scheme,
        r: &mut [f64],
        aim: Aim,
        mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        if scheme == Scheme::Gmres {
            return self.gmres.cycle(r, aim, apply);
        }
        let mut y = vec![0.0; r.len()];
        let steps = self.bicgstab.cycle(r, &mut y, aim, |v, same, product| {
            same.copy_from_slice(v);
            apply(v, product)
        })?;
        r.copy_from_slice(&y);
        Ok(steps)
    }
}

impl<T: Real> Krylov<T> {
    /// Adds the solution of Ax = r to `x`, with a preconditioner that may vary. `apply(v, z, w)` sets z to its image
    /// of v, and w = Az. Returns the number of those calls.
    pub fn flexible_cycle(
        &mut self,
        scheme: Scheme,
        r: &mut [T],
        x: &mut [f64],
        aim: Aim,
        apply: impl FnMut(&[T], &mut [T], &mut [T]) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        match scheme {
            Scheme::Gmres => self.gmres.flexible_cycle(r, x, aim, apply),
            _ => self.bicgstab.cycle(r, x, aim, apply),
        }
    }

    pub fn bytes(&self) -> usize {
        self.gmres.bytes() + self.bicgstab.bytes()
    }
}
