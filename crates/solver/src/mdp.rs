//! A finite Markov decision process, as a [`Bellman`] equation.

use std::ops::Range;

use rayon::prelude::*;

use crate::audit::{Audit, check_discount_factor, numbered, scale_rows};
use crate::escape::{is_absorbing, truly_leaks, ways_out, with_ends};
use crate::iterate::value::settled;
use crate::matrix::Rows;
use crate::vector::CHUNK;
use crate::{Bellman, Budget, Choice, Error, Matrix, Policy, PolicySystem};

/// States with their actions. An action is a row of one tall matrix, and its index is its place
/// among the rows of its state.
pub struct Mdp {
    transition: Matrix,
    cost: Vec<f64>,
    /// The rows of state s are `first[s]..first[s + 1]`.
    first: Vec<u32>,
    gamma: f64,
    audit: Audit,
    undiscounted: Option<Undiscounted>,
}

struct Undiscounted {
    /// A policy that reaches the end from every state.
    start: Policy,
    /// The least cost of a step that goes on, or zero if any cost is negative.
    least_cost: f64,
}

impl Mdp {
    /// `transition` has a row for each entry of `cost`, and a column for each state. An infinite
    /// cost marks an action that is not allowed.
    pub fn new(
        transition: Matrix,
        cost: Vec<f64>,
        first: Vec<u32>,
        gamma: f64,
    ) -> Result<Self, Error> {
        check_discount_factor(gamma)?;
        let states = first.len() - 1;
        if transition.shape() != (cost.len(), states)
            || states == 0
            || cost.len() > i32::MAX as usize
        {
            let (rows, columns) = transition.shape();
            return Err(Error::input(format!(
                "the costs are of {states} states and {} pairs of a state and an action, but the transition matrix is {rows} × {columns}",
                cost.len()
            )));
        }
        let mut mdp = Self {
            transition: transition.into_csr(),
            cost,
            first,
            gamma,
            audit: Audit::default(),
            undiscounted: None,
        };
        if let Some(row) = mdp.cost.iter().position(|&c| c.is_nan() || c == f64::NEG_INFINITY) {
            let what = if mdp.cost[row].is_nan() { "NaN" } else { "infinitely good" };
            return Err(Error::input(format!("the cost or reward is {what} in {}", mdp.name(row))));
        }
        if let Some(state) =
            (0..states).find(|&s| mdp.cost[mdp.actions(s)].iter().all(|c| c.is_infinite()))
        {
            return Err(Error::input(format!(
                "{} has no allowed action",
                numbered("state", state)
            )));
        }
        mdp.audit = Audit::of(
            mdp.rows(),
            |row| mdp.cost[row].is_finite(),
            |row| format!("in the transition matrix, {}", mdp.name(row)),
        )?;
        if mdp.audit.needs_scaling(gamma) {
            scale_rows(&mut mdp.transition);
        }
        if gamma == 1.0 {
            mdp.find_ends()?;
        }
        Ok(mdp)
    }

    /// Without a discount, staying for ever at no cost is the end.
    fn find_ends(&mut self) -> Result<(), Error> {
        let owners: Vec<u32> =
            (0..self.states()).flat_map(|s| self.actions(s).map(move |_| s as u32)).collect();
        let owner = |row: usize| self.cost[row].is_finite().then(|| owners[row] as usize);
        let ends = |row: usize| {
            owner(row)
                .is_none_or(|state| self.cost[row] == 0.0 && is_absorbing(self.rows(), row, state))
        };
        let transition = with_ends(self.rows(), self.states(), ends);
        let rows = Rows::of(transition.view());
        let ways = ways_out(rows, self.states(), owner, truly_leaks).map_err(|state| {
            Error::input(format!(
                "{} is trapped: no policy leads from it to a cost-free absorbing state or a row that leaks, and there is no discount",
                numbered("state", state)
            ))
        })?;
        let start = Policy {
            action: ways.iter().zip(&self.first).map(|(row, first)| row - first).collect(),
            control: Vec::new(),
        };
        let counts = |&row: &usize| self.cost[row] < 0.0 || !rows.row(row).0.is_empty();
        let least_cost = (0..rows.len())
            .filter(counts)
            .map(|row| self.cost[row])
            .fold(f64::INFINITY, f64::min)
            .max(0.0);
        (self.transition, self.undiscounted) =
            (transition, Some(Undiscounted { start, least_cost }));
        Ok(())
    }

    /// The policy that PI must start from, where not any will do.
    pub fn first_policy(&self) -> Option<Policy> {
        self.undiscounted.as_ref().map(|undiscounted| undiscounted.start.clone())
    }

    /// Whether V = T(V) has one solution. Without a discount, a cycle that costs nothing adds false ones.
    pub fn suits_value_iteration(&self) -> bool {
        !self.has_free_steps()
    }

    fn has_free_steps(&self) -> bool {
        self.undiscounted.as_ref().is_some_and(|undiscounted| undiscounted.least_cost == 0.0)
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> Vec<String> {
        self.audit.notes(self.gamma)
    }

    /// The same process with another discount factor below 1.
    pub fn with_discount_factor(&self, gamma: f64) -> Result<Self, Error> {
        Self::new(self.transition.clone(), self.cost.clone(), self.first.clone(), gamma)
    }

    fn rows(&self) -> Rows<'_> {
        Rows::of(self.transition.view())
    }

    #[inline(always)]
    fn actions(&self, state: usize) -> Range<usize> {
        self.first[state] as usize..self.first[state + 1] as usize
    }

    fn choices(&self, state: usize) -> impl Iterator<Item = Choice<'_>> {
        let rows = self.rows();
        self.actions(state).filter(|&row| self.cost[row].is_finite()).map(move |row| {
            let (columns, weights) = rows.row(row);
            Choice { cost: self.cost[row], columns, weights }
        })
    }

    fn name(&self, row: usize) -> String {
        let state = self.first.partition_point(|&first| first as usize <= row) - 1;
        format!(
            "row {} (state index {state}, action index {})",
            row + 1,
            row - self.first[state] as usize
        )
    }
}

impl Bellman for Mdp {
    fn states(&self) -> usize {
        self.first.len() - 1
    }

    fn discount_factor(&self) -> f64 {
        self.gamma
    }

    fn row_width(&self) -> usize {
        self.audit.width
    }

    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        policy.action.resize(self.states(), 0);
        let (rows, step) = (
            self.rows(),
            (8 * CHUNK * self.states() / (self.transition.nnz() + self.cost.len())).max(1),
        );
        next.par_chunks_mut(step).zip(policy.action.par_chunks_mut(step)).enumerate().for_each(
            |(k, (next, action))| {
                for (state, (next, action)) in (k * step..).zip(next.iter_mut().zip(action)) {
                    let (mut least, mut best) = (f64::INFINITY, 0);
                    for (index, row) in (0..).zip(self.actions(state)) {
                        // The row of an action that is not allowed is unchecked, and at worst gives NaN.
                        let q = self.cost[row] + self.gamma * rows.times(row, value);
                        (least, best) = if q < least { (q, index) } else { (least, best) };
                    }
                    (*next, *action) = (least, best);
                }
            },
        );
    }

    fn assemble(
        &self,
        policy: &Policy,
        _changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let (rows, states) = (self.rows(), self.states());
        let chosen = || {
            self.first.iter().zip(&policy.action).map(|(first, action)| (first + action) as usize)
        };
        let (mut offsets, mut columns, mut weights) =
            std::mem::replace(&mut system.transition, Matrix::zero((0, 0))).into_raw_storage();
        rayon::join(
            || {
                offsets.truncate(1);
                columns.clear();
                for row in chosen() {
                    columns.extend_from_slice(rows.row(row).0);
                    offsets.push(columns.len() as u32);
                }
            },
            || {
                weights.clear();
                chosen().for_each(|row| weights.extend_from_slice(rows.row(row).1));
                system.cost.clear();
                system.cost.extend(chosen().map(|row| self.cost[row]));
            },
        );
        system.transition = Matrix::new((states, states), offsets, columns, weights);
        if self.has_free_steps() {
            ways_out(Rows::of(system.transition.view()), states, Some, truly_leaks).map_err(|state| {
                Error::input(format!("from {} it pays to go round a cycle for ever, so without a discount the value is unbounded", numbered("state", state)))
            })?;
        }
        Ok(())
    }

    fn visit_choices(
        &self,
        states: Range<usize>,
        visit: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error> {
        let mut choices = Vec::new();
        for state in states {
            choices.clear();
            choices.extend(self.choices(state));
            visit(state, &choices);
        }
        Ok(())
    }

    /// Without a discount, let every step that goes on cost at least c > δ, the residual. Then
    /// (V − δ)/(1 + δ/c) is a subsolution and (V + δ)/(1 − δ/c) a supersolution.
    fn error_bound(&self, residual: f64, size: f64) -> f64 {
        match self.undiscounted {
            None => {
                residual
                    / (1.0
                        - self.gamma
                            * if self.audit.needs_scaling(self.gamma) {
                                1.0
                            } else {
                                self.audit.largest_sum
                            })
                    .max(0.0)
            }
            Some(Undiscounted { least_cost, .. }) if residual < least_cost => {
                residual + (size + residual) * residual / (least_cost - residual)
            }
            Some(_) => f64::INFINITY,
        }
    }

    /// One Gauss-Seidel pass in each direction, which follows the flow wherever the numbering does.
    fn propagate(&self, value: &mut [f64], _next: &[f64], _budget: &Budget) -> Result<bool, Error> {
        // Where cycles are free, a lowered value could lead into one.
        if self.has_free_steps() {
            return Ok(false);
        }
        for state in (0..self.states()).chain((0..self.states()).rev()) {
            value[state] = self
                .choices(state)
                .map(|choice| settled(&choice, state, self.gamma, value))
                .fold(value[state], f64::min);
        }
        Ok(true)
    }
}
