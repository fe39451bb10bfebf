//! The best action at every node.

use rayon::prelude::*;

use super::search::{Measure, Search};
use crate::improve::effort::Effort;
use crate::mesh::Role;
use crate::scheme::{Action, Choices, HELD, Leeway, Outlook};

/// Sets `next` to T(`value`) and `action` to the argmin. A continuous control is sought from the outlook's own,
/// or else from what `control` holds. A node at which no action has a finite value is held at zero.
pub(crate) fn improve(
    outlook: &Outlook,
    value: &[f64],
    (next, action, control): (&mut [f64], &mut Vec<u32>, &mut Vec<f64>),
    how: (Effort, bool),
) {
    let scheme = &*outlook.scheme;
    let domain = &scheme.domain;
    let starts = if outlook.controls.is_empty() { &*control } else { &outlook.controls };
    let (onward, step) = (outlook.onward(value), scheme.nodes_per_batch());
    action.resize(value.len(), HELD);
    let batches = next.par_chunks_mut(step).zip(action.par_chunks_mut(step)).enumerate();
    let improve_batch =
        |search: &mut Search, (batch, (next, action)): (usize, (&mut [f64], &mut [u32]))| {
            let nodes = Vec::from_iter((batch * step..).take(next.len()));
            let found = choose(search, &nodes, (outlook, &onward), starts, how);
            for (i, &node) in nodes.iter().enumerate() {
                (next[i], action[i]) = match domain.payoffs.stops.get(node) {
                    _ if domain.roles[node] != Role::Free => {
                        (domain.held_at(node).unwrap_or(0.0), HELD)
                    }
                    Some(&stop) if stop < found.least[i] => {
                        (stop, Action::stopped(found.action[i]))
                    }
                    _ if found.least[i] == f64::INFINITY => (0.0, HELD),
                    _ => (found.least[i], found.action[i]),
                };
            }
            found.control
        };
    *control = batches.map_init(|| Search::new(scheme), improve_batch).collect::<Vec<_>>().concat();
}

/// The best actions of a run of `nodes`. One that is doomed takes that of its least margin, so that it has a value
/// for the points between it and its neighbours.
fn choose(
    search: &mut Search,
    nodes: &[usize],
    (outlook, onward): (&Outlook, &[f64]),
    starts: &[f64],
    how: (Effort, bool),
) -> Choices {
    let (scheme, measure) = (&outlook.scheme, Measure::Value(outlook, onward));
    let width = starts.len() / scheme.domain.len();
    let places = |nodes_of: &[usize]| Vec::from_iter(nodes_of.iter().map(|node| node - nodes[0]));
    let free = nodes.iter().filter(|&&node| scheme.domain.roles[node] == Role::Free);
    let (doomed, mut open): (Vec<usize>, Vec<usize>) =
        free.partition(|&&node| scheme.is_doomed(node));
    let mut found = search.none(nodes.len());
    let starts =
        Vec::from_iter(open.iter().flat_map(|node| &starts[node * width..][..width]).copied());
    found.set(&places(&open), &search.run(&search.period.positions(&open), measure, &starts, how));
    // What is allowed may be so narrow that no scan meets it.
    open.retain(|node| found.least[node - nodes[0]] == f64::INFINITY && !found.control.is_empty());
    let positions = search.period.positions(&open);
    let holds = match scheme.doom_after(0) {
        Some(doom) => doom.of(&open),
        None => search.footholds(&positions, &outlook.margins),
    };
    found.set(&places(&open), &search.run(&positions, measure, &holds.control, how));
    if let Some(doom) = scheme.doom_after(0) {
        let positions = search.period.positions(&doomed);
        let forced = search.forced(&positions, doom.of(&doomed), (outlook, onward), Leeway::All);
        found.set(&places(&doomed), &forced);
    }
    found
}
