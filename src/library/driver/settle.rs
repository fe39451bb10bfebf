//! The accurate scheme from coarse to fine: passes of its correction on each grid, and then one solve
//! with the correction frozen.
//!
//! A pass takes the correction from a value, the *basis*, solves roughly, and moves the basis towards
//! the result.

use downwind_grid::{Correction, Operator};
use downwind_solver::iterate::{Outcome, Stop};
use downwind_solver::{Bellman, Error, Policy};

use super::estimate::{Differences, finite_mean, spacing_ratio};
use super::job::{Job, Stage};
use super::keeper::{Keeper, Phase};
use super::on_grid::OnGrid;
use super::solved::{Passes, Solved};
use crate::library::cluster::Cluster;
use crate::library::options::Method;

/// One grid, with its value after the passes.
struct Level {
    operator: Operator,
    value: Vec<f64>,
    /// The time that its closed loop typically takes to cross a cell.
    typical_step: Option<f64>,
}

impl Job<'_> {
    /// The most passes on one grid.
    const PASSES: usize = 40;
    /// The passes have settled when one changes the value by this share of its change from the coarser
    /// grid, which is some three times the grid's own error.
    const SETTLED: f64 = 0.02;
    /// They are given up when this many in a row have not bettered the best.
    const PATIENCE: usize = 6;
    /// A pass's change counts as at least this share of the last one's, so one lucky pass settles nothing.
    const FASTEST_FALL: f64 = 0.25;
    /// The share of the way that the basis moves towards a pass's result.
    const RELAXATION: f64 = 0.7;
    /// A pass solves until this share of its first residual is left.
    const REDUCTION: f64 = 0.3;
    /// The longest step, as a multiple of the typical one.
    const LONGEST_STEP: f64 = 2.0;

    /// Solves with the accurate scheme, which leaves its correction frozen. `keeper` is told of the passes.
    pub(super) fn settle(&mut self, finest: Operator, stop: Stop) -> Result<Solved, Error> {
        let mut operators = vec![finest];
        // The estimate takes three grids, however few their nodes.
        while let Some(coarser) = operators
            .last()
            .filter(|fine| operators.len() < 3 || fine.grid().size() > Self::COARSEST)
            .and_then(|fine| fine.coarser(2.0, self.cluster))
        {
            operators.push(coarser);
        }
        let mut differences = Differences::default();
        let mut of_controls = None;
        let mut below: Option<Level> = None;
        let mut range = None;
        let mut resumed = false;
        let mut keeping = !matches!(
            self.keeper.and_then(Keeper::phase),
            Some(Phase::Settling(_) | Phase::Settled(_))
        );
        while let Some(mut operator) = operators.pop() {
            let level = operators.len();
            self.cluster.connect(operator.mesh())?;
            let mut start = match &below {
                Some(below) => operator.interpolate_from(&below.operator, &below.value),
                None => vec![operator.definition().is_minimum_time().into(); operator.mesh().len()],
            };
            operator.hold(&mut start);
            self.cluster.exchange(&mut start);
            range.inspect(|&range| correction_of(&mut operator).limit(range));
            if let Some(Level { operator: coarse, typical_step: Some(step), .. }) = &below {
                let longest = Self::LONGEST_STEP * step / spacing_ratio(coarse, &operator);
                correction_of(&mut operator).cap_steps(longest);
            }
            let kept = self.kept_basis(&operator)?;
            resumed |= kept.is_some();
            keeping |= resumed;
            let (mut value, policy, passes) =
                self.pass(&mut operator, level, start, kept, keeping)?;
            self.sharpen(&mut operator, &mut value, &policy, &mut range)?;
            let mut outcome = None;
            if level == 0 {
                let on_grid = OnGrid::new(&operator, self.cluster);
                let Outcome { policy, bellman_residual, .. } =
                    outcome.insert(self.iterate(Stage::of_passes(&on_grid, 0, stop), &mut value)?);
                drop(on_grid);
                // If the last pass left nothing to do, only now is its residual known.
                if let Some(record) = self.history.last_mut() {
                    record.bellman_residual = *bellman_residual;
                }
                correction_of(&mut operator).freeze(&mut policy.action);
            }
            if let Some(below) = below.take() {
                differences.add(&below.operator, &below.value, &operator, &value, self.cluster);
                of_controls = of_controls
                    .map(|errors: Vec<f64>| operator.spread_from(&below.operator, &errors));
            }
            if let Some(outcome) = outcome {
                let estimate = differences.estimate(&operator, &value, of_controls, self.cluster);
                return Ok(Solved {
                    operator,
                    value,
                    outcome,
                    estimate,
                    passes: Some(passes),
                    resumed,
                });
            }
            // That error is the same on every grid, so the cheaper one serves.
            if level == 1 {
                of_controls = self.sampling_errors(&operator, &value, &policy)?;
            }
            let typical_step = typical_step(&mut operator, &policy, self.cluster);
            below = Some(Level { operator, value, typical_step });
        }
        unreachable!("the finest grid has an outcome")
    }

    /// The basis that an earlier run kept on this grid, and its phase.
    fn kept_basis(&self, operator: &Operator) -> Result<Option<(Vec<f64>, Phase)>, Error> {
        let Some((keeper, phase)) = self.keeper.and_then(|keeper| Some((keeper, keeper.phase()?)))
        else {
            return Ok(None);
        };
        let mut basis =
            if phase == Phase::Iterating { None } else { keeper.restore(operator.mesh())? };
        basis.iter_mut().for_each(|basis| self.cluster.exchange(basis));
        Ok(basis.map(|basis| (basis, phase)))
    }

    /// Makes passes until they settle, and leaves the correction as the best of them had it.
    fn pass(
        &mut self,
        operator: &mut Operator,
        level: usize,
        start: Vec<f64>,
        kept: Option<(Vec<f64>, Phase)>,
        keeping: bool,
    ) -> Result<(Vec<f64>, Policy, Passes), Error> {
        let (mut basis, mut phase) = kept.unwrap_or_else(|| (start.clone(), Phase::Settling(0)));
        let keeper = self.keeper.filter(|_| keeping);
        let mut best: Option<(f64, Vec<f64>)> = None;
        let mut thorough = true;
        let mut previous: Option<f64> = None;
        let mut idle = 0;
        let mut unsettled = None;
        loop {
            let (Phase::Settling(done) | Phase::Settled(done)) = phase else {
                unreachable!("a basis has a count")
            };
            let (value, policy) = self.solve_from(operator, level, &basis, thorough)?;
            let mean_gap = |other: &[f64]| mean_distance(operator, &value, other, self.cluster);
            let own = mean_gap(&basis);
            let change = own.max(Self::FASTEST_FALL * previous.unwrap_or(own));
            let spent = level == 0 && self.iterations_left().is_some_and(|left| left <= 1);
            let settled = change <= Self::SETTLED * mean_gap(&start) + 1e-9 * mean_gap(&[]);
            if settled || spent || matches!(phase, Phase::Settled(_)) {
                keeper.map_or(Ok(()), |keeper| {
                    keeper.save(operator.mesh(), Phase::Settled(done), &basis)
                })?;
                let unsettled = unsettled.or((spent && !settled).then_some(change));
                return Ok((value, policy, Passes { count: done + 1, unsettled }));
            }
            thorough = previous.is_some_and(|previous| own > 0.8 * previous);
            previous = Some(own);
            if done <= 2 || best.as_ref().is_none_or(|(least, _)| change < *least) {
                best = Some((change, basis.clone()));
                idle = 0;
            } else {
                idle += 1;
            }
            if let Some((least, better)) =
                best.take_if(|_| idle == Self::PATIENCE || done + 1 >= Self::PASSES)
            {
                basis = better;
                unsettled = Some(least);
                phase = Phase::Settled(done + 1);
                continue;
            }
            basis
                .iter_mut()
                .zip(&value)
                .for_each(|(basis, value)| *basis += Self::RELAXATION * (value - *basis));
            phase = Phase::Settling(done + 1);
            keeper.map_or(Ok(()), |keeper| keeper.save(operator.mesh(), phase, &basis))?;
        }
    }

    /// Takes the correction from `basis`, and solves roughly from there.
    fn solve_from(
        &mut self,
        operator: &mut Operator,
        level: usize,
        basis: &[f64],
        thorough: bool,
    ) -> Result<(Vec<f64>, Policy), Error> {
        let mut next = vec![0.0; basis.len()];
        let mut policy = Policy::default();
        let started = std::time::Instant::now();
        correction_of(operator).rebase(basis, &mut next, &mut policy.action, &mut policy.control);
        let seconds = started.elapsed().as_secs_f64();
        let on_grid = OnGrid::new(operator, self.cluster).improved(next, policy);
        let mut value = basis.to_vec();
        let first = self.history.len();
        let stage = Stage::of_passes(&on_grid, level, Stop::Reduction(Self::REDUCTION));
        let policy = if thorough {
            self.iterate(stage, &mut value)?.policy
        } else {
            self.step(stage, &mut value)?
        };
        self.history
            .get_mut(first)
            .into_iter()
            .for_each(|record| record.improve_seconds += seconds);
        Ok((value, policy))
    }

    /// Widens `range` to what the costs on this grid allow, and pins the nodes that are lost.
    fn sharpen(
        &mut self,
        operator: &mut Operator,
        value: &mut [f64],
        policy: &Policy,
        range: &mut Option<[f64; 2]>,
    ) -> Result<(), Error> {
        let definition = operator.definition();
        let certain = definition.is_minimum_time() && definition.model.layout().noise.is_empty();
        let may_fail = certain
            && self.cluster.largest(f64::from(value.iter().any(|&value| value > 1.0 - 1e-6))) > 0.0;
        let mut correction = correction_of(operator);
        let [low, high] = correction.allowed_range(value, &policy.action, &policy.control);
        let [least, greatest] = range.unwrap_or([low, high]);
        correction.limit(*range.insert([
            -self.cluster.largest(-low.min(least)),
            self.cluster.largest(high.max(greatest)),
        ]));
        let pins = match may_fail.then(|| correction.plain_system(&policy.action, &policy.control))
        {
            Some(plain) => self.lost_nodes(operator, value, plain)?,
            None => Vec::new(),
        };
        correction_of(operator).sharpen(pins);
        operator.hold(value);
        Ok(())
    }
}

impl<'a> Stage<'a> {
    fn of_passes(on_grid: &'a OnGrid, level: usize, stop: Stop) -> Self {
        Self {
            equation: on_grid.equation(true),
            method: Method::Multilevel,
            stop,
            level,
            forcing: Job::FORCING.min(Job::REDUCTION * (1.0 - on_grid.discount_factor())),
            first_policy: None,
            save: &|_| Ok(()),
        }
    }
}

/// The geometric mean of the policy's steps, which a loose range of controls does not change. A least
/// time is never at rest, and has no use for it.
fn typical_step(operator: &mut Operator, policy: &Policy, cluster: &dyn Cluster) -> Option<f64> {
    if operator.definition().is_minimum_time() {
        return None;
    }
    let (transition, _) = correction_of(operator).plain_system(&policy.action, &policy.control);
    let longest = operator.frozen()?.longest_step;
    let step = |node: usize| {
        let kept: f64 = transition.outer_view(node).map_or(0.0, |row| row.data().iter().sum());
        let step = operator.dt() - kept.ln() / operator.discount();
        // A row that loses more than the longest step does has left the box.
        if step <= 1.01 * longest { step.ln() } else { f64::NAN }
    };
    Some(finite_mean(operator, cluster, step).exp()).filter(|&step| step != 1.0)
}

fn correction_of(operator: &mut Operator) -> Correction<'_> {
    operator.correction().expect("the scheme is the accurate one")
}

/// The mean of |a − b| over the nodes of all processes. An empty `b` stands for zero.
fn mean_distance(operator: &Operator, a: &[f64], b: &[f64], cluster: &dyn Cluster) -> f64 {
    finite_mean(operator, cluster, |node| (a[node] - b.get(node).unwrap_or(&0.0)).abs())
}
