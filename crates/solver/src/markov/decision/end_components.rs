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
    /// Of the rows that are `usable`.
    pub fn new(actions: &Actions, usable: impl Fn(usize) -> bool) -> Self {
        Self::of_groups(actions, Vec::from_iter(0..actions.states() as u32), usable)
    }

    /// The same, where the states of each group count as one. `groups` numbers them from zero. Actions that
    /// leave their strongly connected component are struck out, until none does.
    pub fn of_groups(actions: &Actions, groups: Vec<u32>, usable: impl Fn(usize) -> bool) -> Self {
        let count = groups.iter().max().map_or(0, |&last| last as usize + 1);
        let owners: Vec<usize> =
            actions.owners().iter().map(|&state| groups[state as usize] as usize).collect();
        let mut inside: Vec<bool> = (0..owners.len()).map(usable).collect();
        let mut offsets = vec![0];
        let mut columns = Vec::new();
        for (row, &owner) in owners.iter().enumerate() {
            let reached = actions.outcomes(row).take_while(|_| inside[row]).map(|(j, _)| groups[j]);
            columns.extend(reached.filter(|&group| group as usize != owner));
            offsets.push(columns.len() as u32);
        }
        let graph = Rows { offsets: &offsets, columns: &columns, weights: &[] };
        let mut moving: Vec<usize> =
            (0..owners.len()).filter(|&row| !graph.successors(row).is_empty()).collect();
        moving.sort_by_key(|&row| owners[row]);
        let mut ways = vec![0; count];
        moving.iter().for_each(|&row| ways[owners[row]] += 1);
        let incoming = Incoming::of(graph, count);
        while !moving.is_empty() {
            let components = components_of(graph, &moving, &ways);
            let leaves = |&row: &usize| {
                graph.successors(row).iter().any(|&j| !components.together(owners[row], j as usize))
            };
            let mut leaving: Vec<usize> = moving.iter().copied().filter(leaves).collect();
            if leaving.is_empty() {
                let mut numbers = vec![0; count];
                for (number, members) in (0..).zip(components.each()) {
                    members.iter().for_each(|&group| numbers[group as usize] = number);
                }
                let of = groups.iter().map(|&group| numbers[group as usize]).collect();
                return Self { of, count: components.each().count(), inside };
            }
            // Nothing comes back from a group that can no longer move. Seeing that here saves a round
            // for each state of a corridor.
            while let Some(row) = leaving.pop() {
                if std::mem::take(&mut inside[row]) {
                    ways[owners[row]] -= 1;
                    if ways[owners[row]] == 0 {
                        leaving.extend(incoming.to(owners[row]));
                    }
                }
            }
            moving.retain(|&row| inside[row]);
        }
        Self { of: groups, count, inside }
    }
}

/// The strongly connected components that these `rows` of a graph span. The first `ways[0]` of them belong
/// to the first group, and so on.
fn components_of(graph: Rows, rows: &[usize], ways: &[usize]) -> Components {
    let mut rows = rows.iter();
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    for &ways in ways {
        columns.extend(rows.by_ref().take(ways).flat_map(|&row| graph.successors(row)));
        offsets.push(columns.len() as u32);
    }
    Components::of(Rows { offsets: &offsets, columns: &columns, weights: &[] })
}
