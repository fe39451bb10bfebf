//! Policy improvement: the best action at every node.

use std::iter::once;

use rayon::prelude::*;

use crate::Scheme;
use crate::batch::Batch;
use crate::held::Kind;
use crate::kernel::{self, Output, Ranking};
use crate::model::{Block, LANES};
use crate::shifts::Shifts;

/// The action of a node that is held at a value.
pub const HELD: u32 = u32::MAX;

/// The argmin on one batch of nodes, with one thread's working space.
pub(crate) struct Chooser<'a> {
    pub scheme: &'a Scheme,
    pub batch: Batch<'a>,
    /// One per block. Positions are places in the scheme's visiting order.
    pub rankings: Vec<Ranking>,
    shifts: Shifts,
    table: Vec<Block>,
}

impl Scheme {
    /// Sets `next` to T(`value`) and `action` to the argmin. With continuous controls `action` is the
    /// best point of the scan, and `control` gets the components of the true minimiser.
    pub fn improve(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        control: &mut Vec<f64>,
    ) {
        self.minimise_over_list(value, next, action);
        if self.definition.controls.is_continuous() {
            self.refine(value, next, action, control);
        }
    }

    /// As [`improve`](Self::improve) in a game, with the minimiser's controls kept as in `fixed`.
    pub fn reply(&self, value: &[f64], fixed: &[u32], next: &mut [f64], action: &mut Vec<u32>) {
        self.choose_everywhere(value, next, action, |chooser| chooser.reply(value, fixed));
    }

    pub(crate) fn minimise_over_list(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
    ) {
        self.choose_everywhere(value, next, action, |chooser| chooser.choose(value));
    }

    fn choose_everywhere(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        choose: impl Fn(&mut Chooser) + Sync,
    ) {
        if action.len() != self.len() {
            *action = vec![0; self.len()];
        }
        let step = self.nodes_per_batch();
        let batches = next.par_chunks_mut(step).zip(action.par_chunks_mut(step)).enumerate();
        batches.with_min_len(self.batches_per_task(step)).for_each_init(
            || Chooser::new(self),
            |chooser, (k, (next, action))| {
                chooser.batch.load(once(k * step..k * step + next.len()));
                choose(chooser);
                for (slot, (next, action)) in
                    next.chunks_mut(LANES).zip(action.chunks_mut(LANES)).enumerate()
                {
                    chooser.deliver(slot, k * step + slot * LANES, value, next, action);
                }
            },
        );
    }

    pub(crate) fn nodes_per_batch(&self) -> usize {
        self.sampler.nodes_per_batch(self.actions_per_batch())
    }

    /// Enough work to be worth handing to another thread.
    pub(crate) fn batches_per_task(&self, step: usize) -> usize {
        (1usize << 15).div_ceil(step * (self.visits.len() + 8))
    }

    /// The number of the opponent's choices, which is 1 if there is no opponent.
    pub(crate) fn replies(&self) -> usize {
        self.definition.disturbances.size() as usize
    }

    /// A batch holds all the replies to each of its controls.
    fn actions_per_batch(&self) -> usize {
        self.sampler.actions_per_batch().next_multiple_of(self.replies())
    }
}

impl<'a> Chooser<'a> {
    pub fn new(scheme: &'a Scheme) -> Self {
        Self {
            scheme,
            batch: Batch::new(&scheme.sampler),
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

    /// Hands out the results of one block, whose nodes start at `first`. Returns the least lead of a
    /// best control over a second best.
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
        for (lane, ((next, action), &kind)) in
            next.iter_mut().zip(action).zip(&self.scheme.kinds[first..]).enumerate().take(LANES)
        {
            if kind == Kind::Free {
                let own = second.0[lane] - least.0[lane];
                *next = least.0[lane];
                *action = self.action(block * LANES + lane);
                lead = if own < lead { own } else { lead };
            } else {
                *next = self.scheme.held_value(kind).unwrap_or(value[first + lane]);
                *action = HELD;
            }
        }
        lead
    }

    /// Finds the best listed action for each loaded node.
    pub fn choose(&mut self, value: &[f64]) {
        let scheme = self.scheme;
        let direct = scheme.replies() == 1 && scheme.sampler.model.layout().noise.is_empty();
        let group = scheme.actions_per_batch();
        self.reset();
        for (k, actions) in scheme.visits.chunks(group).enumerate() {
            self.batch.share_actions(actions);
            if direct {
                kernel::run(
                    scheme,
                    &self.batch,
                    &mut self.shifts,
                    value,
                    Output::Rank(&mut self.rankings, k * group),
                );
            } else {
                self.tabulate(value);
                self.take_minimax(|_| k * group);
            }
        }
    }

    fn reply(&mut self, value: &[f64], fixed: &[u32]) {
        let replies = self.scheme.replies();
        let first_node = self.batch.nodes[0] as usize;
        let last = self.batch.nodes.len() - 1;
        let first = |lane: usize| match fixed[first_node + lane.min(last)] {
            HELD => 0,
            action => action as usize / replies * replies,
        };
        self.reset();
        self.batch.own_actions(replies, first);
        self.tabulate(value);
        self.take_minimax(first);
    }

    /// The value of each loaded node and control, laid out as a mixed column.
    pub fn tabulate(&mut self, value: &[f64]) -> &[Block] {
        self.table
            .resize(self.batch.frame.blocks() * self.batch.frame.controls(), Block::default());
        kernel::run(
            self.scheme,
            &self.batch,
            &mut self.shifts,
            value,
            Output::Table(&mut self.table),
        );
        &self.table
    }

    fn reset(&mut self) {
        self.rankings.clear();
        self.rankings.resize(self.batch.frame.blocks(), Ranking::EMPTY);
    }

    /// Ranks the controls by the max over their replies in the table, whose actions are counted from
    /// `first(lane)`. A NaN marks a pair that is not allowed.
    fn take_minimax(&mut self, first: impl Fn(usize) -> usize) {
        let replies = self.scheme.replies();
        let actions = self.batch.frame.controls();
        crate::vectorised(
            #[inline(always)]
            || {
                for (block, (entries, ranking)) in
                    self.table.chunks_exact(actions).zip(&mut self.rankings).enumerate()
                {
                    let base: [f64; LANES] =
                        std::array::from_fn(|lane| first(block * LANES + lane) as f64);
                    let mut ranked = *ranking;
                    for (control, entries) in entries.chunks_exact(replies).enumerate() {
                        let mut worst = [f64::NEG_INFINITY; LANES];
                        let mut reply = [0.0; LANES];
                        for (k, entry) in (control * replies..).zip(entries) {
                            for lane in 0..LANES {
                                let q = if entry.0[lane].is_nan() {
                                    f64::INFINITY
                                } else {
                                    entry.0[lane]
                                };
                                reply[lane] = if q > worst[lane] { k as f64 } else { reply[lane] };
                                worst[lane] = if q > worst[lane] { q } else { worst[lane] };
                            }
                        }
                        (0..LANES).for_each(|lane| {
                            ranked.enter(lane, worst[lane], base[lane] + reply[lane])
                        });
                    }
                    *ranking = ranked;
                }
            },
        );
    }
}
