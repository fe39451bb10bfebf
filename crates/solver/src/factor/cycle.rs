//! The factors of one strongly connected component: in doubles, and in wide numbers where those underflow.
//!
//! A flow of 1e-400 over a ridge can fill a well that is left once in 1e800 steps. Doubles lose it, with
//! no sign in the pivots, so each solution is checked for that.

use std::sync::OnceLock;

use super::band::BandLu;
use super::frontal::FrontalLu;
use super::sparse::SparseLu;
use super::thin::ThinLu;
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::Matrix;
use crate::number::{Number, Wide};
use crate::order::Analysis;
use crate::rates::Rates;
use crate::vector::{TINY, least_magnitude, magnitudes};

pub(super) struct Cycle {
    /// With the least pivot. None if that underflows.
    doubles: Option<(Doubles, f64)>,
    /// The rates and their order, if eliminating them in wide numbers is affordable.
    source: Option<(Rates, Vec<u32>)>,
    wide: OnceLock<Option<Box<ThinLu<Wide<64>>>>>,
}

enum Doubles {
    Band(BandLu),
    Thin(ThinLu<f64>),
    Fronts(FrontalLu),
}

impl Cycle {
    /// The most multiplications in wide numbers, which take some seconds.
    pub const MOST_WIDE: f64 = 3e7;

    /// Without an analysis the states are eliminated as they are numbered. None if a pivot is not positive,
    /// or underflows in a component that is too large for wide numbers.
    pub fn new(
        rates: Rates,
        analysis: Option<Analysis>,
        budget: &Budget,
    ) -> Result<Option<Self>, Error> {
        let doubles = Doubles::new(&rates, analysis.as_ref(), budget)?;
        let order = match analysis {
            Some(analysis) if analysis.multiplications > Self::MOST_WIDE => None,
            Some(analysis) => Some(analysis.order),
            None => Some((0..rates.len() as u32).collect()),
        };
        let source = order.map(|order| (rates, order));
        let cycle = Self { doubles, source, wide: OnceLock::new() };
        Ok((cycle.doubles.is_some() || cycle.wide().is_some()).then_some(cycle))
    }

    fn wide(&self) -> Option<&ThinLu<Wide<64>>> {
        let eliminate = || {
            let (rates, order) = self.source.as_ref()?;
            ThinLu::new(&rates.widened(), order.clone(), 0.0, Budget::UNLIMITED).ok()?.map(Box::new)
        };
        self.wide.get_or_init(eliminate).as_deref()
    }

    /// Solves for the entries of `x` at the `members`. Returns false if underflow may have spoilt them.
    pub fn solve(&self, members: &[u32], x: &mut [f64], transposed: bool) -> bool {
        let load: Vec<f64> = members.iter().map(|&state| x[state as usize]).collect();
        // An earlier component may have overflowed.
        let [_, size] = magnitudes(&load);
        if size == 0.0 || !size.is_finite() {
            return true;
        }
        let mut own = load.clone();
        let mut sound = self.doubles.as_ref().is_some_and(|(lu, least_pivot)| {
            lu.solve(&mut own, transposed);
            survives_underflow(&own, *least_pivot, |x| lu.solve(x, transposed))
        });
        if let Some(lu) = (!sound).then(|| self.wide()).flatten() {
            let mut wide: Vec<Wide<64>> = load.iter().map(|&entry| entry.into()).collect();
            lu.solve(&mut wide, transposed);
            own = wide.iter().map(Number::to_f64).collect();
            sound = true;
        }
        members.iter().zip(own).for_each(|(&state, entry)| x[state as usize] = entry);
        sound
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        match &self.doubles {
            Some((Doubles::Band(lu), _)) => lu.fill(),
            Some((Doubles::Thin(lu), _)) => lu.fill(),
            Some((Doubles::Fronts(lu), _)) => lu.fill(),
            None => self.wide().map_or(0, ThinLu::fill),
        }
    }
}

/// Whether underflow has spared a solution `x` that `solve` has found, with this least pivot over a diagonal near 1.
pub(crate) fn survives_underflow(x: &[f64], least_pivot: f64, solve: impl Fn(&mut [f64])) -> bool {
    /// What underflow can take from a row: the least double, for each of many operations.
    const LOST: f64 = 1e-315;
    /// The share of an entry that may be lost unnoticed.
    const HARMLESS: f64 = 1e-15;
    let [least, most] = magnitudes(x);
    let lost = LOST / HARMLESS * most.max(1.0);
    lost.is_infinite() || least * least_pivot.min(1.0) >= lost || {
        let mut growth = vec![1.0; x.len()];
        solve(&mut growth);
        x.iter().zip(growth).all(|(entry, growth)| lost * growth <= entry.abs().max(TINY))
    }
}

impl Doubles {
    /// The factors and their least pivot. None if that may have lost digits to underflow.
    fn new(
        rates: &Rates,
        analysis: Option<&Analysis>,
        budget: &Budget,
    ) -> Result<Option<(Self, f64)>, Error> {
        if let Some(Analysis { position, band: Some(band), .. }) = analysis {
            let lu = BandLu::new(rates, position, *band, budget)?;
            let least_pivot = lu.as_ref().map(|lu| lu.least_pivot);
            return Ok(lu.map(Self::Band).zip(least_pivot));
        }
        let Some(analysis) = analysis.filter(|analysis| !SparseLu::is_thin(analysis)) else {
            let order =
                analysis.map_or_else(|| (0..rates.len() as u32).collect(), |a| a.order.clone());
            let lu = ThinLu::new(rates, order, TINY, budget)?;
            let least_pivot = lu.as_ref().map(|lu| least_magnitude(lu.pivots()));
            return Ok(lu.map(Self::Thin).zip(least_pivot));
        };
        let rows = rates.rows();
        let entries = rows.weights.iter().map(|rate| -rate).collect();
        let shape = (rates.len(), rates.len());
        let matrix = Matrix::new(shape, rows.offsets.into(), rows.columns.into(), entries);
        let lu = FrontalLu::new(&matrix, Some(&rates.leak), analysis, budget)?;
        let least =
            lu.pivots().try_fold(1.0, |least: f64, pivot| (pivot > TINY).then(|| least.min(pivot)));
        Ok(least.map(|least| (Self::Fronts(lu), least)))
    }

    fn solve(&self, x: &mut [f64], transposed: bool) {
        match self {
            Self::Band(lu) => lu.solve(x, transposed),
            Self::Thin(lu) => lu.solve(x, transposed),
            Self::Fronts(lu) if transposed => lu.solve_transposed(x),
            Self::Fronts(lu) => lu.solve(x),
        }
    }
}
