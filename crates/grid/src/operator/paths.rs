//! What the operator knows of the closed loop's paths: how finely to sample them, and their long run.

use sprs::CsMatI;

use super::correction::Improvement;
use super::discretisation::Discretisation;
use super::whole::{Operator, Rows};
use crate::improve::Effort;
use crate::scheme::{PolicyView, closed_loop, crossing_times};

impl Discretisation {
    /// Under the accurate scheme: for each node, the time in which its drift under a policy crosses a cell, up to the
    /// longest step. It is NaN where the step ends the process.
    pub fn crossing_times(&self, action: &[u32], control: &[f64]) -> Option<Vec<f64>> {
        Some(crossing_times(self.accurate()?, PolicyView { action, control }))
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
        let along = self.grid().axes().iter().enumerate().map(|(k, axis)| {
            let diffusing = SPREADS * (survey.spread[k] / (axis.max - axis.min)).powi(2);
            diffusing.max(survey.speed[k] / (CELLS * axis.spacing()))
        });
        let ending = self.definition().clauses.horizon.map_or(0.0, f64::recip);
        1.0 / along.fold((self.discount() + self.grid().jump_rate() + ending) / SHARE, f64::max)
    }
}

impl Operator {
    /// The generator of the closed loop under a policy that never ends, which has this `value`. The mesh must be the whole grid.
    pub fn generator(&self, value: &[f64], action: &[u32], control: &[f64]) -> CsMatI<f64, u32> {
        let rows = match &self.rows {
            // The rate across a cell is of second order under the control of a step that crosses all of it.
            Rows::Accurate(_) => {
                let uncapped =
                    Self::new(self.discretisation.clone().with_longest_step(f64::INFINITY));
                let (uncapped, Improvement { action, control, .. }) =
                    uncapped.corrected(value, Effort::Full);
                let scheme = uncapped.discretisation.accurate().expect("the scheme is the same");
                closed_loop(scheme, PolicyView { action: &action, control: &control })
            }
            Rows::Paper(_) => {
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
        let mut offsets = vec![0];
        let mut entries = Vec::new();
        for (node, mut row) in (0..).zip(rows) {
            let leaving: f64 = row.iter().map(|entry: &(u32, f64)| entry.1).sum();
            row.insert(row.partition_point(|entry| entry.0 < node), (node, -leaving));
            entries.extend(row);
            offsets.push(entries.len() as u32);
        }
        let (columns, rates) = entries.into_iter().unzip();
        CsMatI::new((action.len(), action.len()), offsets, columns, rates)
    }
}
