//! The flows between aggregates.

use super::flows::Flows;
use crate::matrix::{Rows, collect_rows};

pub(super) struct Coarse {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    weights: Vec<f64>,
    leak: Vec<f64>,
    /// The time that a unit of flow takes to diffuse through each aggregate.
    resistance: Vec<f64>,
}

impl Coarse {
    pub fn new() -> Self {
        Self {
            offsets: vec![0],
            columns: vec![],
            weights: vec![],
            leak: vec![],
            resistance: vec![],
        }
    }

    /// Moves in the `row` of the next aggregate, whose members pass the flow `inner` among themselves.
    pub fn push(&mut self, row: &mut Vec<(u32, f64)>, leak: f64, inner: f64) {
        row.sort_unstable_by_key(|entry| entry.0);
        self.columns.extend(row.iter().map(|entry| entry.0));
        self.weights.extend(row.drain(..).map(|entry| entry.1));
        self.offsets.push(self.columns.len() as u32);
        self.leak.push(leak);
        // A square of four states has eight flows, and two of them cross it each way.
        self.resistance.push(if inner > 0.0 { 4.0 / inner } else { 0.0 });
    }

    pub fn joined(mut self, later: Self) -> Self {
        self.offsets.extend(later.offsets[1..].iter().map(|end| end + self.columns.len() as u32));
        self.columns.extend(later.columns);
        self.weights.extend(later.weights);
        self.leak.extend(later.leak);
        self.resistance.extend(later.resistance);
        self
    }

    /// Sums make a diffusion too fast, since they let it cross an aggregate at once. So what flows both
    /// ways is slowed by the resistance of half of each, though never by more than half.
    pub fn thinned(self) -> Self {
        let sums = self.flows();
        let len = |i: usize| sums.rows.successors(i).len();
        let (offsets, columns, weights) =
            collect_rows(self.leak.len(), len, |i, columns, weights| {
                columns.copy_from_slice(sums.rows.successors(i));
                for (weight, (j, flow)) in weights.iter_mut().zip(sums.rows.entries(i)) {
                    let both_ways = flow.min(sums.between(j, i));
                    let delay = both_ways * 0.5 * (self.resistance[i] + self.resistance[j]);
                    *weight = flow - both_ways * (1.0 - 1.0 / (1.0 + delay.min(1.0)));
                }
            });
        Self { offsets, columns, weights, ..self }
    }

    pub fn flows(&self) -> Flows<'_> {
        let rows = Rows { offsets: &self.offsets, columns: &self.columns, weights: &self.weights };
        Flows { rows, scale: 1.0, leak: &self.leak }
    }
}
