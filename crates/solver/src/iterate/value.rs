//! Value iteration, the paper's two accelerated forms of it, and Anderson's.

use super::bellman::{Bellman, Choice, Policy, PolicySystem};
use super::equation::Equation;
use super::record::{Iteration, Observer, timed};
use super::stop::{Judge, Outcome, Settings};
use crate::error::Error;
use crate::krylov::Anderson;
use crate::matrix::row_times;
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, distance, map_chunks};

/// How one iteration makes the next value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Update {
    /// VI: V ← T(V).
    Jacobi,
    /// GSVI: state by state, in place.
    GaussSeidel,
    /// AMVI: the longest step along T(V) − V that keeps V ≤ T(V).
    Monotone,
    /// Anderson's combination of so many earlier steps.
    Anderson(usize),
}

/// While states are judged on their own scale, the rows that tell their sizes are renewed this often.
const ASSEMBLY_INTERVAL: usize = 64;

/// Improves `value` in place until `settings` say to stop.
pub fn value_iteration(
    equation: Equation,
    update: Update,
    value: &mut Vec<f64>,
    settings: &Settings,
    observer: &mut Observer,
) -> Result<Outcome, Error> {
    let Equation { bellman: problem, ranks, .. } = equation;
    let mut judge = Judge::new(equation, settings);
    let mut next = vec![0.0; value.len()];
    let mut policy = Policy::default();
    let mut previous = Policy::default();
    let mut system = None;
    let mut anderson = match update {
        Update::Anderson(depth) => Some(Anderson::new(depth, value.len(), &settings.budget)?),
        _ => None,
    };
    loop {
        let mut record = Iteration {
            states: value.len(),
            memory_bytes: 24 * value.len()
                + anderson.as_ref().map_or(0, |own| own.bytes(value.len())),
            ..Iteration::default()
        };
        std::mem::swap(&mut policy, &mut previous);
        timed(&mut record.improve_seconds, || {
            let mut step = None;
            if update == Update::GaussSeidel {
                next.copy_from_slice(value);
                gauss_seidel(problem, value)?;
                step = Some(distance(value, &next));
            }
            ranks.exchange(value);
            policy.control.clone_from(&previous.control);
            problem.improve(value, &mut next, &mut policy);
            judge.complete(value, &mut next, &mut policy);
            if judge.has_open_states() && judge.iterations.is_multiple_of(ASSEMBLY_INTERVAL) {
                problem.assemble(&policy, None, system.insert(PolicySystem::default()))?;
            }
            judge.measure(value, &next, system.as_ref())?;
            judge.step = step.unwrap_or(judge.residual);
            judge.iterations += 1;
            // The bound holds for V and T(V), not for a longer step, so the last step is plain.
            // So are those for the small states, which rounding in the large ones would mislead.
            let is_plain = judge.verdict().is_some() || judge.has_open_states();
            match (update, &mut anderson) {
                (Update::GaussSeidel, _) => {}
                (Update::Monotone, _) if !is_plain => {
                    monotone_step(problem, value, &mut next, judge.floor())?
                }
                (_, anderson) => {
                    anderson
                        .iter_mut()
                        .filter(|_| !is_plain)
                        .for_each(|own| own.accelerate(value, &mut next));
                    std::mem::swap(value, &mut next);
                }
            }
            record.changed_controls = ranks.total(differences(&policy.action, &previous.action));
            Ok(())
        })?;
        record.bellman_residual = judge.residual;
        observer(&record, value)?;
        if let Some(status) = judge.verdict() {
            return Ok(judge.outcome(status, policy));
        }
    }
}

fn differences(new: &[u32], old: &[u32]) -> usize {
    let chunks = new.chunks(16 * CHUNK).zip(old.chunks(16 * CHUNK));
    let same = map_tasks(chunks, |(new, old)| new.iter().zip(old).filter(|(a, b)| a == b).count());
    new.len() - same.iter().sum::<usize>()
}

/// The value of a choice at `state` if it is repeated for as long as it stays there.
pub(crate) fn settled(choice: &Choice, state: usize, gamma: f64, value: &[f64]) -> f64 {
    let mut stay = 0.0;
    let mut onward = 0.0;
    for (&j, &weight) in choice.columns.iter().zip(choice.weights) {
        if j as usize == state { stay = weight } else { onward += weight * value[j as usize] }
    }
    // A loop that never ends has no value to offer.
    if gamma * stay < 1.0 {
        (choice.cost + gamma * onward) / (1.0 - gamma * stay)
    } else {
        f64::INFINITY
    }
}

fn gauss_seidel(problem: &dyn Bellman, value: &mut [f64]) -> Result<(), Error> {
    let gamma = problem.discount_factor();
    problem.visit_choices(0..value.len(), &mut |state, choices| {
        let values = choices.iter().map(|choice| settled(choice, state, gamma, value));
        value[state] = values.fold(f64::INFINITY, f64::min);
    })
}

/// The least `measure(state, choice)` over all states and choices.
fn least_over_choices(
    problem: &dyn Bellman,
    measure: impl Fn(usize, &Choice) -> f64 + Sync,
) -> Result<f64, Error> {
    const STATES: usize = 512;
    let of_chunk = |k: usize| {
        let mut least = f64::INFINITY;
        problem.visit_choices(
            k * STATES..problem.states().min((k + 1) * STATES),
            &mut |state, choices| {
                least =
                    choices.iter().fold(least, |least, choice| least.min(measure(state, choice)));
            },
        )?;
        Ok(least)
    };
    let chunks = map_tasks(0..problem.states().div_ceil(STATES), of_chunk);
    chunks.into_iter().try_fold(f64::INFINITY, |least, own: Result<f64, Error>| Ok(least.min(own?)))
}

/// The largest constant, up to zero, that satisfies V ≤ T(V). AMVI starts from it.
pub fn subsolution(problem: &dyn Bellman) -> Result<f64, Error> {
    let gamma = problem.discount_factor();
    let forever = |_, choice: &Choice| {
        choice.cost.min(0.0)
            / (1.0 - gamma * choice.weights.iter().sum::<f64>()).max(f64::MIN_POSITIVE)
    };
    least_over_choices(problem, forever).map(|least| least.min(0.0))
}

/// V ← V + μd with d = T(V) − V. Each choice allows μ (d − γΛd)ᵢ ≤ (c + γΛV − V)ᵢ.
fn monotone_step(
    problem: &dyn Bellman,
    value: &mut [f64],
    next: &mut [f64],
    floor: f64,
) -> Result<(), Error> {
    let gamma = problem.discount_factor();
    map_chunks(next, |first, next| next.iter_mut().zip(&value[first..]).for_each(|(t, v)| *t -= v));
    let direction = &*next;
    let longest = least_over_choices(problem, |i, choice| {
        let &Choice { cost, columns, weights } = choice;
        let slack = cost + gamma * row_times(columns, weights, value) - value[i];
        let rate = direction[i] - gamma * row_times(columns, weights, direction);
        if rate > floor { slack / rate } else { f64::INFINITY }
    })?;
    // From a start that is no subsolution, plain steps still converge.
    let length = if longest.is_finite() && direction.iter().all(|&d| d >= -floor) {
        longest.max(1.0)
    } else {
        1.0
    };
    value.iter_mut().zip(direction).for_each(|(v, d)| *v += length * d);
    Ok(())
}
