//! Loading nodes and controls into a model's frame.

use std::ops::Range;

use super::sampler::Sampler;
use crate::problem::{Frame, MAX_AXES};
use crate::simd::{Block, LANES, flat_mut};

/// Some nodes, with their columns. Spare lanes of the last block repeat the last node.
pub(crate) struct Batch<'a> {
    pub sampler: &'a Sampler,
    pub frame: Frame,
    /// The node in each lane that is in use.
    pub nodes: Vec<u32>,
    /// The index of each lane's node, by axis.
    pub indices: Vec<Vec<Block>>,
    /// For a point between nodes: how far past `indices` it lies, in cells.
    pub offset: Option<[f64; MAX_AXES]>,
    /// The shared actions that the frame holds.
    shared: Vec<u32>,
    terms: Vec<f64>,
}

impl<'a> Batch<'a> {
    pub fn new(sampler: &'a Sampler) -> Self {
        let layout = sampler.model.layout();
        let mut frame =
            Frame::new(layout.state_columns, layout.control_terms, layout.mixed_columns);
        frame.now = sampler.time;
        Self {
            sampler,
            frame,
            nodes: Vec::new(),
            indices: vec![Vec::new(); sampler.mesh.lines.len()],
            offset: None,
            shared: Vec::new(),
            terms: vec![0.0; layout.control_terms],
        }
    }

    /// Loads these nodes, in order.
    pub fn load(&mut self, ranges: impl Iterator<Item = Range<usize>> + Clone) {
        let len: usize = ranges.clone().map(|range| range.len()).sum();
        let Sampler { mesh, axis_terms, model, .. } = self.sampler;
        self.frame.blocks = len.div_ceil(LANES);
        self.nodes.clear();
        // Each column with the row of the table that it is drawn from, and that row's axis.
        let mut state = self.frame.state.iter_mut();
        let mut columns = Vec::with_capacity(16);
        for (axis, (rows, indices)) in axis_terms.iter().zip(&mut self.indices).enumerate() {
            for (row, column) in
                rows.iter().zip(state.by_ref().take(rows.len() - 1).chain([indices]))
            {
                column.resize(self.frame.blocks, Block::default());
                columns.push((axis, &row[..], flat_mut(column)));
            }
        }
        for range in ranges {
            let mut at = self.nodes.len();
            self.nodes.extend(range.start as u32..range.end as u32);
            for (indices, run) in mesh.runs(range) {
                for (axis, row, column) in &mut columns {
                    if run > 1 && *axis + 1 == axis_terms.len() {
                        column[at..at + run].copy_from_slice(&row[indices[*axis]..][..run]);
                    } else {
                        column[at..at + run].fill(row[indices[*axis]]);
                    }
                }
                at += run;
            }
        }
        for (_, _, column) in columns {
            let last = column[len - 1];
            column[len..].fill(last);
        }
        model.at_states(&mut self.frame);
    }

    /// Loads one point, anywhere. The mesh must be the whole grid.
    pub fn load_point(&mut self, point: &[f64]) {
        let model = &self.sampler.model;
        self.frame.blocks = 1;
        self.nodes = vec![0];
        let mut offset = [0.0; MAX_AXES];
        let mut columns = self.frame.state.iter_mut();
        for (k, (axis, &x)) in self.sampler.mesh.grid.axes().iter().zip(point).enumerate() {
            let position = axis.position(x);
            self.indices[k] = vec![Block::splat(position.floor())];
            offset[k] = position.fract();
            let mut terms = vec![0.0; model.layout().axis_terms[k]];
            model.axis_terms(k, x, &mut terms);
            terms
                .into_iter()
                .zip(columns.by_ref())
                .for_each(|(term, column)| *column = vec![Block::splat(term)]);
        }
        self.offset = Some(offset);
        model.at_states(&mut self.frame);
    }

    /// Gives every node these actions.
    pub fn share_actions(&mut self, actions: &[u32]) {
        if self.frame.own_controls || self.shared != actions {
            for (term, column) in self.frame.control.iter_mut().enumerate() {
                column.clear();
                column.extend(
                    actions
                        .iter()
                        .map(|&a| Block::splat(self.sampler.actions.terms(a as usize)[term])),
                );
            }
            actions.clone_into(&mut self.shared);
        }
        self.frame.controls = actions.len();
        self.frame.own_controls = false;
        self.sampler.model.at_controls(&mut self.frame);
    }

    /// Gives each node `count` actions of its own, numbered from `first(lane)`.
    pub fn own_actions(&mut self, count: usize, first: impl Fn(usize) -> usize) {
        let table = &self.sampler.actions;
        self.own(count, |lane, k, terms| {
            terms
                .iter_mut()
                .zip(table.terms(first(lane) + k))
                .for_each(|(term, &entry)| *term = entry);
        });
    }

    /// Gives each node one control of its own, by its components.
    pub fn own_controls<'c>(&mut self, components: impl Fn(usize) -> &'c [f64]) {
        let model = &self.sampler.model;
        self.own(1, |lane, _, terms| model.control_terms(components(lane), terms));
    }

    #[inline(always)]
    fn own(&mut self, count: usize, write: impl Fn(usize, usize, &mut [f64])) {
        let frame = &mut self.frame;
        frame.controls = count;
        frame.own_controls = true;
        frame
            .control
            .iter_mut()
            .for_each(|column| column.resize(frame.blocks * count, Block::default()));
        for lane in 0..frame.blocks * LANES {
            for k in 0..count {
                if lane < self.nodes.len() || count > 1 {
                    write(lane.min(self.nodes.len() - 1), k, &mut self.terms);
                }
                for (column, &term) in frame.control.iter_mut().zip(&self.terms) {
                    column[lane / LANES * count + k].0[lane % LANES] = term;
                }
            }
        }
        self.sampler.model.at_controls(frame);
    }
}
