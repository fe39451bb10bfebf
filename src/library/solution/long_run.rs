//! Where the closed loop spends its time.

use downwind_grid::{Decision, Face};
use downwind_solver::Error;
use downwind_solver::evaluate::Auto;
use ndarray::{ArrayD, ArrayViewD};
use rayon::prelude::*;

use super::arrays::Solution;
use super::referee::Referee;
use crate::library::chain::Chain;
use crate::library::options::Options;
use crate::library::process::Process;

impl Solution {
    /// The closed loop's long-run share of time at each node. Where that depends on the start, every node is
    /// as likely a start as any other. It fails for a problem whose paths end.
    pub fn distribution(&self) -> Result<ArrayD<f64>, Error> {
        self.problem.check_endless()?;
        let generator =
            self.operator.generator(self.cost(), &self.policy.action, &self.policy.control);
        let found = Process::from_generator(generator.view())?.stationary_from(
            &Vec::from_iter(self.value.iter().map(|own| f64::from(own.is_finite()))),
            &Options::default(),
        )?;
        if !found.report.converged {
            return Err(Error::input(format!(
                "the distribution was not found: its error bound is {:.1e}",
                found.report.error_bound
            )));
        }
        Ok(self.shaped(found.value, None))
    }

    /// Under a horizon: the share of the paths at each node, at each of the report's `snapshot_times` along a first
    /// axis. In discrete time without snapshots it is at each period. `start` gives a weight to each node at the time
    /// zero. A path that stops or fails stays where it has.
    pub fn distributions(
        &self,
        start: ArrayViewD<f64>,
        options: &Options,
    ) -> Result<ArrayD<f64>, Error> {
        let (definition, len) = (&self.problem.definition, self.value.len());
        let horizon = self.report.horizon.ok_or_else(|| Error::input("`distributions` need a `horizon`; without one there is the long run's `distribution`"))?;
        let pays = definition.faces().any(|face| matches!(face, Face::Pay(_)))
            && !definition.is_discrete();
        if pays
            || definition.target().is_some()
            || definition.avoid.is_some()
            || self.safe_top().is_some()
        {
            return Err(Error::input(
                "`distributions` do not go with `reach`, `stay`, `avoid` or a `boundary` value; simulate many paths instead",
            ));
        }
        let times = match &self.report.snapshot_times[..] {
            [] if definition.is_discrete() => {
                (0..=horizon as usize).map(|period| period as f64).collect()
            }
            [] => {
                return Err(Error::input(
                    "`distributions` are at the times of the snapshots, so solve with some",
                ));
            }
            times => times.to_vec(),
        };
        let sum = start.sum();
        if start.shape() != definition.grid.shape()
            || !start.iter().all(|&own| own >= 0.0)
            || !(sum > 0.0 && sum.is_finite())
        {
            return Err(Error::input(format!(
                "the start needs a weight for each node, in the shape {:?}: none below 0, and not all 0",
                definition.grid.shape()
            )));
        }
        options.budget().afford("the distributions", 8.0 * (times.len() * len) as f64)?;
        let mut shares: Vec<f64> = start.iter().map(|own| own / sum).collect();
        let (mut all, mut ended, mut now) = (Vec::new(), vec![0.0; len], 0.0);
        options.run(|| {
            for &time in &times {
                // Nothing happens within a period.
                let time = if definition.is_discrete() { (time + 1e-9).floor() } else { time };
                while now < time {
                    now = self.carry([&mut shares, &mut ended], [now, time], options)?;
                }
                all.extend(shares.iter().zip(&ended).map(|(going, ended)| going + ended));
            }
            Ok(())
        })?;
        let shape = [vec![times.len()], definition.grid.shape()].concat();
        ArrayD::from_shape_vec(shape, all).map_err(Error::input)
    }

    /// Carries the shares from `now` to the end of their leg, but not past `until`. Returns the time that they reach.
    fn carry(
        &self,
        [shares, ended]: [&mut Vec<f64>; 2],
        [now, until]: [f64; 2],
        options: &Options,
    ) -> Result<f64, Error> {
        /// There are so many implicit steps up to the horizon, at least.
        const STEPS: f64 = 1024.0;
        let (definition, leg) = (&self.problem.definition, self.leg_at(now, options)?);
        let (end, mesh) = (leg.end.min(until), leg.operator.discretisation().mesh());
        let points: Vec<Vec<f64>> = (0..shares.len()).map(|node| mesh.point(node)).collect();
        let decide = |some: &[Vec<f64>]| {
            leg.operator.feedback().decide_hastily(
                &leg.value,
                0.5 * (now + end),
                &Vec::from_iter(some.iter().map(Vec::as_slice)),
            )
        };
        let decisions: Vec<Option<Decision>> =
            points.par_chunks(1024).flat_map_iter(decide).collect();
        let referee = Referee::new(self);
        let ends: Vec<bool> = decisions
            .iter()
            .zip(&points)
            .map(|(own, point)| {
                own.as_ref().is_none_or(|own| own.stops) || referee.is_paid_at(point)
            })
            .collect();
        let mut any = vec![0.0; definition.action_names().len()];
        definition.write_action(0, &mut any);
        let actions: Vec<f64> = decisions
            .iter()
            .flat_map(|own| own.as_ref().map_or(&any, |own| &own.action))
            .copied()
            .collect();
        let generator = leg.operator.generator_under(&actions, &ends);
        let mut settle = |shares: &mut Vec<f64>| {
            (0..ends.len())
                .filter(|&node| ends[node])
                .for_each(|node| ended[node] += std::mem::take(&mut shares[node]));
        };
        settle(shares);
        if definition.is_discrete() {
            let before = shares.clone();
            generator.iter().for_each(|(chance, (from, to))| {
                shares[to as usize] += chance * before[from as usize]
            });
            return Ok(end);
        }
        let steps = (STEPS * (end - now) / self.report.horizon.unwrap_or(end)).ceil();
        let rate = steps / (end - now);
        let (chain, mut evaluator) =
            (Chain::from_generator(generator.view(), rate)?.transposed(), Auto::default());
        for _ in 0..steps as usize {
            let load: Vec<f64> = shares.iter().map(|own| rate * own).collect();
            *shares = chain
                .evaluate_with(&load, &options.clone().tolerance(1e-12), &mut evaluator)?
                .value;
            shares.iter_mut().for_each(|own| *own = own.max(0.0));
        }
        settle(shares);
        Ok(end)
    }
}
