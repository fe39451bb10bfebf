//! A system that has been kept, to be solved again.

use crate::budget::Budget;
use crate::matrix::Matrix;
use crate::system::System;

/// One system of a run, with its start: all that its evaluator was given.
#[derive(Debug, Clone)]
pub struct Recorded {
    transition: Matrix,
    cost: Vec<f64>,
    start: Vec<f64>,
    gamma: f64,
    tolerance: f64,
    share: f64,
    identity: u64,
    lineage: Option<(u64, Vec<u32>)>,
}

impl Recorded {
    /// A copy of both.
    pub fn new(system: &System<'_>, start: &[f64]) -> Self {
        let System { gamma, tolerance, share, identity, .. } = *system;
        Self {
            transition: system.transition().to_owned(),
            cost: system.cost.into(),
            start: start.into(),
            lineage: system.lineage.map(|(parent, changed)| (parent, changed.into())),
            gamma,
            tolerance,
            share,
            identity,
        }
    }

    /// The system, for an evaluator.
    pub fn system(&self) -> System<'_> {
        self.within(Budget::UNLIMITED)
    }

    /// The first guess.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    #[doc(hidden)]
    pub fn within<'a>(&'a self, budget: &'a Budget) -> System<'a> {
        let mut system = System::trusted(self.transition.view(), &self.cost, self.gamma)
            .identified(self.identity)
            .within(self.tolerance, budget);
        system.share = self.share;
        system.lineage = self.lineage.as_ref().map(|(parent, changed)| (*parent, &changed[..]));
        system
    }
}
