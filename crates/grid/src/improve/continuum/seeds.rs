//! Where a search begins: at the best of a lattice of controls and of the one that a point has.

use std::iter::once;
use std::sync::OnceLock;

use super::landscape::{Candidate, Landscape, values_within};
use crate::improve::effort::Effort;
use crate::problem::Controls;

/// The lattices of a set of controls.
pub(super) struct Seeds<'a> {
    controls: &'a Controls,
    /// The continuous components.
    free: Vec<usize>,
    /// Whether a full search follows each basin of its lattice. The staircase round a rim would have many.
    follows_all: bool,
    /// By effort, as [`Controls::seeds`] gives them.
    lattices: [OnceLock<(Vec<f64>, usize)>; 4],
}

impl<'a> Seeds<'a> {
    /// So many are searched at most: choices of the listed components, or basins of the lattice.
    const CHOICES: usize = 4;

    pub fn new(controls: &'a Controls, has_rim: bool) -> Self {
        let free = controls.free_components().into_iter().map(|own| own.0).collect();
        Self { controls, free, follows_all: !has_rim, lattices: Default::default() }
    }

    fn lattice(&self, effort: Effort) -> &(Vec<f64>, usize) {
        self.lattices[effort as usize].get_or_init(|| {
            self.controls.seeds(match (effort, self.free.len()) {
                (Effort::Near, _) => Some(1),
                // The scan of its one line will do.
                (_, 1) if self.lattice(Effort::Near).1 <= Self::CHOICES => Some(1),
                (Effort::All, _) => None,
                (Effort::Full, 1..=2) => Some(9),
                (Effort::Full, 3) | (_, 1..=2) => Some(5),
                _ => Some(3),
            })
        })
    }

    /// The first control of all.
    pub fn first(&self) -> &[f64] {
        &self.lattice(Effort::Near).0[..self.controls.names().len()]
    }

    /// For each of `points`, its best control under each of the best choices of the listed components.
    pub fn best(
        &self,
        landscape: &mut dyn Landscape,
        points: &[usize],
        kept: &[f64],
        effort: Effort,
    ) -> Vec<Candidate> {
        /// The controls of so many pairs are written out at once.
        const PAIRS: usize = 1 << 14;
        let width = self.controls.names().len();
        let &(ref lattice, choices) = self.lattice(effort);
        let group = lattice.len() / choices;
        // Beside a control that is kept, the scans through it are look enough.
        let is_needless = group == width || effort == Effort::Wide && choices <= Self::CHOICES;
        let taken = if is_needless && !kept.is_empty() { 0 } else { group };
        let each = taken / width + usize::from(!kept.is_empty());
        let mut best = Vec::with_capacity(points.len());
        let mut controls = Vec::new();
        for points in points.chunks((PAIRS / (each * choices)).max(1)) {
            controls.clear();
            for (point, seeds) in
                points.iter().flat_map(|&own| lattice.chunks(group).map(move |seeds| (own, seeds)))
            {
                if !kept.is_empty() {
                    let first = controls.len();
                    controls.extend(seeds[..width].iter().copied());
                    self.free.iter().for_each(|&k| controls[first + k] = kept[point * width + k]);
                }
                controls.extend(seeds[..taken].iter().copied());
            }
            let values = values_within(self.controls, landscape, points, each * choices, &controls);
            let mut groups = values.chunks(each).zip(controls.chunks(each * width));
            for &point in points {
                let first = best.len();
                for (values, controls) in groups.by_ref().take(choices) {
                    let lowest = (0..each)
                        .fold(0, |best, k| if values[k] < values[best] { k } else { best });
                    let own = each - taken / width;
                    let others = self.other_basins(&values[own..], lowest.checked_sub(own), effort);
                    best.extend(once(lowest).chain(others.map(|k| own + k)).map(|k| {
                        let control = controls[k * width..][..width].iter().copied().collect();
                        Candidate { point, control, value: values[k] }
                    }));
                }
                if best.len() - first > Self::CHOICES {
                    best[first..].sort_by(|a, b| a.value.total_cmp(&b.value));
                    best.truncate(first + Self::CHOICES);
                }
            }
        }
        best
    }

    /// In a full search: the points of a lattice with these `values` that are lower than all around, but for the `best`.
    fn other_basins(
        &self,
        values: &[f64],
        best: Option<usize>,
        effort: Effort,
    ) -> impl Iterator<Item = usize> {
        let dimensions = self.free.len() as u32;
        let side = (values.len() as f64).powf(1.0 / f64::from(dimensions)).round() as usize;
        let is_searched = self.follows_all && effort == Effort::Full && side > 1;
        // Where a kept control is the best, it stands for the lattice's own best.
        let best =
            best.or_else(|| (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])));
        let beside = move |k: usize, way: usize| {
            (0..dimensions).try_fold(0, |other, axis| {
                let place =
                    (k / side.pow(axis) % side + way / 3usize.pow(axis) % 3).checked_sub(1)?;
                (place < side).then(|| other + place * side.pow(axis))
            })
        };
        (0..if is_searched { values.len() } else { 0 }).filter(move |&k| {
            let is_below = |other: usize| other == k || values[k] < values[other];
            let along =
                [k.wrapping_sub(1), k + 1].into_iter().filter(|other| other / side == k / side);
            Some(k) != best
                && along.into_iter().all(is_below)
                && (0..3usize.pow(dimensions)).filter_map(|way| beside(k, way)).all(is_below)
        })
    }
}
