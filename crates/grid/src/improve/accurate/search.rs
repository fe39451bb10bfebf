//! The argmin on one batch of points: over single steps, and then longer holds.

use std::ops::Range;

use super::landscapes::StepValue;
use super::leaders::Standing;
use super::singles::{Scope, Singles};
use crate::improve::continuum::Minimiser;
use crate::improve::effort::Effort;
use crate::improve::ranking::{Ranking, first_reply, rank_minimax};
use crate::improve::wavefront::Backup;
use crate::scheme::{Action, Correction, Holds, Stepper, Steps};
use crate::simd::{Block, LANES, vectorised};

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
    minimiser: Option<Minimiser<'a>>,
    /// Whether that finds a control to all its digits.
    is_exact: bool,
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
            minimiser: Minimiser::of(&correction.scheme.domain),
            is_exact: correction.exacting,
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

    fn reset(&mut self) {
        self.rankings.clear();
        self.rankings.resize(self.stepper.points[0].len(), Ranking::EMPTY);
    }

    /// Finds each point's best single step among the listed controls in `scope`.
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

    /// The components of each point's best control on the lattice of a continuum.
    pub fn best_of_lattice(&mut self, value: &[f64]) -> Vec<f64> {
        self.scan(value, Scope::All);
        let set = &self.correction.scheme.domain.definition.controls;
        let mut controls = vec![0.0; self.stepper.wanted.len() * set.names().len()];
        for (lane, own) in controls.chunks_mut(set.names().len()).enumerate() {
            set.write(self.action(lane) as usize % set.size() as usize, own);
        }
        controls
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

    /// Finds each point's best single step among controls of either kind, with nothing known before. A continuous
    /// one is sought with this `effort`, and only with the full one to all its digits.
    pub fn scan_anew(&mut self, value: &[f64], effort: Effort) {
        self.is_exact = effort >= Effort::Full;
        if self.minimiser.is_some() {
            self.descend(value, effort, &[], &[]);
        } else {
            self.scan(value, Scope::All);
        }
    }

    /// Finds each point's best single step over a continuum, no worse than its controls in `starts`, which may be
    /// empty. The blocks of points that are `still` just take the best of those.
    pub fn descend(&mut self, value: &[f64], effort: Effort, starts: &[&[f64]], still: &[bool]) {
        let Self { correction, stepper, spare, table, minimiser: Some(minimiser), .. } = self
        else {
            return;
        };
        let Correction { scheme, interpolant, .. } = *correction;
        let positions = &stepper.points;
        let landscape =
            &mut StepValue { scheme, interpolant, value, positions, stepper: spare, table };
        let (len, width) = (stepper.wanted.len(), minimiser.any_control().len());
        let mut least = vec![f64::INFINITY; len];
        let mut open: Vec<usize> = (0..len).filter(|&lane| stepper.wanted[lane]).collect();
        let starts: Vec<&[f64]> = starts.iter().copied().filter(|own| !own.is_empty()).collect();
        self.control =
            starts.first().map_or_else(|| minimiser.any_control().repeat(len), |own| own.to_vec());
        for start in starts.iter().filter(|_| starts.len() > 1 || !still.is_empty()) {
            for (&lane, value) in open.iter().zip(minimiser.values(landscape, &open, start)) {
                if value < least[lane] {
                    least[lane] = value;
                    self.control[lane * width..][..width]
                        .copy_from_slice(&start[lane * width..][..width]);
                }
            }
        }
        open.retain(|&lane| still.get(lane / LANES) != Some(&true));
        // Where kinks meet, a search over several controls ends a little short. From its own result it would creep on.
        let kept = match starts[..] {
            [] => &[],
            [.., last] if scheme.domain.definition.controls.free_components().len() > 1 => last,
            _ => &self.control[..],
        };
        for found in minimiser.minimise(landscape, &open, kept, effort, self.is_exact) {
            if found.value <= least[found.point] {
                least[found.point] = found.value;
                self.control[found.point * width..][..width].copy_from_slice(&found.control);
            }
        }
        let ranking =
            |least| Ranking { least: Block::padded(least), position: 0.0.into(), ..Ranking::EMPTY };
        self.rankings = least.chunks(LANES).map(ranking).collect();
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
