//! Before any value is known: the nodes that are doomed, and whether anything is interpolated.

use std::iter::repeat_n;

use rayon::prelude::*;

use super::search::{Prospect, Search};
use crate::mesh::{Role, Surface};
use crate::problem::{Controls, Error, Part};
use crate::scheme::{Discrete, Period, Position};

/// Fills in all of that. It fails if every node is doomed.
pub(crate) fn survey(scheme: &mut Discrete) -> Result<(), Error> {
    scheme.is_exact = is_exact(scheme);
    if scheme.domain.definition.clauses.horizon.is_some() {
        return Ok(());
    }
    let (len, domain) = (scheme.domain.len(), &scheme.domain);
    let may_stop = |node: usize| domain.payoffs.stops.get(node).is_some_and(|own| own.is_finite());
    let nodes: Vec<usize> =
        (0..len).filter(|&node| domain.roles[node] == Role::Free && !may_stop(node)).collect();
    let width = domain.definition.controls.names().len();
    let mut batches: Vec<Batch> =
        nodes.chunks(scheme.nodes_per_batch()).map(|own| Batch::new(own, width)).collect();
    // A node is doomed if each of its actions may lead to one that is, so doom spreads until it finds no more.
    loop {
        let surface = Surface::flat(&scheme.expected(&scheme.with_doom(repeat_n(0.0, len))));
        let own = &*scheme;
        let renew = |search: &mut Search, batch: &mut Batch| batch.renew(search, &surface);
        let lost: Vec<usize> =
            batches.par_iter_mut().map_init(|| Search::new(own), renew).flatten_iter().collect();
        if lost.is_empty() {
            break;
        }
        scheme.doomed.resize(len, false);
        lost.into_iter().for_each(|node| scheme.doomed[node] = true);
    }
    let domain = &scheme.domain;
    if domain.definition.controls.is_continuous() {
        let mut footholds = vec![0.0; len * width];
        footholds.chunks_mut(width).for_each(|own| domain.definition.controls.write(0, own));
        for (node, action) in
            batches.iter().flat_map(|batch| batch.nodes.iter().zip(batch.actions.chunks(width)))
        {
            footholds[node * width..][..width].copy_from_slice(action);
        }
        scheme.footholds = footholds;
    }
    Part::Allow.require((0..len).any(|node| !scheme.is_doomed(node)), || {
        "from every state, each policy may come to where no control is allowed: all are ruled out there, have an infinite cost or a NaN, or leave a box that forbids it. If a shock can carry any state outside, widen the box or let it clamp".into()
    })
}

/// Some nodes that are not known to be doomed, each with the components of an action that shows it.
struct Batch {
    nodes: Vec<usize>,
    actions: Vec<f64>,
    width: usize,
}

impl Batch {
    fn new(nodes: &[usize], width: usize) -> Self {
        Self { nodes: nodes.into(), actions: vec![f64::NAN; nodes.len() * width], width }
    }

    /// Finds another action wherever that one leads astray. Gives up the nodes that have none.
    fn renew(&mut self, search: &mut Search, surface: &Surface) -> Vec<usize> {
        let (width, controls) = (self.width, &search.period.scheme.domain.definition.controls);
        let positions: Vec<Position> =
            self.nodes.iter().map(|&node| search.period.position(node)).collect();
        let mut prospect =
            Prospect { period: &mut search.period, positions: &positions, surface, onward: None };
        let mut open = Vec::from_iter(0..self.nodes.len());
        let is_new = self.actions.first().is_some_and(|own| own.is_nan());
        if !is_new {
            prospect.keep_barred(&mut open, &self.actions, width);
        }
        for trial in trials(controls) {
            open.iter().for_each(|&i| self.actions[i * width..][..width].copy_from_slice(&trial));
            prospect.keep_barred(&mut open, &self.actions, width);
        }
        let positions: Vec<Position> = open.iter().map(|&i| positions[i]).collect();
        let found = search.footholds(&positions, surface);
        let mut lost = Vec::new();
        for (k, &i) in open.iter().enumerate().rev() {
            let own = &mut self.actions[i * width..][..width];
            match found.control.get(k * width..(k + 1) * width) {
                _ if found.least[k] > 0.0 => {
                    lost.push(self.nodes.remove(i));
                    self.actions.drain(i * width..(i + 1) * width);
                }
                Some(control) => own.copy_from_slice(control),
                None => controls.write(found.action[k] as usize, own),
            }
        }
        lost
    }
}

/// The controls of a lattice, each moved a hair towards its middle and then as it is. What is allowed often begins just
/// inside a bound, as the logarithm of consumption does.
fn trials(controls: &Controls) -> Vec<Vec<f64>> {
    const HAIR: f64 = 1e-9;
    let lattice = if controls.is_continuous() { controls.seeds(Some(3)).0 } else { Vec::new() };
    let all = || lattice.chunks(controls.names().len().max(1)).map(<[f64]>::to_vec);
    let free = controls.free_components();
    let inside = |mut own: Vec<f64>| {
        free.iter()
            .for_each(|(k, range, _)| own[*k] += HAIR * (0.5 * (range.min + range.max) - own[*k]));
        own
    };
    all().map(inside).chain(all()).collect()
}

impl Prospect<'_, '_> {
    /// Keeps those of the `points` whose action leads astray.
    fn keep_barred(&mut self, points: &mut Vec<usize>, actions: &[f64], width: usize) {
        if points.is_empty() {
            return;
        }
        self.period.load(points.len(), |i| &self.positions[points[i]]);
        self.period
            .rates
            .own_components(|lane| &actions[points[lane.min(points.len() - 1)] * width..][..width]);
        let (outcomes, mut lanes) = (self.period.outcomes(), 0..);
        points.retain(|_| {
            lanes.next().is_some_and(|lane| outcomes.value(lane, 0, self.surface, None) > 0.0)
        });
    }
}

fn is_exact(scheme: &Discrete) -> bool {
    let definition = &scheme.domain.definition;
    if scheme.rulers.is_empty() || definition.controls.is_continuous() {
        return scheme.rulers.is_empty();
    }
    let (len, actions) = (scheme.domain.len(), scheme.table.len);
    let step = scheme.domain.sampler.nodes_per_batch(actions);
    let periods = definition
        .clauses
        .horizon
        .filter(|_| definition.model.layout().varies_in_time)
        .unwrap_or(1.0);
    let mut period = Period::new(scheme);
    let mut firsts = (0..periods as usize)
        .flat_map(|time| (0..len).step_by(step).map(move |first| (time, first)));
    firsts.all(|(time, first)| {
        let positions: Vec<Position> =
            (first..len.min(first + step)).map(|node| period.position(node)).collect();
        period.rates.set_times(time as f64, &[]);
        period.load(positions.len(), |i| &positions[i]);
        period.rates.share_actions(0..actions);
        let outcomes = period.outcomes();
        let mut is_exact = true;
        for pair in 0..positions.len() * actions {
            outcomes.total(pair / actions, pair % actions, |_, sides, _| {
                is_exact &= sides.iter().all(|side| side.is_on_node());
                0.0
            });
        }
        is_exact
    })
}
