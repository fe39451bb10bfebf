//! The accurate scheme from coarse to fine: passes of its correction on each grid, and then one solve
//! with the correction frozen.

use downwind_grid::Operator;
use downwind_solver::iterate::{Outcome, Stop};
use downwind_solver::{Error, Policy};

use super::estimate::{Differences, finite_mean, mean_distance, spacing_ratio};
use super::job::{Job, Stage};
use super::keeper::{Keeper, Phase};
use super::on_grid::OnGrid;
use super::passes::{Outset, Passed};
use super::rough::correction_of;
use super::solved::Solved;
use crate::library::cluster::Cluster;

/// One grid, with its value after the passes.
struct Level {
    operator: Operator,
    value: Vec<f64>,
    /// The mean distance of that value from the coarser grid's.
    change: f64,
    /// The time that its closed loop typically takes to cross a cell.
    typical_step: Option<f64>,
}

impl Job<'_> {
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
            let keeper = self.keeper.filter(|_| keeping);
            let outset = Outset {
                start: &start,
                coarser_change: below.as_ref().map(|below| below.change),
                kept,
                keeper,
            };
            let Passed { mut value, policy, passes } = self.pass(&mut operator, level, outset)?;
            let change = mean_distance(&operator, &value, &start, self.cluster);
            drop(start);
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
                    snapshots: Vec::new(),
                });
            }
            // That error is the same on every grid, so the cheaper one serves.
            if level == 1 {
                of_controls = self.sampling_errors(&operator, &value, &policy)?;
            }
            let typical_step = typical_step(&mut operator, &policy, self.cluster);
            below = Some(Level { operator, value, change, typical_step });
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

    /// Widens `range` to what the costs on this grid allow, and pins the nodes that are lost.
    fn sharpen(
        &mut self,
        operator: &mut Operator,
        value: &mut [f64],
        policy: &Policy,
        range: &mut Option<[f64; 2]>,
    ) -> Result<(), Error> {
        let may_fail = self.may_fail(operator, value);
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
        correction_of(operator).pin(pins);
        operator.hold(value);
        Ok(())
    }
}

/// The geometric mean of the policy's steps, which a loose range of controls does not change. Steps that the
/// noise shortens count as the drift alone would have them, or else loud noise in one place would make steps
/// elsewhere so short that interpolation drowns them. A least time is never at rest, and has no use for this.
fn typical_step(operator: &mut Operator, policy: &Policy, cluster: &dyn Cluster) -> Option<f64> {
    if operator.definition().is_minimum_time() {
        return None;
    }
    let (transition, _) = correction_of(operator).plain_system(&policy.action, &policy.control);
    let longest = operator.frozen()?.longest_step;
    let is_noisy = !operator.definition().model.layout().noise.is_empty();
    let step = |node: usize| {
        let row = transition.outer_view(node).expect("each node has a row");
        let kept: f64 = row.data().iter().sum();
        let step = operator.dt() - kept.ln() / operator.discount();
        let cells = if is_noisy {
            operator.mesh().drift(node, row.indices(), row.data()) / kept
        } else {
            1.0
        };
        // A row that loses more than the longest step does has left the box.
        if step <= 1.01 * longest { (step / cells).min(longest).max(step).ln() } else { f64::NAN }
    };
    Some(finite_mean(operator, cluster, step).exp()).filter(|&step| step != 1.0)
}
