//! One cycle of van der Vorst's BiCGStab, preconditioned from the right.

use super::aim::Aim;
use crate::error::Error;
use crate::vector::{
    Real, add_scaled, inner_product, largest, make_room, map_chunks, scrambled, sup_norm_of,
    vectorised,
};

/// Its vectors, under their usual names where they have one.
#[derive(Default)]
pub(super) struct Bicgstab<T> {
    shadow: Vec<T>,
    p: Vec<T>,
    v: Vec<T>,
    t: Vec<T>,
    /// What the preconditioner made of p, or of the residual.
    z: Vec<T>,
    /// The steps since the least residual. Those of a cycle that ends in a breakdown are never taken.
    pending: Vec<f64>,
}

impl<T: Real> Bicgstab<T> {
    /// Past this growth of the residual, rounding has spoilt the recurrences.
    const DIVERGED: f64 = 1e10;

    /// Adds the iterate with the least residual to `x`. Each half step counts, since each is one product.
    pub fn cycle(
        &mut self,
        r: &mut [T],
        x: &mut [f64],
        aim: Aim,
        mut apply: impl FnMut(&[T], &mut [T], &mut [T]) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        let scale = sup_norm_of(r);
        if scale <= aim.goal || !scale.is_finite() {
            return Ok(0);
        }
        r.iter_mut().for_each(|r| *r = T::of((*r).into() / scale));
        self.begin(r);
        let Self { shadow, p, v, t, z, pending } = self;
        let mut rho = inner_product(shadow, r);
        let (mut alpha, mut least, mut steps, mut is_current) = (0.0, 1.0, 0, true);
        while scale * least > aim.goal && steps < aim.most {
            let is_first_half = steps % 2 == 0;
            let length = if is_first_half {
                apply(p, z, v)?;
                alpha = rho / inner_product(shadow, v);
                alpha
            } else {
                apply(r, z, t)?;
                inner_product(t, r) / inner_product(t, t)
            };
            steps += 1;
            let product = if is_first_half { &*v } else { &*t };
            let norms = map_chunks(r, |first, r| {
                vectorised(
                    #[inline(always)]
                    || {
                        add_scaled(r, -length, &product[first..]);
                        largest(r.iter().map(|&own| own.into()))
                    },
                )
            });
            let norm = largest(norms.into_iter());
            (aim.note)(scale * norm);
            if norm.is_nan() || norm > Self::DIVERGED * least {
                break;
            }
            if norm < least {
                if !std::mem::replace(&mut is_current, true) {
                    add(x, 1.0, pending);
                    pending.fill(0.0);
                }
                add(x, scale * length, z);
                least = norm;
            } else {
                add(pending, scale * length, z);
                is_current = false;
            }
            if !is_first_half {
                let before = std::mem::replace(&mut rho, inner_product(shadow, r));
                let beta = rho / before * alpha / length;
                redirect(p, r, beta, length, v);
            }
        }
        Ok(steps)
    }

    /// Under a flow the residual moves away from where it began, and so would soon be orthogonal to the usual shadow,
    /// which is the first residual. A random one meets it everywhere.
    fn begin(&mut self, r: &[T]) {
        let random = |i: usize| T::of(scrambled(i as u64) as f64 / u64::MAX as f64 - 0.5);
        if self.shadow.len() != r.len() {
            self.shadow = (0..r.len()).map(random).collect();
        }
        for vector in [&mut self.v, &mut self.t, &mut self.z] {
            make_room(vector, r.len());
        }
        r.clone_into(&mut self.p);
        make_room(&mut self.pending, r.len());
        self.pending.fill(0.0);
    }

    pub fn bytes(&self) -> usize {
        (5 * size_of::<T>() + 8) * self.p.len()
    }
}

/// y += a x.
fn add<Y: Real, X: Real + Into<Y>>(y: &mut [Y], a: f64, x: &[X]) {
    map_chunks(y, |first, y| {
        vectorised(
            #[inline(always)]
            || add_scaled(y, a, &x[first..]),
        )
    });
}

/// p ← r + β (p − ωv).
fn redirect<T: Real>(p: &mut [T], r: &[T], beta: f64, omega: f64, v: &[T]) {
    map_chunks(p, |first, p| {
        for (p, (&r, &v)) in p.iter_mut().zip(r[first..].iter().zip(&v[first..])) {
            *p = T::of(r.into() + beta * ((*p).into() - omega * v.into()));
        }
    });
}
