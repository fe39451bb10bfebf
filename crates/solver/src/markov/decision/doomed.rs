//! The states of a process without a discount from which no policy is sure to end.
//!
//! Whatever is done there, with some chance the process goes on for ever among steps that cost something.

use super::actions::Actions;
use super::end_components::EndComponents;
use crate::error::Error;
use crate::markov::audit::numbered;
use crate::markov::leaks::truly_leaks;
use crate::matrix::Rows;
use crate::order::Incoming;

/// The doomed states, and the rows that risk a step into one.
pub(super) struct Doom {
    pub states: Vec<usize>,
    is_risky: Vec<bool>,
}

impl Doom {
    /// Fails unless going on for ever is sure to cost without bound.
    pub fn of(actions: &Actions) -> Result<Self, Error> {
        let rows = 0..actions.cost.len();
        let owners = actions.owners();
        let leaks = |row: usize| truly_leaks(actions.rows().row(row).1);
        let resting = EndComponents::new(actions, |row| actions.cost[row] == 0.0 && !leaks(row));
        let ends = |&row: &usize| leaks(row) || resting.inside[row];
        let leads_on = |&row: &usize| {
            ends(&row) || actions.outcomes(row).any(|(j, _)| j != owners[row] as usize)
        };
        let matrix = actions.transition.to_matrix();
        let incoming = Incoming::of(Rows::of(matrix.view()), actions.states());
        let mut is_risky = vec![false; rows.len()];
        let mut is_doomed = vec![false; actions.states()];
        let mut chances: Vec<usize> =
            (0..actions.states()).map(|s| actions.allowed(s).filter(leads_on).count()).collect();
        loop {
            let is_usable = |row: usize| actions.cost[row].is_finite() && !is_risky[row];
            let owner = |row: usize| is_usable(row).then_some(owners[row] as usize);
            let ways = incoming.ways_to(rows.clone().filter(ends), owner);
            let mut lost: Vec<usize> =
                (0..ways.len()).filter(|&s| ways[s].is_none() && !is_doomed[s]).collect();
            if lost.is_empty() {
                break;
            }
            // Following up the states that lose their last chance saves a round for each of a corridor.
            while let Some(state) = lost.pop() {
                is_doomed[state] = true;
                for row in incoming.to(state) {
                    if !std::mem::replace(&mut is_risky[row], true) && leads_on(&row) {
                        let owner = owners[row] as usize;
                        chances[owner] -= 1;
                        lost.extend((chances[owner] == 0).then_some(owner));
                    }
                }
            }
        }
        let goes_on = |row: usize| is_doomed[owners[row] as usize] && !leaks(row);
        let cycles = EndComponents::new(actions, goes_on);
        check_costly(actions, &owners, &Vec::from_iter(rows.filter(|&row| cycles.inside[row])))?;
        Ok(Self { states: (0..is_doomed.len()).filter(|&s| is_doomed[s]).collect(), is_risky })
    }

    /// The process in which no other state takes the risk, and a doomed one ends at once by its first action.
    pub fn averted(&self, actions: &Actions) -> Actions {
        let mut cost = actions.cost.clone();
        let mut is_emptied = self.is_risky.clone();
        (0..cost.len()).filter(|&row| self.is_risky[row]).for_each(|row| cost[row] = f64::INFINITY);
        for &state in &self.states {
            for (k, row) in actions.allowed(state).enumerate() {
                cost[row] = if k == 0 { 0.0 } else { f64::INFINITY };
                is_emptied[row] = true;
            }
        }
        let transition = actions.without_rows(|row| is_emptied[row]);
        Actions { transition: transition.into(), cost, ..actions.clone() }
    }
}

/// Fails unless every way to go round these `rows` for ever costs something on average. Where some of them pay,
/// value iteration shows that: for any h, the average is at least the least entry of T(h) − h.
fn check_costly(actions: &Actions, owners: &[u32], rows: &[usize]) -> Result<(), Error> {
    /// The entries that the iteration may visit, which takes about a second.
    const WORK: usize = 1 << 27;
    const MOST_SWEEPS: usize = 100_000;
    let Some(&paying) = rows.iter().find(|&&row| actions.cost[row] < 0.0) else { return Ok(()) };
    let entries: usize = rows.iter().map(|&row| actions.outcomes(row).count()).sum();
    let mut bias = vec![0.0; actions.states()];
    for _ in 0..(WORK / entries).min(MOST_SWEEPS) {
        let mut is_costly = true;
        let gains: Vec<(usize, f64)> = (rows.chunk_by(|&a, &b| owners[a] == owners[b]))
            .map(|own| {
                let state = owners[own[0]] as usize;
                let backup = |&row: &usize| actions.cost[row] + actions.rows().times(row, &bias);
                (state, own.iter().map(backup).fold(f64::INFINITY, f64::min) - bias[state])
            })
            .collect();
        for (state, gain) in gains {
            is_costly &= gain > 1e-12 * f64::abs(bias[state]);
            // Half a step, so that a periodic cycle settles too.
            bias[state] += 0.5 * gain;
        }
        if is_costly {
            return Ok(());
        }
    }
    Err(Error::input(format!(
        "{} is trapped among cycles that may pay for ever, so without a discount its value is unbounded or has no meaning",
        numbered("state", owners[paying] as usize)
    )))
}
