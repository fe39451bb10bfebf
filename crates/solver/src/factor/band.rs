//! Elimination without subtraction within a narrow band, which needs no indices.

use crate::budget::Budget;
use crate::error::Error;
use crate::rates::Rates;
use crate::vector::{TINY, map_states};

/// A = (D − L)(I − U), by position in the order of elimination.
pub(crate) struct BandLu {
    position: Vec<u32>,
    /// The farthest that an entry lies from the diagonal.
    band: usize,
    /// For each row, so many entries of L, the pivot, and so many of U.
    entries: Vec<f64>,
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
            // Until a row has its pivot, that place holds its leak.
            row[band] = rates.leak[state];
            rates
                .entries(state)
                .for_each(|(j, &rate)| row[band + position[j] as usize - own as usize] = rate);
        }
        for own in 0..rates.len() {
            let (row, later) = entries[width * own..].split_at_mut(width);
            let (leak, upper) = row[band..].split_at_mut(1);
            let pivot = upper.iter().fold(leak[0], |sum, rate| sum + rate);
            if pivot.is_nan() || pivot <= TINY {
                return Ok(None);
            }
            let leaking = std::mem::replace(&mut leak[0], pivot) / pivot;
            upper.iter_mut().for_each(|rate| *rate /= pivot);
            for below in 1..=band.min(rates.len() - own - 1) {
                let row = &mut later[width * (below - 1)..][..width];
                let rate = row[band - below];
                let leak = row[band] + rate * leaking;
                row[band - below + 1..]
                    .iter_mut()
                    .zip(&*upper)
                    .for_each(|(entry, share)| *entry += rate * share);
                row[band] = leak;
            }
        }
        Ok(Some(Self { position: position.to_vec(), band, entries }))
    }

    /// x ← A⁻¹x, or A⁻ᵀx.
    pub fn solve(&self, x: &mut [f64], transposed: bool) {
        let band = self.band;
        // A margin on either side gives every row its whole band.
        let mut y = vec![0.0; x.len() + 2 * band];
        self.position.iter().zip(&*x).for_each(|(&at, &entry)| y[band + at as usize] = entry);
        let rows = self.entries.chunks_exact(2 * band + 1).enumerate();
        if transposed {
            for (k, row) in rows.clone() {
                let own = y[band + k];
                scatter(own, &row[band + 1..], &mut y[band + k + 1..]);
            }
            for (k, row) in rows.rev() {
                y[band + k] /= row[band];
                let own = y[band + k];
                scatter(own, &row[..band], &mut y[k..]);
            }
        } else {
            for (k, row) in rows.clone() {
                y[band + k] = gather(y[band + k], &row[..band], &y[k..]) / row[band];
            }
            for (k, row) in rows.rev() {
                y[band + k] = gather(y[band + k], &row[band + 1..], &y[band + k + 1..]);
            }
        }
        x.iter_mut().zip(&self.position).for_each(|(x, &at)| *x = y[band + at as usize]);
    }

    pub fn pivots(&self) -> Vec<f64> {
        map_states(self.position.len(), |k| self.entries[(2 * self.band + 1) * k + self.band])
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.entries.len()
    }
}

/// A weight of zero is no entry, and makes no NaN of a value that has overflowed.
#[inline(always)]
fn term(weight: f64, value: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value }
}

#[inline(always)]
fn gather(own: f64, weights: &[f64], y: &[f64]) -> f64 {
    weights.iter().zip(y).fold(own, |sum, (&weight, &y)| sum + term(weight, y))
}

#[inline(always)]
fn scatter(own: f64, weights: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(weights).for_each(|(y, &weight)| *y += term(weight, own));
}
