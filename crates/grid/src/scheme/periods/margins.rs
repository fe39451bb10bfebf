//! How far each state is from those that are doomed.
//!
//! A flag on each node would move the edge of doom by a whole cell in each period. So each has a margin instead: the
//! cells by which its best path leaves the box, which is negative if that stays inside. It is interpolated as a value is.

use crate::mesh::{Ruler, Side, corner};

/// An action for each of some points, with what it attains.
#[derive(Clone, Default)]
pub(crate) struct Choices {
    /// It is +∞ where no action is allowed.
    pub least: Vec<f64>,
    pub action: Vec<u32>,
    /// Where controls are continuous: their components, point after point.
    pub control: Vec<f64>,
}

impl Choices {
    /// Those of some of its `points`.
    pub fn of(&self, points: &[usize]) -> Self {
        let width = self.control.len() / self.least.len().max(1);
        let control = |&point: &usize| &self.control[point * width..][..width];
        Self {
            least: points.iter().filter_map(|&point| self.least.get(point)).copied().collect(),
            action: points.iter().filter_map(|&point| self.action.get(point)).copied().collect(),
            control: points.iter().flat_map(control).copied().collect(),
        }
    }

    /// Replaces those of some of its `points`.
    pub fn set(&mut self, points: &[usize], new: &Self) {
        let width = self.control.len() / self.least.len().max(1);
        for (k, &point) in points.iter().enumerate() {
            (self.least[point], self.action[point]) = (new.least[k], new.action[k]);
            self.control[point * width..][..width]
                .copy_from_slice(&new.control[k * width..][..width]);
        }
    }
}

/// The margins between the nodes. Without any, no state is doomed.
#[derive(Clone, Default)]
pub(crate) struct Margins(Vec<f64>);

impl Margins {
    /// A node without a value counts as this, plus the cells to the nearest that has one.
    pub const STRANDED: f64 = 1e9;
    /// A point may have this much weight on such nodes. Without that, a state that must fall a little in each period
    /// would be stranded by its neighbour, and so would all.
    const NEGLIGIBLE: f64 = 0.01;

    /// From those of the `nodes`, which are +∞ where there is no value.
    pub fn new(rulers: &[Ruler], mut nodes: Vec<f64>) -> Self {
        if nodes.contains(&f64::INFINITY) {
            let [inwards, outwards] = [true, false].map(|finite| {
                let is_source = nodes.iter().map(|own| own.is_finite() == finite);
                Ruler::distances(rulers, is_source)
            });
            for ((own, inwards), outwards) in nodes.iter_mut().zip(inwards).zip(outwards) {
                *own = if own.is_finite() {
                    own.max(1.0 - outwards)
                } else {
                    Self::STRANDED + inwards
                };
            }
        }
        Self(nodes)
    }

    /// That of a point. `base` is the offset of its modes.
    #[inline(always)]
    pub fn at(&self, base: usize, sides: &[Side]) -> f64 {
        if self.0.is_empty() {
            return f64::MIN;
        }
        let [mut kept, mut lost] = [[0.0; 2]; 2];
        for (node, weight) in (0..1 << sides.len()).map(|number| corner(base, sides, number)) {
            let sums = if self.0[node] < Self::STRANDED { &mut kept } else { &mut lost };
            *sums = [sums[0] + weight, sums[1] + weight * self.0[node]];
        }
        match [kept[0], lost[0]] {
            [_, 0.0] => kept[1],
            [0.0, _] => lost[1],
            _ => (kept[1] / kept[0]).max(lost[0] - Self::NEGLIGIBLE),
        }
    }
}
