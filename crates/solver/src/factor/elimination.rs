//! Elimination without subtraction, one strongly connected component after another.
//!
//! For a right-hand side of one sign nothing cancels, so every entry of the solution has a small
//! relative error, however ill-conditioned the matrix is.

use std::ops::Range;

use super::frontal::FrontalLu;
use super::sparse::SparseLu;
use super::thin::ThinLu;
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::Matrix;
use crate::number::{Number, Wide};
use crate::order::{Analysis, Components};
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
    factors: Vec<Factors>,
    /// For a right-hand side of one sign, no entry of a solution is off by more than this share.
    pub relative_error: f64,
}

enum Factors {
    Thin(ThinLu<f64>),
    Fronts(FrontalLu),
    /// For a component that is left so rarely that doubles underflow.
    Wide(ThinLu<Wide<64>>),
}

impl Outline {
    /// A component of up to this many states is not worth ordering.
    const SMALL: usize = 24;
    /// A pivot below this may have lost digits to underflow.
    const LEAST_PIVOT: f64 = 1e-280;
    /// The most multiplications in wide numbers, which take some seconds.
    pub const MOST_WIDE: f64 = 3e7;

    pub fn of(rates: Rates) -> Result<Self, Error> {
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
            let Some(of_block) = Self::factor(&block, analysis.as_ref(), budget)? else {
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

    fn factor(
        block: &Rates,
        analysis: Option<&Analysis>,
        budget: &Budget,
    ) -> Result<Option<Factors>, Error> {
        let order =
            || analysis.map_or_else(|| (0..block.len() as u32).collect(), |a| a.order.clone());
        let factors = match analysis.filter(|analysis| !SparseLu::is_thin(analysis)) {
            None => ThinLu::new(block, order(), Self::LEAST_PIVOT, budget)?.map(Factors::Thin),
            Some(analysis) => {
                let rows = block.rows();
                let entries = rows.weights.iter().map(|rate| -rate).collect();
                let shape = (block.len(), block.len());
                let matrix = Matrix::new(shape, rows.offsets.into(), rows.columns.into(), entries);
                Some(FrontalLu::new(&matrix, Some(&block.leak), analysis, budget)?)
                    .filter(|lu| lu.pivots().all(|pivot| pivot > Self::LEAST_PIVOT))
                    .map(Factors::Fronts)
            }
        };
        if factors.is_some() || analysis.is_some_and(|a| a.multiplications > Self::MOST_WIDE) {
            return Ok(factors);
        }
        Ok(ThinLu::new(&block.widened(), order(), 0.0, budget)?.map(Factors::Wide))
    }
}

impl Elimination {
    /// x ← A⁻¹x, or A⁻ᵀx.
    pub fn solve(&self, x: &mut [f64], transposed: bool) {
        let Components { order, cycles, .. } = &self.components;
        let mut parts = Vec::new();
        let mut done = 0;
        for (cycle, factors) in cycles.iter().zip(&self.factors) {
            parts.push((&order[done..cycle.start], None));
            parts.push((&order[cycle.clone()], Some(factors)));
            done = cycle.end;
        }
        parts.push((&order[done..], None));
        if transposed {
            parts.into_iter().rev().for_each(|(states, factors)| self.spread(states, factors, x));
        } else {
            parts.into_iter().for_each(|(states, factors)| self.gather(states, factors, x));
        }
    }

    /// Solves for a cycle, or for a run of states that lie on none, from the states that they lead to.
    fn gather(&self, states: &[u32], factors: Option<&Factors>, x: &mut [f64]) {
        for i in states.iter().map(|&state| state as usize) {
            x[i] += self.exits.rows().entries(i).map(|(j, rate)| rate * x[j]).sum::<f64>();
            if factors.is_none() {
                x[i] /= self.exits.total(i);
            }
        }
        factors.inspect(|factors| factors.solve(states, x, false));
    }

    /// The transpose of [`gather`](Self::gather).
    fn spread(&self, states: &[u32], factors: Option<&Factors>, x: &mut [f64]) {
        factors.inspect(|factors| factors.solve(states, x, true));
        for i in states.iter().rev().map(|&state| state as usize) {
            if factors.is_none() {
                x[i] /= self.exits.total(i);
            }
            let own = x[i];
            self.exits.rows().entries(i).for_each(|(j, rate)| x[j] += rate * own);
        }
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        let fill = |factors: &Factors| match factors {
            Factors::Thin(lu) => lu.fill(),
            Factors::Fronts(lu) => lu.fill(),
            Factors::Wide(lu) => lu.fill(),
        };
        self.factors.iter().map(fill).sum()
    }
}

impl Factors {
    fn solve(&self, members: &[u32], x: &mut [f64], transposed: bool) {
        let mut own: Vec<f64> = members.iter().map(|&state| x[state as usize]).collect();
        match self {
            Self::Thin(lu) => lu.solve(&mut own, transposed),
            Self::Fronts(lu) if transposed => lu.solve_transposed(&mut own),
            Self::Fronts(lu) => lu.solve(&mut own),
            Self::Wide(lu) if own.iter().all(|entry| entry.is_finite()) => {
                let mut wide: Vec<Wide<64>> = own.iter().map(|&entry| entry.into()).collect();
                lu.solve(&mut wide, transposed);
                own = wide.iter().map(Number::to_f64).collect();
            }
            // An earlier component has overflowed.
            Self::Wide(_) => {}
        }
        members.iter().zip(own).for_each(|(&state, entry)| x[state as usize] = entry);
    }
}
