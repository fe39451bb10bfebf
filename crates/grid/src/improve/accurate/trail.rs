//! How far the value has moved since the continuous controls of each node were last sought.

use crate::simd::LANES;

/// What one improvement leaves for the next. The default is that of none.
#[derive(Default)]
pub struct Trail {
    /// The value of the last improvement, or none.
    pub(super) seen: Vec<f64>,
    /// For each block of nodes: by how much the value of a step may have moved since its last search.
    moved: Vec<f64>,
    /// Whether a wavefront has lowered the value since. It tries a lattice of controls, so the next search must too.
    pub follows_wavefront: bool,
}

impl Trail {
    /// Takes in a `value`, at which the steps of each block may have risen and fallen by its `moves`. Tells which
    /// blocks need no search, since they have moved by at most this `share` of their value.
    pub(super) fn go_on(&mut self, value: &[f64], moves: &[[f64; 2]], share: f64) -> Vec<bool> {
        value.clone_into(&mut self.seen);
        self.moved.resize(moves.len(), 0.0);
        let is_still = |((moved, [rise, fall]), own): ((&mut f64, &[f64; 2]), &[f64])| {
            let size = own.iter().fold(f64::INFINITY, |least, own| own.abs().min(least));
            *moved += rise + fall;
            let is_still = *moved <= share * size;
            *moved = if is_still { *moved } else { 0.0 };
            is_still
        };
        self.moved.iter_mut().zip(moves).zip(value.chunks(LANES)).map(is_still).collect()
    }
}
