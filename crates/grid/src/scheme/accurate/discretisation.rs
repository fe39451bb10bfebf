//! All that a step depends on: the problem on its mesh, its step-size rule, and its terrain.

use std::sync::Arc;

use super::action::Action;
use super::favourites::Favourites;
use super::later::Later;
use super::step_rule::StepRule;
use super::stride::stride;
use super::terrain::Terrain;
use super::time_scale::suitable_rate;
use crate::mesh::{Curvature, Envelope, Interpolant, Role, Team};
use crate::problem::{Definition, Error, Goal, Lattice, MAX_AXES, Target};
use crate::scheme::domain::Domain;
use crate::scheme::sampler::ActionTable;
use crate::simd::LANES;

/// What the accurate scheme knows before any value is.
#[derive(Clone)]
pub(crate) struct Accurate {
    pub domain: Domain,
    pub rule: StepRule,
    pub terrain: Terrain,
    /// What the value may reach between the nodes.
    pub envelope: Arc<Envelope>,
    /// The same for the value of running for ever at the least cost of each place, as a path at rest would.
    pub resting: Arc<Envelope>,
    /// The least and the greatest of those values that any point was found to have.
    pub attained: [f64; 2],
    /// By how much the running cost falls from each node to the edge of an obstacle beside it. Empty if nowhere.
    pub rebates: Vec<f64>,
    /// Before a horizon: the value at the next time, and then any that makes the step of second order.
    pub later: Vec<Arc<Later>>,
    /// The terms of each listed action, for the model between nodes.
    pub table: Arc<ActionTable>,
    /// The controls, if they can be searched by walking.
    pub lattice: Option<Lattice>,
    /// How many nodes to load at once. A multiple of [`LANES`].
    pub nodes_per_batch: usize,
}

impl Accurate {
    /// The lengths of the longer holds, in steps. A third, or lengths between, gained little.
    pub const HOLDS: [usize; 2] = [4, 16];

    pub fn new(
        mut domain: Domain,
        table: Arc<ActionTable>,
        finer: Option<&Self>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let discount = match domain.definition.discount {
            Some(rate) => rate,
            None => suitable_rate(&domain, &table, team),
        };
        let mut rule = StepRule::new(&domain, discount, finer.is_some())?;
        let steps = if has_holds(&domain.definition) { Self::HOLDS[1] } else { 1 };
        let reach = step_reach(&domain.definition);
        // A foot's cell needs two more nodes for its second differences, and one that lacks a side two beyond those.
        domain.add_halo([(steps * reach + 5) as f64; MAX_AXES], team)?;
        // Steps find obstacles and points between the nodes for themselves.
        if let (Some(finer), Some(Target::Region(_))) = (finer, domain.definition.target()) {
            domain.inherit(&finer.domain, &[Role::Target]);
        }
        domain.move_to(0.0)?;
        rule.lengthen(stride(&domain));
        let terrain = Terrain::survey(&domain, reach);
        let nodes_per_batch =
            (pairs_per_batch(&domain) / domain.replies().max(2)).max(1).next_multiple_of(LANES);
        let lattice = domain.definition.controls.lattice().filter(|_| !domain.definition.is_game());
        Ok(Self {
            domain,
            rule,
            terrain,
            envelope: Arc::default(),
            resting: Arc::default(),
            attained: [0.0; 2],
            rebates: Vec::new(),
            later: Vec::new(),
            table,
            lattice,
            nodes_per_batch,
        })
    }

    /// Makes the payoffs and the terrain those of this time.
    pub fn move_to(&mut self, time: f64) -> Result<(), Error> {
        self.domain.move_to(time)?;
        if self.domain.definition.clauses.moving.is_some() {
            self.terrain = Terrain::survey(&self.domain, step_reach(&self.domain.definition));
        }
        Ok(())
    }

    /// The second differences of any value, which is not smooth across the edge of a target or an obstacle.
    pub fn curvature(&self, value: &[f64]) -> Curvature {
        Curvature::of(self.domain.mesh(), value, |node, k| self.terrain.is_joined(node, k))
    }

    /// The interpolant that is corrected from `lagged`, within an `envelope`.
    pub fn interpolant(&self, lagged: Vec<f64>, envelope: Arc<Envelope>) -> Interpolant {
        let Domain { definition, payoffs, survey, .. } = &self.domain;
        let paid = definition.terms.map_or(f64::MIN, |terms| terms.payoffs[1]);
        let top = match definition.goal {
            Goal::Stay(_) => None,
            Goal::Reach(_) => Some(payoffs.failure),
            _ if definition.clauses.horizon.is_some() => Some(envelope.range()[1]),
            _ => Some(paid.max(survey.costs[1] / self.rule.discount)),
        };
        Interpolant { curvature: self.curvature(&lagged), lagged, envelope, top, bottom: None }
    }

    /// What a value with this curvature may reach between the nodes, beside what is `known` of that.
    pub fn envelope_of(&self, value: &[f64], curvature: &Curvature, known: &Envelope) -> Envelope {
        let joined = |node, k: usize| {
            self.terrain.is_joined(node, k) && !self.domain.definition.grid.axes()[k].is_modes()
        };
        Envelope::of(self.domain.mesh(), (value, curvature), known, joined)
    }

    /// The action that a policy keeps as this number.
    #[inline]
    pub fn action(&self, number: u32) -> Action {
        Action::of(number, self.table.len)
    }

    /// The number of a listed action that is kept up for one of a node's holds.
    #[inline]
    pub fn held(&self, listed: u32, hold: usize) -> u32 {
        Action { listed: listed as usize, hold: Some(hold), stops: false }.number(self.table.len)
    }

    /// The value and the action of a node whose best way on has the value `least`, once anybody who may has stopped.
    #[inline]
    pub fn or_stop(&self, node: usize, least: f64, action: u32) -> (f64, u32) {
        let payoffs = &self.domain.payoffs;
        // On a tie the path goes on, or a plateau of payoffs would give way by only one node in each step of PI.
        let is_taken = |stop: f64| if payoffs.opponent_stops { stop > least } else { stop < least };
        match payoffs.stops.get(node) {
            Some(&stop) if is_taken(stop) => (stop, Action::stopped(action)),
            _ => (least, action),
        }
    }

    /// The most cells that the foot of a step lies from its node, along each axis. A jump may lead to any mode, and one of the model's own anywhere.
    pub fn reach(&self) -> [f64; MAX_AXES] {
        let definition = &self.domain.definition;
        let cells = step_reach(definition) as f64 * self.rule.stride;
        let modes = |k: usize| {
            definition
                .grid
                .axes()
                .get(k)
                .filter(|axis| axis.is_modes() || !definition.model.layout().jumps.is_empty())
        };
        std::array::from_fn(|k| modes(k).map_or(cells, |axis| axis.cells() as f64))
    }

    /// Whether the nodes keep their best controls.
    pub fn has_favourites(&self) -> bool {
        let definition = &self.domain.definition;
        self.table.len > Favourites::FEW
            && !definition.is_game()
            && !definition.controls.is_continuous()
    }

    /// How many actions to load at once for this many points. It is all the replies to some controls.
    pub fn actions_per_batch(&self, points: usize) -> usize {
        let replies = self.domain.replies();
        let fitting = pairs_per_batch(&self.domain) / points.next_multiple_of(LANES);
        (fitting / replies * replies).clamp(replies, self.table.len)
    }
}

/// A step has several times the columns that the paper's has, and they too should stay in the cache.
fn pairs_per_batch(domain: &Domain) -> usize {
    domain.definition.model.layout().batch / 4
}

/// Whether controls are also held for several steps. Noise calls for a new control at each, and an
/// opponent must not be bound to one reply for so long.
pub(crate) fn has_holds(definition: &Definition) -> bool {
    definition.is_certain_time() && !definition.is_game()
}

/// The most cells that a foot moves along an axis: one by the drift, and one by the noise.
pub(crate) fn step_reach(definition: &Definition) -> usize {
    1 + usize::from(!definition.model.layout().noise.is_empty())
}
