//! The audit: the feedback is followed from a few nodes, and what it costs is held against the value.
//!
//! A path is integrated in the problem as it is stated, so it has none of the scheme's error. The work is a share of the
//! solve's, and is counted and not timed, so that every run finds the same. A path that has not ended by then is paid
//! the value where it stands. One that has stalled goes on losing for ever at the rate at which it last did.

use std::time::Instant;

use downwind_grid::{HELD, Units};
use downwind_solver::Error;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::arrays::Solution;
use super::periods::Walker;
use super::probes::Probes;
use super::verdict::Claim;
use crate::library::options::Options;

impl Solution {
    /// The paths that are followed together.
    const STARTS: usize = 16;
    /// So many of them must miss the value for a warning, unless the first does.
    const MANY: usize = 3;
    /// Before a horizon they start at so many times.
    const STRETCHES: usize = 3;

    /// Follows the feedback from seeded starts, as every solve does by default. It sets the report's `closed_loop_gap`,
    /// and adds a warning if some path's gap is more than the estimate of the grid's error explains.
    pub fn audit(&mut self, options: &Options) -> Result<(), Error> {
        const PREFIX: &str = "the audit found that ";
        let started = Instant::now();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let (probes, walkers) = if self.problem.definition.is_discrete() {
            (Vec::new(), self.walkers(&mut random, options)?)
        } else {
            (self.probes(&mut random, options)?, Vec::new())
        };
        let walked = walkers.iter().map(|(start, predicted, own)| {
            let realised = predicted + self.problem.definition.sign() * own.excess;
            Claim { start, end: &own.state, time: 0.0, predicted: *predicted, realised }
        });
        let claims: Vec<Claim> = probes.iter().flat_map(Probes::claims).chain(walked).collect();
        let size = self.size();
        // A path that fails misses by all of the value.
        let share = |own: &Claim| own.gap().min(size.max(own.predicted.abs())) / size;
        let gap = claims.iter().map(share).sum::<f64>() / claims.len() as f64;
        let excess = |own: &Claim| self.explained(own, size).map_or(0.0, |most| own.gap() / most);
        let doubtful: Vec<&Claim> = claims.iter().filter(|own| excess(own) > 1.0).collect();
        // A start or two may lie on a cliff, where no feedback is sure. The value's least is where all paths lead.
        let is_shaken = doubtful.len() * Self::STARTS >= Self::MANY * claims.len()
            || claims.first().is_some_and(|own| excess(own) > 1.0);
        let worst = doubtful.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)));
        let warning = worst.filter(|_| is_shaken).map(|own| {
            let (some, all) = (doubtful.len(), claims.len());
            format!("{PREFIX}{some} of {all} paths miss the value: {}", self.complaint(own))
        });
        self.report.warnings.retain(|own| !own.starts_with(PREFIX));
        self.report.warnings.extend(warning);
        self.report.closed_loop_gap = Some(gap).filter(|gap| gap.is_finite());
        self.report.audit_seconds = started.elapsed().as_secs_f64();
        Ok(())
    }

    /// The paths in continuous time, from each of the times at which some start.
    fn probes(
        &self,
        random: &mut Xoshiro256PlusPlus,
        options: &Options,
    ) -> Result<Vec<Probes<'_>>, Error> {
        let stretches = if self.report.horizon.is_some() { Self::STRETCHES } else { 1 };
        let rounds = self.affordable_rounds() / stretches as f64;
        let follow = |stretch: usize| {
            let time = self.report.horizon.unwrap_or(0.0) * stretch as f64 / stretches as f64;
            let mut probes = Probes::new(self, time, &self.starts(time, random, options)?);
            probes.follow(rounds, random, options).map(|()| probes)
        };
        (0..stretches).map(follow).collect()
    }

    /// Those in discrete time, each with its start and the value there.
    fn walkers(
        &self,
        random: &mut Xoshiro256PlusPlus,
        options: &Options,
    ) -> Result<Vec<(Vec<f64>, f64, Walker)>, Error> {
        let starts = self.starts(0.0, random, options)?;
        let predicted: Vec<f64> =
            starts.iter().map(|own| self.value_at(own)).collect::<Result<_, _>>()?;
        let walker = |(start, &value): (&Vec<f64>, &f64)| {
            Walker::new(start, value, Some(Xoshiro256PlusPlus::from_rng(random)), false)
        };
        let mut walkers: Vec<Walker> = starts.iter().zip(&predicted).map(walker).collect();
        let periods =
            self.affordable_rounds().floor().min(self.report.horizon.unwrap_or(f64::INFINITY));
        self.follow_periods(&mut walkers, periods, options)?;
        Ok(starts
            .into_iter()
            .zip(predicted)
            .zip(walkers)
            .map(|((start, value), own)| (start, value, own))
            .collect())
    }

    /// How many times all the paths may take a control. The unit of work is one step from each of the starts.
    fn affordable_rounds(&self) -> f64 {
        /// The work of a round beside its decisions, and that of calling a model whose batches are this large.
        const OVERHEAD: [f64; 2] = [200.0, 1.0 / 64.0];
        /// Any solve can afford this, which takes some three milliseconds.
        const LEAST: f64 = 4000.0;
        /// What it can afford for each update of a node, unless a continuous control is searched for, and where one is.
        const PER_UPDATE: [f64; 2] = [0.03, 0.12];
        /// In so many rounds for each cell along the axes, a path has gone wherever it will.
        const PER_CELL: f64 = 8.0;
        let definition = &self.problem.definition;
        let updates: f64 = self.report.history.iter().map(|record| record.states as f64).sum();
        let is_searched =
            definition.controls.is_continuous() && !self.operator.discretisation().is_marched();
        let afforded = LEAST.max(updates * PER_UPDATE[usize::from(is_searched)]);
        let calls = OVERHEAD[1] * definition.model.layout().batch as f64;
        let round = OVERHEAD[0] + calls + self.operator.feedback().work();
        let cells: usize = definition.grid.shape().into_iter().sum();
        (afforded / round).min(PER_CELL * cells as f64).max(2.0)
    }

    /// Nodes that have a finite value and a control at a time: that of the least cost, and then others at random.
    fn starts(
        &self,
        time: f64,
        random: &mut Xoshiro256PlusPlus,
        options: &Options,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let later = (time > 0.0).then(|| self.levels(options)).transpose()?.map(|own| own.at(time));
        let cost = |node: usize| later.as_ref().map_or_else(|| self.cost()[node], |own| own(node));
        let is_open = |&node: &usize| {
            let value = if self.is_lost(node) { self.units().failure() } else { cost(node) };
            let is_stopped = time == 0.0 && self.operator.taken(self.policy.action[node]) == HELD;
            !is_stopped
                && self.policy.action[node] != HELD
                && match self.units() {
                    Units::Kruzkov => value < 1.0 - Self::SATURATED,
                    units => units.to_user(value).is_finite(),
                }
        };
        let len = self.value.len();
        let cheapest = (0..len).fold(None, |best: Option<usize>, node| {
            if best.is_none_or(|best| cost(node) < cost(best)) && is_open(&node) {
                Some(node)
            } else {
                best
            }
        });
        let drawn = (0..64 * Self::STARTS).map(|_| random.random_range(0..len)).filter(is_open);
        let mesh = self.operator.discretisation().mesh();
        Ok(cheapest
            .into_iter()
            .chain(drawn)
            .take(Self::STARTS)
            .map(|node| mesh.point(node))
            .collect())
    }
}
