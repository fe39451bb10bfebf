//! The part of Λ that lies within one component, as a matrix of its own.

use crate::links::Links;
use crate::matrix::Matrix;
use crate::order::Components;

pub(crate) struct Block(pub Matrix);

impl Block {
    /// The rows and columns of `members`, numbered in that order. `slot` is scratch, one per state.
    pub fn extract(
        rows: impl Links,
        members: &[u32],
        components: &Components,
        slot: &mut [u32],
    ) -> Self {
        (0..).zip(members).for_each(|(k, &state)| slot[state as usize] = k);
        let mut offsets = vec![0];
        let mut columns = Vec::new();
        let mut weights = Vec::new();
        let mut row = Vec::new();
        for &state in members {
            row.clear();
            rows.each(state as usize, |j, weight| {
                row.extend(components.together(state as usize, j).then(|| (slot[j], weight)))
            });
            row.sort_unstable_by_key(|entry| entry.0);
            columns.extend(row.iter().map(|entry| entry.0));
            weights.extend(row.iter().map(|entry| entry.1));
            offsets.push(columns.len() as u32);
        }
        Self(Matrix::new((members.len(), members.len()), offsets, columns, weights))
    }
}
