//! The multigrid of a lattice, which works in single precision.

use super::preconditioner::Preconditioner;
use crate::error::Error;
use crate::factor::{LatticeMultigrid, Numbering};
use crate::krylov::{Aim, Krylov};
use crate::strategy::Scheme;
use crate::system::System;
use crate::vector::{make_room, sup_norm};

/// The multigrid, if the states lie on a lattice, and vectors that go line after line.
#[derive(Default)]
pub(crate) struct Lattice {
    prepared: Option<(Numbering, LatticeMultigrid)>,
    krylov: Krylov<f32>,
    /// The residual, scaled to a norm of 1, and room for its image and the product with that.
    singles: [Vec<f32>; 3],
    step: Vec<f64>,
}

impl Lattice {
    /// The most that one cycle in single precision is trusted to gain.
    const GAIN: f64 = 1e-5;

    pub fn exists(&self) -> bool {
        self.prepared.is_some()
    }

    /// One cycle of a Krylov method, all in single precision, on a residual of this `norm`.
    pub fn cycle(
        &mut self,
        scheme: Scheme,
        system: &System,
        (residual, norm): (&[f64], f64),
        value: &mut [f64],
        aim: Aim,
    ) -> Result<usize, Error> {
        let Self { prepared: Some((numbering, multigrid)), krylov, singles: [right, ..], step } =
            self
        else {
            return Ok(0);
        };
        numbering.gather(residual, 1.0 / norm, right);
        step.fill(0.0);
        let note = &|share: f64| (aim.note)(share * norm);
        let aim = Aim { goal: Self::GAIN.max(aim.goal / norm), most: aim.most, note };
        let steps = krylov.flexible_cycle(scheme, right, step, aim, |v, x, product| {
            multigrid.apply(v, x, product);
            system.check_budget()
        })?;
        // Single precision overflows sooner, and the next way needs a value to start from.
        if sup_norm(step).is_finite() {
            numbering.add(step, norm, value);
        }
        Ok(steps)
    }

    pub fn bytes(&self) -> usize {
        4 * self.fill() + self.krylov.bytes() + 28 * self.step.len()
    }
}

impl Preconditioner for Lattice {
    fn name(&self) -> &str {
        "multigrid"
    }

    fn prepare(&mut self, system: &System) -> Result<(), Error> {
        // The old levels make room for the new ones.
        self.prepared = None;
        let Some(numbering) = Numbering::of(system.rows) else { return Ok(()) };
        if let Some(multigrid) = LatticeMultigrid::new(&numbering, system.rows, system.gamma) {
            make_room(&mut self.singles[0], numbering.slots());
            make_room(&mut self.step, numbering.slots());
            self.prepared = Some((numbering, multigrid));
        }
        Ok(())
    }

    fn apply(&mut self, _: &System, residual: &[f64], step: &mut [f64]) -> Result<(), Error> {
        let norm = sup_norm(residual);
        step.fill(0.0);
        if let Some((numbering, multigrid)) = self.prepared.as_mut().filter(|_| norm > 0.0) {
            self.singles.iter_mut().for_each(|own| make_room(own, numbering.slots()));
            let [right, image, product] = &mut self.singles;
            numbering.gather(residual, 1.0 / norm, right);
            multigrid.apply(right, image, product);
            self.step.iter_mut().zip(image).for_each(|(double, single)| *double = (*single).into());
            numbering.add(&self.step, norm, step);
        }
        Ok(())
    }

    fn fill(&self) -> usize {
        self.prepared.as_ref().map_or(0, |(_, multigrid)| multigrid.fill())
    }
}
