//! A finite Markov decision process, as a [`Bellman`] equation.

use std::ops::Range;

use rayon::prelude::*;

use super::actions::Actions;
use super::doomed::Doom;
use super::proof::Proof;
use super::quotient::Quotient;
use super::ranking::Ranking;
use super::transitions::Transitions;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Evaluator, Recourse};
use crate::iterate::{
    Bellman, Choice, Observer, Outcome, Policy, PolicySystem, SHARE, Settings, Status, Stop,
    Wavefront, settled,
};
use crate::markov::audit::check_discount_factor;
use crate::markov::leaks::truly_leaks;
use crate::matrix::Matrix;
use crate::vector::{CHUNK, sup_norm};

/// States with their actions, and a discount factor.
pub struct Mdp {
    pub(super) actions: Actions,
    gamma: f64,
    undiscounted: Option<Undiscounted>,
}

struct Undiscounted {
    quotient: Quotient,
    /// The least cost of a step that goes on, or zero if any cost is negative.
    least_cost: f64,
    /// The states from which no policy is sure to end, and the actions as they were with those.
    doomed: Option<(Vec<usize>, Actions)>,
}

impl Mdp {
    /// Without a discount, staying for ever at no cost is the end.
    pub fn new(actions: Actions, gamma: f64) -> Result<Self, Error> {
        check_discount_factor(gamma)?;
        let mut actions = actions.mended(gamma);
        if gamma < 1.0 {
            return Ok(Self { actions, gamma, undiscounted: None });
        }
        actions.transition = with_ends(&actions).into();
        let (quotient, doomed) = match Quotient::new(&actions, gamma) {
            Ok(quotient) => (quotient, None),
            Err(_) => {
                let doom = Doom::of(&actions)?;
                let averted = doom.averted(&actions);
                let given = std::mem::replace(&mut actions, averted);
                (Quotient::new(&actions, gamma)?, Some((doom.states, given)))
            }
        };
        let rows = actions.rows();
        let counts = |&row: &usize| actions.cost[row] < 0.0 || !rows.successors(row).is_empty();
        let costs = (0..actions.cost.len()).filter(counts).map(|row| actions.cost[row]);
        let least_cost = costs.fold(f64::INFINITY, f64::min).max(0.0);
        let undiscounted = Some(Undiscounted { quotient, least_cost, doomed });
        Ok(Self { actions, gamma, undiscounted })
    }

    /// The states whose cost is infinite, since no policy is sure to end from them. The iterations hold
    /// them at zero, and keep every other state clear of them.
    pub fn doomed(&self) -> &[usize] {
        self.with_doomed().map_or(&[], |doomed| &doomed.0)
    }

    fn with_doomed(&self) -> Option<&(Vec<usize>, Actions)> {
        self.undiscounted.as_ref()?.doomed.as_ref()
    }

    fn given(&self) -> &Actions {
        self.with_doomed().map_or(&self.actions, |doomed| &doomed.1)
    }

    /// The matrix, the cost of each row, and the first row of each state.
    pub fn parts(&self) -> (&Transitions, &[f64], &[u32]) {
        let given = self.given();
        (&given.transition, &given.cost, &given.first)
    }

    /// The policy that PI must start from, where not any will do.
    pub fn first_policy(&self) -> Option<Policy> {
        let quotient = &self.undiscounted.as_ref()?.quotient;
        Some(Policy { action: quotient.policy(&self.actions, &quotient.safe), ..Policy::default() })
    }

    /// Whether V = T(V) has one solution. Without a discount, a cycle that costs nothing adds false ones,
    /// and only [`solve_carefully`](Self::solve_carefully) applies.
    pub fn is_plain(&self) -> bool {
        self.undiscounted.as_ref().is_none_or(|undiscounted| undiscounted.least_cost > 0.0)
    }

    /// Adds to the `outcome` of a plain iteration what this process lets one say of each state.
    pub fn sharpen(&self, outcome: &mut Outcome, value: &[f64]) {
        if let Some(Undiscounted { least_cost, .. }) = self.undiscounted {
            // The bound is δ + ‖V‖δ/c in effect, and holds with each state's value in place of ‖V‖. No value
            // lies between zero and the least cost of all.
            let positive = |x: &f64| Some(*x).filter(|&x| x > 0.0);
            let cheapest =
                self.actions.cost.iter().filter_map(positive).fold(f64::INFINITY, f64::min);
            let is_sharp = value.iter().all(|&value| value == 0.0 || value >= 0.5 * cheapest);
            let share = outcome.error_bound / sup_norm(value) * 2.0 * (1.0 + least_cost / cheapest);
            outcome.own_bound = if is_sharp && share < 0.1 { share } else { f64::INFINITY };
        }
        if outcome.own_bound < outcome.relative_bound && self.actions.has_one_sign() {
            outcome.relative_bound = outcome.own_bound;
        }
    }

    /// Whether [`solve_carefully`](Self::solve_carefully) should take over from a plain PI with this outcome.
    pub fn needs_care(&self, outcome: &Outcome, stop: Stop, evaluator: &dyn Evaluator) -> bool {
        let met = matches!(stop, Stop::ErrorBound(Some(most)) if outcome.error_bound <= most);
        let can_help = self.undiscounted.is_some() || evaluator.recourse() != Recourse::Never;
        can_help && !met && outcome.own_bound > SHARE && outcome.status != Status::IterationLimit
    }

    /// PI that subtracts nothing from 1, with a proof at each state. It begins with `policy`, if there is one.
    pub fn solve_carefully(
        &self,
        policy: Option<&Policy>,
        evaluator: &mut dyn Evaluator,
        value: &mut [f64],
        settings: &Settings,
        observer: &mut Observer,
    ) -> Result<Outcome, Error> {
        let Self { actions, gamma, undiscounted } = self;
        let quotient = match undiscounted {
            Some(undiscounted) => &undiscounted.quotient,
            None => &Quotient::new(actions, *gamma)?,
        };
        let plan = match policy {
            Some(policy) => quotient.plan_of(actions, &policy.action),
            None => quotient.hopeful_plan(actions),
        };
        Proof::new(actions, quotient, *gamma, plan, settings, observer).run(evaluator, value)
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> Vec<String> {
        self.actions.audit.notes(self.gamma)
    }

    /// The same process with another discount factor below 1.
    pub fn with_discount_factor(&self, gamma: f64) -> Result<Self, Error> {
        Self::new(self.given().clone(), gamma)
    }

    fn choice(&self, row: usize) -> Choice<'_> {
        let (columns, weights) = self.actions.rows().row(row);
        Choice { cost: self.actions.cost[row], columns, weights }
    }

    fn choices(&self, state: usize) -> impl Iterator<Item = Choice<'_>> {
        self.actions.allowed(state).map(|row| self.choice(row))
    }

    fn states_per_task(&self) -> usize {
        (4 * CHUNK * self.states() / (self.actions.transition.stored() + self.actions.cost.len()))
            .max(1)
    }
}

/// The matrix with the rows emptied that are not allowed, or stay put at no cost.
fn with_ends(actions: &Actions) -> Matrix {
    let owners = actions.owners();
    let stays = |row: usize| {
        actions.outcomes(row).all(|(j, _)| j == owners[row] as usize)
            && !truly_leaks(actions.rows().row(row).1)
    };
    actions.without_rows(|row| {
        actions.cost[row].is_infinite() || actions.cost[row] == 0.0 && stays(row)
    })
}

/// Makes `entries` the `len` entries of these rows.
fn refill<'a, T: Copy + 'a>(entries: &mut Vec<T>, len: u32, rows: impl Iterator<Item = &'a [T]>) {
    entries.clear();
    entries.reserve(len as usize);
    rows.for_each(|row| entries.extend_from_slice(row));
}

impl Bellman for Mdp {
    fn states(&self) -> usize {
        self.actions.states()
    }

    fn discount_factor(&self) -> f64 {
        self.gamma
    }

    fn row_width(&self) -> usize {
        self.actions.audit.width
    }

    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        policy.action.resize(self.states(), 0);
        let ranking = Ranking::new(&self.actions, self.gamma, value);
        let step = self.states_per_task();
        next.par_chunks_mut(step).zip(policy.action.par_chunks_mut(step)).enumerate().for_each(
            |(k, (next, action))| {
                ranking.rank(k * step, 0..next.len(), |i, best| {
                    next[i] = best.least;
                    action[i] = best.action;
                });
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
        let shortfall =
            if self.undiscounted.is_some() { 1.0 } else { self.actions.audit.shortfall };
        let uneven = shortfall + (self.actions.audit.largest_sum - 1.0).max(0.0);
        // A lead that was as large as this change is off by its rounding.
        let wear = rise + fall + (2.0 * uneven + 1e-12) * rise.max(fall);
        let rounding = 1e-12 * sup_norm(value);
        let ranking = Ranking::new(&self.actions, self.gamma, value);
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
            ranking.rank(k * step, lists[0][..lens[0]].iter().copied(), |i, best| {
                next[i] = best.least;
                action[i] = best.action;
                leads[i].0 = best.lead();
            });
        });
    }

    fn assemble(
        &self,
        policy: &Policy,
        changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let rows = self.actions.rows();
        let states = self.states();
        let (mut offsets, mut columns, mut weights) =
            std::mem::replace(&mut system.transition, Matrix::zero((0, 0))).into_raw_storage();
        let row_of = |state: usize| (self.actions.first[state] + policy.action[state]) as usize;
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
                system.cost[state] = self.actions.cost[row_of(state)];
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
                    system
                        .cost
                        .splice(.., (0..states).map(|state| self.actions.cost[row_of(state)]));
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
        // SAFETY: each row is a copy of a valid row with these columns, and the offsets add up their lengths.
        system.transition = unsafe {
            Matrix::new_unchecked(sprs::CSR, (states, states), offsets, columns, weights)
        };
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
            None => residual / (1.0 - self.actions.audit.modulus(self.gamma)).max(0.0),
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
        /// With more entries than this to a state, ranking its actions is far quicker than settling each.
        const FEW: usize = 64;
        let Self { actions, gamma, .. } = self;
        let settles_all = actions.transition.stored() <= FEW * self.states();
        for state in (0..self.states()).chain((0..self.states()).rev()) {
            let settle = |choice: Choice| settled(&choice, state, *gamma, value);
            value[state] = if settles_all {
                self.choices(state).map(settle).fold(value[state], f64::min)
            } else {
                let best = Ranking::best_action(actions, *gamma, value, state);
                settle(self.choice(actions.of(state).start + best)).min(value[state])
            };
        }
        true
    }
}
