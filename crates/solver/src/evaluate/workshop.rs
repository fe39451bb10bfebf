//! The orders and factors that a planner keeps from one system to the next.

use super::by_components::{ByComponents, Factory};
use super::evaluator::Evaluation;
use super::iterative::Iterative;
use super::restarts::Patience;
use super::task::Task;
use crate::error::Error;
use crate::order::Components;
use crate::precondition::{Kept, Prepared};
use crate::strategy::{Leg, Ordering, Scheme};
use crate::system::System;

/// It holds one preconditioner at a time, so that a way which has been left takes no memory.
#[derive(Default)]
pub(super) struct Workshop {
    iterative: Option<Iterative>,
    /// The flow order that a measure has found, with the identity of its system.
    flow: (u64, Components),
    /// Whether the last matrix was largely one component.
    was_connected: bool,
    by_components: ByComponents,
    /// What solves the large components there, and the last system that it solved.
    on_components: Option<(Scheme, u64)>,
}

impl Workshop {
    /// Makes the preconditioner of a `way`, to be kept for far fewer changed rows than have proved `too_many`.
    /// If the matrix has none of that kind, it returns false and keeps what it had.
    pub fn prepare(
        &mut self,
        system: &System,
        way: Leg,
        too_many: Option<usize>,
    ) -> Result<bool, Error> {
        let own = self.iterative.take_if(|own| own.leg == way);
        let mut own = own.unwrap_or_else(|| Iterative::new(way, Prepared::of(way)));
        if !own.kept.is_current(system) {
            if way.scheme == Scheme::Lu {
                self.iterative = None;
            }
            match (&mut own.prepared, &self.flow) {
                (Prepared::Incomplete(ilu), (identity, flow))
                    if way.ordering == Some(Ordering::Flow) && *identity == system.identity =>
                {
                    ilu.factor(system, &flow.order)
                }
                (prepared, _) => prepared.any().prepare(system)?,
            }
            if !own.prepared.exists() {
                return Ok(false);
            }
            // A changed row does about as much harm as one that lost some fill.
            let harmless = own.prepared.inexact_rows(system.states()) / 10;
            let harmless = 8 + too_many.map_or(harmless, |rows| harmless.min(rows / 4));
            own.kept = if way.reuse && own.prepared.serves_others() {
                Kept::while_few_change(system, harmless)
            } else {
                Kept::only_for(system)
            };
        }
        self.iterative = Some(own);
        Ok(true)
    }

    /// The number of rows that have changed since the preconditioner was made, if it is still worth a try.
    pub fn follow(&mut self, system: &System) -> Option<usize> {
        let Iterative { prepared, kept, .. } = self.iterative.as_mut()?;
        (prepared.serves_others() && kept.follows(system)).then_some(())?;
        if let Prepared::Incomplete(ilu) = prepared {
            ilu.find_support(&kept.changed);
        }
        Some(kept.changed.len())
    }

    /// Iterates with the preconditioner that it holds. Returns whether the evaluation is over.
    pub fn run(&mut self, task: &mut Task, patience: Patience) -> Result<bool, Error> {
        self.iterative.as_mut().map_or(Ok(false), |own| task.run(own, patience))
    }

    /// Solves one component after another, the large ones by this `scheme`.
    pub fn by_components(
        &mut self,
        task: &mut Task,
        scheme: Scheme,
        create: Factory,
    ) -> Result<Evaluation, Error> {
        if self.on_components.is_some_and(|(earlier, _)| earlier != scheme) {
            self.by_components = ByComponents::default();
        }
        self.iterative = None;
        self.on_components = Some((scheme, task.system.identity));
        self.by_components.solve(task.system, task.value, create)
    }

    /// Whether it holds the preconditioner of this way, for any matrix.
    pub fn holds(&self, way: Leg) -> bool {
        self.iterative.as_ref().is_some_and(|own| own.leg == way)
    }

    /// Whether it holds the LU factors of this very matrix.
    pub fn has_factored(&self, system: &System) -> bool {
        self.on_components == Some((Scheme::Lu, system.identity))
    }

    /// Whether it holds an ILU(0) that is inexact on over three quarters of the rows. That takes edges against the flow
    /// nearly everywhere, as diffusion makes them.
    pub fn is_diffusive(&self, system: &System) -> bool {
        matches!(&self.iterative, Some(Iterative { prepared: Prepared::Incomplete(ilu), .. })
            if 4 * ilu.support() > 3 * system.rows.len())
    }

    /// Whether one strongly connected component holds so many states that flow order is of little use. If not, the
    /// search has found the order that is wanted `otherwise`.
    pub fn is_connected(&mut self, system: &System, otherwise: Ordering) -> bool {
        /// A component of up to this many states is cheap to solve, whatever its share.
        const SMALL: usize = 200;
        let states = system.states();
        let most = (states / 5).max(SMALL);
        // A few changed rows seldom break up a large component, and looking costs a pass over Λ.
        let few_changed = system.lineage.is_some_and(|(_, changed)| changed.len() < states / 12);
        let was_so =
            self.was_connected && self.iterative.as_ref().is_some_and(|own| own.states() == states);
        self.was_connected = match otherwise {
            _ if was_so && few_changed => true,
            Ordering::Components => !self.by_components.analyse(system, most),
            _ => {
                let is_found = self.flow.1.find(system.rows, most);
                self.flow.0 = if is_found { system.identity } else { 0 };
                !is_found
            }
        };
        self.was_connected
    }
}
