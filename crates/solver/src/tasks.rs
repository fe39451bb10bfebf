//! Work that is shared among the threads in pieces.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// Calls `work` on each of the `pieces` in parallel, and gives the results in their order.
pub(crate) fn map_tasks<P: Send, T: Send>(
    pieces: impl IntoIterator<Item = P>,
    work: impl Fn(P) -> T + Sync,
) -> Vec<T> {
    let slots: Vec<_> = pieces.into_iter().map(|piece| Mutex::new((Some(piece), None))).collect();
    for_each_index(slots.len(), &|k| {
        let (piece, result) = &mut *slots[k].lock().unwrap_or_else(PoisonError::into_inner);
        *result = piece.take().map(&work);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}

/// Rayon's machinery is compiled once for each closure that it is given, which would be half of this crate's code. Behind
/// a pointer all are one, and a piece is far too large for the call to count.
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    match count {
        1 => work(0),
        _ => (0..count).into_par_iter().for_each(work),
    }
}
