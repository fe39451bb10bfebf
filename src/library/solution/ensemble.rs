//! Many paths under the feedback, with the noise and the jumps.

use downwind_grid::{Decision, Motion};
use downwind_solver::{Budget, Error};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::Serialize;

use super::arrays::Solution;
use super::legs::Leg;
use super::periods::Walker;
use super::referee::{Ending, Referee};
use super::trajectory::Trajectory;
use super::verdict::mean_and_error;
use crate::library::options::Options;

/// Paths from one start.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Ensemble {
    /// The realised cost of each, as a [`Trajectory`] has it.
    pub costs: Vec<f64>,
    /// Their mean.
    pub mean_cost: f64,
    /// The standard error of that mean. It is NaN for a single path.
    pub standard_error: f64,
    /// The value at the start, or for minimum time the time.
    pub predicted_cost: f64,
    /// The first twenty, in full.
    pub paths: Vec<Trajectory>,
    /// Says so, if the mean is further from the predicted cost than chance and the grid's error explain.
    pub warning: Option<String>,
}

/// One path under way.
struct Particle {
    state: Vec<f64>,
    /// The discounted running cost so far, and once it has ended, its total.
    cost: f64,
    has_ended: bool,
    random: Xoshiro256PlusPlus,
    path: Option<Trajectory>,
}

/// What the paths share.
struct Swarm<'a> {
    solution: &'a Solution,
    referee: Referee<'a>,
    horizon: f64,
    longest_step: f64,
    budget: Budget,
}

impl Solution {
    const KEPT_PATHS: usize = 20;

    /// As [`simulate`](Self::simulate), for `count` paths with the noise and the jumps. A `seed` gives the same
    /// paths on any number of threads.
    pub fn simulate_paths(
        &self,
        start: &[f64],
        horizon: Option<f64>,
        count: usize,
        seed: u64,
        options: &Options,
    ) -> Result<Ensemble, Error> {
        /// The paths that one thread moves together.
        const TOGETHER: usize = 128;
        let predicted_cost = self.predicted_from(start)?;
        let budget = options.budget();
        budget.afford(&format!("a set of {count} paths"), 300.0 * count as f64)?;
        if count == 0 {
            return Err(Error::input("the number of paths must be at least 1"));
        }
        options.run(|| {
            if !self.problem.definition.is_random() {
                let path = self.simulate_within(start, horizon, options)?;
                return Ok(Ensemble::new(vec![path.realised_cost; count], vec![path]));
            }
            let is_whole = horizon.is_none();
            let judged = |ensemble: Ensemble| {
                let warning = is_whole.then(|| self.judge_mean(start, &ensemble.costs)).flatten();
                Ok(Ensemble { warning, ..ensemble })
            };
            let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
            if self.problem.definition.is_discrete() {
                let walker = |number: usize| {
                    Walker::new(
                        start,
                        predicted_cost,
                        Some(Xoshiro256PlusPlus::from_rng(&mut seeds)),
                        number < Self::KEPT_PATHS,
                    )
                };
                let mut walkers: Vec<Walker> = (0..count).map(walker).collect();
                self.follow_periods(
                    &mut walkers,
                    self.horizon(horizon, predicted_cost, 1.0)?,
                    options,
                )?;
                let costs = walkers.iter().map(|own| own.cost).collect();
                return judged(Ensemble::new(
                    costs,
                    walkers.into_iter().filter_map(|own| own.path).collect(),
                ));
            }
            let longest_step = self.operator.discretisation().random_step();
            let horizon = self.horizon(horizon, predicted_cost, longest_step)?;
            let swarm = Swarm {
                solution: self,
                referee: Referee::new(self),
                horizon,
                longest_step,
                budget,
            };
            let particle = |number: usize| Particle {
                state: start.into(),
                cost: 0.0,
                has_ended: false,
                random: Xoshiro256PlusPlus::from_rng(&mut seeds),
                path: (number < Self::KEPT_PATHS).then(|| Trajectory::new(predicted_cost)),
            };
            let mut particles: Vec<Particle> = (0..count).map(particle).collect();
            let mut time = 0.0;
            while time < horizon {
                let leg = self.leg_at(time, options)?;
                particles
                    .par_chunks_mut(TOGETHER)
                    .try_for_each(|particles| swarm.follow(&leg, time, particles))?;
                time = leg.end;
            }
            particles.iter_mut().for_each(|particle| swarm.end(particle, Ending::Horizon, horizon));
            let costs = particles.iter().map(|particle| particle.cost).collect();
            let paths = particles.into_iter().filter_map(|particle| particle.path).collect();
            judged(Ensemble::new(costs, paths))
        })
    }
}

impl Ensemble {
    fn new(costs: Vec<f64>, paths: Vec<Trajectory>) -> Self {
        let [mean_cost, standard_error] = mean_and_error(&costs);
        Self {
            mean_cost,
            standard_error,
            warning: paths[0].warning.clone(),
            predicted_cost: paths[0].predicted_cost,
            costs,
            paths,
        }
    }
}

impl Swarm<'_> {
    /// Moves some paths through a leg that begins at the time `from`.
    fn follow(&self, leg: &Leg, from: f64, particles: &mut [Particle]) -> Result<(), Error> {
        let mut feedback = leg.operator.feedback();
        let mut motion = Motion::new(self.referee.definition);
        let duration = leg.end.min(self.horizon) - from;
        let steps = (duration / self.longest_step).ceil();
        let length = duration / steps;
        for step in 0..steps as usize {
            self.budget.check()?;
            let time = from + step as f64 * length;
            let mut moving: Vec<&mut Particle> =
                particles.iter_mut().filter(|particle| !particle.has_ended).collect();
            if moving.is_empty() {
                break;
            }
            let points: Vec<&[f64]> = moving.iter().map(|particle| &particle.state[..]).collect();
            let decisions =
                feedback.decide_hastily(&leg.value, time, &points).into_iter().zip(&points);
            let decisions: Vec<Decision> = decisions
                .map(|(decision, point)| decision.ok_or_else(|| self.solution.stranded_at(point)))
                .collect::<Result<_, _>>()?;
            self.step(&mut motion, &mut moving, &decisions, time, length)?;
        }
        Ok(())
    }

    /// Heun's step for the drift and the cost, with the noise of its start, and then any jump.
    fn step(
        &self,
        motion: &mut Motion,
        moving: &mut [&mut Particle],
        decisions: &[Decision],
        time: f64,
        length: f64,
    ) -> Result<(), Error> {
        motion.evaluate(|_| time, moving.len(), |i| (&moving[i].state, &decisions[i].action));
        let mut firsts = Vec::with_capacity(moving.len());
        for (i, (particle, decision)) in moving.iter_mut().zip(decisions).enumerate() {
            particle
                .path
                .iter_mut()
                .for_each(|path| path.record(time, &particle.state, &decision.action));
            let stop = decision.stops.then_some(Ending::Stop);
            if let Some(ending) =
                self.ending_near(&particle.state, motion, i, [time, length]).or(stop)
            {
                self.end(particle, ending, time);
            }
            let velocity: Vec<f64> = motion.velocity(i).collect();
            let mut ahead: Vec<f64> =
                particle.state.iter().zip(&velocity).map(|(x, speed)| x + length * speed).collect();
            for spreads in motion.noise(i) {
                let shock = length.sqrt() * particle.random.sample::<f64, _>(StandardNormal);
                ahead.iter_mut().zip(spreads).for_each(|(x, spread)| *x += shock * spread);
            }
            particle.state.clone_from(&ahead);
            self.referee.confine(&mut ahead, true);
            firsts.push((ahead, velocity, motion.cost(i)));
        }
        motion.evaluate(|_| time + length, moving.len(), |i| (&firsts[i].0, &decisions[i].action));
        for (i, (particle, (_, velocity, cost))) in moving
            .iter_mut()
            .zip(&firsts)
            .enumerate()
            .filter(|(_, (particle, _))| !particle.has_ended)
        {
            let changes = motion.velocity(i).zip(velocity).map(|(second, first)| second - first);
            particle
                .state
                .iter_mut()
                .zip(changes)
                .for_each(|(x, change)| *x += 0.5 * length * change);
            self.referee.confine(&mut particle.state, false);
            // Within a step the state may pass to where the control is no longer allowed.
            let last = Some(motion.cost(i)).filter(|cost| cost.is_finite()).unwrap_or(*cost);
            particle.cost += 0.5
                * length
                * (cost * self.referee.discount_at(time)
                    + last * self.referee.discount_at(time + length));
            if !particle.state.iter().all(|x| x.is_finite()) {
                return Err(self.solution.stranded_at(&firsts[i].0));
            }
            self.jump(particle, motion.jumps(i), length);
        }
        Ok(())
    }

    /// Between its samples a noisy path may have ended and come back. Moving every edge towards the path by 0.58
    /// of a step's noise makes up for that, as Broadie, Glasserman and Kou have shown.
    fn ending_near(
        &self,
        point: &[f64],
        motion: &Motion,
        lane: usize,
        [time, length]: [f64; 2],
    ) -> Option<Ending> {
        const OVERSHOOT: f64 = 0.5826;
        let definition = self.referee.definition;
        if !definition.may_end() && definition.avoid.is_none() {
            return None;
        }
        let probe = |spreads: &[f64], side: f64| {
            let mut probe: Vec<f64> = point
                .iter()
                .zip(spreads)
                .map(|(x, spread)| x + side * OVERSHOOT * length.sqrt() * spread)
                .collect();
            self.referee.confine(&mut probe, false);
            self.referee.ending(&probe, time)
        };
        let both = |spreads: Vec<f64>| probe(&spreads, 1.0).or_else(|| probe(&spreads, -1.0));
        self.referee
            .ending(point, time)
            .or_else(|| motion.noise(lane).map(Vec::from_iter).find_map(both))
    }

    /// The model's own `jumps` were worked out near the end of the step.
    fn jump(
        &self,
        particle: &mut Particle,
        mut jumps: impl Iterator<Item = (f64, Vec<f64>)>,
        length: f64,
    ) {
        if let Some((_, after)) = jumps.find(|own| particle.random.random::<f64>() < length * own.0)
        {
            particle.state = after;
            self.referee.confine(&mut particle.state, false);
        }
        for (x, axis) in particle
            .state
            .iter_mut()
            .zip(self.referee.definition.grid.axes())
            .filter(|(_, axis)| axis.is_modes())
        {
            let from = axis.position(*x) as usize;
            let mut left = particle.random.random::<f64>();
            let taken = |&to: &usize| {
                left -= length * axis.jump_rate(from, to);
                left < 0.0
            };
            *x = axis.coordinate((0..axis.nodes).find(taken).unwrap_or(from));
        }
    }

    fn end(&self, particle: &mut Particle, ending: Ending, time: f64) {
        if std::mem::replace(&mut particle.has_ended, true) {
            return;
        }
        particle.cost = self.referee.total(ending, &particle.state, time, particle.cost);
        if let Some(path) = &mut particle.path {
            if let Some(action) =
                path.controls.last().filter(|_| path.times.last() != Some(&time)).cloned()
            {
                path.record(time, &particle.state, &action);
            }
            path.ending = ending;
            path.realised_cost = particle.cost;
        }
    }
}
