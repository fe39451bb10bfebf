//! What every scheme starts from: a checked problem on one process's nodes, with their roles.

use std::ops::Range;
use std::sync::Arc;

use super::payoffs::Payoffs;
use super::sampler::{ActionTable, Sampler};
use super::survey::Survey;
use super::variation::Variation;
use crate::mesh::{Mesh, Role, Team, assign_roles, inherit_roles};
use crate::problem::{
    Boundary, Definition, Error, Face, MAX_AXES, Moving, Part, Payoff, SchemeKind, Target, Units,
};

/// A problem on a mesh. Its values are costs, also where the problem maximises.
#[derive(Clone)]
pub(crate) struct Domain {
    /// The problem, with this domain's grid.
    pub definition: Definition,
    pub sampler: Sampler,
    pub roles: Vec<Role>,
    pub survey: Survey,
    pub payoffs: Payoffs,
    /// Under one rule for all faces: the value outside the box, which is infinite if feet may not go there. None clamps them.
    pub outside: Option<f64>,
    owned: Vec<Range<usize>>,
    /// The times at which to look at what varies. The last is zero.
    times: Vec<f64>,
}

impl Domain {
    /// Holds this process's own nodes, and has not looked at the model.
    pub fn new(
        definition: Definition,
        actions: Arc<ActionTable>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let too_few = || Part::Grid.error("the grid has too few nodes for this many processes");
        let owned = team.share(&definition.grid).ok_or_else(too_few)?;
        let mesh = Mesh::new(&definition.grid, &owned, &[0; MAX_AXES]);
        let roles = team.agreed(assign_roles(&mesh, &definition))?;
        let sampler = Sampler::new(definition.model.clone(), mesh, actions);
        let outside = match definition.boundary {
            Some(Boundary::Value(value)) => Some(definition.sign() * value),
            Some(Boundary::Forbid) => Some(f64::INFINITY),
            Some(Boundary::Clamp) => None,
            None => definition.is_minimum_time().then_some(1.0),
        };
        let payoffs = Payoffs::new(&definition);
        let (survey, times) = (Survey::default(), vec![0.0]);
        Ok(Self { definition, sampler, roles, survey, payoffs, outside, owned, times })
    }

    /// The same, with the problem checked at each of those nodes.
    pub fn surveyed(
        definition: Definition,
        actions: Arc<ActionTable>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let mut domain = Self::new(definition, actions, team)?;
        let Self { definition, sampler, roles, survey, times, .. } = &mut domain;
        Variation::of(definition).into_iter().for_each(|own| *times = own.telling_times);
        for &time in if definition.model.layout().varies_in_time { &times[..] } else { &[0.0] } {
            sampler.time = time;
            *survey = survey.merge(team.agreed(Survey::of(definition, sampler, roles))?);
        }
        let Survey { speed, barred_speed, spread, costs, .. } = survey;
        [speed, barred_speed, spread].into_iter().flatten().for_each(|x| *x = team.largest(*x));
        *costs = [-team.largest(-costs[0]), team.largest(costs[1])];
        Ok(domain)
    }

    /// A bound on the rate at which any jump comes.
    pub fn jump_rate(&self) -> f64 {
        let kinds = self.definition.model.layout().jumps.len();
        self.definition.grid.jump_rate() + kinds as f64 * self.survey.jump_rate
    }

    /// The times at which to look at something that `varies`, from the horizon back to zero.
    pub fn times_to_sample(&self, varies: bool) -> &[f64] {
        if varies { &self.times } else { &[0.0] }
    }

    /// Makes the payoffs, the obstacles and the target those of this time.
    pub fn move_to(&mut self, time: f64) -> Result<(), Error> {
        if let Some(moving) = &self.definition.clauses.moving {
            let Moving { avoid, until } = moving.at(time, self.mesh().lines.len());
            (self.definition.avoid, self.definition.clauses.until) = (avoid, until);
            self.roles = assign_roles(self.mesh(), &self.definition)?;
        }
        self.payoffs.tabulate(&self.definition, &self.sampler.mesh, &self.roles, time)
    }

    /// Whether a path can meet an obstacle, or fail by leaving the box, as far as this process's nodes show.
    pub fn may_fail(&self) -> bool {
        let fails = |face: &Face| match face {
            Face::Pay(Payoff::Fixed(value)) => self.definition.is_minimum_time() && *value > 0.0,
            Face::Pay(_) => self.definition.is_minimum_time(),
            Face::Fail => true,
            Face::Clamp | Face::Forbid => false,
        };
        let is_exposed = |node: usize| {
            let mut faces = self.mesh().faces_of(node);
            self.roles[node] != Role::Target
                && faces.any(|(k, outwards)| {
                    fails(&self.payoffs.faces[2 * k + usize::from(outwards > 0.0)])
                })
        };
        self.definition.avoid.is_some()
            || self.definition.clauses.may_be_doomed
            || self.payoffs.faces.iter().any(fails) && (0..self.len()).any(is_exposed)
    }

    /// Adds the other processes' nodes that lie within `reach` cells along each axis.
    pub fn add_halo(&mut self, reach: [f64; MAX_AXES], team: &dyn Team) -> Result<(), Error> {
        if (self.len() as f64) < self.definition.grid.size() {
            // Two cells at least, so that a finer grid's share can be interpolated from this one.
            let halo = reach.map(|cells| cells.ceil().max(2.0) as usize);
            let mesh = Mesh::new(&self.definition.grid, &self.owned, &halo);
            self.roles = team.agreed(assign_roles(&mesh, &self.definition))?;
            self.sampler =
                Sampler::new(self.sampler.model.clone(), mesh, self.sampler.actions.clone());
        }
        Ok(())
    }

    /// Keeps the nodes of these roles that fall between this domain's.
    pub fn inherit(&mut self, finer: &Self, kept: &[Role]) {
        inherit_roles(&self.sampler.mesh, &mut self.roles, finer.mesh(), &finer.roles, kept);
    }

    /// Fails if a problem with a target has nowhere to arrive.
    pub fn check_target(&self, team: &dyn Team) -> Result<(), Error> {
        let leaving_counts = self.payoffs.faces.iter().any(|face| match face {
            Face::Pay(Payoff::Fixed(value)) => *value < 1.0 || self.payoffs.units != Units::Kruzkov,
            face => matches!(face, Face::Pay(_)),
        });
        // The accurate scheme finds a point wherever it lies.
        let between_nodes = self.definition.scheme() == SchemeKind::Accurate
            && matches!(self.definition.target(), Some(Target::Point(point)) if !self.definition.is_blocked(point, 0.0));
        let needed = self.definition.target().is_some()
            && !leaving_counts
            && !between_nodes
            && self.definition.clauses.moving.is_none();
        let found = || team.largest(f64::from(self.roles.contains(&Role::Target))) > 0.0;
        Part::Target.require(!needed || found(), || {
            let hidden = if self.definition.avoid.is_some() { " outside the obstacles" } else { "" };
            format!("the target holds no node of the grid{hidden}: widen it, add nodes, or give it as a point")
        })
    }

    pub fn mesh(&self) -> &Mesh {
        &self.sampler.mesh
    }

    /// The number of nodes that this process holds.
    pub fn len(&self) -> usize {
        self.roles.len()
    }

    /// The number of the opponent's choices, which is 1 if there is no opponent.
    pub fn replies(&self) -> usize {
        self.definition.disturbances.size() as usize
    }

    /// The value at which a node of this role is held, if it is.
    #[inline]
    pub fn held_value(&self, role: Role) -> Option<f64> {
        match role {
            Role::Target => Some(0.0),
            Role::Obstacle => Some(1.0),
            Role::Face => self.outside,
            Role::Free | Role::Halo => None,
        }
    }

    /// The value at which a node is held, if it is.
    #[inline]
    pub fn held_at(&self, node: usize) -> Option<f64> {
        match (self.roles[node], self.payoffs.held.get(node)) {
            (Role::Free | Role::Halo, _) => None,
            (role, own) => own.copied().or(self.held_value(role)),
        }
    }

    /// What improvement gives a node that is not free: its held value, or a copy's present one.
    #[inline]
    pub fn fixed_value(&self, node: usize, value: &[f64]) -> Option<f64> {
        (self.roles[node] != Role::Free).then(|| self.held_at(node).unwrap_or(value[node]))
    }

    /// Sets the held nodes of `value` to their values.
    pub fn hold(&self, value: &mut [f64]) {
        for (node, value) in value.iter_mut().enumerate() {
            *value = self.held_at(node).unwrap_or(*value);
        }
    }
}
