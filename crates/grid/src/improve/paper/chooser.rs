//! The argmin over listed actions, on one batch of nodes.

use std::ops::Range;

use super::continuous::refine_controls;
use super::kernel::{Output, Shifts, back_up};
use crate::improve::ranking::{Ranking, first_reply, rank_minimax};
use crate::improve::wavefront::Backup;
use crate::mesh::Role;
use crate::scheme::{Batch, HELD, Paper};
use crate::simd::{Block, LANES, flat};

/// One thread's working space.
pub(crate) struct Chooser<'a> {
    pub scheme: &'a Paper,
    pub batch: Batch<'a>,
    /// One per block. Positions are places in the scheme's visiting order.
    pub rankings: Vec<Ranking>,
    shifts: Shifts,
    table: Vec<Block>,
}

impl<'a> Chooser<'a> {
    pub fn new(scheme: &'a Paper) -> Self {
        Self {
            scheme,
            batch: Batch::new(&scheme.domain.sampler),
            rankings: Vec::new(),
            shifts: Shifts::default(),
            table: Vec::new(),
        }
    }

    /// The action that was chosen for a lane.
    #[inline]
    pub fn action(&self, lane: usize) -> u32 {
        self.scheme.visits[self.rankings[lane / LANES].position.0[lane % LANES] as i32 as usize]
    }

    /// Finds the best listed action for each loaded node.
    pub fn choose(&mut self, value: &[f64]) {
        let scheme = self.scheme;
        let direct =
            scheme.domain.replies() == 1 && scheme.domain.sampler.model.layout().noise.is_empty();
        let group = scheme.actions_per_batch();
        self.reset();
        for (k, actions) in scheme.visits.chunks(group).enumerate() {
            self.batch.share_actions(actions);
            if direct {
                back_up(
                    scheme,
                    &self.batch,
                    &mut self.shifts,
                    value,
                    Output::Rank(&mut self.rankings, k * group),
                );
            } else {
                self.tabulate(value);
                rank_minimax(&self.table, scheme.domain.replies(), &mut self.rankings, |_| {
                    k * group
                });
            }
        }
    }

    /// Finds the opponent's best reply to the control that each loaded node has in `fixed`.
    pub fn reply(&mut self, value: &[f64], fixed: &[u32]) {
        let replies = self.scheme.domain.replies();
        let first_node = self.batch.nodes[0] as usize;
        let last = self.batch.nodes.len() - 1;
        let first = |lane: usize| first_reply(fixed[first_node + lane.min(last)], replies);
        self.reset();
        self.batch.own_actions(replies, first);
        self.tabulate(value);
        rank_minimax(&self.table, replies, &mut self.rankings, first);
    }

    /// Lowers `least` from the value of the scanned `action` at each loaded node, and writes the
    /// minimisers to `control`.
    pub fn refine(
        &mut self,
        value: &[f64],
        action: &[u32],
        least: &mut [f64],
        control: &mut [f64],
    ) {
        let controls = &self.scheme.domain.definition.controls;
        let width = controls.names().len();
        refine_controls(controls, action, least, control, &mut |lanes, control| {
            self.batch.own_controls(|lane| &control[lane * width..][..width]);
            let values = flat(self.tabulate(value));
            lanes.iter().map(|&lane| values[lane]).collect()
        });
    }

    /// The value of each loaded node and control, laid out as a mixed column.
    pub fn tabulate(&mut self, value: &[f64]) -> &[Block] {
        self.table
            .resize(self.batch.frame.blocks() * self.batch.frame.controls(), Block::default());
        back_up(self.scheme, &self.batch, &mut self.shifts, value, Output::Table(&mut self.table));
        &self.table
    }

    /// Hands out the results of one loaded block, whose nodes start at `first`. Returns the least lead of a best
    /// control over a second best.
    #[inline]
    pub fn deliver(
        &self,
        block: usize,
        first: usize,
        value: &[f64],
        next: &mut [f64],
        action: &mut [u32],
    ) -> f64 {
        let Ranking { least, second, .. } = &self.rankings[block];
        let mut lead = f64::INFINITY;
        for (lane, ((next, action), &role)) in next
            .iter_mut()
            .zip(action)
            .zip(&self.scheme.domain.roles[first..])
            .enumerate()
            .take(LANES)
        {
            if role == Role::Free {
                let own = second.0[lane] - least.0[lane];
                *next = least.0[lane];
                *action = self.action(block * LANES + lane);
                lead = if own < lead { own } else { lead };
            } else {
                *next = self.scheme.domain.held_value(role).unwrap_or(value[first + lane]);
                *action = HELD;
            }
        }
        lead
    }

    fn reset(&mut self) {
        self.rankings.clear();
        self.rankings.resize(self.batch.frame.blocks(), Ranking::EMPTY);
    }
}

impl Backup for Chooser<'_> {
    fn rank(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        value: &[f64],
    ) -> &[Ranking] {
        self.batch.load(nodes);
        self.choose(value);
        &self.rankings
    }
}
