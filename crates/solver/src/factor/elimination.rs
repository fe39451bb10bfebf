//! Elimination without subtraction, one strongly connected component after another.
//!
//! For a right-hand side of one sign nothing cancels, so every entry of the solution has a small
//! relative error, however ill-conditioned the matrix is.

use std::ops::Range;

use super::cycle::Cycle;
use crate::budget::Budget;
use crate::error::Error;
use crate::order::{Analysis, Components, diffuses};
use crate::rates::Rates;

/// The components of a matrix and the order within each, with what eliminating them would cost.
pub(crate) struct Outline {
    /// The entries that lead from one component to another, and the leaks.
    exits: Rates,
    components: Components,
    /// For each cycle. A small one is eliminated as it is numbered.
    blocks: Vec<(Rates, Option<Analysis>)>,
    pub multiplications: f64,
    fill: f64,
}

/// The factors of a matrix whose diagonal is near 1.
pub(crate) struct Elimination {
    /// The entries that lead from one component to another, and the leaks.
    exits: Rates,
    components: Components,
    factors: Vec<Cycle>,
    /// For a right-hand side of one sign, no entry of a solution is off by more than this share.
    pub relative_error: f64,
}

impl Outline {
    /// A component of up to this many states is not worth ordering.
    const SMALL: usize = 24;
    /// A strip of this many states is not worth a search for its components.
    const LONG: usize = 2000;
    /// The most multiplications in wide numbers.
    pub const MOST_WIDE: f64 = Cycle::MOST_WIDE;

    pub fn of(rates: Rates) -> Result<Self, Error> {
        let banded = (rates.len() >= Self::LONG && diffuses(rates.pattern()))
            .then(|| Analysis::banded(rates.pattern()));
        match banded.flatten() {
            Some(analysis) => Ok(Self::as_one(rates, analysis)),
            None => Self::by_components(rates),
        }
    }

    /// A long strip is eliminated in less time than its components are found.
    fn as_one(rates: Rates, analysis: Analysis) -> Self {
        Self {
            exits: rates.emptied(),
            components: Components::as_one(rates.len()),
            multiplications: analysis.multiplications,
            fill: analysis.fill,
            blocks: vec![(rates, Some(analysis))],
        }
    }

    fn by_components(rates: Rates) -> Result<Self, Error> {
        let components = Components::of(rates.pattern()).ascending();
        let mut fill = (rates.len() + rates.pattern().columns.len()) as f64;
        let exits = rates.filtered(|i, j| !components.together(i, j));
        let mut slot = vec![0; rates.len()];
        let extract = |cycle: &Range<usize>| {
            let members = &components.order[cycle.clone()];
            (0..).zip(members).for_each(|(k, &state)| slot[state as usize] = k);
            rates.among(members, |j| components.together(members[0] as usize, j).then(|| slot[j]))
        };
        let is_whole = components.cycles.first().is_some_and(|cycle| cycle.len() == rates.len());
        let parts =
            if is_whole { vec![rates] } else { components.cycles.iter().map(extract).collect() };
        let mut blocks = Vec::with_capacity(parts.len());
        let mut multiplications = 0.0;
        for block in parts {
            let analysis =
                (block.len() > Self::SMALL).then(|| Analysis::of(block.pattern())).transpose()?;
            let size = block.len() as f64;
            fill += analysis.as_ref().map_or(size * size, |analysis| analysis.fill);
            multiplications +=
                analysis.as_ref().map_or(size.powi(3) / 3.0, |analysis| analysis.multiplications);
            blocks.push((block, analysis));
        }
        Ok(Self { exits, components, blocks, multiplications, fill })
    }

    /// The peak bytes of the elimination.
    pub fn bytes(&self) -> f64 {
        16.0 * self.fill
    }

    /// None if a pivot is not positive, or underflows in a component that is too large for wide numbers.
    pub fn eliminate(self, budget: &Budget) -> Result<Option<Elimination>, Error> {
        let Self { exits, components, blocks, multiplications, fill } = self;
        let mut factors = Vec::with_capacity(blocks.len());
        for (block, analysis) in blocks {
            let Some(of_block) = Cycle::new(block, analysis, budget)? else {
                return Ok(None);
            };
            factors.push(of_block);
        }
        // A step changes each row that it touches by a few roundings, and by one for each term of its
        // pivot. By the matrix-tree theorem, the solution changes by at most twice the sum of those.
        let roundings = multiplications + 6.0 * fill;
        let dominant = exits.leak.iter().all(|&leak| leak >= 0.0);
        let relative_error = if dominant { f64::EPSILON * roundings } else { f64::INFINITY };
        Ok(Some(Elimination { exits, components, factors, relative_error }))
    }
}

impl Elimination {
    /// x ← A⁻¹x, or A⁻ᵀx. Returns false if underflow may have spoilt the result.
    pub fn solve(&self, x: &mut [f64], transposed: bool) -> bool {
        let stretches = self.components.stretches(0..x.len());
        let stretches = stretches.map(|(states, cycle)| (states, cycle.map(|k| &self.factors[k])));
        if transposed {
            stretches
                .rev()
                .fold(true, |sound, (states, cycle)| self.spread(states, cycle, x) && sound)
        } else {
            stretches.fold(true, |sound, (states, cycle)| self.gather(states, cycle, x) && sound)
        }
    }

    /// Solves for a cycle, or for a run of states that lie on none, from the states that they lead to.
    fn gather(&self, states: &[u32], cycle: Option<&Cycle>, x: &mut [f64]) -> bool {
        for i in states.iter().map(|&state| state as usize) {
            x[i] += self.exits.rows().entries(i).map(|(j, rate)| rate * x[j]).sum::<f64>();
            if cycle.is_none() {
                x[i] /= self.exits.total(i);
            }
        }
        cycle.is_none_or(|cycle| cycle.solve(states, x, false))
    }

    /// The transpose of [`gather`](Self::gather).
    fn spread(&self, states: &[u32], cycle: Option<&Cycle>, x: &mut [f64]) -> bool {
        let sound = cycle.is_none_or(|cycle| cycle.solve(states, x, true));
        for i in states.iter().rev().map(|&state| state as usize) {
            if cycle.is_none() {
                x[i] /= self.exits.total(i);
            }
            let own = x[i];
            self.exits.rows().entries(i).for_each(|(j, rate)| x[j] += rate * own);
        }
        sound
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.factors.iter().map(Cycle::fill).sum()
    }
}
