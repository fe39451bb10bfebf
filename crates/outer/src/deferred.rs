//! The accurate scheme from coarse to fine: passes of its correction on each grid, and then one solve
//! with the correction frozen.

use downwind_grid::Operator;
use downwind_solver::iterate::{Outcome, Stop};
use downwind_solver::{Error, Policy};

use crate::checkpoint::{Checkpoint, Phase};
use crate::estimate::spacing_ratio;
use crate::nest::{Nest, Solved};
use crate::on_grid::OnGrid;
use crate::passes::{Outset, Passed};
use crate::processes::Processes;
use crate::rough::correction_of;
use crate::runner::{Runner, Stage};

/// The longest step, as a multiple of the typical one.
const LONGEST_STEP: f64 = 2.0;

/// Solves with the accurate scheme, which leaves its correction frozen. Also tells whether it resumed from the
/// `checkpoint`, which is told of the passes.
pub fn solve_corrected(
    runner: &mut Runner,
    nest: Nest,
    stop: Stop,
    checkpoint: Option<&dyn Checkpoint>,
) -> Result<(Solved, bool), Error> {
    let processes = runner.processes;
    let mut of_controls = None;
    let mut range = None;
    let mut coarser_change = None;
    let mut typical = None;
    let mut resumed = false;
    let is_ahead = matches!(
        checkpoint.and_then(Checkpoint::phase),
        Some(Phase::Settling(_) | Phase::Settled(_))
    );
    let (solved, differences) =
        nest.coarse_to_fine(processes, true, |mut operator, level, coarser| {
            let own = operator.discretisation().clone();
            let mut start = match coarser {
                Some(coarser) => operator.interpolate_from(&coarser.operator, &coarser.value),
                None => vec![own.definition().is_minimum_time().into(); own.mesh().len()],
            };
            operator.hold(&mut start);
            processes.exchange(&mut start);
            range.inspect(|&range| correction_of(&mut operator).limit(range));
            if let Some((coarser, step)) = coarser.zip(typical) {
                let longest = LONGEST_STEP * step / spacing_ratio(&coarser.operator, &operator);
                operator = operator.moved_to(own.clone().with_longest_step(longest));
            }
            let kept = runner.kept_iterate(&operator, checkpoint)?;
            resumed |= kept.is_some();
            let checkpoint = checkpoint.filter(|_| resumed || !is_ahead);
            let outset = Outset { start: &start, coarser_change, kept, checkpoint };
            let Passed { mut operator, mut value, policy, passes } =
                runner.pass(operator, level, outset)?;
            coarser_change = Some(processes.mean_distance(own.mesh(), &value, &start));
            runner.sharpen(&mut operator, &mut value, &policy, &mut range)?;
            if let Some(coarser) = coarser {
                of_controls = of_controls.take().map(|errors: Vec<f64>| {
                    own.prolong_from(coarser.operator.discretisation(), &errors)
                });
            }
            let outcome = if level == 0 {
                let on_grid = OnGrid::new(&operator, processes);
                let mut outcome =
                    runner.iterate(Stage::of_passes(&on_grid, 0, stop), &mut value)?;
                drop(on_grid);
                // If the last pass left nothing to do, only now is its residual known.
                if let Some(record) = runner.history.last_mut() {
                    record.bellman_residual = outcome.bellman_residual;
                }
                correction_of(&mut operator).freeze(&mut outcome.policy.action);
                outcome
            } else {
                // That error is the same on every grid, so the cheaper one serves.
                if level == 1 {
                    of_controls = runner.sampling_errors(&operator, &value, &policy)?;
                }
                typical = typical_step(&mut operator, &policy, processes);
                Outcome::exact(policy, f64::INFINITY)
            };
            Ok(Solved { passes: Some(passes), ..Solved::new(operator, value, outcome) })
        })?;
    let estimate = differences.estimate(&solved.operator, &solved.value, of_controls, processes);
    Ok((Solved { estimate, ..solved }, resumed))
}

impl Runner<'_> {
    /// The lagged iterate that an earlier run kept on this grid, and its phase.
    fn kept_iterate(
        &self,
        operator: &Operator,
        checkpoint: Option<&dyn Checkpoint>,
    ) -> Result<Option<(Vec<f64>, Phase)>, Error> {
        let Some((checkpoint, phase)) =
            checkpoint.and_then(|checkpoint| Some((checkpoint, checkpoint.phase()?)))
        else {
            return Ok(None);
        };
        let mut lagged = if phase == Phase::Iterating {
            None
        } else {
            checkpoint.restore(operator.discretisation().mesh())?
        };
        lagged.iter_mut().for_each(|lagged| self.processes.exchange(lagged));
        Ok(lagged.map(|lagged| (lagged, phase)))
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
            -self.processes.largest(-low.min(least)),
            self.processes.largest(high.max(greatest)),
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
fn typical_step(
    operator: &mut Operator,
    policy: &Policy,
    processes: &dyn Processes,
) -> Option<f64> {
    if operator.discretisation().definition().is_minimum_time() {
        return None;
    }
    let (transition, _) = correction_of(operator).plain_system(&policy.action, &policy.control);
    let longest = operator.frozen()?.longest_step;
    let is_noisy = !operator.discretisation().definition().model.layout().noise.is_empty();
    let step = |node: usize| {
        let row = transition.outer_view(node).expect("each node has a row");
        let kept: f64 = row.data().iter().sum();
        let step =
            operator.discretisation().dt() - kept.ln() / operator.discretisation().discount();
        let cells = if is_noisy {
            operator.discretisation().mesh().drift(node, row.indices(), row.data()) / kept
        } else {
            1.0
        };
        // A row that loses more than the longest step does has left the box.
        if step <= 1.01 * longest { (step / cells).min(longest).max(step).ln() } else { f64::NAN }
    };
    Some(processes.mean(operator.discretisation().mesh(), step).exp()).filter(|&step| step != 1.0)
}
