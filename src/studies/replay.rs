//! The linear systems of a run, and solving them again with another evaluator.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use downwind_solver::iterate::{Iteration, Status};
use downwind_solver::{Error, Evaluator, Recorded};

use super::subject::Subject;
use crate::library::{Options, Report};

/// Solves with these options, and returns every linear system that the evaluator was given: those of every grid, and
/// of every pass. To see each without keeping all, use [`Options::on_system`].
pub fn systems(subject: impl Into<Subject>, options: &Options) -> Result<Vec<Recorded>, Error> {
    Recording::of(&subject.into(), options).map(|recording| recording.systems)
}

/// The systems of a run, and its report.
pub(super) struct Recording {
    systems: Vec<Recorded>,
    pub report: Report,
}

impl Recording {
    /// A residual that is computed anew may be this many times what a solver took for rounding.
    const ROUNDING: f64 = 8.0;

    pub fn of(subject: &Subject, options: &Options) -> Result<Self, Error> {
        let kept = Arc::new(Mutex::new((Vec::new(), 0)));
        let (shared, budget) = (kept.clone(), options.budget());
        let options = options.clone().on_system(move |system, start| {
            let (systems, bytes) = &mut *shared.lock().map_err(Error::input)?;
            *bytes += 12 * system.transition().nnz() + 24 * start.len();
            budget.afford(&format!("keeping {} systems", systems.len() + 1), *bytes as f64)?;
            systems.push(Recorded::new(system, start));
            Ok(())
        });
        let (_, report) = subject.as_it_is().solve(&options, &mut |_| ())?;
        let systems = std::mem::take(&mut kept.lock().map_err(Error::input)?.0);
        Ok(Self { systems, report })
    }

    pub fn is_empty(&self) -> bool {
        self.systems.is_empty()
    }

    /// Has the options' evaluator solve each system in turn, from its own start. Only the evaluator is timed. The run has
    /// converged if every residual meets its tolerance. The value and the bound are those of the last system.
    pub fn replay(&self, options: &Options) -> Result<(Vec<f64>, Report), Error> {
        options.run(|| {
            let (mut evaluator, watch, budget) =
                (options.create_evaluator(), options.watch(), options.budget());
            let (mut history, mut inner_residuals) = (Vec::new(), Vec::new());
            let (mut value, mut status, mut bound) = (Vec::new(), Status::Solved, f64::INFINITY);
            for recorded in &self.systems {
                let system = recorded.within(&budget);
                system.check_budget()?;
                value = recorded.start().to_vec();
                let started = Instant::now();
                let done = watch.over(&mut *evaluator).evaluate(&system, &mut value)?;
                let mut record = Iteration::default();
                record.evaluate_seconds = started.elapsed().as_secs_f64();
                record.states = value.len();
                record.bellman_residual = system.residual_norm(&value);
                (record.inner_iterations, record.route) = (done.iterations, done.route);
                (record.fill, record.memory_bytes) = (done.fill, done.bytes);
                let floor =
                    Self::ROUNDING * system.within(0.0, &budget).reachable_tolerance(&value);
                let allowed = system.tolerance() + floor;
                if record.bellman_residual.is_nan() || record.bellman_residual > allowed {
                    status = Status::Stalled;
                }
                bound = (record.bellman_residual + floor) / (1.0 - system.discount_factor());
                history.push(record);
                inner_residuals.extend(watch.residuals());
            }
            let residual = history.last().map_or(0.0, |record| record.bellman_residual);
            let own = Report::of_run(status, residual, bound, history);
            let Report {
                problem,
                scheme,
                method,
                inner_tol,
                discount_factor,
                discount,
                dt,
                axes,
                states,
                ..
            } = self.report.clone();
            let evaluator = evaluator.name().into();
            let seconds = own.evaluate_seconds;
            let report = Report {
                problem,
                scheme,
                method,
                evaluator,
                inner_tol,
                seconds,
                discount_factor,
                discount,
                dt,
                axes,
                states,
                inner_residuals,
                ..own
            };
            Ok((value, report))
        })
    }
}
