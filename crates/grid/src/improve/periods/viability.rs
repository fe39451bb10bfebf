//! Before any value is known: the nodes that are doomed, and whether anything is interpolated.

use std::sync::Arc;

use rayon::prelude::*;

use super::search::Search;
use crate::mesh::{Role, SNAP};
use crate::problem::{Error, Part};
use crate::scheme::{Choices, Discrete, Margins, Period, Position};

/// Fills in both. It fails if every node is doomed for ever.
pub(crate) fn survey(scheme: &mut Discrete) -> Result<(), Error> {
    scheme.is_exact = is_exact(scheme);
    let doom = match scheme.domain.definition.clauses.horizon {
        Some(horizon) => up_to(scheme, horizon as usize)?,
        None if is_clear(scheme) => Vec::new(),
        None => for_ever(scheme)?,
    };
    scheme.doom = Arc::new(doom);
    scheme.domain.move_to(0.0)
}

/// The margins of each period and of the horizon, or none if no node is doomed.
fn up_to(scheme: &mut Discrete, horizon: usize) -> Result<Vec<Choices>, Error> {
    scheme.domain.move_to(horizon as f64)?;
    let paid = scheme.domain.payoffs.at_horizon(scheme.domain.mesh(), true)?;
    let definition = &scheme.domain.definition;
    let varies = definition.model.layout().varies_in_time || definition.clauses.vary_in_time;
    let mut are_clear = !paid.contains(&f64::INFINITY);
    for time in 0..if varies { horizon } else { 1 } {
        scheme.domain.move_to(time as f64)?;
        are_clear = are_clear && is_clear(scheme);
    }
    if are_clear {
        return Ok(Vec::new());
    }
    let least = paid.iter().map(|&own| if own == f64::INFINITY { own } else { -far(scheme) });
    let mut all = vec![Choices { least: least.collect(), ..Choices::default() }];
    for time in (0..horizon).rev() {
        scheme.domain.move_to(time as f64)?;
        all.push(earlier(scheme, &all[all.len() - 1]));
    }
    all.reverse();
    Ok(all)
}

/// The margins of a period and of the next, once they have ceased to rise at the nodes that are not doomed.
fn for_ever(scheme: &Discrete) -> Result<Vec<Choices>, Error> {
    /// A rise by fewer cells than this in a period is taken for the blur of interpolation.
    const STILL: f64 = 2e-3;
    let mut next = Choices { least: vec![-far(scheme); scheme.domain.len()], ..Choices::default() };
    loop {
        let mut now = earlier(scheme, &next);
        // No margin falls, so this ends.
        now.least.iter_mut().zip(&next.least).for_each(|(own, &before)| *own = own.max(before));
        Part::Allow.require(now.least.iter().any(|&own| own <= SNAP), || {
            "on this grid, each policy from every state may come to where no control is allowed: all are ruled out there, have an infinite cost or a NaN, or leave a box that forbids it. If that is not so between the nodes, add some; if a shock can carry any state outside, widen the box or let it clamp".into()
        })?;
        let rises = |(&own, &before): (&f64, &f64)| {
            own.is_infinite() && before.is_finite() || before <= SNAP && own > before + STILL
        };
        if !now.least.iter().zip(&next.least).any(rises) {
            return Ok(vec![now, next]);
        }
        next = now;
    }
}

/// No margin is told apart beyond so many cells.
fn far(scheme: &Discrete) -> f64 {
    scheme.domain.definition.grid.shape().into_iter().sum::<usize>() as f64
}

/// Whether a path must go on from a node.
fn goes_on(scheme: &Discrete, node: usize) -> bool {
    let may_stop = scheme.domain.payoffs.stops.get(node).is_some_and(|own| own.is_finite());
    scheme.domain.roles[node] == Role::Free && !may_stop
}

/// Whether each such node has an action that keeps it in the box.
fn is_clear(scheme: &Discrete) -> bool {
    let nodes = Vec::from_iter((0..scheme.domain.len()).filter(|&node| goes_on(scheme, node)));
    let holds = |search: &mut Search, nodes: &[usize]| {
        let found = search.footholds(&search.period.positions(nodes), &Margins::default());
        found.least.iter().all(|&own| own <= 0.0)
    };
    nodes
        .par_chunks(scheme.nodes_per_batch())
        .map_init(|| Search::new(scheme), holds)
        .all(|own| own)
}

/// The margin of each node and the action that attains it, from those of the `next` period.
fn earlier(scheme: &Discrete, next: &Choices) -> Choices {
    let (ahead, far) = (scheme.margins_after(&next.least), far(scheme));
    let nodes = Vec::from_iter(0..scheme.domain.len());
    let of_batch = |search: &mut Search, nodes: &[usize]| {
        let mut found = search.widest(&search.period.positions(nodes), &ahead, &next.of(nodes));
        for (own, &node) in found.least.iter_mut().zip(nodes) {
            *own = match *own {
                _ if !goes_on(scheme, node) => -far,
                own if own < Margins::STRANDED => own.clamp(-far, far),
                _ => f64::INFINITY,
            };
        }
        found
    };
    let batches = nodes.par_chunks(scheme.nodes_per_batch());
    let parts: Vec<Choices> = batches.map_init(|| Search::new(scheme), of_batch).collect();
    parts.into_iter().fold(Choices::default(), |mut all, own| {
        all.least.extend(own.least);
        all.action.extend(own.action);
        all.control.extend(own.control);
        all
    })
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
            outcomes.total((pair / actions, pair % actions), true, |_, sides, _| {
                is_exact &= sides.iter().all(|side| side.is_on_node());
                0.0
            });
        }
        is_exact
    })
}
