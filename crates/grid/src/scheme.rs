//! A problem made discrete on one grid.

use std::sync::Arc;

use crate::batch::{ActionTable, Batch, Sampler};
use crate::defaults::{automatic_rate, automatic_step};
use crate::held::{Kind, Nodes};
use crate::lattice::Lattice;
use crate::survey::Survey;
use crate::{
    Boundary, Definition, Error, Goal, Grid, Isa, MAX_AXES, Part, StateFunction, Step, Target, Team,
};

/// The operator T of a problem on a grid. Its values are costs, also where the problem maximises.
pub struct Scheme {
    /// The problem, with this scheme's grid.
    pub(crate) definition: Definition,
    pub(crate) sampler: Sampler,
    pub(crate) kinds: Vec<Kind>,
    pub(crate) rule: Rule,
    /// The actions in the order in which the kernel visits them.
    pub(crate) visits: Vec<u32>,
    pub(crate) isa: Isa,
    /// The most cells that a foot moves along each axis.
    pub(crate) reach: [f64; MAX_AXES],
    dt: f64,
    discount: f64,
}

/// The numbers that turn f, g and σ into a foot and a cost.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rule {
    pub gamma: f64,
    /// c / g.
    pub cost_scale: f64,
    /// Δt / Δx, by axis.
    pub drift_scale: [f64; MAX_AXES],
    /// √(rΔt) / Δx, by axis.
    pub noise_scale: [f64; MAX_AXES],
    /// The value outside the box, which is infinite if feet may not go there. None clamps them.
    pub outside: Option<f64>,
}

impl Scheme {
    /// Checks the problem at every node and control. The caller has checked that it fits in memory.
    pub fn new(definition: &Definition, team: &dyn Team) -> Result<Self, Error> {
        definition.check()?;
        Self::build(definition.clone(), Arc::new(ActionTable::new(definition)), None, team)
    }

    /// The same problem with about `ratio` times the spacing and the step. None if the grid is too
    /// coarse for that, or if the problem is not valid at the new nodes.
    pub fn coarser(&self, ratio: f64, team: &dyn Team) -> Option<Self> {
        // A target that moves by a part of a cell turns the best control of every node a little.
        let anchor = if let Goal::Reach(Target::Point(point)) = &self.definition.goal {
            Some(&point[..])
        } else {
            None
        };
        let fine = self.grid();
        let grid = self.grid().coarser(ratio, anchor)?;
        let growth = grid
            .axes()
            .iter()
            .zip(fine.axes())
            .map(|(coarse, fine)| coarse.spacing() / fine.spacing());
        let step = match self.definition.step {
            Step::PerSpacing(_) => self.definition.step,
            _ => Step::Fixed(self.dt * growth.fold(1.0, f64::max)),
        };
        let definition =
            Definition { grid, step, discount: Some(self.discount), ..self.definition.clone() };
        Self::build(definition, self.sampler.actions.clone(), Some(self), team).ok()
    }

    fn build(
        definition: Definition,
        actions: Arc<ActionTable>,
        finer: Option<&Self>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let grid = &definition.grid;
        let owned = team.share(grid).ok_or_else(|| {
            Part::Grid.error("the grid has too few nodes for this many processes")
        })?;
        let sample = |halo: &[usize]| {
            let lattice = Lattice::new(grid, &owned, halo);
            let kinds = Nodes { grid, lattice: &lattice }.kinds(&definition);
            team.agree(kinds.as_ref().err().cloned())?;
            Ok((Sampler::new(definition.model.clone(), grid, lattice, actions.clone()), kinds?))
        };
        let (mut sampler, mut kinds) = sample(&[0; MAX_AXES])?;
        let survey =
            Survey::of(&definition, &Nodes { grid, lattice: &sampler.lattice }, &sampler, &kinds);
        team.agree(survey.as_ref().err().cloned())?;
        let mut survey = survey?;
        survey.speed.iter_mut().chain(&mut survey.spread).for_each(|x| *x = team.largest(*x));
        let discount = definition.discount.unwrap_or_else(|| automatic_rate(grid, &survey));
        let dt = match definition.step {
            Step::Fixed(dt) => dt,
            Step::PerSpacing(ratio) => ratio * grid.spacing(),
            Step::Automatic => automatic_step(grid, &survey, discount),
        };
        let rule = Rule::new(&definition, dt, discount)?;
        let reach = std::array::from_fn(|k| {
            survey.speed[k] * rule.drift_scale[k] + survey.spread[k] * rule.noise_scale[k]
        });
        Part::Step.require(
            grid.axes()
                .iter()
                .zip(reach)
                .all(|(axis, cells)| cells < 1e12 || !axis.periodic && cells.is_finite()),
            || format!("in one step of {dt:e} the dynamics move too many cells to count"),
        )?;
        if (sampler.lattice.len as f64) < grid.size() {
            // Two cells at least, so that a finer grid's share can be interpolated from this one.
            (sampler, kinds) = sample(&reach.map(|cells: f64| cells.ceil().max(2.0) as usize))?;
        }
        if let Some(finer) = finer {
            Nodes { grid, lattice: &sampler.lattice }.inherit(
                &mut kinds,
                &finer.nodes(),
                &finer.kinds,
            );
        }
        let visits = visiting_order(&definition, &sampler, &rule);
        let scheme = Self {
            definition,
            sampler,
            kinds,
            rule,
            visits,
            isa: Isa::detect(),
            reach,
            dt,
            discount,
        };
        scheme.check_target(team)?;
        let limited = survey.restricted || rule.outside == Some(f64::INFINITY);
        team.agree(limited.then(|| scheme.stranded_node(survey.restricted)).flatten())?;
        Ok(scheme)
    }

    fn check_target(&self, team: &dyn Team) -> Result<(), Error> {
        let leaving_counts =
            matches!(self.definition.boundary, Some(Boundary::Value(value)) if value < 1.0);
        let needed = self.definition.is_minimum_time() && !leaving_counts;
        Part::Target.require(!needed || team.largest(f64::from(self.kinds.contains(&Kind::Target))) > 0.0, || {
            let hidden = if self.definition.avoid.is_some() { " outside the obstacles" } else { "" };
            format!("the target holds no node of the grid{hidden}: widen it, add nodes, or give it as a point")
        })
    }

    /// The error for the first node at which no control is allowed.
    fn stranded_node(&self, restricted: bool) -> Option<Error> {
        let zero = vec![0.0; self.len()];
        let mut next = vec![0.0; self.len()];
        self.minimise_over_list(&zero, &mut next, &mut Vec::new());
        let node = next.iter().position(|least| !least.is_finite())?;
        let state = self.grid().describe(&self.nodes().point(node));
        let (part, why) = if restricted {
            (
                Part::Allow,
                "each one is ruled out, has an infinite cost, or leaves a box that forbids it",
            )
        } else {
            (Part::Boundary, "each one leaves the box, which is forbidden")
        };
        Some(part.error(format!("no control is allowed at the state {state}: {why}")))
    }

    /// The problem, with this scheme's grid.
    pub fn definition(&self) -> &Definition {
        &self.definition
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.definition.grid
    }

    /// The number of nodes that this process holds.
    #[expect(clippy::len_without_is_empty, reason = "a grid is never empty")]
    pub fn len(&self) -> usize {
        self.kinds.len()
    }

    /// Δt.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// λ.
    pub fn discount(&self) -> f64 {
        self.discount
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.rule.gamma
    }

    /// The instructions that the kernel uses.
    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// The same scheme with the kernel on other instructions.
    #[must_use]
    pub fn with_isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// Sets the held nodes of `value` to their values.
    pub fn hold(&self, value: &mut [f64]) {
        for (value, &kind) in
            value.iter_mut().zip(&self.kinds).filter(|(_, kind)| **kind != Kind::Free)
        {
            *value = self.held_value(kind).unwrap_or(*value);
        }
    }

    /// `function` at every node. A NaN is an error about `part`.
    pub fn tabulate(&self, function: &StateFunction, part: Part) -> Result<Vec<f64>, Error> {
        let mut values = vec![0.0; self.len()];
        self.nodes().sample(function, part, &mut values, |entry, result| *entry = result)?;
        Ok(values)
    }

    pub(crate) fn nodes(&self) -> Nodes<'_> {
        Nodes { grid: self.grid(), lattice: &self.sampler.lattice }
    }

    pub(crate) fn held_value(&self, kind: Kind) -> Option<f64> {
        match kind {
            Kind::Target => Some(0.0),
            Kind::Obstacle => Some(1.0),
            Kind::Face => self.rule.outside,
            Kind::Free | Kind::Halo => None,
        }
    }
}

impl Rule {
    fn new(definition: &Definition, dt: f64, discount: f64) -> Result<Self, Error> {
        let gamma = (-discount * dt).exp();
        Part::Discount.require(gamma < 1.0 - 1e-14, || {
            format!("the discount {discount:e} is lost in rounding over one step of {dt:e}: raise the one or the other")
        })?;
        let axes = definition.grid.axes();
        let sources = definition.model.layout().noise.len() as f64;
        let per_cell = |length: f64| {
            std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| length / axis.spacing()))
        };
        Ok(Self {
            gamma,
            cost_scale: if definition.is_minimum_time() { 1.0 - gamma } else { dt },
            drift_scale: per_cell(dt),
            noise_scale: per_cell((sources * dt).sqrt()),
            outside: match definition.boundary {
                Some(Boundary::Value(value)) => Some(definition.sign() * value),
                Some(Boundary::Forbid) => Some(f64::INFINITY),
                Some(Boundary::Clamp) => None,
                None => definition.is_minimum_time().then_some(1.0),
            },
        })
    }
}

/// The kernel reloads a cell's corners whenever the foot moves to another, so actions are visited
/// grouped by the cell that they lead to from a typical node. A game needs them as they are.
fn visiting_order(definition: &Definition, sampler: &Sampler, rule: &Rule) -> Vec<u32> {
    let mut actions: Vec<u32> = (0..sampler.actions.len as u32).collect();
    if definition.is_game() {
        return actions;
    }
    let typical: Vec<f64> =
        definition.grid.axes().iter().map(|axis| axis.min + 0.37 * (axis.max - axis.min)).collect();
    let mut batch = Batch::new(sampler);
    batch.load_point(&definition.grid, &typical);
    let mut cells = Vec::with_capacity(actions.len());
    let layout = sampler.model.layout();
    for group in actions.chunks(sampler.actions_per_batch()) {
        batch.share_actions(group);
        cells.extend((0..group.len()).map(|action| {
            let mut cell = [0; MAX_AXES];
            let shift =
                |k: usize| batch.frame.velocity(layout, k).at(0, action) * rule.drift_scale[k];
            (0..typical.len())
                .for_each(|k| cell[k] = (shift(k) + crate::lattice::SNAP).floor() as i32);
            cell
        }));
    }
    actions.sort_by_key(|&action| cells[action as usize]);
    actions
}
