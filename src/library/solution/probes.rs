//! The paths of an audit, which take their controls together.
//!
//! Each keeps an account: what it has paid, and the discounted value of where it stands. If the value is true and the
//! feedback achieves it, their sum never changes. Under noise and jumps a path goes on to one of a few outcomes, and
//! what it gains by that luck is taken out of the account, so that a single path tells the mean of many.

use downwind_grid::{Decision, Units};
use downwind_solver::Error;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::arrays::Solution;
use super::flow::{Flow, Hold, Reached, times_as_much};
use super::legs::Leg;
use super::pace::Pace;
use super::referee::Ending;
use super::verdict::{Claim, nearest_between};
use crate::library::options::Options;

/// Some paths that start at one time.
pub(super) struct Probes<'a> {
    solution: &'a Solution,
    flow: Flow<'a>,
    time: f64,
    all: Vec<Probe>,
}

/// A moment of a path. The amounts are in the user's sign, and for minimum time they are Kruzkov values.
#[derive(Clone)]
struct Moment {
    time: f64,
    point: Vec<f64>,
    /// The running cost so far, less any luck, discounted to the start. For safety it is the least margin so far.
    paid: f64,
}

struct Probe {
    start: Vec<f64>,
    now: Moment,
    /// An earlier moment, with the value there.
    mark: Option<(Moment, f64)>,
    pace: Pace,
    /// Its last action.
    action: Vec<f64>,
    predicted: f64,
    /// Its whole cost, once it is known.
    realised: Option<f64>,
}

impl<'a> Probes<'a> {
    const SAMPLES_PER_STEP: f64 = 2.0;
    /// These find the end of a path to a thousandth of a cell.
    const BISECTIONS: usize = 9;
    /// The most chance of a jump within one sample.
    const JUMP_CHANCE: f64 = 0.02;

    pub fn new(solution: &'a Solution, time: f64, starts: &[Vec<f64>]) -> Self {
        let flow = Flow::new(solution);
        let probe = |start: &Vec<f64>| Probe {
            start: start.clone(),
            now: Moment {
                time,
                point: start.clone(),
                paid: flow.referee.margin(start, time).unwrap_or(0.0),
            },
            mark: None,
            pace: Pace::new(solution, Self::SAMPLES_PER_STEP),
            action: Vec::new(),
            predicted: f64::NAN,
            realised: None,
        };
        Self { solution, all: starts.iter().map(probe).collect(), flow, time }
    }

    /// What each path was promised and has cost.
    pub fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        let claims = self.all.iter().map(|probe| Claim {
            start: &probe.start,
            end: &probe.now.point,
            time: self.time,
            predicted: self.solution.measured(probe.predicted),
            realised: probe.realised.map_or(f64::NAN, |own| {
                if own.is_nan() { own } else { self.solution.measured(own) }
            }),
        });
        claims.filter(|own| own.predicted.is_finite() && !own.realised.is_nan())
    }

    /// Has the paths take so many `rounds` of controls, and closes their accounts.
    pub fn follow(
        &mut self,
        rounds: f64,
        random: &mut Xoshiro256PlusPlus,
        options: &Options,
    ) -> Result<(), Error> {
        let solution = self.solution;
        let mut leg = solution.leg_at(self.time, options)?;
        for probe in &mut self.all {
            probe.predicted = solution.worth(&leg, self.time, &probe.start);
        }
        let mut left = rounds;
        loop {
            let mut feedback = leg.operator.feedback();
            while left > 0.0 && self.under_way().any(|own| own.now.time < leg.end) {
                options.check_interrupt()?;
                if left <= rounds / 2.0 {
                    for probe in self
                        .all
                        .iter_mut()
                        .filter(|own| own.mark.is_none() && own.realised.is_none())
                    {
                        let Moment { time, point, .. } = &probe.now;
                        probe.mark = Some((probe.now.clone(), solution.worth(&leg, *time, point)));
                    }
                }
                let time = self.under_way().next().map_or(0.0, |own| own.now.time);
                let points: Vec<&[f64]> = self.under_way().map(|own| &own.now.point[..]).collect();
                let decisions = feedback.decide_hastily(&leg.value, time, &points);
                self.carry_out(&leg, decisions, random);
                left -= 1.0;
            }
            if left <= 0.0 || self.under_way().next().is_none() {
                break;
            }
            drop(feedback);
            leg = solution.leg_at(leg.end, options)?;
        }
        for i in 0..self.all.len() {
            if self.all[i].realised.is_none() {
                let leeway = self.cost_of_a_cell(i);
                self.all[i].realised = Some(self.extrapolated(&leg, &self.all[i], leeway));
            }
        }
        Ok(())
    }

    fn under_way(&self) -> impl Iterator<Item = &Probe> {
        self.all.iter().filter(|own| own.realised.is_none())
    }

    /// Moves each path that is under way by one sample of its decision.
    fn carry_out(
        &mut self,
        leg: &Leg,
        decisions: Vec<Option<Decision>>,
        random: &mut Xoshiro256PlusPlus,
    ) {
        let open: Vec<usize> =
            (0..self.all.len()).filter(|&i| self.all[i].realised.is_none()).collect();
        let longest = Self::JUMP_CHANCE / self.solution.operator.discretisation().jump_rate();
        let mut moving = Vec::new();
        for (i, decision) in open.into_iter().zip(decisions) {
            match decision {
                Some(own) if !own.stops => {
                    let Probe { pace, now, action, .. } = &mut self.all[i];
                    action.clone_from(&own.action);
                    let length = pace.sample(&own, &now.point, &mut self.flow.motion);
                    moving.push((i, own.action, length.min(longest)));
                }
                Some(_) => self.end(i, Ending::Stop),
                None => self.end(i, Ending::Obstacle),
            }
        }
        let Some(&(first, ..)) = moving.first() else { return };
        if leg.end.is_finite() {
            // Before a horizon they share a feedback only while they share the time.
            let left = leg.end - self.all[first].now.time;
            let shortest = moving.iter().fold(left, |least, own| own.2.min(least));
            moving.iter_mut().for_each(|own| own.2 = left / (left / shortest).ceil());
        }
        let befores: Vec<Moment> = moving.iter().map(|own| self.all[own.0].now.clone()).collect();
        let holds: Vec<Hold> = (befores.iter().zip(&moving))
            .map(|(Moment { time, point, .. }, (_, action, length))| Hold {
                time: *time,
                point,
                action,
                length: *length,
            })
            .collect();
        let reached = self.flow.advance(&holds, Self::BISECTIONS);
        for (&(i, ..), reached) in moving.iter().zip(reached) {
            self.book(leg, i, reached);
        }
        if self.solution.problem.definition.is_random() {
            self.flow.motion.evaluate(
                |k| holds[k].time,
                holds.len(),
                |k| (holds[k].point, holds[k].action),
            );
            for (lane, (&(i, _, length), before)) in moving.iter().zip(&befores).enumerate() {
                if self.all[i].realised.is_none()
                    && self.draw(leg, i, (lane, length, &before.point), random).is_none()
                {
                    self.all[i].now = before.clone();
                    self.close(leg, i);
                }
            }
        }
    }

    /// What a unit at this time is worth at the start.
    fn discount_at(&self, time: f64) -> f64 {
        (-self.solution.report.discount.unwrap_or(0.0) * (time - self.time)).exp()
    }

    /// Takes a path to where its hold has led.
    fn book(&mut self, leg: &Leg, i: usize, reached: Reached) {
        let (referee, Moment { time: before, paid, .. }) = (&self.flow.referee, &self.all[i].now);
        if !reached.is_finite() {
            self.all[i].realised = Some(f64::NAN);
            return;
        }
        let time =
            if reached.length >= leg.end - before { leg.end } else { before + reached.length };
        let paid = match referee.margin(&reached.point, time) {
            Some(margin) => paid.min(margin),
            None if referee.definition.is_minimum_time() => {
                paid + self.discount_at(*before) - self.discount_at(time)
            }
            None => {
                paid + referee.definition.sign() * reached.cost / referee.discount_at(self.time)
            }
        };
        let is_over = Some(time) == self.solution.report.horizon;
        let ending = referee.ending(&reached.point, time).or(is_over.then_some(Ending::Horizon));
        self.all[i].now = Moment { time, point: reached.point, paid };
        match ending {
            Some(Ending::Target)
                if !referee.definition.has_arrived(&self.all[i].now.point, time) =>
            {
                let Probe { now, predicted, .. } = &self.all[i];
                let values = [
                    referee.payoff(Ending::Target, &now.point, time),
                    self.solution.worth(leg, time, &now.point),
                ];
                self.all[i].realised =
                    Some(nearest_between(*predicted, values.map(|own| self.total(now, own))));
            }
            // A margin is followed only within the box.
            Some(Ending::Edge) if self.solution.safe_top().is_some() => self.close(leg, i),
            Some(ending) => self.end(i, ending),
            None => {}
        }
    }

    /// Moves a path to one of the outcomes of the noise and the jumps in its last sample. That has this `length`, began `before`, and
    /// its noise is in this `lane`. None if an outcome ends the path, which so few of them cannot tell truly.
    fn draw(
        &mut self,
        leg: &Leg,
        i: usize,
        (lane, length, before): (usize, f64, &[f64]),
        random: &mut Xoshiro256PlusPlus,
    ) -> Option<()> {
        let Flow { referee, motion } = &self.flow;
        let Moment { time, point, .. } = &self.all[i].now;
        let mut outcomes: Vec<(Vec<f64>, f64)> = Vec::new();
        for (k, axis) in
            referee.definition.grid.axes().iter().enumerate().filter(|own| own.1.is_modes())
        {
            let from = axis.position(point[k]) as usize;
            for to in (0..axis.nodes).filter(|&to| axis.jump_rate(from, to) > 0.0) {
                let mut other = point.clone();
                other[k] = axis.coordinate(to);
                outcomes.push((other, length * axis.jump_rate(from, to)));
            }
        }
        for (rate, mut after) in motion.jumps(lane).filter(|own| own.0 > 0.0) {
            // The jump comes at the end of the sample, but was worked out at its start.
            after
                .iter_mut()
                .zip(point)
                .zip(before)
                .for_each(|((own, now), then)| *own += now - then);
            referee.confine(&mut after, false);
            outcomes.push((after, length * rate));
        }
        let staying = 1.0 - outcomes.iter().map(|own| own.1).sum::<f64>();
        let sources = motion.noise(lane).count() as f64;
        for spreads in motion.noise(lane).map(Vec::from_iter) {
            for side in [-1.0, 1.0] {
                let shock = side * (sources * length).sqrt();
                let other = point.iter().zip(&spreads).map(|(x, spread)| x + shock * spread);
                outcomes.push((other.collect(), 0.5 * staying / sources));
            }
        }
        outcomes.extend((sources == 0.0).then(|| (point.clone(), staying)));
        let values: Vec<f64> =
            outcomes.iter().map(|own| self.solution.worth(leg, *time, &own.0)).collect();
        let mean: f64 = outcomes.iter().zip(&values).map(|(own, value)| own.1 * value).sum();
        if !mean.is_finite() || outcomes.iter().any(|own| referee.ending(&own.0, *time).is_some()) {
            return None;
        }
        let mut left = random.random::<f64>();
        let is_taken = |own: &(Vec<f64>, f64)| {
            left -= own.1;
            left < 0.0
        };
        let taken = outcomes.iter().position(is_taken).unwrap_or(outcomes.len() - 1);
        let luck = self.discount_at(*time) * (values[taken] - mean);
        let now = &mut self.all[i].now;
        now.point = outcomes.swap_remove(taken).0;
        now.paid -= luck;
        referee.confine(&mut now.point, false);
        Some(())
    }

    /// The whole cost of a path that is worth this `value` from a `moment` on.
    fn total(&self, moment: &Moment, value: f64) -> f64 {
        match self.solution.units() {
            Units::Margin { .. } => moment.paid.min(value),
            _ => moment.paid + self.discount_at(moment.time) * value,
        }
    }

    /// Pays a path what is due where it ends.
    fn end(&mut self, i: usize, ending: Ending) {
        let (referee, now) = (&self.flow.referee, &self.all[i].now);
        self.all[i].realised = Some(self.total(now, referee.payoff(ending, &now.point, now.time)));
    }

    /// Pays a path the value where it stands.
    fn close(&mut self, leg: &Leg, i: usize) {
        let now = &self.all[i].now;
        self.all[i].realised =
            Some(self.total(now, self.solution.worth(leg, now.time, &now.point)));
    }

    /// The most by which the running cost of a path would differ a cell away from where it stands.
    fn cost_of_a_cell(&mut self, i: usize) -> f64 {
        let (Probe { now, action, .. }, Flow { referee, motion }) = (&self.all[i], &mut self.flow);
        if action.is_empty() {
            return 0.0;
        }
        let mut points = vec![now.point.clone()];
        for (k, axis) in
            referee.definition.grid.axes().iter().enumerate().filter(|own| !own.1.is_modes())
        {
            for way in [-1.0, 1.0] {
                let mut other = now.point.clone();
                other[k] += way * axis.spacing_near(axis.position(other[k]));
                referee.confine(&mut other, true);
                points.push(other);
            }
        }
        motion.evaluate(|_| now.time, points.len(), |k| (&points[k], action));
        let changes = (1..points.len()).map(|k| (motion.cost(k) - motion.cost(0)).abs());
        changes.filter(|own| own.is_finite()).fold(0.0, f64::max)
    }

    /// What a path has paid and is worth, with all that the path is yet to lose if it has stalled. It has, if it has stayed within two
    /// cells since its mark, and much of what it has paid there beyond the value's interest has not come off the value.
    /// No feedback holds a place more finely than a cell, so the running cost has that much `leeway`.
    fn extrapolated(&self, leg: &Leg, Probe { now, mark, .. }: &Probe, leeway: f64) -> f64 {
        const CELLS: f64 = 2.0;
        const MUCH: f64 = 0.5;
        let (solution, definition) = (self.solution, self.flow.referee.definition);
        let total = self.total(now, solution.worth(leg, now.time, &now.point));
        let is_certain = !definition.is_random() && solution.safe_top().is_none();
        let Some((mark, value)) = mark.as_ref().filter(|_| is_certain) else { return total };
        let lost = total - self.total(mark, *value);
        let due = self.total(now, *value) - self.total(mark, *value);
        let has_stalled =
            definition.grid.cells_between(&mark.point, &now.point) <= CELLS && lost / due > MUCH;
        if !has_stalled {
            return total;
        }
        let rate = solution.operator.discretisation().discount();
        let end = solution.report.horizon.unwrap_or(f64::INFINITY);
        let excused = leeway * (now.time - mark.time) * self.discount_at(mark.time);
        let lost = (lost.abs().min(due.abs()) - excused).max(0.0).copysign(lost);
        total + lost * times_as_much(rate, [mark.time, now.time, end])
    }
}
