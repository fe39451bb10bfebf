//! The best action at every node.

use rayon::prelude::*;

use super::search::Search;
use crate::improve::effort::Effort;
use crate::mesh::Role;
use crate::scheme::{Action, HELD, Outlook, Position};

/// Sets `next` to T(`value`) and `action` to the argmin. A continuous control is sought from the outlook's own,
/// or else from what `control` holds. A node at which no action has a finite value is held at zero.
pub(crate) fn improve(
    outlook: &Outlook,
    value: &[f64],
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    how: (Effort, bool),
) {
    let scheme = &*outlook.scheme;
    let (domain, controls) = (&scheme.domain, &scheme.domain.definition.controls);
    let width = if controls.is_continuous() { controls.names().len() } else { 0 };
    let starts = if outlook.controls.is_empty() { &*control } else { &outlook.controls };
    let of = |all: &[f64], nodes: &[usize]| -> Vec<f64> {
        nodes
            .iter()
            .flat_map(|node| all.get(node * width..(node + 1) * width))
            .flatten()
            .copied()
            .collect()
    };
    let (onward, step) = (outlook.onward(value), scheme.nodes_per_batch());
    action.resize(value.len(), HELD);
    let batches = next.par_chunks_mut(step).zip(action.par_chunks_mut(step)).enumerate();
    let improve_batch =
        |search: &mut Search, (batch, (next, action)): (usize, (&mut [f64], &mut [u32]))| {
            let first = batch * step;
            let mut chosen = search
                .minimiser
                .as_ref()
                .map_or(Vec::new(), |own| own.any_control().repeat(next.len()));
            action.fill(HELD);
            (first..)
                .zip(&mut *next)
                .for_each(|(node, own)| *own = domain.held_at(node).unwrap_or(0.0));
            let is_open =
                |&node: &usize| domain.roles[node] == Role::Free && !scheme.is_doomed(node);
            let mut open: Vec<usize> = (first..first + next.len()).filter(is_open).collect();
            for is_retry in [false, true] {
                let positions: Vec<Position> =
                    open.iter().map(|&node| search.period.position(node)).collect();
                // What is allowed may be so narrow that no scan meets it.
                let starts = match &scheme.later {
                    _ if !is_retry => of(starts, &open),
                    None => of(&scheme.footholds, &open),
                    Some(_) => search.footholds(&positions, &outlook.ahead).control,
                };
                let found = search.run(&positions, (&outlook.ahead, &onward), &starts, how);
                for (i, &node) in open.iter().enumerate() {
                    chosen[(node - first) * width..][..width]
                        .copy_from_slice(&found.control[i * width..][..width]);
                    (next[node - first], action[node - first]) =
                        match domain.payoffs.stops.get(node) {
                            Some(&stop) if stop < found.least[i] => {
                                (stop, Action::stopped(found.action[i]))
                            }
                            _ if found.least[i] == f64::INFINITY => (0.0, HELD),
                            _ => (found.least[i], found.action[i]),
                        };
                }
                open.retain(|node| action[node - first] == HELD && width > 0);
            }
            chosen
        };
    *control = batches.map_init(|| Search::new(scheme), improve_batch).collect::<Vec<_>>().concat();
}
