//! The next coarser grid of a nest.

use crate::problem::{Axis, Grid};

/// The grid with about `ratio` times the spacing, or none if no axis has cells to spare. It takes a
/// few cells more where that keeps the node nearest to `anchor` in its place. With `centred`, an
/// axis with a node at its middle keeps one, since that is where most problems have their rest point.
pub(crate) fn coarsen(
    grid: &Grid,
    ratio: f64,
    anchor: Option<&[f64]>,
    centred: bool,
) -> Option<Grid> {
    /// With fewer cells an axis has hardly a node that is not on or beside a face.
    const FEWEST_CELLS: usize = 4;
    let thin = |(k, axis): (usize, &Axis)| {
        let least = ((axis.cells() as f64 / ratio - 1e-9).ceil() as usize).max(FEWEST_CELLS);
        let keeps_middle = centred && axis.cells().is_multiple_of(2);
        let least = if keeps_middle { least.next_multiple_of(2) } else { least };
        let node = anchor.map_or(0, |anchor| axis.nearest(anchor[k]));
        let miss = |&cells: &usize| {
            let past = node * cells % axis.cells();
            10 * past.min(axis.cells() - past) / axis.cells()
        };
        let cells = (least..=least + (least / 8).min(8))
            .filter(|&cells| cells < axis.cells())
            .min_by_key(miss)
            .unwrap_or(least);
        let mut thinned = axis.clone();
        thinned.nodes -= if axis.is_modes() { 0 } else { axis.cells().saturating_sub(cells) };
        thinned
    };
    Grid::new(grid.axes().iter().enumerate().map(thin).collect())
        .ok()
        .filter(|coarse| coarse != grid)
}
