//! The least average cost per step, by Howard's policy iteration for chains of several classes.
//!
//! A policy has a *gain* g, its average cost from each state, and a *bias* h, which is what it costs in
//! all beyond that: g = Pg and g + h = c + Ph. An action is better if it leads to a lower gain, or to the
//! same gain and a lower bias.

use rayon::prelude::*;

use super::actions::Actions;
use super::end_components::EndComponents;
use super::mdp::Mdp;
use crate::error::Error;
use crate::evaluate::Evaluator;
use crate::iterate::{
    Iteration, Observer, Outcome, Policy, Settings, Status, Stop, Visited, default_tolerance,
    rounding_allowance, timed,
};
use crate::markov::leaks::truly_leaks;
use crate::markov::linear::ChainOutcome;
use crate::markov::long_run::{Classes, Part, Shares, Solver};
use crate::matrix::Matrix;
use crate::number::Number;
use crate::order::Components;
use crate::rates::Rates;
use crate::vector::sup_norm;

/// A decision process that goes on for ever.
pub struct Average {
    actions: Actions,
}

/// The gain and the bias of one policy.
struct Evaluated {
    gain: Vec<f64>,
    bias: Vec<f64>,
    /// Its bound is on the gain.
    outcome: ChainOutcome,
}

impl Average {
    /// A gain of less than this share of its terms is a tie. The solves are good to about that.
    const TIE: f64 = 1e-13;

    /// Fails if a row leaks.
    pub fn new(actions: Actions) -> Result<Self, Error> {
        let actions = actions.mended(1.0);
        let mut allowed = (0..actions.states()).flat_map(|state| actions.allowed(state));
        if let Some(row) = allowed.find(|&row| truly_leaks(actions.rows().row(row).1)) {
            return Err(Error::input(format!(
                "in the transition matrix, {} sums to {:?}, and an average needs rows that sum to 1",
                actions.name(row),
                actions.rows().row(row).1.iter().sum::<f64>()
            )));
        }
        drop(allowed);
        Ok(Self { actions })
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.actions.states()
    }

    /// What the user should know about the matrix.
    pub fn notes(&self) -> Vec<String> {
        self.actions.audit.notes(1.0)
    }

    /// The gain, the bias, and the outcome, whose bound is on the gain.
    pub fn solve(
        &self,
        evaluator: &mut dyn Evaluator,
        settings: &Settings,
        observer: &mut Observer,
    ) -> Result<(Vec<f64>, Vec<f64>, Outcome), Error> {
        let actions = &self.actions;
        let cheapest = |state| {
            actions.allowed(state).min_by(|&a, &b| actions.cost[a].total_cmp(&actions.cost[b]))
        };
        let mut chosen: Vec<usize> = (0..self.states()).filter_map(cheapest).collect();
        let mut visited = Visited::new();
        let mut tie = Self::TIE;
        for iterations in 1.. {
            let mut record = Iteration { states: self.states(), ..Iteration::default() };
            let solver = &mut Solver { evaluator, tolerance: None, budget: &settings.budget };
            let evaluated = timed(&mut record.evaluate_seconds, || self.evaluate(&chosen, solver))?;
            let (better, residual) =
                timed(&mut record.improve_seconds, || self.improve(&chosen, &evaluated, tie));
            let changed = (0..chosen.len()).filter(|&state| better[state] != chosen[state]);
            let note =
                |&state: &usize| visited.change(state, chosen[state] as u32, better[state] as u32);
            record.changed_controls = changed.inspect(note).count();
            record.bellman_residual = residual;
            record.inner_iterations = evaluated.outcome.evaluation.iterations;
            record.route = evaluated.outcome.evaluation.route;
            record.fill = evaluated.outcome.evaluation.fill;
            record.memory_bytes = evaluated.outcome.evaluation.bytes;
            observer(&record, &evaluated.bias)?;
            settings.budget.check()?;
            if record.changed_controls == 0 || iterations >= settings.max_iterations {
                let error_bound = self.error_bound(&evaluated, evaluator, settings)?;
                let Evaluated { gain, bias, outcome } = evaluated;
                let goal = match settings.stop {
                    Stop::ErrorBound(Some(tolerance)) => tolerance,
                    _ => default_tolerance(sup_norm(&gain)),
                };
                let status = match record.changed_controls {
                    _ if error_bound <= goal => Status::Solved,
                    0 => outcome.rebounded(error_bound, goal).status,
                    _ => Status::IterationLimit,
                };
                let action = chosen
                    .iter()
                    .zip(&actions.first)
                    .map(|(&row, first)| row as u32 - first)
                    .collect();
                let outcome = Outcome {
                    status,
                    iterations,
                    bellman_residual: residual,
                    error_bound,
                    relative_bound: f64::INFINITY,
                    own_bound: error_bound
                        / sup_norm(
                            &chosen.iter().map(|&row| actions.cost[row]).collect::<Vec<_>>(),
                        ),
                    policy: Policy { action, ..Policy::default() },
                };
                return Ok((gain, bias, outcome));
            }
            tie *= if visited.repeats() { 4.0 } else { 1.0 };
            chosen = better;
        }
        unreachable!("the last iteration returns")
    }

    /// The bias is the one whose long-run mean is zero.
    fn evaluate(&self, chosen: &[usize], solver: &mut Solver) -> Result<Evaluated, Error> {
        let mut rates = Rates::new();
        let mut row = Vec::new();
        for &action in chosen {
            row.extend(self.actions.outcomes(action).map(|(j, weight)| (j as u32, weight)));
            rates.push(&mut row, 0.0);
        }
        let classes = Classes::new(&rates);
        let Shares { shares, anchors, outcome: of_shares } = classes.shares(&rates, solver)?;
        let mean = |x: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let of_class = |class: &Vec<u32>| {
                f64::sum_of(class.iter().map(|&i| shares[i as usize] * x(i as usize)))
            };
            classes.members.iter().map(of_class).collect()
        };
        let cost = |state: usize| self.actions.cost[chosen[state]];
        let (gain, of_gain) = spread(&rates, &classes, &mean(&cost), solver)?;

        let mut bias = vec![0.0; chosen.len()];
        let is_anchor =
            |state: usize| classes.of[state].is_some_and(|k| anchors[k as usize] as usize == state);
        let of_bias = Part::new(&rates, |i| !is_anchor(i), solver)?.solve(
            |i| cost(i) - gain[i],
            &mut bias,
            solver,
        )?;
        let (offset, of_offset) = spread(&rates, &classes, &mean(&|state| bias[state]), solver)?;
        bias.iter_mut().zip(offset).for_each(|(bias, offset)| *bias -= offset);

        let largest = |sizes: Vec<f64>| sup_norm(&sizes);
        let by_shares =
            (of_shares.relative_bound + f64::EPSILON) * largest(mean(&|state| cost(state).abs()));
        let by_norm =
            (of_shares.error_bound + f64::EPSILON) * largest((0..chosen.len()).map(cost).collect());
        let error_bound = by_shares.min(by_norm) + of_gain.error_bound;
        let outcome =
            ChainOutcome { error_bound, ..of_shares.and(of_gain).and(of_bias).and(of_offset) };
        Ok(Evaluated { gain, bias, outcome })
    }

    /// For a row of this state: `start` + Σ p (xⱼ − xᵢ), and the size of its terms.
    fn change(&self, state: usize, row: usize, start: f64, x: &[f64]) -> (f64, f64) {
        let differing = self.actions.outcomes(row).filter(|&(j, _)| x[j] != x[state]);
        differing.fold((start, start.abs()), |(sum, size), (j, weight)| {
            (sum + weight * (x[j] - x[state]), size + weight * (x[j].abs() + x[state].abs()))
        })
    }

    /// The better rows, and the largest residual of the equation of the bias.
    fn improve(
        &self,
        chosen: &[usize],
        Evaluated { gain, bias, .. }: &Evaluated,
        tie: f64,
    ) -> (Vec<usize>, f64) {
        let states = || (0..chosen.len()).into_par_iter().with_min_len(256);
        let least = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
        let by_gain = |state: usize| {
            let changes =
                self.actions.allowed(state).map(|row| (row, self.change(state, row, 0.0, gain)));
            let lower = changes.filter(|(_, (change, size))| *change < -tie * size);
            lower
                .map(|(row, (change, _))| (row, change))
                .min_by(least)
                .map_or(chosen[state], |best| best.0)
        };
        let by_bias = |state: usize| {
            let keeps_gain = |&row: &usize| {
                let (change, size) = self.change(state, row, 0.0, gain);
                row == chosen[state] || change <= tie * size
            };
            let excess =
                |row: usize| self.change(state, row, self.actions.cost[row] - gain[state], bias);
            let (kept, kept_size) = excess(chosen[state]);
            let rows = self.actions.allowed(state).filter(keeps_gain);
            let (row, best) =
                rows.map(|row| (row, excess(row).0)).min_by(least).unwrap_or((chosen[state], kept));
            let margin = tie * (kept_size + excess(row).1 + gain[state].abs());
            (if best < kept.min(0.0) - margin { row } else { chosen[state] }, best.abs())
        };
        let for_gain: Vec<usize> = states().map(by_gain).collect();
        let (for_bias, residuals): (_, Vec<f64>) = states().map(by_bias).unzip();
        (if for_gain == chosen { for_bias } else { for_gain }, sup_norm(&residuals))
    }

    /// The policy's own gain is an upper bound. For a lower one: every policy comes to stay in an end
    /// component, and averages there at least the least c + Ph − h of its actions, whatever h is. The best
    /// way to those floors is a decision process without a discount.
    fn error_bound(
        &self,
        Evaluated { gain, bias, outcome }: &Evaluated,
        evaluator: &mut dyn Evaluator,
        settings: &Settings,
    ) -> Result<f64, Error> {
        let actions = &self.actions;
        let ends = EndComponents::new(actions, |row| actions.cost[row].is_finite());
        let mut floors = vec![f64::INFINITY; ends.count];
        for (row, state) in
            actions.owners().into_iter().enumerate().filter(|(row, _)| ends.inside[*row])
        {
            let (mean, size) = self.change(state as usize, row, actions.cost[row], bias);
            let floor = &mut floors[ends.of[state as usize] as usize];
            *floor =
                floor.min(mean - rounding_allowance(actions.rows().successors(row).len(), size));
        }
        let lowest = floors.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = gain.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut below = highest - lowest;
        if gain.iter().any(|&gain| gain != highest) {
            // The floors are shifted below zero, so that to stop at one is never worse than to stay.
            let stop = |state: usize| {
                Some(floors[ends.of[state] as usize]).filter(|floor| floor.is_finite())
            };
            let process = Mdp::new(
                with_stops(actions, |state| Some(stop(state)?.min(highest) - highest))?,
                1.0,
            )?;
            let mut least = vec![0.0; gain.len()];
            let settings = Settings {
                stop: Stop::ErrorBound(None),
                max_iterations: usize::MAX,
                ..settings.clone()
            };
            let found =
                process
                    .solve_carefully(None, evaluator, &mut least, &settings, &mut |_, _| Ok(()))?;
            let gaps = gain.iter().zip(least).map(|(gain, least)| gain - highest - least);
            below = below.min(gaps.fold(0.0, f64::max) + found.error_bound);
        }
        Ok(outcome.error_bound.max(below) + rounding_allowance(2, sup_norm(gain)))
    }
}

/// The mean of `by_class` over the classes in which each state ends. It is exact where those agree.
fn spread(
    rates: &Rates,
    classes: &Classes,
    by_class: &[f64],
    solver: &mut Solver,
) -> Result<(Vec<f64>, ChainOutcome), Error> {
    let mut ranges: Vec<[f64; 2]> = vec![[f64::INFINITY, f64::NEG_INFINITY]; rates.len()];
    for members in Components::of(rates.pattern()).each() {
        let reached =
            members.iter().flat_map(|&i| rates.entries(i as usize)).map(|(j, _)| ranges[j]);
        let own = classes.of[members[0] as usize].map(|class| [by_class[class as usize]; 2]);
        let range = reached.chain(own).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        members.iter().for_each(|&i| ranges[i as usize] = range.unwrap_or_default());
    }
    let is_mixed = |i: usize| ranges[i][0] < ranges[i][1];
    let known = |i: usize| {
        rates.entries(i).filter(|(j, _)| !is_mixed(*j)).map(|(j, rate)| rate * ranges[j][0]).sum()
    };
    let mut means: Vec<f64> = ranges.iter().map(|range| range[0]).collect();
    let outcome = Part::new(rates, is_mixed, solver)?.solve(known, &mut means, solver)?;
    means.iter_mut().zip(&ranges).for_each(|(mean, range)| *mean = mean.clamp(range[0], range[1]));
    Ok((means, outcome))
}

/// The same moves at no cost, and for each state that has a `price`, an action that stops at that price.
fn with_stops(actions: &Actions, price: impl Fn(usize) -> Option<f64>) -> Result<Actions, Error> {
    let mut first = vec![0];
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    let mut weights = Vec::new();
    let mut cost = Vec::new();
    for state in 0..actions.states() {
        for row in actions.allowed(state) {
            let (own_columns, own_weights) = actions.rows().row(row);
            let sum: f64 = own_weights.iter().sum();
            columns.extend(own_columns);
            weights.extend(own_weights.iter().map(|weight| weight / sum));
            offsets.push(columns.len() as u32);
            cost.push(0.0);
        }
        if let Some(price) = price(state) {
            offsets.push(columns.len() as u32);
            cost.push(price);
        }
        first.push(cost.len() as u32);
    }
    Actions::new(
        Matrix::new((cost.len(), actions.states()), offsets, columns, weights),
        cost,
        first,
    )
}
