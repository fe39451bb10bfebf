//! Watching any evaluator at work: the systems that it is given, and the residuals of its iterations.

use std::sync::{Arc, Mutex};

use super::direct::Recourse;
use super::evaluator::{Evaluation, Evaluator};
use crate::error::Error;
use crate::system::System;

/// Is given each system with its start, before it is solved. An error ends the run.
pub type Recorder = Arc<dyn Fn(&System<'_>, &[f64]) -> Result<(), Error> + Send + Sync>;

/// What is to be seen of the evaluations of one run. The default sees nothing.
#[derive(Default)]
pub struct Watch {
    /// The sup norms of the residual before each evaluation, and after each of its inner iterations.
    trace: Option<Mutex<Vec<f64>>>,
    recorder: Option<Recorder>,
}

impl Watch {
    /// One that keeps the residuals if it `traces`.
    pub fn new(traces: bool, recorder: Option<Recorder>) -> Self {
        Self { trace: traces.then(Mutex::default), recorder }
    }

    /// An evaluator that does what `evaluator` does, and tells this of it.
    pub fn over<'a>(&'a self, evaluator: &'a mut dyn Evaluator) -> impl Evaluator {
        Watched { evaluator, watch: self }
    }

    /// The residuals since the last call, if they are kept.
    pub fn residuals(&self) -> Option<Vec<f64>> {
        Some(std::mem::take(&mut *self.trace.as_ref()?.lock().ok()?))
    }
}

struct Watched<'a> {
    evaluator: &'a mut dyn Evaluator,
    watch: &'a Watch,
}

impl Evaluator for Watched<'_> {
    fn name(&self) -> &str {
        self.evaluator.name()
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        self.watch
            .recorder
            .as_ref()
            .map_or(Ok(()), |record| system.in_csr(|own| record(own, value)))?;
        let Some(trace) = &self.watch.trace else { return self.evaluator.evaluate(system, value) };
        let mut system = *system;
        system.trace = Some(trace);
        let len = || trace.lock().map_or(0, |norms| norms.len());
        system.note(|| system.residual_norm(value));
        let noted = len();
        let done = self.evaluator.evaluate(&system, value)?;
        // A direct solve tells nothing on its way, and a user's evaluator need not.
        if len() - noted < done.iterations.max(done.route.is_none().into()) {
            system.note(|| system.residual_norm(value));
        }
        Ok(done)
    }

    fn recourse(&self) -> Recourse {
        self.evaluator.recourse()
    }

    fn is_counted(&self) -> bool {
        self.evaluator.is_counted()
    }

    fn takes_cells(&self) -> bool {
        self.evaluator.takes_cells()
    }
}
