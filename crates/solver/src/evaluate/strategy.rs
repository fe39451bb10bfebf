//! The evaluators that users name.

use std::fmt;
use std::str::FromStr;

use super::direct::Recourse;
use super::evaluator::{Ending, Evaluation, Evaluator};
use super::iterative::Iterative;
use super::planner::Planner;
use super::restarts::Patience;
use super::task::Task;
use crate::error::Error;
use crate::precondition::{Kept, Preconditioner, Prepared};
use crate::strategy::{Leg, Ordering, Route, Scheme};
use crate::system::System;

/// A built-in evaluator with its settings, such as `gmres:preconditioner=jacobi:restart=30`. It is made by parsing
/// such a text, or from a [`Route`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Strategy {
    /// As the user wrote it.
    name: String,
    route: Route,
}

impl Strategy {
    /// A new evaluator that follows it.
    pub fn create(&self) -> Box<dyn Evaluator> {
        Box::new(Following::new(self.clone()))
    }

    /// A new evaluator that runs its iteration with a preconditioner of the caller's. The strategy must be `gmres`,
    /// `bicgstab` or `sweeps`, with no setting but `restart`, `anderson` and `count`.
    pub fn preconditioned_by(
        &self,
        preconditioner: impl Preconditioner + 'static,
    ) -> Result<Box<dyn Evaluator>, Error> {
        let is_open = |leg: &Leg| {
            !matches!(leg.scheme, Scheme::Auto | Scheme::Lu)
                && leg.preconditioner.is_none()
                && leg.ordering.is_none()
        };
        let leg = self.route.single().filter(is_open).ok_or_else(|| {
            Error::input(format!(
                "`{self}` takes no other preconditioner: give gmres, bicgstab or sweeps, with no setting but restart, anderson and count"
            ))
        })?;
        let name = format!("{self}:preconditioner={}", preconditioner.name());
        let iterative = Iterative::new(leg, Prepared::Other(Box::new(preconditioner)));
        Ok(Box::new(Preconditioned { name, iterative }))
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(Self { name: text.trim().into(), route: text.parse()? })
    }
}

impl From<Route> for Strategy {
    fn from(route: Route) -> Self {
        Self { name: route.to_string(), route }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

/// A strategy, with a planner for each of its legs.
struct Following {
    strategy: Strategy,
    planners: Vec<Planner>,
}

impl Following {
    fn new(strategy: Strategy) -> Self {
        Self { planners: strategy.route.legs().map(Planner::new).collect(), strategy }
    }
}

impl Evaluator for Following {
    fn name(&self) -> &str {
        &self.strategy.name
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let mut done = Evaluation::default();
        for planner in &mut self.planners {
            let own = planner.evaluate(system, value)?;
            done = Evaluation { fill: own.fill, ..done.then(own) };
            if own.ending == Ending::Solved {
                break;
            }
        }
        Ok(done)
    }

    fn recourse(&self) -> Recourse {
        let route = self.strategy.route;
        match route.legs().next_back() {
            Some(Leg { scheme: Scheme::Lu, ordering: None | Some(Ordering::Flow), .. }) => {
                if route.single().is_some() { Recourse::Freely } else { Recourse::AsNeeded }
            }
            Some(Leg { scheme: Scheme::Auto, .. }) => Recourse::AsNeeded,
            _ => Recourse::Never,
        }
    }

    fn is_counted(&self) -> bool {
        self.strategy.route.legs().all(|leg| leg.count.is_some())
    }

    fn takes_cells(&self) -> bool {
        self.planners.iter().all(Planner::takes_cells)
    }
}

/// An iteration with a user's preconditioner.
struct Preconditioned {
    name: String,
    iterative: Iterative,
}

impl Evaluator for Preconditioned {
    fn name(&self) -> &str {
        &self.name
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let Iterative { leg, prepared, kept, .. } = &mut self.iterative;
        if !kept.is_current(system) {
            *kept = Kept::default();
            prepared.any().prepare(system)?;
        }
        *kept = Kept::only_for(system);
        let (mut task, patience) = (Task::new(system, value, *leg), Patience::of(leg.scheme));
        task.run(&mut self.iterative, patience)?;
        Ok(Evaluation { route: None, ..task.record() })
    }

    fn is_counted(&self) -> bool {
        self.iterative.leg.count.is_some()
    }
}

/// Defines the type of a strategy that has no settings.
macro_rules! plain {
    ($(#[$doc:meta])* $type:ident) => {
        $(#[$doc])*
        pub struct $type(Following);

        impl Default for $type {
            fn default() -> Self {
                Self(Following::new(Route::of(Leg::of(Scheme::$type)).into()))
            }
        }

        impl Evaluator for $type {
            fn name(&self) -> &str {
                self.0.name()
            }

            fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
                self.0.evaluate(system, value)
            }

            fn recourse(&self) -> Recourse {
                self.0.recourse()
            }

            fn takes_cells(&self) -> bool {
                self.0.takes_cells()
            }
        }
    };
}

plain! {
    /// The default evaluator, which chooses among the others by the structure of each matrix.
    Auto
}

plain! {
    /// LU by strongly connected components, in flow order: substitution through single states, dense LU for small
    /// components, and sparse LU for large ones.
    Lu
}

plain! {
    /// Restarted GMRES from the previous value, preconditioned by ILU(0) in flow order. It keeps the preconditioner
    /// while few rows change, and turns to multigrid where the chain diffuses.
    Gmres
}

plain! {
    /// Fixed-point sweeps V ← c + γΛV, as in the paper. Each shrinks the error by γ at worst.
    Sweeps
}
