//! The step Δt, and what follows from it.

use crate::mesh::{SNAP, Team};
use crate::problem::{Axis, Error, Grid, MAX_AXES, Part, Step};
use crate::scheme::batch::Batch;
use crate::scheme::defaults::{automatic_rate, automatic_step, discount_factor};
use crate::scheme::domain::Domain;
use crate::simd::Isa;

/// The paper's scheme on one domain.
#[derive(Clone)]
pub(crate) struct Paper {
    pub domain: Domain,
    pub rule: Rule,
    pub dt: f64,
    /// λ.
    pub discount: f64,
    /// The most cells that a foot moves along each axis.
    pub reach: [f64; MAX_AXES],
    /// The actions in the order in which the kernel visits them.
    pub visits: Vec<u32>,
    pub isa: Isa,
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
    /// As [`Domain::outside`].
    pub outside: Option<f64>,
}

impl Paper {
    /// Past this many cells round a periodic axis, a foot's place within its cell is lost in rounding.
    const MOST_CELLS: f64 = 1e12;

    /// Chooses the discount and the step where the problem gives none.
    pub fn new(mut domain: Domain, team: &dyn Team) -> Result<Self, Error> {
        let Domain { definition, survey, .. } = &domain;
        let grid = &definition.grid;
        let discount = definition.discount.unwrap_or_else(|| automatic_rate(grid, survey));
        let dt = match definition.step {
            Step::Fixed(dt) => dt,
            Step::PerSpacing(ratio) => ratio * grid.spacing(),
            Step::Automatic => automatic_step(grid, survey, discount),
        };
        let rule = Rule::new(&domain, dt, discount)?;
        let reach = std::array::from_fn(|k| {
            survey.speed[k] * rule.drift_scale[k] + survey.spread[k] * rule.noise_scale[k]
        });
        let countable = |(axis, cells): (&Axis, f64)| {
            cells < Self::MOST_CELLS || !axis.periodic && cells.is_finite()
        };
        Part::Step.require(grid.axes().iter().zip(reach).all(countable), || {
            format!("in one step of {dt:e} the dynamics move too many cells to count")
        })?;
        domain.add_halo(reach, team)?;
        let visits = visiting_order(&domain, &rule);
        Ok(Self { domain, rule, dt, discount, reach, visits, isa: Isa::detect() })
    }

    /// The step on a coarser `grid`, which grows as its spacing does.
    pub fn step_on(&self, grid: &Grid) -> Step {
        let definition = &self.domain.definition;
        let axes = grid.axes().iter().zip(definition.grid.axes());
        let growth =
            axes.map(|(coarse, fine)| coarse.spacing() / fine.spacing()).fold(1.0, f64::max);
        match definition.step {
            Step::PerSpacing(_) => definition.step,
            _ => Step::Fixed(self.dt * growth),
        }
    }

    /// How many actions to load at once. A batch holds all the replies to each of its controls.
    pub fn actions_per_batch(&self) -> usize {
        self.domain.sampler.actions_per_batch().next_multiple_of(self.domain.replies())
    }

    /// How many nodes to load at once, for improvement.
    pub fn nodes_per_batch(&self) -> usize {
        self.domain.sampler.nodes_per_batch(self.actions_per_batch())
    }

    /// How many such batches are worth handing to another thread.
    pub fn batches_per_task(&self) -> usize {
        (1usize << 15).div_ceil(self.nodes_per_batch() * (self.visits.len() + 8))
    }
}

impl Rule {
    fn new(domain: &Domain, dt: f64, discount: f64) -> Result<Self, Error> {
        let definition = &domain.definition;
        let gamma = discount_factor(discount, dt)?;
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
            outside: domain.outside,
        })
    }
}

/// The kernel reloads a cell's corners whenever the foot moves to another, so actions are visited
/// grouped by the cell that they lead to from a typical node. A game needs them as they are.
fn visiting_order(domain: &Domain, rule: &Rule) -> Vec<u32> {
    let Domain { definition, sampler, .. } = domain;
    let mut actions: Vec<u32> = (0..sampler.actions.len as u32).collect();
    if definition.is_game() {
        return actions;
    }
    let typical: Vec<f64> =
        definition.grid.axes().iter().map(|axis| axis.min + 0.37 * (axis.max - axis.min)).collect();
    let mut batch = Batch::new(sampler);
    batch.load_point(&typical);
    let mut cells = Vec::with_capacity(actions.len());
    let layout = sampler.model.layout();
    for group in actions.chunks(sampler.actions_per_batch()) {
        batch.share_actions(group);
        cells.extend((0..group.len()).map(|action| {
            let mut cell = [0; MAX_AXES];
            let shift =
                |k: usize| batch.frame.velocity(layout, k).at(0, action) * rule.drift_scale[k];
            (0..typical.len()).for_each(|k| cell[k] = (shift(k) + SNAP).floor() as i32);
            cell
        }));
    }
    actions.sort_by_key(|&action| cells[action as usize]);
    actions
}
