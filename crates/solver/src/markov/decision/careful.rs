//! Policy iteration on a quotient, in any kind of number, and the proof of its result.
//!
//! It never forms 1 − γP, so it is not misled by a chance to stay that rounds to 1. It keeps to plans
//! that end.

use rayon::prelude::*;

use super::actions::Actions;
use super::quotient::{Quotient, unbounded};
use crate::error::Error;
use crate::iterate::Visited;
use crate::markov::leaks::leak_of;
use crate::number::Number;
use crate::rates::Rates;
use crate::vector::TINY;

/// Solves a plan's system for a right-hand side. None if it cannot, in these numbers or in the work that is left.
pub(super) type Solve<'a, N> = dyn FnMut((Rates<N>, Vec<N>)) -> Result<Option<Vec<N>>, Error> + 'a;

/// Is told of each iteration: the value, its Bellman residual, and how many moves changed. Returns whether
/// to go on.
pub(super) type Watch<'a, N> = dyn FnMut(&[N], f64, usize) -> Result<bool, Error> + 'a;

pub(super) struct Careful<'a, N> {
    actions: &'a Actions,
    quotient: &'a Quotient,
    gamma: N,
    /// By move.
    pub costs: Vec<N>,
    leaks: Vec<N>,
}

/// A move, followed by a value.
struct Outlook<N> {
    /// c + γPV − V.
    excess: N,
    /// The sum of the sizes of its terms.
    size: N,
    /// The chance of leaving the node, or of ending.
    leaving: N,
    /// The most that rounding can have changed `excess`.
    rounding: N,
}

/// How far a node's value may be from the best.
pub(super) struct Distance {
    pub bound: f64,
    /// The size of the terms that the value is the sum of.
    pub size: f64,
}

impl<'a, N: Number> Careful<'a, N> {
    /// A rule against a hang alone. Rounding is what makes a run long, and it soon ends one too.
    const MOST_ITERATIONS: usize = 10_000;

    pub fn new(actions: &'a Actions, quotient: &'a Quotient, gamma: f64) -> Self {
        let by_move = |staying: f64, of_row: &(dyn Fn(usize) -> N + Sync)| {
            let of_move =
                |row: &Option<u32>| row.map_or_else(|| staying.into(), |row| of_row(row as usize));
            quotient.rows.par_iter().map(of_move).collect()
        };
        let zero = N::zero();
        let leak = |row: usize| {
            Some(leak_of::<N>(actions.rows().row(row).1, gamma)).filter(|leak| *leak > zero)
        };
        Self {
            actions,
            quotient,
            gamma: gamma.into(),
            costs: by_move(0.0, &|row| actions.cost[row].into()),
            leaks: by_move(1.0, &|row| leak(row).unwrap_or_else(N::zero)),
        }
    }

    /// The same for the value less a `level`. A move is paid that on the share of it which leaks.
    pub fn above(mut self, level: f64) -> Self {
        let level = N::from(-level);
        self.costs
            .iter_mut()
            .zip(&self.leaks)
            .for_each(|(cost, leak)| cost.add_product(&level, leak));
        self
    }

    /// The other nodes that a move of this node leads to, each with its discounted chance.
    fn onward(&self, node: usize, step: usize) -> impl Iterator<Item = (u32, N)> {
        let outcomes = self.quotient.rows[step]
            .into_iter()
            .flat_map(|row| self.actions.outcomes(row as usize));
        let nodes = outcomes.map(|(state, weight)| (self.quotient.node_of[state], weight));
        nodes
            .filter(move |(other, _)| *other as usize != node)
            .map(|(other, weight)| (other, N::from(weight) * &self.gamma))
    }

    fn outlook(&self, node: usize, step: usize, cost: &N, value: &[N]) -> Outlook<N> {
        let mut excess = cost.clone();
        let mut size = cost.magnitude();
        let mut leaving = self.leaks[step].clone();
        let mut terms = 0;
        for (other, weight) in self.onward(node, step) {
            excess.add_product(&weight, &value[other as usize]);
            size.add_product(&weight, &value[other as usize].magnitude());
            leaving = leaving + &weight;
            terms += 1;
        }
        excess.add_product(&leaving, &-value[node].clone());
        size.add_product(&leaving, &value[node].magnitude());
        let rounding = N::epsilon() * &f64::from(terms + 4).into() * &size;
        Outlook { excess, size, leaving, rounding }
    }

    /// The system of `plan` under these costs of the moves, where the nodes that are not `active` end at once.
    pub fn system(
        &self,
        plan: &[u32],
        costs: &[N],
        active: impl Fn(usize) -> bool,
    ) -> (Rates<N>, Vec<N>) {
        let mut rates = Rates::new();
        let mut load = vec![N::zero(); plan.len()];
        let mut row = Vec::new();
        for (node, step) in plan.iter().map(|&step| step as usize).enumerate() {
            let mut leak = 1.0.into();
            if active(node) {
                row.extend(self.onward(node, step));
                leak = self.leaks[step].clone();
                load[node] = costs[step].clone();
            }
            rates.push(&mut row, leak);
        }
        (rates, load)
    }

    /// The best move of each node where that gains more than `margin` of its terms, and otherwise that of
    /// `plan`. Also the Bellman residual.
    fn improve(&self, plan: &[u32], costs: &[N], value: &[N], margin: &N) -> (Vec<u32>, f64) {
        let of_node = |(node, &kept): (usize, &u32)| {
            let mut best = (kept, N::zero());
            let mut residual = f64::INFINITY;
            for step in self.quotient.moves(node) {
                let Outlook { excess, size, leaving, rounding } =
                    self.outlook(node, step, &costs[step], value);
                residual = residual.min(excess.to_f64());
                if step != kept as usize && -excess.clone() > size * margin + &rounding {
                    let change = excess / &leaving;
                    best = if change < best.1 { (step as u32, change) } else { best };
                }
            }
            (best.0, residual.abs())
        };
        let (plan, residuals): (_, Vec<f64>) =
            plan.par_iter().enumerate().with_min_len(256).map(of_node).unzip();
        (plan, residuals.into_iter().fold(0.0, f64::max))
    }

    /// Fails if `plan` is paid for going round `cycle`, by what a trip from its first node back to it costs.
    fn check_cycle(&self, plan: &[u32], cycle: &[u32], solve: &mut Solve<N>) -> Result<(), Error> {
        /// A trip that pays less than this share of its turnover may cost nothing.
        const SURELY: f64 = 1e-7;
        let zero = N::zero();
        if cycle.iter().all(|&node| self.costs[plan[node as usize] as usize] >= zero) {
            return Ok(());
        }
        let home = cycle[0] as usize;
        let mut away = vec![false; plan.len()];
        cycle[1..].iter().for_each(|&node| away[node as usize] = true);
        let cautious: Vec<N> =
            self.costs.iter().map(|cost| cost.magnitude() * &SURELY.into() + cost).collect();
        let step = plan[home] as usize;
        match solve(self.system(plan, &cautious, |node| away[node]))? {
            Some(rest) if self.outlook(home, step, &cautious[step], &rest).excess < zero => {
                Err(unbounded(self.quotient.state_in(home)))
            }
            _ => Ok(()),
        }
    }

    /// Improves `plan`, which ends, under these costs of the moves. Returns its value.
    pub fn iterate(
        &self,
        plan: &mut Vec<u32>,
        costs: &[N],
        solve: &mut Solve<N>,
        watch: &mut Watch<N>,
    ) -> Result<Option<Vec<N>>, Error> {
        let mut visited = Visited::new();
        let mut margin = N::epsilon() * &4.0.into();
        let mut previous: Option<Vec<N>> = None;
        for iteration in 1.. {
            let Some(value) = solve(self.system(plan, costs, |_| true))? else { return Ok(None) };
            if let Some(previous) = &previous {
                margin = self.noise(plan, costs, previous, &value, margin);
            }
            let (mut better, residual) = self.improve(plan, costs, &value, &margin);
            loop {
                let cycles = self.quotient.cycles(&better);
                let Some(cycle) = cycles.first() else { break };
                self.check_cycle(&better, cycle, solve)?;
                cycles
                    .iter()
                    .flatten()
                    .for_each(|&node| better[node as usize] = plan[node as usize]);
            }
            let changed = (0..plan.len()).filter(|&node| better[node] != plan[node]);
            let changed =
                changed.inspect(|&node| visited.change(node, plan[node], better[node])).count();
            if !watch(&value, residual, changed)?
                || changed == 0
                || iteration == Self::MOST_ITERATIONS
            {
                return Ok(Some(value));
            }
            if visited.repeats() {
                margin = margin * &4.0.into();
            }
            *plan = better;
            previous = Some(value);
        }
        unreachable!("the last iteration returns")
    }

    /// No value rises in exact PI. So the largest rise, as a share of its terms, is noise that a gain must exceed.
    fn noise(&self, plan: &[u32], costs: &[N], before: &[N], after: &[N], least: N) -> N {
        let risen = (0..plan.len()).filter(|&node| after[node] > before[node]);
        risen.fold(least, |noise, node| {
            let step = plan[node] as usize;
            let Outlook { size, leaving, .. } = self.outlook(node, step, &costs[step], after);
            let size = size + &(before[node].magnitude() * &leaving);
            let rise = (after[node].clone() - &before[node]) * &leaving;
            if rise > size.clone() * &noise { rise / &size } else { noise }
        })
    }

    /// Bounds the distance of `value`, that of `plan`, from the best. None if these numbers cannot.
    ///
    /// Suppose that u − γPu covers the shortfall V − (c + γPV) of every move, and the excess too of those in
    /// the plan. Then V − u lies below the value of any plan that ends, and V + u above that of this one.
    /// Such a u is the value of another decision process, in which each move is paid what it needs.
    pub fn prove(
        &self,
        plan: &[u32],
        value: &[N],
        solve: &mut Solve<N>,
    ) -> Result<Option<Vec<Distance>>, Error> {
        let moves = |node: usize| self.quotient.moves(node).map(move |step| (node, step));
        let nodes = || (0..plan.len()).into_par_iter().with_min_len(256);
        let zero = N::zero();
        let need_and_pay = |(node, step): (usize, usize)| {
            let Outlook { excess, rounding, size, .. } =
                self.outlook(node, step, &self.costs[step], value);
            let rounding =
                if size > zero { N::epsilon() * &TINY.into() + &rounding } else { rounding };
            let shortfall = if step == plan[node] as usize { excess.magnitude() } else { -excess };
            let need = shortfall + &rounding;
            let spare = if need > zero { need.clone() * &0.5.into() } else { N::zero() };
            let pay = rounding * &3.0.into() + &spare + &need;
            (-need, -pay)
        };
        let (needs, pays): (Vec<N>, Vec<N>) =
            nodes().flat_map_iter(moves).map(need_and_pay).unzip();
        // These costs pay for any cycle that ties, which is no fault of the user's process.
        let blameless = Self {
            costs: vec![N::zero(); pays.len()],
            leaks: self.leaks.clone(),
            gamma: self.gamma.clone(),
            ..*self
        };
        let Some(lowest) =
            blameless.iterate(&mut plan.to_vec(), &pays, solve, &mut |_, _, _| Ok(true))?
        else {
            return Ok(None);
        };
        let covers = |(node, step): (usize, usize)| {
            let Outlook { excess, rounding, .. } = self.outlook(node, step, &needs[step], &lowest);
            excess >= rounding
        };
        let distance = |node: usize| {
            let step = plan[node] as usize;
            let Outlook { size, leaving, .. } = self.outlook(node, step, &self.costs[step], value);
            Distance {
                bound: lowest[node].magnitude().to_f64(),
                size: 0.5 * (size / &leaving).to_f64(),
            }
        };
        Ok(nodes().flat_map_iter(moves).all(covers).then(|| nodes().map(distance).collect()))
    }
}
