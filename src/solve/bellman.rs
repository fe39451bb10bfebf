//! A scheme on a grid, as the solver's iterations see it.

use std::ops::Range;
use std::sync::Mutex;

use downwind_grid::{Margins, Scheme};
use downwind_solver::{Bellman, Budget, Choice, Policy, PolicySystem};

use super::Cluster;
use crate::Error;

pub(super) struct OnGrid<'a> {
    scheme: &'a Scheme,
    cluster: &'a dyn Cluster,
    margins: Mutex<Margins>,
}

impl<'a> OnGrid<'a> {
    pub fn new(scheme: &'a Scheme, cluster: &'a dyn Cluster) -> Self {
        Self { scheme, cluster, margins: Mutex::default() }
    }
}

impl Bellman for OnGrid<'_> {
    fn states(&self) -> usize {
        self.scheme.len()
    }

    fn discount_factor(&self) -> f64 {
        self.scheme.discount_factor()
    }

    fn row_width(&self) -> usize {
        self.scheme.definition().row_width()
    }

    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        self.scheme.improve(value, next, &mut policy.action, &mut policy.control);
    }

    fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        policy: &mut Policy,
        system: &PolicySystem,
    ) {
        let definition = self.scheme.definition();
        match self.margins.lock() {
            Ok(mut margins) if !definition.is_game() && !definition.controls.is_continuous() => {
                self.scheme.improve_again(
                    value,
                    next,
                    &mut policy.action,
                    &mut margins,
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
        self.scheme.assemble(
            &policy.action,
            &policy.control,
            changed,
            &mut system.transition,
            &mut system.cost,
        );
        Ok(())
    }

    fn visit_choices(
        &self,
        states: Range<usize>,
        visit: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error> {
        let definition = self.scheme.definition();
        if definition.is_game() || definition.controls.is_continuous() || self.cluster.ranks() > 1 {
            return Err(Error::input(
                "the methods amvi and gsvi need a finite set of controls, no disturbances, and one process",
            ));
        }
        self.scheme.visit_rows(states, &mut |state, list| {
            let choices: Vec<Choice> = list
                .rows()
                .map(|(cost, columns, weights)| Choice { cost, columns, weights })
                .collect();
            visit(state, &choices);
        });
        Ok(())
    }

    fn reply(&self, value: &[f64], fixed: &Policy, next: &mut [f64], policy: &mut Policy) -> bool {
        let is_game = self.scheme.definition().is_game();
        if is_game {
            self.scheme.reply(value, &fixed.action, next, &mut policy.action);
        }
        is_game
    }

    fn propagate(&self, value: &mut [f64], next: &[f64], budget: &Budget) -> Result<bool, Error> {
        let moved = self.scheme.propagate(value, next, || budget.check().is_ok());
        self.cluster.exchange(value);
        Ok(self.total(moved.into()) > 0)
    }

    fn exchange(&self, value: &mut [f64]) {
        self.cluster.exchange(value);
    }

    fn largest(&self, x: f64) -> f64 {
        self.cluster.largest(x)
    }

    fn total(&self, count: usize) -> usize {
        self.cluster.sum(count as f64) as usize
    }
}
