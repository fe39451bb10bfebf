//! The argmin on one batch of points: over single steps, then a continuum of them, then longer holds.

use std::ops::Range;

use super::leaders::Standing;
use super::singles::{Scope, Singles};
use crate::improve::continuous::{FULL_PRECISION, refine_controls};
use crate::improve::ranking::{Ranking, first_reply, rank_minimax};
use crate::improve::wavefront::Backup;
use crate::scheme::{Action, Correction, HELD, Holds, Stepper, Steps};
use crate::simd::{Block, LANES, flat, vectorised};

/// The share of its range to which a control is found while the correction is still changing. The
/// value is then off by the square of this.
const ROUGH_PRECISION: f64 = 1e-4;

/// One thread's working space.
pub(crate) struct Search<'a> {
    pub correction: &'a Correction,
    pub stepper: Stepper<'a>,
    /// One per block. Positions are actions, by their numbers.
    pub rankings: Vec<Ranking>,
    /// Where controls are continuous: the components of each point's best one.
    pub control: Vec<f64>,
    /// Where the nodes keep favourites: those of each point.
    pub standings: Vec<Standing>,
    /// For steps from some of the points.
    pub spare: Stepper<'a>,
    table: Vec<Block>,
    held: Steps,
}

impl<'a> Search<'a> {
    pub fn new(correction: &'a Correction) -> Self {
        Self {
            correction,
            stepper: Stepper::new(&correction.scheme),
            rankings: Vec::new(),
            control: Vec::new(),
            standings: Vec::new(),
            spare: Stepper::new(&correction.scheme),
            table: Vec::new(),
            held: Steps::default(),
        }
    }

    /// The action that is best so far in a lane.
    #[inline]
    pub fn action(&self, lane: usize) -> u32 {
        self.rankings[lane / LANES].position.0[lane % LANES] as u32
    }

    /// Its value.
    #[inline]
    pub fn least(&self, lane: usize) -> f64 {
        self.rankings[lane / LANES].least.0[lane % LANES]
    }

    /// How long one of the first point's holds lasts, once they have been entered.
    pub fn duration_of(&self, hold: usize) -> f64 {
        -(-self.held.cost[hold].0[0]).ln_1p() / self.correction.scheme.rule.discount
    }

    fn reset(&mut self) {
        self.rankings.clear();
        self.rankings.resize(self.stepper.points[0].len(), Ranking::EMPTY);
    }

    /// Finds each point's best single step among the controls in `scope`.
    pub fn scan(&mut self, value: &[f64], scope: Scope) {
        self.reset();
        let Self { correction, stepper, spare, table, standings, rankings, .. } = self;
        if !correction.scheme.has_favourites() {
            return self.scan_in_full(value);
        }
        Singles { correction, value, stepper, spare, table, standings }.find(scope);
        for (ranking, standings) in rankings.iter_mut().zip(standings.chunks(LANES)) {
            for (lane, standing) in standings.iter().enumerate() {
                ranking.least.0[lane] = standing.least;
                ranking.position.0[lane] = standing.best().into();
            }
        }
    }

    /// Tries each control against each reply.
    fn scan_in_full(&mut self, value: &[f64]) {
        let scheme = &self.correction.scheme;
        let group = scheme.actions_per_batch(self.stepper.wanted.len());
        for first in (0..scheme.table.len).step_by(group) {
            self.stepper.start.share_actions(first..scheme.table.len.min(first + group));
            self.stepper.back_up(value, &self.correction.interpolant, &mut self.table);
            rank_minimax(&self.table, scheme.domain.replies(), &mut self.rankings, |_| first);
        }
    }

    /// Finds the opponent's best reply to the control that each point has in `fixed`.
    pub fn reply(&mut self, value: &[f64], fixed: &[u32]) {
        let replies = self.correction.scheme.domain.replies();
        let first =
            |lane: usize| first_reply(Action::split(fixed[lane.min(fixed.len() - 1)]).0, replies);
        self.reset();
        self.stepper.start.own_actions(replies, |lane, reply| first(lane) + reply);
        self.stepper.back_up(value, &self.correction.interpolant, &mut self.table);
        rank_minimax(&self.table, replies, &mut self.rankings, first);
    }

    /// Goes on from the scan's best controls to the best of a continuum, if there is one.
    pub fn refine(&mut self, value: &[f64]) {
        let Correction { scheme, interpolant, exacting, .. } = self.correction;
        let controls = &scheme.domain.definition.controls;
        if !controls.is_continuous() {
            return;
        }
        let width = controls.names().len();
        let wanted = self.stepper.wanted.iter().enumerate();
        let action: Vec<u32> =
            wanted.map(|(lane, &wanted)| if wanted { self.action(lane) } else { HELD }).collect();
        let mut least: Vec<f64> = (0..action.len()).map(|lane| self.least(lane)).collect();
        self.control.resize(action.len() * width, 0.0);
        let Self { stepper, spare, table, .. } = self;
        // Searches end at different times, so each round packs those that are left.
        let probe = &mut |lanes: &[usize], control: &[f64]| {
            spare.load_points(lanes.len(), |i, k| flat(&stepper.points[k])[lanes[i]]);
            spare
                .start
                .own_controls(|i| &control[lanes[i.min(lanes.len() - 1)] * width..][..width]);
            spare.back_up(value, interpolant, table);
            flat(table)[..lanes.len()].to_vec()
        };
        let precision = if *exacting { FULL_PRECISION } else { ROUGH_PRECISION };
        refine_controls(controls, precision, &action, &mut least, &mut self.control, probe);
        for (ranking, least) in self.rankings.iter_mut().zip(least.chunks(LANES)) {
            ranking.least = Block::padded(least);
        }
    }

    /// Enters the longer holds. `holds_of(block)` gives those of a block's batch, and its first place there.
    pub fn enter_holds<'h>(
        &mut self,
        value: &[f64],
        holds_of: impl Fn(usize) -> (&'h Holds, usize),
    ) {
        let Self { correction, stepper, rankings, held, table, .. } = self;
        let count = holds_of(0).0.count();
        if count == 0 {
            return;
        }
        held.resize(rankings.len() * count, 1, stepper.points.len());
        vectorised(
            #[inline(always)]
            || {
                for block in 0..rankings.len() {
                    let (holds, place) = holds_of(block);
                    for hold in 0..count {
                        holds.unpack(
                            place / LANES,
                            hold,
                            #[inline(always)]
                            |k| stepper.points[k][block],
                            held,
                            block * count + hold,
                        );
                    }
                }
            },
        );
        held.back_up(correction.scheme.domain.mesh(), value, &correction.interpolant, table);
        for (block, (ranking, values)) in rankings.iter_mut().zip(table.chunks(count)).enumerate() {
            let mut best =
                Ranking { least: ranking.least, position: Block::splat(-1.0), ..*ranking };
            for (hold, values) in values.iter().enumerate() {
                best.enter_all(*values, Block::splat(hold as f64));
            }
            ranking.least = best.least;
            let (holds, place) = holds_of(block);
            for lane in (0..LANES).filter(|&lane| best.position.0[lane] >= 0.0) {
                let hold = best.position.0[lane] as usize;
                ranking.position.0[lane] =
                    correction.scheme.held(holds.action(place + lane, hold), hold).into();
                let [own, kept] = [block * LANES + lane, place + lane]
                    .map(|at| at * holds.width..(at + 1) * holds.width);
                if let Some(control) = self.control.get_mut(own) {
                    control.copy_from_slice(&holds.controls[kept]);
                }
            }
        }
    }
}

impl Backup for Search<'_> {
    fn rank(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        value: &[f64],
    ) -> &[Ranking] {
        let correction = self.correction;
        let firsts: Vec<usize> = nodes.clone().map(|block| block.start).collect();
        self.stepper.load_nodes(nodes.clone());
        self.scan(value, Scope::Wide(&[]));
        self.enter_holds(value, |block| correction.holds_of(firsts[block]));
        for (ranking, block) in self.rankings.iter_mut().zip(nodes) {
            for (least, node) in ranking.least.0.iter_mut().zip(block) {
                *least = correction.scheme.or_stop(node, *least, 0).0;
            }
        }
        &self.rankings
    }
}
