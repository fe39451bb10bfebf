//! Elimination without subtraction, a row at a time, in any kind of number.
//!
//! Eliminating a state hands on what flowed into it, in the shares in which it leaves. Each pivot is
//! then the sum of what still leaves its state, as Grassmann, Taksar and Heyman have it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::budget::Budget;
use crate::error::Error;
use crate::number::Number;
use crate::order::positions_in;
use crate::rates::Rates;

/// A = (D − L)(I − U), by position in the order of elimination.
pub(crate) struct ThinLu<N> {
    order: Vec<u32>,
    /// Row k of L and then row k of U are `entries[starts[2k]..starts[2k + 1]]` and the next such range.
    starts: Vec<usize>,
    entries: Vec<(u32, N)>,
    pivots: Vec<N>,
}

impl<N: Number> ThinLu<N> {
    /// Eliminates in this order. None if a pivot is not above `least`.
    pub fn new(
        rates: &Rates<N>,
        order: Vec<u32>,
        least: f64,
        budget: &Budget,
    ) -> Result<Option<Self>, Error> {
        let position = positions_in(&order);
        let mut lu = Self { order, starts: vec![0], entries: Vec::new(), pivots: Vec::new() };
        let mut row = Row::new(rates.len());
        // The share of what leaves each eliminated state that leaks.
        let mut leaks: Vec<N> = Vec::with_capacity(rates.len());
        for own in 0..rates.len() as u32 {
            if own % 256 == 255 {
                budget.check()?;
            }
            let state = lu.order[own as usize] as usize;
            let mut leak = rates.leak[state].clone();
            rates.entries(state).for_each(|(j, rate)| *row.entry(own, position[j]) = rate.clone());
            while let Some(Reverse(k)) = row.earlier.pop() {
                let rate = row.take(k);
                leak.add_product(&rate, &leaks[k as usize]);
                for (j, share) in lu.upper(k as usize).iter().filter(|entry| entry.0 != own) {
                    row.entry(own, *j).add_product(&rate, share);
                }
                lu.entries.push((k, rate));
            }
            lu.starts.push(lu.entries.len());
            let pivot = row.later.iter().fold(leak.clone(), |sum, &j| sum + &row.rates[j as usize]);
            if pivot.partial_cmp(&least.into()).is_none_or(|order| order.is_le()) {
                return Ok(None);
            }
            while let Some(j) = row.later.pop() {
                lu.entries.push((j, row.take(j) / &pivot));
            }
            lu.starts.push(lu.entries.len());
            leaks.push(leak / &pivot);
            lu.pivots.push(pivot);
        }
        Ok(Some(lu))
    }

    fn lower(&self, k: usize) -> &[(u32, N)] {
        &self.entries[self.starts[2 * k]..self.starts[2 * k + 1]]
    }

    fn upper(&self, k: usize) -> &[(u32, N)] {
        &self.entries[self.starts[2 * k + 1]..self.starts[2 * k + 2]]
    }

    /// x ← A⁻¹x, or A⁻ᵀx.
    pub fn solve(&self, x: &mut [N], transposed: bool) {
        let mut y: Vec<N> = self.order.iter().map(|&state| x[state as usize].clone()).collect();
        let gather = |y: &[N], k: usize, row: &[(u32, N)]| {
            let mut sum = y[k].clone();
            row.iter().for_each(|(j, weight)| sum.add_product(weight, &y[*j as usize]));
            sum
        };
        let scatter = |y: &mut [N], k: usize, row: &[(u32, N)]| {
            let own = y[k].clone();
            row.iter().for_each(|(j, weight)| y[*j as usize].add_product(weight, &own));
        };
        let all = 0..y.len();
        if transposed {
            all.clone().for_each(|k| scatter(&mut y, k, self.upper(k)));
            for k in all.rev() {
                y[k] = y[k].clone() / &self.pivots[k];
                scatter(&mut y, k, self.lower(k));
            }
        } else {
            all.clone().for_each(|k| y[k] = gather(&y, k, self.lower(k)) / &self.pivots[k]);
            all.rev().for_each(|k| y[k] = gather(&y, k, self.upper(k)));
        }
        self.order.iter().zip(y).for_each(|(&state, entry)| x[state as usize] = entry);
    }

    pub fn pivots(&self) -> &[N] {
        &self.pivots
    }

    /// The number of entries in the factors.
    pub fn fill(&self) -> usize {
        self.entries.len() + self.pivots.len()
    }
}

/// The row that is being eliminated, spread out by position.
struct Row<N> {
    rates: Vec<N>,
    used: Vec<bool>,
    /// The positions in use before the row's own, and those after it.
    earlier: BinaryHeap<Reverse<u32>>,
    later: Vec<u32>,
}

impl<N: Number> Row<N> {
    fn new(len: usize) -> Self {
        Self {
            rates: vec![N::zero(); len],
            used: vec![false; len],
            earlier: BinaryHeap::new(),
            later: Vec::new(),
        }
    }

    #[inline(always)]
    fn entry(&mut self, own: u32, at: u32) -> &mut N {
        if !std::mem::replace(&mut self.used[at as usize], true) {
            if at < own { self.earlier.push(Reverse(at)) } else { self.later.push(at) }
        }
        &mut self.rates[at as usize]
    }

    fn take(&mut self, at: u32) -> N {
        self.used[at as usize] = false;
        std::mem::replace(&mut self.rates[at as usize], N::zero())
    }
}
