//! One pass over the nodes, in the order of their times.
//!
//! Where the ellipse is long, a node's best way may lead between neighbours whose times are later than its own. So a node
//! waits a while for those, and is updated again whenever one that it wants gets a new time.

use crate::algebra::scaled;
use crate::arrival::{Arrival, Focus};
use crate::medium::Medium;
use crate::queue::Queue;
use crate::stencil::{Stencil, members};
use crate::update::{Jet, Update};

/// What a march has found.
pub struct Marched {
    /// The time of each node. It is infinite where no path arrives, and where the node is held.
    pub times: Vec<f64>,
    /// The direction in which the path leaves each node, node after node.
    pub ways: Vec<f64>,
}

/// Marches outwards from the `arrivals`, whose nodes ascend, over those that are not held. None if it could not `proceed`.
pub fn march<const D: usize>(
    medium: &Medium<D>,
    (arrivals, focus): (&[Arrival<D>], &Focus<D>),
    is_held: impl Fn(usize) -> bool,
    proceed: &dyn Fn() -> bool,
) -> Option<Marched> {
    let unreached = |node: usize| Jet {
        time: f64::INFINITY,
        pull: [0.0; D],
        wants: 0,
        updates: 0,
        is_waiting: false,
        is_held: is_held(node),
        has_arrival: false,
    };
    let mut jets: Vec<Jet<D>> = (0..medium.nodes.count()).map(unreached).collect();
    spread(medium, (arrivals, focus), &mut jets, proceed)?;
    let time = |jet: &Jet<D>| if jet.updates > 0 { jet.time } else { f64::INFINITY };
    let mut ways = Vec::with_capacity(D * jets.len());
    for ((node, jet), indices) in jets.iter().enumerate().zip(medium.nodes.indices_from(0)) {
        let slowness = medium.slowness[medium.sample_of(indices)];
        ways.extend(medium.shape(node).way(scaled(1.0 / slowness, jet.pull)));
    }
    Some(Marched { times: jets.iter().map(time).collect(), ways })
}

fn spread<const D: usize>(
    medium: &Medium<D>,
    (arrivals, focus): (&[Arrival<D>], &Focus<D>),
    jets: &mut [Jet<D>],
    proceed: &dyn Fn() -> bool,
) -> Option<()> {
    /// A new time is news if it differs by this share of a step. That doubles with each update, so that they end.
    const NEWS: f64 = 1e-7;
    /// A node waits for a neighbour for the time of so many links, since two may be waiting for each other.
    const PATIENCE: f64 = 20.0;
    let least = medium.least_time();
    let (mut queue, mut update) = (Queue::new(0.5 * least), Update::new(medium, focus));
    for &Arrival { node, time, .. } in arrivals {
        jets[node] = Jet { time, is_waiting: true, has_arrival: true, ..jets[node] };
        queue.push(node, queue.bucket(time));
    }
    let mut done = 0usize;
    while let Some(node) = queue.pop() {
        let old = jets[node];
        if !old.is_waiting {
            continue;
        }
        done += 1;
        if done.is_multiple_of(1 << 15) && !proceed() {
            return None;
        }
        let missing = update.look_around(node, jets);
        if missing != 0 && old.updates == 0 && !old.has_arrival {
            let patience = members(missing).map(|j| update.time_from(j)).fold(0.0, f64::max);
            let last = queue.bucket(old.time + PATIENCE * patience);
            if last > queue.bucket(0.0) {
                jets[node].wants = missing;
                queue.push(node, last);
                continue;
            }
        }
        let arrival =
            old.has_arrival.then(|| &arrivals[arrivals.partition_point(|own| own.node < node)]);
        let (time, pull, wants) = update.finish(jets, arrival);
        let updates = old.updates.saturating_add(1);
        jets[node] = Jet { time, pull, wants, updates, is_waiting: false, ..old };
        if old.updates > 0 && (time - old.time).abs() <= NEWS * least * f64::from(updates).exp2() {
            continue;
        }
        for j in members(medium.links[node]) {
            let other = medium.nodes.beside(node, j);
            let jet = &mut jets[other];
            let is_wanted = jet.wants >> Stencil::<D>::between(j, Stencil::<D>::CENTRE) & 1 == 1;
            if jet.updates > 0 {
                if (is_wanted || jet.time > time && jet.time > time + update.time_from(j))
                    && !jet.is_waiting
                {
                    jet.is_waiting = true;
                    queue.push(other, queue.bucket(0.0));
                }
            } else if is_wanted {
                jet.wants = 0;
                queue.push(other, queue.bucket(0.0));
            } else if !jet.is_held {
                let due = time + update.time_from(j);
                if due < jet.time {
                    let bucket = queue.bucket(due);
                    if !jet.is_waiting || bucket < queue.bucket(jet.time) {
                        queue.push(other, bucket);
                    }
                    (jet.time, jet.is_waiting) = (due, true);
                }
            }
        }
    }
    Some(())
}
