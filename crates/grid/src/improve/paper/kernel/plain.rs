//! The plain twin of the vector kernel, which builds each row of Λ and multiplies.

use super::output::Output;
use crate::scheme::{Batch, Paper, RowBuilder};
use crate::simd::LANES;

pub(super) fn by_rows(scheme: &Paper, batch: &Batch, value: &[f64], mut output: Output) {
    let mut row = RowBuilder::new(batch, &scheme.rule);
    let controls = batch.frame.controls();
    for (lane, control) in
        (0..batch.nodes.len()).flat_map(|lane| (0..controls).map(move |control| (lane, control)))
    {
        let block = lane / LANES;
        let slot = lane % LANES;
        let q = row.value(lane, control, value);
        match &mut output {
            Output::Table(table) => table[block * controls + control].0[slot] = q,
            Output::Rank(rankings, first) => {
                rankings[block].enter(slot, q, (*first + control) as f64)
            }
        }
    }
}
