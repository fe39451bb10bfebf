//! What the operator knows of the closed loop's paths: how finely to sample them, and their long run.

use rayon::prelude::*;
use sprs::CsMatI;

use super::discretisation::Discretisation;
use super::whole::{Operator, Rows};
use crate::scheme::{Accurate, PeriodRows, PolicyView, closed_loop, crossing_times, drifts};

impl Discretisation {
    /// Under the accurate scheme: for each node, the time in which its drift under a policy crosses a cell, up to the
    /// longest step. It is NaN where the step ends the process.
    pub fn crossing_times(&self, action: &[u32], control: &[f64]) -> Option<Vec<f64>> {
        Some(crossing_times(self.accurate()?, PolicyView { action, control }))
    }

    /// A bound on the rate at which any jump comes.
    pub fn jump_rate(&self) -> f64 {
        self.domain().jump_rate()
    }

    /// The step for a path that is random.
    pub fn random_step(&self) -> f64 {
        /// The share of the discount, and the chance of a jump, in one step.
        const SHARE: f64 = 0.01;
        /// The cells that the drift may cross in a step.
        const CELLS: f64 = 2.0;
        /// The steps in which the noise spreads over the box.
        const SPREADS: f64 = 2500.0;
        let survey = &self.domain().survey;
        // No path need go at the top speed, which a loose bound on a control sets.
        let is_typical = |_: &f64| !self.definition().is_minimum_time();
        let typical =
            self.longest_step().filter(is_typical).map_or(f64::INFINITY, |own| CELLS / own);
        let along = self.grid().axes().iter().enumerate().map(|(k, axis)| {
            let diffusing = SPREADS * (survey.spread[k] / (axis.max - axis.min)).powi(2);
            diffusing.max(typical.min(survey.speed[k] / (CELLS * axis.spacing())))
        });
        let ending = self.definition().clauses.horizon.map_or(0.0, f64::recip);
        1.0 / along.fold((self.discount() + self.jump_rate() + ending) / SHARE, f64::max)
    }
}

impl Operator {
    /// The generator of the closed loop under a policy that never ends, which has this `value`. The mesh must be the whole grid.
    pub fn generator(&self, value: &[f64], action: &[u32], control: &[f64]) -> CsMatI<f64, u32> {
        let rows = match &self.rows {
            Rows::Accurate(own) => {
                let chain = own.scheme.for_closed_loop();
                closed_loop(&chain, &self.actions_halfway(&chain, value, (action, control)))
            }
            _ => {
                let mut transition = CsMatI::zero((0, 0));
                self.assemble(action, control, None, &mut transition, &mut Vec::new());
                let rates = |(node, row): (usize, sprs::CsVecViewI<f64, u32>)| {
                    let others = row.iter().filter(|entry| entry.0 != node);
                    others
                        .map(|(other, chance)| (other as u32, chance / self.discretisation.dt()))
                        .collect()
                };
                transition.outer_iterator().enumerate().map(rates).collect()
            }
        };
        generator_of(rows)
    }

    /// The generator of a step in time, or P − I of a period, where each node takes the action with these components.
    /// A node that has `ended` stays.
    pub fn generator_under(&self, actions: &[f64], ended: &[bool]) -> CsMatI<f64, u32> {
        let mut rows = match &self.rows {
            Rows::Paper(_) | Rows::Travel(_) => unreachable!("these schemes have no horizon"),
            Rows::Accurate(own) => closed_loop(&own.scheme.for_closed_loop(), actions),
            Rows::Periods(own) => {
                let (step, len) = (own.scheme.nodes_per_batch(), ended.len());
                let of_batch = |rows: &mut PeriodRows, first: usize| {
                    rows.chances(first..len.min(first + step), actions)
                };
                (0..len)
                    .into_par_iter()
                    .step_by(step)
                    .map_init(|| PeriodRows::new(own), of_batch)
                    .flatten_iter()
                    .collect()
            }
        };
        for (node, (row, &has_ended)) in (0..).zip(rows.iter_mut().zip(ended)) {
            row.retain(|entry| entry.0 != node && !has_ended);
        }
        generator_of(rows)
    }

    /// For each node, the components of the action that belongs to the middle of its step in the `chain`, which makes
    /// its rates of second order. Where the feedback turns back before that, the node keeps its own.
    fn actions_halfway(
        &self,
        chain: &Accurate,
        value: &[f64],
        (action, control): (&[u32], &[f64]),
    ) -> Vec<f64> {
        let (own, scheme) =
            (&self.discretisation, self.discretisation.accurate().expect("it has a chain"));
        let (axes, width) = (own.grid().axes(), own.definition().action_names().len());
        let is_continuous = own.definition().controls.is_continuous();
        let mut actions = if is_continuous {
            self.node_controls(value, action, control)
        } else {
            self.components(action, control, 0..width)
        };
        if width == 0 {
            return actions;
        }
        let (long, short) = (drifts(chain, &actions), drifts(scheme, &actions));
        let halfway = |node: usize| {
            let at = own.mesh().global_indices(node);
            // A listed control is that of the middle of the scheme's own step already.
            let ahead = |k: usize| long[node][k] - if is_continuous { 0.0 } else { short[node][k] };
            let along = axes.iter().enumerate();
            along
                .map(|(k, axis)| axis.coordinates((at[k] as f64 + 0.5 * ahead(k)).into()).0[0])
                .collect()
        };
        let mut later = actions.clone();
        let step = scheme.nodes_per_batch;
        later.par_chunks_mut(step * width).enumerate().for_each_init(
            || self.feedback(),
            |feedback, (batch, later)| {
                let points: Vec<Vec<f64>> =
                    (batch * step..).take(later.len() / width).map(halfway).collect();
                let decisions =
                    feedback.decide(value, 0.0, &Vec::from_iter(points.iter().map(Vec::as_slice)));
                for (own, decision) in later.chunks_mut(width).zip(decisions) {
                    decision.inspect(|found| own.copy_from_slice(&found.action));
                }
            },
        );
        let ways = long.iter().zip(drifts(chain, &later));
        for ((own, later), (first, then)) in
            actions.chunks_mut(width).zip(later.chunks(width)).zip(ways)
        {
            if first.iter().zip(then).map(|(a, b)| a * b).sum::<f64>() > 0.0 {
                own.copy_from_slice(later);
            }
        }
        actions
    }
}

/// From each node's rates to the others, which ascend.
fn generator_of(rows: Vec<Vec<(u32, f64)>>) -> CsMatI<f64, u32> {
    let mut offsets = vec![0];
    let mut entries = Vec::new();
    for (node, mut row) in (0..).zip(rows) {
        let leaving: f64 = row.iter().map(|entry: &(u32, f64)| entry.1).sum();
        row.insert(row.partition_point(|entry| entry.0 < node), (node, -leaving));
        entries.extend(row);
        offsets.push(entries.len() as u32);
    }
    let (columns, rates) = entries.into_iter().unzip();
    CsMatI::new((offsets.len() - 1, offsets.len() - 1), offsets, columns, rates)
}
