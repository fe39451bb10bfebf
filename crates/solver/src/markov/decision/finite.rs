//! A decision process that ends after so many steps, solved by backward induction.

use rayon::prelude::*;

use super::actions::Actions;
use crate::budget::Budget;
use crate::error::Error;
use crate::markov::audit::check_discount_factor;
use crate::vector::largest;

/// States with their actions, and a discount factor, which may be 1 whatever the process does.
pub struct Finite {
    actions: Actions,
    gamma: f64,
}

/// The answer at every time.
pub struct Induction {
    /// For each time from zero to the horizon, the value of each state.
    pub value: Vec<f64>,
    /// For each time before the horizon, the action of each state.
    pub policy: Vec<usize>,
    /// A bound on what rounding has added up to.
    pub error_bound: f64,
}

impl Finite {
    /// Checks the discount factor.
    pub fn new(actions: Actions, gamma: f64) -> Result<Self, Error> {
        check_discount_factor(gamma)?;
        Ok(Self { actions: actions.mended(gamma), gamma })
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.actions.states()
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.gamma
    }

    /// What there is to say of its rows.
    pub fn notes(&self) -> Vec<String> {
        self.actions.audit.notes(self.gamma)
    }

    /// `terminal` is the cost of each state at the horizon, which is infinite where it must not be then.
    pub fn solve(
        &self,
        horizon: usize,
        terminal: &[f64],
        budget: &Budget,
    ) -> Result<Induction, Error> {
        /// The entries of the matrix in one task.
        const TASK: usize = 1 << 14;
        let Self { actions, gamma } = self;
        let states = self.states();
        let limit = Budget { memory: budget.memory.or(Some(isize::MAX as f64)), ..budget.clone() };
        limit.afford(
            &format!("a horizon of {horizon} steps"),
            24.0 * (horizon as f64 + 1.0) * states as f64,
        )?;
        let mut value = vec![0.0; (horizon + 1) * states];
        let mut policy = vec![0; horizon * states];
        value[horizon * states..].copy_from_slice(terminal);
        let rows = actions.rows();
        let per_task = (TASK * states / actions.transition.stored().max(1)).max(1);
        let growth = gamma * actions.audit.largest_sum.max(1.0);
        let mut error_bound = 0.0;
        for time in (0..horizon).rev() {
            budget.check()?;
            let (now, next) = value[time * states..][..2 * states].split_at_mut(states);
            let has_infinite = next.contains(&f64::INFINITY);
            // A chance of zero times infinity would be NaN.
            let ahead = |row: usize| match has_infinite {
                false => gamma * rows.times(row, next),
                true if *gamma == 0.0 => 0.0,
                true => gamma * actions.outcomes(row).map(|(j, p)| p * next[j]).sum::<f64>(),
            };
            let choices = now.par_iter_mut().zip(&mut policy[time * states..][..states]);
            choices.enumerate().with_min_len(per_task).for_each(|(state, (least, action))| {
                *least = f64::NAN;
                for row in actions.allowed(state) {
                    let own = actions.cost[row] + ahead(row);
                    if own < *least || least.is_nan() {
                        *least = own;
                        *action = row - actions.of(state).start;
                    }
                }
            });
            let finite = now.iter().chain(&*next).filter(|&&value| value != f64::INFINITY);
            let size = largest(finite.copied());
            if !size.is_finite() || !has_infinite && now.contains(&f64::INFINITY) {
                return Err(Error::input(format!(
                    "the value overflowed at the time {time}: the costs are too large"
                )));
            }
            error_bound =
                growth * error_bound + (actions.audit.width + 3) as f64 * f64::EPSILON * size;
        }
        Ok(Induction { value, policy, error_bound })
    }
}
