//! The action that keeps a point furthest from doom. Its margin guides a search into a window of controls, however narrow.

use super::search::{Measure, Search};
use crate::improve::effort::Effort;
use crate::mesh::SNAP;
use crate::problem::Controls;
use crate::scheme::{Choices, Margins, Position};

/// A margin below this is more than rounding.
const ROOMY: f64 = -1e-6;

impl Search<'_> {
    /// For each point, an action with some room if there is one, and otherwise that of the least margin.
    pub fn footholds(&mut self, positions: &[Position], ahead: &Margins) -> Choices {
        let mut found = self.none(positions.len());
        let mut open = Vec::from_iter(0..positions.len());
        for trial in trials(&self.period.scheme.domain.definition.controls) {
            let margins =
                self.each(positions, &open, |_| &trial, |own, pair| own.margin(pair, ahead));
            for (&point, margin) in open.iter().zip(margins) {
                found.least[point] = margin;
                found.control[point * trial.len()..][..trial.len()].copy_from_slice(&trial);
            }
            open.retain(|&point| found.least[point] > ROOMY);
        }
        self.search_closely(positions, &open, ahead, &[], &mut found);
        found
    }

    /// For each point, the action of the least margin. It is sought from that `before`, and closely near the edge of doom.
    pub fn widest(&mut self, positions: &[Position], ahead: &Margins, before: &Choices) -> Choices {
        let measure = Measure::Margin { ahead, floor: f64::MIN };
        let mut found = self.run(positions, measure, &before.control, (Effort::Wide, false));
        if self.minimiser.is_some() {
            let is_close = |&point: &usize| {
                found.least[point] > ROOMY
                    && (before.least[point] <= SNAP || found.least[point] <= 1.0)
            };
            let close = Vec::from_iter((0..positions.len()).filter(is_close));
            let starts = found.of(&close).control;
            self.search_closely(positions, &close, ahead, &starts, &mut found);
        }
        found
    }

    fn search_closely(
        &mut self,
        positions: &[Position],
        points: &[usize],
        ahead: &Margins,
        starts: &[f64],
        found: &mut Choices,
    ) {
        let own = Vec::from_iter(points.iter().map(|&point| positions[point]));
        found.set(
            points,
            &self.run(&own, Measure::Margin { ahead, floor: -1.0 }, starts, (Effort::All, true)),
        );
        if !found.control.is_empty() {
            self.strand_singular(positions, found);
        }
    }

    /// An action whose cost grows without bound towards a control that is not allowed, as −log c does, is none for a
    /// point that it does not save, or saves only by rounding.
    fn strand_singular(&mut self, positions: &[Position], found: &mut Choices) {
        /// Over this share of a control's range, such a cost falls by this share of itself.
        const SHARES: [f64; 2] = [1e-6, 0.01];
        let controls = &self.period.scheme.domain.definition.controls;
        let width = found.control.len() / positions.len();
        let points = Vec::from_iter((0..positions.len()).filter(|&own| found.least[own] > ROOMY));
        let own = found.of(&points).control;
        let mut at = |controls: &[f64]| {
            let action = |lane: usize| &controls[lane * width..][..width];
            self.each(positions, &points, action, |own, pair| {
                (own.cost(pair), own.margin(pair, &Margins::default()))
            })
        };
        let centres = at(&own);
        for (k, range, _) in controls.free_components() {
            let [below, above] = [-1.0, 1.0].map(|side| {
                let mut moved = own.clone();
                let nudge = |x: &mut f64| *x = range.nearest(*x + side * SHARES[0] * range.width());
                moved.iter_mut().skip(k).step_by(width).for_each(nudge);
                at(&moved)
            });
            for (lane, (&point, &(cost, outside))) in points.iter().zip(&centres).enumerate() {
                let [a, b] = [below[lane].0, above[lane].0];
                let is_singular =
                    a.max(b) == f64::INFINITY && cost - a.min(b) > SHARES[1] * cost.abs();
                if is_singular && (found.least[point] > SNAP || outside > ROOMY) {
                    found.least[point] = f64::INFINITY;
                }
            }
        }
    }
}

/// The controls of a lattice, each moved a hair towards its middle and then as it is. What is allowed often begins just
/// inside a bound, as the logarithm of consumption does.
fn trials(controls: &Controls) -> Vec<Vec<f64>> {
    const HAIR: f64 = 1e-9;
    let lattice = if controls.is_continuous() { controls.seeds(Some(3)).0 } else { Vec::new() };
    let all = || lattice.chunks(controls.names().len().max(1)).map(<[f64]>::to_vec);
    let free = controls.free_components();
    let inside = |mut own: Vec<f64>| {
        free.iter()
            .for_each(|(k, range, _)| own[*k] += HAIR * (0.5 * (range.min + range.max) - own[*k]));
        own
    };
    all().map(inside).chain(all()).collect()
}
