//! Elimination without subtraction within a narrow band, which needs no indices.

use crate::budget::Budget;
use crate::error::Error;
use crate::rates::Rates;
use crate::vector::TINY;

/// A = (D − L)(I − U), by position in the order of elimination.
pub(crate) struct BandLu {
    /// Empty if that is the order of the states.
    position: Vec<u32>,
    /// The farthest that an entry lies from the diagonal.
    band: usize,
    /// For each row, so many entries of L, one over the pivot, and so many of U.
    entries: Vec<f64>,
    pub least_pivot: f64,
}

/// Calls `work` with a `band` that the compiler knows, if it is one of the commonest.
#[inline(always)]
fn unrolled<T>(band: usize, work: impl FnOnce(usize) -> T) -> T {
    match band {
        1 => work(1),
        2 => work(2),
        3 => work(3),
        _ => work(band),
    }
}

impl BandLu {
    /// None if a pivot is not positive, or may have lost digits to underflow.
    pub fn new(
        rates: &Rates,
        position: &[u32],
        band: usize,
        budget: &Budget,
    ) -> Result<Option<Self>, Error> {
        budget.check()?;
        let width = 2 * band + 1;
        let mut entries = vec![0.0; width * rates.len()];
        for (state, &own) in position.iter().enumerate() {
            let row = &mut entries[width * own as usize..][..width];
            row[band] = rates.leak[state];
            rates
                .entries(state)
                .for_each(|(j, &rate)| row[band + position[j] as usize - own as usize] = rate);
        }
        Ok(Self::of(entries, position.to_vec(), band, |_| Some(())))
    }

    /// The same from one row after another. `prepare` must leave the rates in each, with its leak in the middle. It
    /// works while the divisions of the rows before are under way.
    #[inline(always)]
    pub fn of(
        mut entries: Vec<f64>,
        position: Vec<u32>,
        band: usize,
        prepare: impl FnMut(&mut [f64]) -> Option<()>,
    ) -> Option<Self> {
        let least_pivot = unrolled(
            band,
            #[inline(always)]
            |band| eliminate(&mut entries, band, prepare),
        )?;
        Some(Self { position, band, entries, least_pivot })
    }

    /// x ← A⁻¹x, or A⁻ᵀx.
    pub fn solve(&self, x: &mut [f64], transposed: bool) {
        let band = self.band;
        if band == 1 && self.position.is_empty() {
            return along_line(self.entries.as_chunks().0, x, transposed);
        }
        // A margin on either side gives every row its whole band.
        let mut y = vec![0.0; x.len() + 2 * band];
        if self.position.is_empty() {
            y[band..][..x.len()].copy_from_slice(x);
        }
        self.position.iter().zip(&*x).for_each(|(&at, &entry)| y[band + at as usize] = entry);
        unrolled(
            band,
            #[inline(always)]
            |band| substitute(&self.entries, band, &mut y, transposed),
        );
        if self.position.is_empty() {
            x.copy_from_slice(&y[band..][..x.len()]);
        }
        x.iter_mut().zip(&self.position).for_each(|(x, &at)| *x = y[band + at as usize]);
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.entries.len()
    }
}

/// Returns the least pivot.
#[inline(always)]
fn eliminate(
    mut entries: &mut [f64],
    band: usize,
    mut prepare: impl FnMut(&mut [f64]) -> Option<()>,
) -> Option<f64> {
    let (width, mut least) = (2 * band + 1, f64::INFINITY);
    let mut unprepared = 0;
    while !entries.is_empty() {
        while unprepared <= band
            && let Some(row) = entries.get_mut(width * unprepared..width * (unprepared + 1))
        {
            prepare(row)?;
            unprepared += 1;
        }
        unprepared -= 1;
        let row = entries.split_off_mut(..width)?;
        let (leak, upper) = row[band..].split_at_mut(1);
        let pivot = upper.iter().sum::<f64>() + leak[0];
        (pivot > TINY).then_some(())?;
        least = if pivot < least { pivot } else { least };
        let inverse = 1.0 / pivot;
        let leaking = std::mem::replace(&mut leak[0], inverse) * inverse;
        upper.iter_mut().for_each(|rate| *rate *= inverse);
        for below in 1..=band {
            let Some(row) = entries.get_mut(width * (below - 1)..width * below) else { break };
            let rate = row[band - below];
            let leak = row[band] + rate * leaking;
            row[band - below + 1..]
                .iter_mut()
                .zip(&*upper)
                .for_each(|(entry, share)| *entry += rate * share);
            row[band] = leak;
        }
    }
    Some(least)
}

#[inline(always)]
fn substitute(entries: &[f64], band: usize, y: &mut [f64], transposed: bool) {
    let rows = entries.chunks_exact(2 * band + 1).enumerate();
    if transposed {
        for (k, row) in rows.clone() {
            let own = y[band + k];
            scatter(own, &row[band + 1..], &mut y[band + k + 1..][..band]);
        }
        for (k, row) in rows.rev() {
            y[band + k] *= row[band];
            let own = y[band + k];
            scatter(own, &row[..band], &mut y[k..][..band]);
        }
    } else {
        // The entry that was found last is added last, so that the others need not wait for it.
        for (k, row) in rows.clone() {
            y[band + k] = gather(y[band + k], row[..band].iter().zip(&y[k..][..band])) * row[band];
        }
        for (k, row) in rows.rev() {
            y[band + k] =
                gather(y[band + k], row[band + 1..].iter().zip(&y[band + k + 1..][..band]).rev());
        }
    }
}

/// The same in place for a line, where each entry waits only for a product and a sum in registers.
fn along_line(rows: &[[f64; 3]], x: &mut [f64], transposed: bool) {
    let mut carried = 0.0;
    for (x, &[lower, inverse, upper]) in x.iter_mut().zip(rows) {
        *x = if transposed { *x + carried } else { *x * inverse + term(lower * inverse, carried) };
        carried = if transposed { term(upper, *x) } else { *x };
    }
    carried = 0.0;
    for (x, &[lower, inverse, upper]) in x.iter_mut().zip(rows).rev() {
        *x = if transposed { (*x + carried) * inverse } else { *x + term(upper, carried) };
        carried = if transposed { term(lower, *x) } else { *x };
    }
}

/// A weight of zero is no entry, and makes no NaN of a value that has overflowed.
#[inline(always)]
fn term(weight: f64, value: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value }
}

#[inline(always)]
fn gather<'a>(own: f64, terms: impl Iterator<Item = (&'a f64, &'a f64)>) -> f64 {
    terms.fold(own, |sum, (&weight, &y)| sum + term(weight, y))
}

#[inline(always)]
fn scatter(own: f64, weights: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(weights).for_each(|(y, &weight)| *y += term(weight, own));
}
