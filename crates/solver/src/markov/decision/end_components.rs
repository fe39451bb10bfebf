//! End components: sets of states among which some actions can move freely, and stay for ever.

use super::actions::Actions;
use crate::matrix::Rows;
use crate::order::{Components, Incoming};

/// The largest end components that some of the actions form.
pub(super) struct EndComponents {
    /// The component of each state, numbered from zero. A state that lies in none has one of its own.
    pub of: Vec<u32>,
    pub count: usize,
    /// For each row, whether it is one of those actions and stays in its component.
    pub inside: Vec<bool>,
}

impl EndComponents {
    /// Of the rows that are `usable`. Actions that leave their strongly connected component are struck out,
    /// until none does.
    pub fn new(actions: &Actions, usable: impl Fn(usize) -> bool) -> Self {
        let states = actions.states();
        let owners = actions.owners();
        let mut inside: Vec<bool> = (0..owners.len()).map(usable).collect();
        let moves = |row: usize| actions.outcomes(row).any(|(j, _)| j != owners[row] as usize);
        let mut moving: Vec<usize> = (0..states)
            .map(|state| actions.of(state).filter(|&row| inside[row] && moves(row)).count())
            .collect();
        if moving.iter().all(|&count| count == 0) {
            return Self { of: (0..states as u32).collect(), count: states, inside };
        }
        let incoming = Incoming::of(actions.rows(), states);
        loop {
            let components = components_of(actions, &inside);
            let leaves = |&row: &usize| {
                let stays = |(j, _)| components.together(owners[row] as usize, j);
                inside[row] && !actions.outcomes(row).all(stays)
            };
            let mut leaving: Vec<usize> = (0..owners.len()).filter(leaves).collect();
            if leaving.is_empty() {
                let mut of = vec![0; states];
                let mut count = 0;
                for members in components.each() {
                    members.iter().for_each(|&state| of[state as usize] = count as u32);
                    count += 1;
                }
                return Self { of, count, inside };
            }
            // Nothing comes back from a state that can no longer move. Seeing that here saves a round
            // for each state of a corridor.
            while let Some(row) = leaving.pop() {
                let state = owners[row] as usize;
                if std::mem::take(&mut inside[row]) {
                    moving[state] -= 1;
                    if moving[state] == 0 {
                        leaving.extend(
                            incoming.to(state).filter(|&row| owners[row] as usize != state),
                        );
                    }
                }
            }
        }
    }
}

/// The strongly connected components of the graph that the rows `inside` span.
fn components_of(actions: &Actions, inside: &[bool]) -> Components {
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    for state in 0..actions.states() {
        for row in actions.of(state).filter(|&row| inside[row]) {
            columns.extend(actions.outcomes(row).map(|(j, _)| j as u32));
        }
        offsets.push(columns.len() as u32);
    }
    Components::of(Rows { offsets: &offsets, columns: &columns, weights: &[] })
}
