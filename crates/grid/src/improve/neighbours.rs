//! The nodes that a node's feet can touch.

use crate::mesh::{Mesh, SNAP};
use crate::problem::MAX_AXES;
use crate::simd::LANES;

/// Runs of offsets from a node to those that its feet can touch, across periodic edges too.
/// None if there are too many.
pub(crate) fn neighbour_offsets(
    mesh: &Mesh,
    reach: [f64; MAX_AXES],
) -> Option<Vec<(isize, isize)>> {
    /// Past this many blocks, following the neighbours costs more than it spares.
    const MOST_BLOCKS: usize = 300;
    let mut runs = vec![(0, 0)];
    for (line, reach) in mesh.lines.iter().zip(reach).rev() {
        let cells = (reach - 0.5 * SNAP).ceil().min(line.len as f64) as isize;
        let len = line.len as isize;
        let wrapped = [(len - cells, len - 1), (1 - len, cells - len)]
            .into_iter()
            .filter(|_| line.wraps && cells > 0);
        let spans = [(-cells, cells)].into_iter().chain(wrapped);
        runs = if line.stride == 1 {
            spans.collect()
        } else {
            let moves =
                spans.flat_map(|(from, to)| from..=to).map(|cell| cell * line.stride as isize);
            moves
                .flat_map(|by| runs.iter().map(move |&(from, to)| (from + by, to + by)))
                .take(MOST_BLOCKS + 1)
                .collect()
        };
        if runs.iter().map(|(from, to)| 1 + (to - from) as usize / LANES).sum::<usize>()
            > MOST_BLOCKS
        {
            return None;
        }
    }
    Some(runs)
}

/// Offsets from a block of nodes to the blocks that its feet can touch.
pub(crate) fn touched_blocks(mesh: &Mesh, reach: [f64; MAX_AXES]) -> Option<Vec<isize>> {
    let lanes = LANES as isize;
    let blocks =
        |(from, to): (isize, isize)| from.div_euclid(lanes)..=(to + lanes - 1).div_euclid(lanes);
    let mut offsets: Vec<isize> =
        neighbour_offsets(mesh, reach)?.into_iter().flat_map(blocks).collect();
    offsets.sort_unstable();
    offsets.dedup();
    Some(offsets)
}

/// Widens `around`, which stands for the blocks from `first` on, to the greatest rise and the greatest
/// fall in `moves` among the blocks that each one has `touched`.
pub(crate) fn moves_around(
    moves: &[[f64; 2]],
    touched: &[isize],
    first: usize,
    around: &mut [[f64; 2]],
) {
    for start in touched.iter().map(|offset| first as isize + offset) {
        let around = around.iter_mut().skip((-start).max(0) as usize);
        let moves = moves.iter().skip(start.max(0) as usize);
        around.zip(moves).for_each(|(around, &moved)| *around = larger(*around, moved));
    }
}

#[inline(always)]
pub(crate) fn larger(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|k| if a[k] > b[k] { a[k] } else { b[k] })
}
