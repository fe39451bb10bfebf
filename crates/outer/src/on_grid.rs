//! A scheme on a grid, as the solver's iterations see it.

use std::ops::Range;
use std::sync::Mutex;

use downwind_grid::{CellRows, Definition, Improvement, Leads, Operator, Trail};
use downwind_solver::iterate::{Equation, FullSearch, Opponent, Ranks, Resolution, Wavefront};
use downwind_solver::{Bellman, Budget, Cells, Choice, Error, Policy, PolicySystem};

use crate::processes::Processes;

/// An operator, with the processes that share its nodes.
pub struct OnGrid<'a> {
    operator: &'a Operator,
    processes: &'a dyn Processes,
    leads: Mutex<Leads>,
    /// That of the usual improvements, and that of the full searches.
    trails: Mutex<[Trail; 2]>,
    /// The improvement at the value that an iteration starts from, where it is known already.
    first: Mutex<Option<Improvement>>,
    /// Whether every improvement ends with a full search of every node.
    is_thorough: bool,
}

impl<'a> OnGrid<'a> {
    /// A further inner iteration costs far less than a further outer one, with its new factors.
    pub(crate) const FORCING: f64 = 0.005;

    /// For an iteration that is yet to begin.
    pub fn new(operator: &'a Operator, processes: &'a dyn Processes) -> Self {
        Self {
            operator,
            processes,
            leads: Mutex::default(),
            trails: Mutex::default(),
            first: Mutex::default(),
            is_thorough: false,
        }
    }

    /// The same, for an iteration whose first improvement has been made.
    pub(crate) fn improved(self, first: Improvement) -> Self {
        Self { first: Mutex::new(Some(first)), ..self }
    }

    /// The same, for Newton's method in its `pure` form, where each policy is the best for the value before. Otherwise
    /// a continuous control stays in its basin until a run is about to end.
    pub(crate) fn for_newton(self, pure: bool) -> Self {
        Self { is_thorough: pure && self.operator.has_full_search(), ..self }
    }

    pub(crate) fn definition(&self) -> &Definition {
        self.operator.discretisation().definition()
    }

    fn search_if_thorough(
        &self,
        value: &[f64],
        next: &mut [f64],
        Policy { action, control, .. }: &mut Policy,
    ) {
        if self.is_thorough {
            self.operator.improve_fully(value, next, (action, control), &mut Trail::default());
        }
    }

    /// The equation, with or without a wavefront.
    pub(crate) fn equation(&self, wavefront: bool) -> Equation<'_> {
        Equation {
            bellman: self,
            opponent: self.operator.has_opponent().then_some(self),
            wavefront: wavefront.then_some(self),
            search: (self.operator.has_full_search() && !self.is_thorough).then_some(self),
            ranks: self,
            resolution: Resolution::Typical,
            has_either_sense: false,
        }
    }
}

impl Bellman for OnGrid<'_> {
    fn states(&self) -> usize {
        self.operator.discretisation().mesh().len()
    }

    fn discount_factor(&self) -> f64 {
        self.operator.discretisation().discount_factor()
    }

    fn row_width(&self) -> usize {
        self.definition().row_width()
    }

    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        match self.first.lock().ok().and_then(|mut first| first.take()) {
            Some(first) => {
                next.copy_from_slice(&first.next);
                policy.action = first.action;
                policy.control = first.control;
            }
            None => self.operator.improve(value, next, &mut policy.action, &mut policy.control),
        }
        self.search_if_thorough(value, next, policy);
    }

    fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        policy: &mut Policy,
        system: &PolicySystem,
    ) {
        let definition = self.definition();
        match (self.leads.lock(), self.trails.lock()) {
            (_, Ok(mut trails)) if definition.controls.is_continuous() => {
                let Policy { action, control, .. } = policy;
                self.operator.improve_along(value, next, (action, control), &mut trails[0]);
                self.search_if_thorough(value, next, policy);
            }
            (Ok(mut leads), _) if !definition.is_game() => {
                self.operator.improve_again(
                    value,
                    next,
                    &mut policy.action,
                    &mut leads,
                    system.backup(self.discount_factor(), value),
                );
            }
            _ => self.improve(value, next, policy),
        }
    }

    fn assemble(
        &self,
        policy: &Policy,
        changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let (Policy { action, control, .. }, PolicySystem { transition, cells, cost }) =
            (policy, system);
        match cells {
            Some(Cells { corners, shares, moves, .. }) => self.operator.assemble_cells(
                action,
                control,
                changed,
                CellRows { corners, shares, moves, cost },
            ),
            None => self.operator.assemble(action, control, changed, transition, cost),
        }
        Ok(())
    }

    fn cells(&self) -> Option<Cells> {
        /// The fewest nodes in two axes, and in more. On fewer, CSR lies in the cache too, and has quicker factors.
        const FEWEST: [usize; 2] = [250_000, 4000];
        let sides = self.definition().grid.shape();
        let is_large = sides.len() > 1 && self.states() >= FEWEST[usize::from(sides.len() > 2)];
        (is_large && self.operator.has_cells()).then(|| Cells::on(&sides))
    }

    fn visit_choices(
        &self,
        states: Range<usize>,
        visit: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error> {
        let definition = self.definition();
        if definition.is_game() || definition.controls.is_continuous() || self.processes.ranks() > 1
        {
            return Err(Error::input(
                "the methods amvi and gsvi need a finite set of controls, no disturbances, and one process",
            ));
        }
        self.operator.visit_rows(states, &mut |state, list| {
            let choices: Vec<Choice> = list
                .rows()
                .map(|(cost, columns, weights)| Choice { cost, columns, weights })
                .collect();
            visit(state, &choices);
        });
        Ok(())
    }
}

impl FullSearch for OnGrid<'_> {
    fn improve_fully(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        if let Ok(mut trails) = self.trails.lock() {
            let Policy { action, control, .. } = policy;
            self.operator.improve_fully(value, next, (action, control), &mut trails[1]);
        }
    }
}

impl Opponent for OnGrid<'_> {
    fn reply(&self, value: &[f64], fixed: &Policy, next: &mut [f64], policy: &mut Policy) {
        self.operator.reply(value, (&fixed.action, &fixed.control), next, &mut policy.action);
        policy.control.clone_from(&fixed.control);
        // The leads are those of the last argmin, which the policy may now leave.
        if policy.action != fixed.action
            && let Ok(mut leads) = self.leads.lock()
        {
            *leads = Leads::default();
        }
    }
}

impl Wavefront for OnGrid<'_> {
    fn propagate(&self, value: &mut [f64], next: &[f64], budget: &Budget) -> bool {
        let has_moved = self.operator.propagate(value, next, || budget.check().is_ok());
        if let Ok(mut trails) = self.trails.lock() {
            trails[0].follows_wavefront = has_moved;
        }
        has_moved
    }
}

impl Ranks for OnGrid<'_> {
    fn exchange(&self, value: &mut [f64]) {
        self.processes.exchange(value);
    }

    fn is_copy(&self, state: usize) -> bool {
        !self.operator.discretisation().mesh().owns(state)
    }

    fn largest(&self, x: f64) -> f64 {
        self.processes.largest(x)
    }

    fn total(&self, count: usize) -> usize {
        self.processes.sum(count as f64) as usize
    }
}
