//! f, g and σ at points anywhere in the box, under any actions.

use super::sampler::ActionTable;
use crate::problem::{Axis, Column, Definition, Frame, Model, Source};
use crate::simd::{Block, LANES, flat_mut, vectorised};

/// A model's frame, loaded with points. Pairs of a point and an action are laid out as a mixed column.
pub(crate) struct Rates<'a> {
    model: &'a dyn Model,
    axes: &'a [Axis],
    /// The terms of each listed action, for `model`.
    table: &'a ActionTable,
    frame: Frame,
}

impl<'a> Rates<'a> {
    pub fn new(definition: &'a Definition, table: &'a ActionTable) -> Self {
        let model = definition.model_between_nodes();
        let layout = model.layout();
        let frame = Frame::new(layout.state_columns, layout.control_terms, layout.mixed_columns);
        Self { model, axes: definition.grid.axes(), table, frame }
    }

    /// Loads points, given by axis in cells from the first node.
    pub fn load(&mut self, positions: &[Vec<Block>]) {
        self.frame.blocks = positions[0].len();
        vectorised(
            #[inline(always)]
            || {
                for ((column, positions), axis) in
                    self.frame.state.iter_mut().zip(positions).zip(self.axes)
                {
                    column.resize(positions.len(), Block::default());
                    for (coordinates, &positions) in column.iter_mut().zip(positions) {
                        *coordinates = axis.coordinates(positions);
                    }
                }
            },
        );
        self.model.at_states(&mut self.frame);
    }

    /// Loads `count` points, of which the i-th lies at `position(i, k)` along axis k.
    pub fn load_points(&mut self, count: usize, position: impl Fn(usize, usize) -> f64) {
        let block =
            |first: usize, k| Block::from_fn(|lane| position((first + lane).min(count - 1), k));
        let column = |k| (0..count).step_by(LANES).map(|first| block(first, k)).collect();
        self.load(&(0..self.axes.len()).map(column).collect::<Vec<_>>());
    }

    /// Sets the time of the points that are loaded next: `now`, and for each block so much `later`.
    pub fn set_times(&mut self, now: f64, later: &[Block]) {
        self.frame.now = now;
        self.frame.times.clear();
        self.frame.times.extend(later.iter().map(|&later| later + now));
    }

    /// Gives every point these listed actions.
    pub fn share_actions(&mut self, actions: impl ExactSizeIterator<Item = usize> + Clone) {
        for (term, column) in self.frame.control.iter_mut().enumerate() {
            column.clear();
            column
                .extend(actions.clone().map(|action| Block::splat(self.table.terms(action)[term])));
        }
        self.frame.controls = actions.len();
        self.frame.own_controls = false;
    }

    /// Gives every point one continuous control.
    pub fn share_control(&mut self, control: &[f64]) {
        self.share_actions(0..1);
        for (column, &component) in self.frame.control.iter_mut().zip(control) {
            column[0] = Block::splat(component);
        }
    }

    /// Gives each point `count` listed actions of its own, of which `action(lane, k)` is the k-th.
    pub fn own_actions(&mut self, count: usize, action: impl Fn(usize, usize) -> usize) {
        self.make_own(count);
        for pair in 0..self.frame.blocks * count {
            let first = pair / count * LANES;
            let terms: [_; LANES] =
                std::array::from_fn(|lane| self.table.terms(action(first + lane, pair % count)));
            for (term, column) in self.frame.control.iter_mut().enumerate() {
                column[pair] = Block(terms.map(|terms| terms[term]));
            }
        }
    }

    /// Gives each point `count` continuous controls, of which `components(lane, k)` is the k-th.
    #[inline]
    pub fn own_controls<'c>(
        &mut self,
        count: usize,
        components: impl Fn(usize, usize) -> &'c [f64],
    ) {
        self.make_own(count);
        let width = components(0, 0).len();
        for (term, column) in self.frame.control.iter_mut().enumerate() {
            if term >= width {
                column.fill(Block::splat(self.table.terms(0)[term]));
                continue;
            }
            for (block, own) in column.chunks_mut(count).enumerate() {
                for (k, own) in own.iter_mut().enumerate() {
                    own.0 = std::array::from_fn(|lane| components(block * LANES + lane, k)[term]);
                }
            }
        }
    }

    /// Gives each point one action of any kind, by its components.
    pub fn own_components<'c>(&mut self, components: impl Fn(usize) -> &'c [f64]) {
        self.make_own(1);
        let mut terms = vec![0.0; self.frame.control.len()];
        for lane in 0..self.frame.blocks * LANES {
            self.model.control_terms(components(lane), &mut terms);
            for (column, &term) in self.frame.control.iter_mut().zip(&terms) {
                flat_mut(column)[lane] = term;
            }
        }
    }

    /// Gives each of the `len` points that are loaded an equal share of `controls`, each of which has this `width`.
    pub fn share_out(&mut self, len: usize, width: usize, controls: &[f64]) {
        let count = controls.len() / (len * width);
        self.own_controls(count, |i, k| &controls[(i.min(len - 1) * count + k) * width..][..width]);
    }

    /// Gives each point the action of the pair with its number in `pairs`.
    pub fn take_actions(&mut self, pairs: &Self) {
        let source = &pairs.frame;
        for (column, terms) in self.frame.control.iter_mut().zip(&source.control) {
            column.clear();
            let copies =
                if source.own_controls || source.controls == 1 { 1 } else { source.blocks };
            (0..copies).for_each(|_| column.extend_from_slice(terms));
        }
        self.frame.controls = 1;
        self.frame.own_controls = source.own_controls || source.controls > 1;
    }

    fn make_own(&mut self, count: usize) {
        self.frame.controls = count;
        self.frame.own_controls = true;
        let len = self.frame.blocks * count;
        self.frame.control.iter_mut().for_each(|column| column.resize(len, Block::default()));
    }

    /// Computes f, g and σ for every pair.
    pub fn compute(&mut self) {
        self.model.at_controls(&mut self.frame);
    }

    /// The number of actions of each point.
    pub fn actions(&self) -> usize {
        self.frame.controls
    }

    /// f along an axis.
    #[inline(always)]
    pub fn velocity(&self, axis: usize) -> Column<'_> {
        self.frame.column(self.model.layout().velocity[axis])
    }

    /// g, which is +∞ where the action is not allowed.
    #[inline(always)]
    pub fn cost(&self) -> Column<'_> {
        self.frame.column(self.model.layout().cost)
    }

    /// The rate of each jump that is no mode's own, and the state after it.
    pub fn jumps(&self) -> Vec<(Column<'_>, Vec<Column<'_>>)> {
        let column = |source: &Source| self.frame.column(*source);
        let jumps = self.model.layout().jumps.iter();
        jumps.map(|(rate, after)| (column(rate), after.iter().map(column).collect())).collect()
    }

    /// σ, source after source, and for each of them by axis.
    pub fn noise(&self) -> Vec<Column<'_>> {
        self.model
            .layout()
            .noise
            .iter()
            .flatten()
            .map(|&source| self.frame.column(source))
            .collect()
    }
}
