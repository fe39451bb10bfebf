//! A finite Markov decision process, as a [`Bellman`] equation.

use std::ops::Range;

use rayon::prelude::*;

use super::audit::{Audit, check_discount_factor, numbered, scale_rows};
use super::escape::{is_absorbing, truly_leaks, ways_out, with_ends};
use crate::budget::Budget;
use crate::error::Error;
use crate::iterate::{Bellman, Choice, Policy, PolicySystem, Wavefront, settled};
use crate::matrix::{Matrix, Rows};
use crate::vector::{CHUNK, sup_norm};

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
            ..Policy::default()
        };
        let counts = |&row: &usize| self.cost[row] < 0.0 || !rows.row(row).0.is_empty();
        let least_cost = (0..rows.len())
            .filter(counts)
            .map(|row| self.cost[row])
            .fold(f64::INFINITY, f64::min)
            .max(0.0);
        self.transition = transition;
        self.undiscounted = Some(Undiscounted { start, least_cost });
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

    fn states_per_task(&self) -> usize {
        (4 * CHUNK * self.states() / (self.transition.nnz() + self.cost.len())).max(1)
    }

    /// For each of the states `first + i`, calls `take(i, …)` with its best value, that action, and its
    /// lead over the second best.
    fn rank(
        &self,
        first: usize,
        states: impl Iterator<Item = usize> + Clone,
        value: &[f64],
        mut take: impl FnMut(usize, (f64, u32, f64)),
    ) {
        // All products come first, so that their loads from memory overlap.
        let rows = self.rows();
        let mut values = Vec::new();
        for i in states.clone() {
            // The row of an action that is not allowed is unchecked, and at worst gives NaN.
            values.extend(
                self.actions(first + i)
                    .map(|row| self.cost[row] + self.gamma * rows.times(row, value)),
            );
        }
        let mut values = values.into_iter();
        for i in states {
            let mut least = f64::INFINITY;
            let mut second = f64::INFINITY;
            let mut best = 0;
            for (index, q) in (0..self.actions(first + i).len() as u32).zip(&mut values) {
                best += u32::from(q < least) * (index - best);
                second = second.min(q.max(least));
                least = q.min(least);
            }
            take(i, (least, best, second - least));
        }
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

/// Makes `entries` the `len` entries of these rows.
fn refill<'a, T: Copy + 'a>(entries: &mut Vec<T>, len: u32, rows: impl Iterator<Item = &'a [T]>) {
    entries.clear();
    entries.reserve(len as usize);
    rows.for_each(|row| entries.extend_from_slice(row));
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
        let step = self.states_per_task();
        next.par_chunks_mut(step).zip(policy.action.par_chunks_mut(step)).enumerate().for_each(
            |(k, (next, action))| {
                self.rank(k * step, 0..next.len(), value, |i, best| (next[i], action[i], _) = best);
            },
        );
    }

    /// No action gains more on another than the spread of the change in V, and what leaks of it.
    fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        policy: &mut Policy,
        system: &PolicySystem,
    ) {
        policy.action.resize(self.states(), 0);
        policy.leads.resize(self.states(), (0.0, 0.0));
        let moves = value
            .par_iter()
            .zip(&policy.leads)
            .with_min_len(4 * CHUNK)
            .map(|(new, (_, old))| [new - old, old - new]);
        let [rise, fall] = moves.reduce(
            || [f64::NEG_INFINITY; 2],
            |a, b| [0, 1].map(|k| if a[k] > b[k] { a[k] } else { b[k] }),
        );
        // Without a discount, the rows at which the process ends have been emptied.
        let shortfall = if self.undiscounted.is_some() { 1.0 } else { self.audit.shortfall };
        let uneven = shortfall + (self.audit.largest_sum - 1.0).max(0.0);
        let wear = rise + fall + 2.0 * uneven * rise.max(fall);
        let rounding = 1e-12 * sup_norm(value);
        let kept = system.backup(self.gamma, value);
        let step = self.states_per_task();
        let tasks = next
            .par_chunks_mut(step)
            .zip(policy.action.par_chunks_mut(step))
            .zip(policy.leads.par_chunks_mut(step));
        tasks.enumerate().for_each(|(k, ((next, action), leads))| {
            // The doubtful states and the sure ones, sorted without a branch, which would be a coin toss.
            let mut lists = [vec![0; next.len()], vec![0; next.len()]];
            let mut lens = [0, 0];
            for (i, (lead, &now)) in leads.iter_mut().zip(&value[k * step..]).enumerate() {
                *lead = (lead.0 - wear, now);
                let sure = usize::from(lead.0 > rounding);
                lists[sure][lens[sure]] = i;
                lens[sure] += 1;
            }
            lists[1][..lens[1]].iter().for_each(|&i| next[i] = kept(k * step + i));
            self.rank(k * step, lists[0][..lens[0]].iter().copied(), value, |i, best| {
                (next[i], action[i], leads[i].0) = best
            });
        });
    }

    fn assemble(
        &self,
        policy: &Policy,
        changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let rows = self.rows();
        let states = self.states();
        let (mut offsets, mut columns, mut weights) =
            std::mem::replace(&mut system.transition, Matrix::zero((0, 0))).into_raw_storage();
        let row_of = |state: usize| (self.first[state] + policy.action[state]) as usize;
        let span =
            |offsets: &[u32], state: usize| offsets[state] as usize..offsets[state + 1] as usize;
        let fits = |&state: &u32| {
            span(&offsets, state as usize).len() == rows.successors(row_of(state as usize)).len()
        };
        if let Some(changed) = changed.filter(|changed| changed.iter().all(fits)) {
            for state in changed.iter().map(|&state| state as usize) {
                let (own_columns, own_weights) = rows.row(row_of(state));
                columns[span(&offsets, state)].copy_from_slice(own_columns);
                weights[span(&offsets, state)].copy_from_slice(own_weights);
                system.cost[state] = self.cost[row_of(state)];
            }
        } else {
            offsets.truncate(1);
            (0..states).for_each(|state| {
                offsets.push(offsets[state] + rows.successors(row_of(state)).len() as u32)
            });
            rayon::join(
                || {
                    refill(
                        &mut columns,
                        offsets[states],
                        (0..states).map(|state| rows.successors(row_of(state))),
                    );
                    system.cost.splice(.., (0..states).map(|state| self.cost[row_of(state)]));
                },
                || {
                    refill(
                        &mut weights,
                        offsets[states],
                        (0..states).map(|state| rows.row(row_of(state)).1),
                    )
                },
            );
        }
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
}

impl Wavefront for Mdp {
    /// One Gauss-Seidel pass in each direction, which follows the flow wherever the numbering does.
    fn propagate(&self, value: &mut [f64], _next: &[f64], _budget: &Budget) -> bool {
        // Where cycles are free, a lowered value could lead into one.
        if self.has_free_steps() {
            return false;
        }
        for state in (0..self.states()).chain((0..self.states()).rev()) {
            value[state] = self
                .choices(state)
                .map(|choice| settled(&choice, state, self.gamma, value))
                .fold(value[state], f64::min);
        }
        true
    }
}
