//! All that a step depends on: the problem on its mesh, its step-size rule, and its terrain.

use std::sync::Arc;

use super::later::Later;
use super::step_rule::StepRule;
use super::stride::stride;
use super::terrain::Terrain;
use super::time_scale::suitable_rate;
use crate::mesh::{Role, Team};
use crate::problem::{Definition, Error, Lattice, MAX_AXES, Target};
use crate::scheme::domain::Domain;
use crate::scheme::sampler::ActionTable;
use crate::simd::LANES;

/// What the accurate scheme knows before any value is.
#[derive(Clone)]
pub(crate) struct Accurate {
    pub domain: Domain,
    pub rule: StepRule,
    pub terrain: Terrain,
    /// Before a horizon: the values at the next times, the nearest first.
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
        finer: Option<&Domain>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let discount = match domain.definition.discount {
            Some(rate) => rate,
            None => suitable_rate(&domain, &table, team),
        };
        let mut rule = StepRule::new(&domain, discount)?;
        let steps = longest_hold(&domain.definition);
        let reach = step_reach(&domain.definition);
        // A foot's cell needs one more node for its second differences, and a face one beyond that.
        domain.add_halo([(steps * reach + 3) as f64; MAX_AXES], team)?;
        // Steps find obstacles and points between the nodes for themselves.
        if let (Some(finer), Some(Target::Region(_))) = (finer, domain.definition.target()) {
            domain.inherit(finer, &[Role::Target]);
        }
        domain.move_to(0.0)?;
        rule.lengthen(stride(&domain), &domain);
        let terrain = Terrain::survey(&domain, reach);
        let nodes_per_batch =
            (pairs_per_batch(&domain) / domain.replies().max(2)).max(1).next_multiple_of(LANES);
        let lattice = domain.definition.controls.lattice().filter(|_| !domain.definition.is_game());
        Ok(Self { domain, rule, terrain, later: Vec::new(), table, lattice, nodes_per_batch })
    }

    /// The most cells that the foot of a step or a hold lies from its node, along each axis.
    pub fn reach_of_holds(&self) -> [f64; MAX_AXES] {
        self.reach_of(longest_hold(&self.domain.definition))
    }

    /// The same after so many steps. A jump may lead to any mode.
    pub fn reach_of(&self, steps: usize) -> [f64; MAX_AXES] {
        let definition = &self.domain.definition;
        let cells = (steps * step_reach(definition)) as f64 * self.rule.stride;
        let modes = |k: usize| definition.grid.axes().get(k).filter(|axis| axis.is_modes());
        std::array::from_fn(|k| modes(k).map_or(cells, |axis| axis.cells() as f64))
    }

    /// Whether the nodes keep their best controls. A few controls are all tried every time.
    pub fn has_favourites(&self) -> bool {
        const FEW: usize = 4;
        self.table.len > FEW && !self.domain.definition.is_game()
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

/// The most steps for which a control is kept.
fn longest_hold(definition: &Definition) -> usize {
    if has_holds(definition) { Accurate::HOLDS[Accurate::HOLDS.len() - 1] } else { 1 }
}

/// The most cells that a foot moves along an axis: one by the drift, and one by the noise.
pub(crate) fn step_reach(definition: &Definition) -> usize {
    1 + usize::from(!definition.model.layout().noise.is_empty())
}
