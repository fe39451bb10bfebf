//! Careful policy iteration in double precision, and in ever wider numbers until its result is proven.
//!
//! A gain that is lost in the rounding of a value can still matter, if it is made 1e30 times on the way.

use std::cell::Cell;
use std::time::Instant;

use super::actions::Actions;
use super::careful::{Careful, Distance, Solve};
use super::quotient::Quotient;
use crate::budget::Budget;
use crate::error::Error;
use crate::evaluate::{Evaluation, Evaluator, Recourse};
use crate::factor::{Outline, ThinLu};
use crate::iterate::{
    Iteration, Observer, Outcome, Policy, SHARE, Settings, Status, Stop, default_tolerance,
    overflow, timed,
};
use crate::markov::leaks::ambiguity_of;
use crate::markov::linear::{Chain, ChainOutcome};
use crate::number::{Number, Wide};
use crate::order::Analysis;
use crate::rates::Rates;
use crate::vector::{TINY, has_one_sign, largest, sup_norm};

/// One run, through all the kinds of number that it needs.
pub(super) struct Proof<'a, 'b> {
    actions: &'a Actions,
    quotient: &'a Quotient,
    gamma: f64,
    settings: &'a Settings,
    observer: &'a mut Observer<'b>,
    plan: Vec<u32>,
    iterations: usize,
    /// Whether the limit on iterations ended the run.
    is_cut_short: bool,
    best: Option<Answer>,
}

/// As [`Solve`], with what the solve did.
type Recorded<'a, N> =
    dyn FnMut((Rates<N>, Vec<N>)) -> Result<Option<(Vec<N>, Evaluation)>, Error> + 'a;

/// Solves one plan's system after another in double precision, each from the answer before.
struct InDoubles<'a> {
    evaluator: &'a mut dyn Evaluator,
    budget: &'a Budget,
    guess: Vec<f64>,
}

impl InDoubles<'_> {
    /// None if the value overflows, as that of a poor plan may.
    fn solve(
        &mut self,
        (rates, load): (Rates, Vec<f64>),
    ) -> Result<Option<(Vec<f64>, ChainOutcome)>, Error> {
        let mut value = std::mem::take(&mut self.guess);
        value.resize(load.len(), 0.0);
        let chain = Chain::eliminated(&rates, false, self.evaluator.recourse(), self.budget)?;
        match chain.solve(&load, &mut value, self.evaluator, None, self.budget) {
            Ok(outcome) => {
                self.guess.clone_from(&value);
                Ok(Some((value, outcome)))
            }
            Err(Error::Input(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The result in one kind of number.
struct Answer {
    plan: Vec<u32>,
    value: Vec<f64>,
    residual: f64,
    bound: f64,
    /// The largest bound as a share of the value, and as a share of the terms that it is the sum of.
    relative: f64,
    own: f64,
}

impl<'a, 'b> Proof<'a, 'b> {
    /// A bound of this share of each state's size is worth only a moment's more work.
    const TOLERABLE: f64 = 1e-6;

    /// On up to this many nodes, wide numbers take no time.
    const FEW_NODES: usize = 200;
    /// The shares within which values count as alike: just above rounding, and then well above it.
    const ALIKE: [f64; 2] = [1e-13, 1e-11];

    /// The most attempts in double precision, each above a better level.
    const LEVELS: usize = 3;

    /// From a `plan` that ends.
    pub fn new(
        actions: &'a Actions,
        quotient: &'a Quotient,
        gamma: f64,
        plan: Vec<u32>,
        settings: &'a Settings,
        observer: &'a mut Observer<'b>,
    ) -> Self {
        Self {
            actions,
            quotient,
            gamma,
            settings,
            observer,
            plan,
            iterations: 0,
            is_cut_short: false,
            best: None,
        }
    }

    /// Writes the value of each state.
    pub fn run(
        mut self,
        evaluator: &mut dyn Evaluator,
        value: &mut [f64],
    ) -> Result<Outcome, Error> {
        let mut doubles = InDoubles { evaluator, budget: &self.settings.budget, guess: Vec::new() };
        let mut has_stalled = false;
        let mut level = self.level_of(value);
        for _ in 0..Self::LEVELS {
            doubles.guess.clear();
            self.attempt(level, &mut |system| {
                let solved = doubles.solve(system)?;
                has_stalled |=
                    solved.as_ref().is_some_and(|(_, outcome)| !outcome.status.converged());
                Ok(solved.map(|(value, outcome)| (value, outcome.evaluation)))
            })?;
            let Some(best) = self.best.as_ref().filter(|_| !self.is_over()) else { break };
            let before = std::mem::replace(&mut level, self.level_of(&best.value));
            let height = |level: f64| largest(best.value.iter().map(|own| own - level));
            if 4.0 * height(level) >= height(before) {
                break;
            }
        }
        let is_large = self.quotient.nodes() > Self::FEW_NODES;
        if self.gamma == 1.0 && is_large && self.quotient.has_free_moves(self.actions) {
            Self::ALIKE.into_iter().try_for_each(|alike| self.relax(alike, &mut doubles))?;
        }
        let has_recourse = evaluator.recourse() != Recourse::Never;
        if has_recourse {
            let tolerable = self.best.as_ref().is_some_and(|best| best.own <= Self::TOLERABLE);
            let mut work = Outline::MOST_WIDE * if tolerable { 0.03 } else { 1.0 };
            self.widen::<128>(&mut work)?;
            self.widen::<512>(&mut work)?;
            self.widen::<4096>(&mut work)?;
        }
        let best = self.best.take().ok_or_else(overflow)?;
        value
            .iter_mut()
            .zip(&self.quotient.node_of)
            .for_each(|(v, &node)| *v = best.value[node as usize]);
        let size = sup_norm(value);
        let ambiguity = if self.gamma < 1.0 {
            ambiguity_of(self.actions.all_weights(), self.gamma)
        } else {
            0.0
        };
        let error_bound = best.bound + ambiguity * size;
        let met = error_bound <= self.tolerance().unwrap_or_else(|| default_tolerance(size));
        Ok(Outcome {
            status: match (met, self.is_cut_short) {
                (true, _) => Status::Solved,
                (false, true) => Status::IterationLimit,
                (false, false) if has_stalled && !has_recourse && best.own > Self::TOLERABLE => {
                    Status::Stalled
                }
                (false, false) if error_bound.is_finite() => Status::RoundingLimit,
                (false, false) => Status::Solved,
            },
            iterations: self.iterations,
            bellman_residual: best.residual,
            error_bound,
            relative_bound: best.relative + ambiguity,
            own_bound: best.own,
            policy: Policy {
                action: self.quotient.policy(self.actions, &best.plan),
                ..Policy::default()
            },
        })
    }

    /// What all states have in common of a value. As γ nears 1 that is nearly all of it, and would take the digits of the
    /// differences that decide.
    fn level_of(&self, value: &[f64]) -> f64 {
        let least = value.iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs()));
        least
            .filter(|own| self.gamma < 1.0 && own.is_finite() && has_one_sign(&[value]))
            .unwrap_or(0.0)
    }

    fn tolerance(&self) -> Option<f64> {
        match self.settings.stop {
            Stop::ErrorBound(tolerance) => tolerance,
            _ => None,
        }
    }

    /// Whether there is no more to do.
    fn is_over(&self) -> bool {
        let is_good = |best: &Answer| {
            best.own <= SHARE || self.tolerance().is_some_and(|most| best.bound <= most)
        };
        self.is_cut_short || self.best.as_ref().is_some_and(is_good)
    }

    /// On a plateau of the value all moves tie, and some plans dawdle there for 1e50 steps, which defeats
    /// the proof. Merging the nodes whose values are `alike` within this share removes those plans. It can
    /// only lower the values, so it gives a lower bound, and the plan's own value gives an upper one.
    fn relax(&mut self, alike: f64, doubles: &mut InDoubles) -> Result<(), Error> {
        let Self { actions, quotient, .. } = *self;
        let Some(best) = self.best.as_ref().filter(|_| !self.is_over()) else { return Ok(()) };
        let careful = Careful::<f64>::new(actions, quotient, 1.0);
        let Some((value, outcome)) =
            doubles.solve(careful.system(&best.plan, &careful.costs, |_| true))?
        else {
            return Ok(());
        };
        let are_alike = |a: usize, b: usize| (value[a] - value[b]).abs() <= alike * value[a].abs();
        let Ok(relaxed) = quotient.relaxed(actions, are_alike) else { return Ok(()) };
        let mut plan = relaxed.plan_of(actions, &quotient.policy(actions, &best.plan));
        let careful = Careful::<f64>::new(actions, &relaxed, 1.0);
        let solve: &mut Solve<f64> =
            &mut |system| Ok(doubles.solve(system)?.map(|solved| solved.0));
        let lower = match careful.iterate(&mut plan, &careful.costs, solve, &mut |_, _, _| Ok(true))
        {
            Ok(Some(lower)) => lower,
            // The free moves may close a cycle that pays.
            Ok(None) | Err(Error::Input(_)) => return Ok(()),
            Err(error) => return Err(error),
        };
        let Some(of_lower) = careful.prove(&plan, &lower, solve)? else { return Ok(()) };
        let mut group_of = vec![0; value.len()];
        quotient
            .node_of
            .iter()
            .zip(&relaxed.node_of)
            .for_each(|(&node, &group)| group_of[node as usize] = group as usize);
        let distance = |(&value, group): (&f64, usize)| {
            let above = outcome.error_bound.min(outcome.relative_bound * value.abs());
            let below = value - lower[group] + of_lower[group].bound;
            Distance { bound: above.max(below), size: of_lower[group].size }
        };
        let distances: Vec<Distance> = value.iter().zip(group_of).map(distance).collect();
        self.keep(Answer::new(best.plan.clone(), value, best.residual, Some(&distances)));
        Ok(())
    }

    /// Keeps an answer, unless an earlier one is better.
    fn keep(&mut self, answer: Answer) {
        self.best = self.best.take().filter(|best| best.own < answer.own).or(Some(answer));
    }

    /// Goes on in numbers of this many bits, unless the answer is good already. `work` is the number of
    /// multiplications that may still be spent.
    fn widen<const BITS: usize>(&mut self, work: &mut f64) -> Result<(), Error> {
        // An improvement takes some ten operations for each entry, and longer numbers take longer.
        let improvement = 10.0 * self.actions.transition.stored() as f64;
        let price = (BITS as f64 / 512.0).max(1.0);
        if self.is_over() || 4.0 * price * improvement > *work {
            return Ok(());
        }
        let budget = &self.settings.budget;
        self.attempt(0.0, &mut |(rates, mut load): (Rates<Wide<BITS>>, _)| {
            let analysis = Analysis::of(rates.pattern())?;
            *work -= price * (analysis.multiplications + analysis.fill + improvement);
            if *work < 0.0 {
                return Ok(None);
            }
            Ok(ThinLu::new(&rates, analysis.order, 0.0, budget)?.map(|lu| {
                lu.solve(&mut load, false);
                (load, Evaluation::direct(lu.fill(), 48 + BITS / 8))
            }))
        })
    }

    /// Iterates and proves in one kind of number, on the value less a `level`.
    fn attempt<N: Number>(&mut self, level: f64, solve: &mut Recorded<N>) -> Result<(), Error> {
        let careful = Careful::<N>::new(self.actions, self.quotient, self.gamma).above(level);
        let record = Cell::new(Iteration::default());
        let solve: &mut Solve<N> = &mut |system| {
            self.settings.budget.check()?;
            let mut own = record.get();
            let solved = timed(&mut own.evaluate_seconds, || solve(system))?;
            let done = solved.as_ref().map_or_else(Evaluation::default, |solved| solved.1);
            let inner_iterations = own.inner_iterations + done.iterations;
            record.set(Iteration {
                inner_iterations,
                route: own.route.or(done.route),
                fill: done.fill,
                memory_bytes: done.bytes,
                ..own
            });
            Ok(solved.map(|solved| solved.0))
        };
        let mut residual = f64::INFINITY;
        let mut started = Instant::now();
        let value = careful.iterate(
            &mut self.plan,
            &careful.costs,
            solve,
            &mut |value, left, changed| {
                let own = record.take();
                let seconds =
                    std::mem::replace(&mut started, Instant::now()).elapsed().as_secs_f64();
                let by_state: Vec<f64> = self
                    .quotient
                    .node_of
                    .iter()
                    .map(|&node| level + value[node as usize].to_f64())
                    .collect();
                let record = Iteration {
                    states: by_state.len(),
                    bellman_residual: left,
                    changed_controls: changed,
                    improve_seconds: (seconds - own.evaluate_seconds).max(0.0),
                    ..own
                };
                (self.observer)(&record, &by_state)?;
                residual = left;
                self.iterations += 1;
                self.is_cut_short = changed > 0 && self.iterations >= self.settings.max_iterations;
                Ok(!self.is_cut_short)
            },
        )?;
        let Some(value) = value else { return Ok(()) };
        let mut distances =
            if self.is_cut_short { None } else { careful.prove(&self.plan, &value, solve)? };
        let value: Vec<f64> = value.iter().map(|own| level + own.to_f64()).collect();
        for (own, value) in distances.iter_mut().flatten().zip(&value).filter(|_| level != 0.0) {
            // What was paid for the level is off by a few roundings, and adds up to the level.
            (own.bound, own.size) =
                (own.bound + 4.0 * f64::EPSILON * level.abs(), own.size.max(value.abs()));
        }
        let answer = Answer::new(self.plan.clone(), value, residual, distances.as_deref());
        if !sup_norm(&answer.value).is_finite() {
            return Err(overflow());
        }
        self.keep(answer);
        Ok(())
    }
}

impl Answer {
    /// The bounds allow for the rounding of the value to doubles.
    fn new(plan: Vec<u32>, value: Vec<f64>, residual: f64, distances: Option<&[Distance]>) -> Self {
        let largest = |unit: &dyn Fn(&Distance, f64) -> f64| {
            let share = |(distance, &value): (&Distance, &f64)| {
                (distance.bound + f64::EPSILON * value.abs()) / unit(distance, value).max(TINY)
            };
            distances
                .map_or(f64::INFINITY, |all| all.iter().zip(&value).map(share).fold(0.0, f64::max))
        };
        let bound = largest(&|_, _| 1.0);
        let relative = largest(&|_, value| value.abs());
        let own = largest(&|distance, _| distance.size);
        Self { plan, value, residual, bound, relative, own }
    }
}
