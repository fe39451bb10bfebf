//! Policy iteration, which is Newton's method on V − T(V) = 0.

use super::bellman::{Policy, PolicySystem};
use super::equation::Equation;
use super::forcing::{Forcing, Shares};
use super::record::{Iteration, Observer, timed};
use super::statewise::Refinement;
use super::stop::{Judge, Outcome, Settings, Status, Stop, rounding_floor};
use super::visited::Visited;
use crate::cells::Cells;
use crate::error::Error;
use crate::evaluate::{Ending, Evaluator};
use crate::vector::{distance, map_chunks};

/// Improves `value` in place until `settings` say to stop. The first policy is `first` if that is
/// given, and otherwise the best one for `value`.
pub fn policy_iteration(
    equation: Equation,
    evaluator: &mut dyn Evaluator,
    value: &mut [f64],
    first: Option<Policy>,
    settings: &Settings,
    observer: &mut Observer,
) -> Result<Outcome, Error> {
    let mut run = Run::new(equation, evaluator, value, settings);
    run.begin(first)?;
    loop {
        if let Some(status) = run.verdict() {
            return Ok(run.judge.outcome(status, run.policy));
        }
        run.evaluate_policy()?;
        run.improve()?;
        observer(&run.finish_iteration(), run.value)?;
    }
}

/// Replaces `value` by that of its best policy. The new value is not improved again, so the residual and the
/// bound on record are those that it began with. An evaluator that stops short is called again while that gains, and the step
/// has stalled if it ends far from its tolerance.
pub fn policy_step(
    equation: Equation,
    evaluator: &mut dyn Evaluator,
    value: &mut [f64],
    settings: &Settings,
    observer: &mut Observer,
) -> Result<Outcome, Error> {
    let mut run = Run::new(equation, evaluator, value, settings);
    run.begin(None)?;
    let mut least = f64::INFINITY;
    let status = loop {
        run.evaluate_policy()?;
        observer(&run.finish_iteration(), run.value)?;
        let Some(left) = run.shortfall() else { break Status::IterationLimit };
        (least, run.idle) = if left < least { (left, 0) } else { (least, run.idle + 1) };
        // A few steps of an iteration need not lower the largest residual.
        let patience = match run.ending {
            _ if run.evaluator.is_counted() => 100,
            Ending::Stalled => 0,
            _ => Run::PATIENCE,
        };
        if run.idle >= patience || run.judge.iterations >= settings.max_iterations {
            break if left > Run::NEAR * run.inner_tolerance.max(run.judge.floor()) {
                Status::Stalled
            } else {
                Status::IterationLimit
            };
        }
    };
    Ok(run.judge.outcome(status, run.policy))
}

struct Run<'a> {
    equation: Equation<'a>,
    evaluator: &'a mut dyn Evaluator,
    settings: &'a Settings,
    judge: Judge<'a>,
    value: &'a mut [f64],
    /// T(value).
    next: Vec<f64>,
    policy: Policy,
    /// The argmin, before ties are settled.
    candidate: Policy,
    system: PolicySystem,
    /// The rows in which `system` lags `policy`. None stands for all.
    changed: Option<Vec<u32>>,
    /// The identity of the last system that was evaluated, and the rows that have been replaced since.
    lineage: (u64, Vec<u32>),
    /// The discount factor of that system.
    gamma: f64,
    inner_tolerance: f64,
    shares: Shares,
    /// What the evaluator said of its last result.
    ending: Ending,
    /// The least residual that a partial evaluation of the present policy has left.
    least_left: f64,
    /// Iterations in a row that changed no control and did not lower the residual.
    idle: usize,
    /// Iterations in a row that changed controls and did not halve it.
    slow: usize,
    /// The opponent's improvements in this iteration.
    replies: usize,
    visited: Visited,
    /// How often it has come back to a policy, which only rounding can make it do.
    returns: i32,
    record: Iteration,
}

impl<'a> Run<'a> {
    /// An opponent's own PI ends long before this. The limit only rules out a hang.
    const MOST_REPLIES: usize = 1000;
    /// A run that is stuck within this many times the rounding has not failed.
    const NEAR: f64 = 64.0;
    /// It is stuck after this many idle iterations.
    const PATIENCE: usize = 3;

    fn new(
        equation: Equation<'a>,
        evaluator: &'a mut dyn Evaluator,
        value: &'a mut [f64],
        settings: &'a Settings,
    ) -> Self {
        let cells = equation.bellman.cells().filter(|_| evaluator.takes_cells());
        Self {
            equation,
            evaluator,
            settings,
            judge: Judge::new(equation, settings),
            next: vec![0.0; value.len()],
            value,
            policy: Policy::default(),
            candidate: Policy::default(),
            system: PolicySystem { cells, ..PolicySystem::default() },
            changed: None,
            lineage: (0, Vec::new()),
            gamma: 0.0,
            inner_tolerance: f64::INFINITY,
            shares: Shares::default(),
            ending: Ending::Unknown,
            least_left: f64::INFINITY,
            idle: 0,
            slow: 0,
            replies: 0,
            visited: Visited::new(),
            returns: 0,
            record: Iteration::default(),
        }
    }

    fn begin(&mut self, first: Option<Policy>) -> Result<(), Error> {
        self.equation.ranks.exchange(self.value);
        timed(&mut self.record.improve_seconds, || {
            self.equation.bellman.improve(self.value, &mut self.next, &mut self.policy);
            self.judge.complete(self.value, &mut self.next, &mut self.policy);
            self.candidate.control.clone_from(&self.policy.control);
            self.judge.measure(self.value, &self.next, None)
        })?;
        if let Some(first) = first {
            self.policy = first;
        }
        self.choose_inner_tolerance(true);
        Ok(())
    }

    fn verdict(&self) -> Option<Status> {
        let stuck = if self.is_near_floor() { Status::RoundingLimit } else { Status::Stalled };
        self.judge.verdict().or((self.idle >= Self::PATIENCE).then_some(stuck))
    }

    fn is_near_floor(&self) -> bool {
        self.judge.residual <= Self::NEAR * self.judge.floor() && self.excess() <= Self::NEAR
    }

    /// The largest residual over what its state may keep, once states are judged one by one.
    fn excess(&self) -> f64 {
        self.judge.states.map_or(0.0, |states| states.excess)
    }

    /// Hoffman and Karp: an opponent's own problem is solved in full before the policy moves.
    fn evaluate_policy(&mut self) -> Result<(), Error> {
        loop {
            self.assemble()?;
            self.evaluate()?;
            if !self.opponent_improves() {
                return Ok(());
            }
        }
    }

    fn assemble(&mut self) -> Result<(), Error> {
        let mut changed = self.changed.replace(Vec::new());
        if self.system.cells.take_if(|_| !self.evaluator.takes_cells()).is_some() {
            (changed, self.lineage.0) = (None, 0);
        }
        self.lineage.1.extend(changed.iter().flatten());
        timed(&mut self.record.assemble_seconds, || {
            self.equation.bellman.assemble(&self.policy, changed.as_deref(), &mut self.system)
        })
    }

    fn evaluate(&mut self) -> Result<(), Error> {
        let PolicySystem { transition, cells, cost } = &self.system;
        let Equation { bellman, ranks, .. } = self.equation;
        let mut system = self
            .system
            .with(bellman.discount_factor())
            .within(self.inner_tolerance, &self.settings.budget);
        let is_alike = std::mem::replace(&mut self.gamma, system.gamma) == system.gamma;
        system.lineage = Some((if is_alike { self.lineage.0 } else { 0 }, &self.lineage.1));
        let before = matches!(self.settings.stop, Stop::Step(_)).then(|| self.value.to_vec());
        let done = timed(&mut self.record.evaluate_seconds, || {
            if self.judge.states.is_none() && self.returns == 0 {
                return self.evaluator.evaluate(&system, self.value);
            }
            // Rows that are solved already are left alone, so their rounding cannot tip a tie again.
            let floor = rounding_floor(bellman.row_width(), 1.0);
            let harmless = self.judge.states.map_or(0.0, |states| 0.4 * states.harmless);
            let allowed = |_, size: f64| (floor * size).max(harmless);
            let passes = if self.evaluator.is_counted() { 1 } else { Refinement::ALL_PASSES };
            let refinement = Refinement { allowed, passes, ranks };
            refinement.run(&system, self.value, self.evaluator).map(|(done, _)| done)
        })?;
        self.lineage = (system.identity, Vec::new());
        self.equation.ranks.exchange(self.value);
        if let Some(before) = before {
            self.judge.step = self.equation.ranks.largest(distance(&before, self.value));
        }
        self.record.inner_iterations += done.iterations;
        self.record.route = self.record.route.or(done.route);
        self.ending = done.ending;
        self.record.fill = done.fill;
        let matrix = cells.as_ref().map_or(12 * transition.nnz(), Cells::bytes);
        self.record.memory_bytes = done.bytes + matrix + 36 * cost.len();
        Ok(())
    }

    /// The residual of the last evaluation, if that is above its tolerance.
    fn shortfall(&self) -> Option<f64> {
        let is_open = self.evaluator.is_counted() || self.ending != Ending::Solved;
        (is_open && self.equation.ranks.total(1) == 1).then_some(())?;
        let system =
            self.system.with(self.gamma).within(self.inner_tolerance, &self.settings.budget);
        Some(system.residual_norm(self.value))
            .filter(|&left| left > system.reachable_tolerance(self.value))
    }

    fn opponent_improves(&mut self) -> bool {
        let Some(opponent) = self.equation.opponent else { return false };
        // Gains that are within the error of the evaluation could go round in circles.
        let doubt = self.inner_tolerance;
        self.replies += 1;
        if self.replies.is_multiple_of(16) {
            self.inner_tolerance *= 0.1;
        }
        if self.replies >= Self::MOST_REPLIES {
            return false;
        }
        let mut seconds = 0.0;
        let moved = timed(&mut seconds, || {
            opponent.reply(self.value, &self.policy, &mut self.next, &mut self.candidate);
            self.adopt(|best, kept, margin| *best > kept + margin.max(doubt))
        });
        self.record.improve_seconds += seconds;
        moved > 0
    }

    fn improve(&mut self) -> Result<(), Error> {
        let before = self.judge.residual;
        let excess_before = self.excess();
        let mut seconds = 0.0;
        timed(&mut seconds, || {
            self.take_argmin()?;
            let slow = self.judge.residual > 0.5 * before && self.record.changed_controls > 0;
            self.slow = if slow { self.slow + 1 } else { 0 };
            if self.slow >= 2 && self.propagate() {
                self.assemble()?;
                self.take_argmin()?;
            }
            Ok(())
        })?;
        self.record.improve_seconds += seconds;
        let moved = self.record.changed_controls > 0;
        let gained = self.judge.residual < 0.9 * before || self.excess() < 0.9 * excess_before;
        self.idle = if moved || gained || self.is_on_its_way() { 0 } else { self.idle + 1 };
        if moved {
            self.least_left = f64::INFINITY;
        }
        self.watch_for_cycles(moved);
        self.choose_inner_tolerance(moved);
        Ok(())
    }

    /// Whether an iteration that changed no control and gained little has still got somewhere, since its evaluation was
    /// meant to be partial and has left most of the residual to later ones.
    fn is_on_its_way(&mut self) -> bool {
        let is_counted = self.evaluator.is_counted();
        let is_partial = match self.ending {
            Ending::Unknown => true,
            Ending::Solved => is_counted || self.settings.forcing != Forcing::Auto,
            Ending::Stalled => is_counted,
        };
        if !is_partial || self.is_near_floor() || self.equation.ranks.total(1) > 1 {
            return false;
        }
        let left = self.system.with(self.gamma).residual_norm(self.value);
        // Under a count it may rise for a while, or stay until the sweeps have reached the end of every path.
        let falls = left < self.least_left || is_counted;
        self.least_left = self.least_left.min(left);
        falls && left > 0.5 * self.judge.residual
    }

    /// Counts a return to an earlier policy. Loose evaluations may cause one too, but they tighten anyway.
    fn watch_for_cycles(&mut self, moved: bool) {
        let is_new = !self.visited.repeats();
        let continuous = !self.policy.control.is_empty();
        let exact = self.inner_tolerance <= self.judge.target().max(self.judge.floor());
        if moved && exact && !continuous && self.equation.ranks.total(is_new.into()) == 0 {
            self.returns += 1;
        }
    }

    /// Runs the wavefront, if there is one. Returns whether it lowered the value on any process.
    fn propagate(&mut self) -> bool {
        let Equation { wavefront: Some(wavefront), ranks, .. } = self.equation else {
            return false;
        };
        let moved = wavefront.propagate(self.value, &self.next, &self.settings.budget);
        ranks.exchange(self.value);
        ranks.total(moved.into()) > 0
    }

    fn take_argmin(&mut self) -> Result<(), Error> {
        self.equation.bellman.improve_again(
            self.value,
            &mut self.next,
            &mut self.candidate,
            &self.system,
        );
        self.judge.complete(self.value, &mut self.next, &mut self.candidate);
        let continuous = !self.policy.control.is_empty();
        let has_either_sense = self.equation.has_either_sense;
        self.record.changed_controls += self.adopt(|best, kept, margin| {
            // A search over a continuum may miss a minimum that an earlier one found.
            if continuous {
                *best = best.min(kept);
            }
            *best < kept - margin || has_either_sense && *best > kept + margin
        });
        self.judge.measure(self.value, &self.next, Some(&self.system))
    }

    /// Moves to the candidate control wherever `better(its value, the kept control's, rounding)`.
    /// Keeping the control on a tie is what makes PI end. After its first return to a policy, each further
    /// one widens the ties, so it cannot go round for ever. Returns how many moved.
    fn adopt(&mut self, better: impl Fn(&mut f64, f64, f64) -> bool + Sync) -> usize {
        let Self { policy, candidate, system, value, next, .. } = self;
        let gamma = self.equation.bellman.discount_factor();
        let backup = system.backup(gamma, value);
        let rows = system.with(gamma);
        let width = policy.control.len() / value.len();
        let widening = 4f64.powi((self.returns - 1).max(0));
        let ulps = 0.5 * widening * rounding_floor(self.equation.bellman.row_width(), 1.0);
        let components = |i: usize| i * width..(i + 1) * width;
        let differs = |i: usize| {
            policy.action[i] != candidate.action[i]
                || width > 0 && policy.control[components(i)] != candidate.control[components(i)]
        };
        let gains =
            |i: usize, best: &mut f64| better(best, backup(i), ulps * rows.size_at(i, value));
        let changed = map_chunks(next, |first, next| {
            let mut changed = Vec::new();
            for (start, next) in (first..).step_by(64).zip(next.chunks_mut(64)) {
                let run = start..start + next.len();
                if width > 0 || policy.action[run.clone()] != candidate.action[run.clone()] {
                    changed.extend(run.zip(next).filter_map(|(i, best)| {
                        (differs(i) && gains(i, best)).then_some(i as u32)
                    }));
                }
            }
            changed
        })
        .concat();
        for i in changed.iter().map(|&i| i as usize) {
            self.visited.change(i, policy.action[i], candidate.action[i]);
            policy.action[i] = candidate.action[i];
            if width > 0 {
                policy.control[components(i)].copy_from_slice(&candidate.control[components(i)]);
            }
        }
        let count = self.equation.ranks.total(changed.len());
        self.changed = Some(changed);
        count
    }

    /// An inexact Newton step needs only a share of the residual removed. By default the tolerance also falls
    /// at every step, so that evaluations become exact and PI's own convergence takes over.
    fn choose_inner_tolerance(&mut self, policy_moved: bool) {
        if let Some(share) = self.shares.next(self.settings.forcing, self.judge.residual) {
            return self.inner_tolerance = share * self.judge.residual;
        }
        let last = 0.4 * self.judge.target();
        self.inner_tolerance = match self.settings.stop {
            Stop::Step(step) => step,
            _ if self.settings.usual_share == 0.0 => 0.0,
            _ if !policy_moved => last,
            _ => (self.settings.usual_share * self.judge.residual)
                .min(0.5 * self.inner_tolerance)
                .max(last),
        };
    }

    fn finish_iteration(&mut self) -> Iteration {
        self.judge.iterations += 1;
        self.replies = 0;
        let record = std::mem::take(&mut self.record);
        Iteration { states: self.value.len(), bellman_residual: self.judge.residual, ..record }
    }
}
