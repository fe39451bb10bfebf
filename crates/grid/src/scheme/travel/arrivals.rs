//! The straight ways into the target, from the nodes near it.

use std::f64::consts::PI;
use std::sync::Arc;

use downwind_eikonal::algebra::{longest, plus, scaled, unit};
use downwind_eikonal::{Arrival, Focus, Medium, Stencil, members};
use rayon::prelude::*;

use super::links::segment;
use crate::mesh::Role;
use crate::problem::{Axis, Face, Payoff, StateFunction, Target};
use crate::scheme::accurate::{Segment, first_collisions, first_hits};
use crate::scheme::domain::Domain;

/// A node, and a way from it.
type Shot<const D: usize> = (usize, [f64; D]);

/// The arrivals, whose nodes ascend, and the focus.
pub(super) fn arrivals<const D: usize>(
    domain: &Domain,
    medium: &Medium<D>,
) -> (Vec<Arrival<D>>, Focus<D>) {
    let axes = domain.definition.grid.axes();
    let is_goal = |node: usize| domain.held_at(node) == Some(0.0);
    let goals: Vec<usize> = (0..domain.len())
        .into_par_iter()
        .with_min_len(1 << 16)
        .filter(|&node| is_goal(node))
        .collect();
    let centre = match domain.definition.target() {
        Some(Target::Point(point)) => Some(std::array::from_fn(|k| axes[k].position(point[k]))),
        _ => None,
    };
    let mut shots = centre.map_or(Vec::new(), |centre| towards_point(medium, centre));
    shots.retain(|shot| domain.roles[shot.0] == Role::Free);
    shots = unblocked(domain, medium, shots).into_iter().flatten().collect();
    if let Some(region) = region(domain) {
        let beside = |&node: &usize| {
            let others =
                members(medium.links[node]).map(move |j| (medium.nodes.beside(node, j), j));
            let free = others.filter(|own| domain.roles[own.0] == Role::Free);
            free.map(|(other, j)| (other, scaled(-1.0, Stencil::way(j))))
        };
        let mut links: Vec<Shot<D>> = goals.par_iter().flat_map_iter(beside).collect();
        links.par_sort_by_key(|shot| shot.0);
        let by_node: Vec<&[Shot<D>]> = links.chunk_by(|a, b| a.0 == b.0).collect();
        let batches = by_node.par_chunks(domain.definition.model.layout().batch / 16);
        shots
            .par_extend(batches.flat_map_iter(|links| into_region(domain, medium, &region, links)));
    }
    let timed = |(node, way): Shot<D>| Arrival {
        node,
        way,
        time: medium.time_along(medium.nodes.position(node), way),
    };
    let mut all: Vec<Arrival<D>> =
        shots.into_par_iter().map(timed).filter(|own| own.time.is_finite()).collect();
    all.sort_by(|a, b| a.node.cmp(&b.node).then(a.time.total_cmp(&b.time)));
    all.dedup_by_key(|own| own.node);
    let focus = match centre {
        Some(centre) => {
            let slowness = Some(medium.slowness_at(centre)).filter(|own| own.is_finite());
            Focus {
                centre,
                lead: 0.0,
                drag: scaled(slowness.unwrap_or(0.0), medium.shape_at(centre).drag),
            }
        }
        // A ball of the same volume has its centre so far inside.
        None => {
            let radius =
                (goals.len() as f64 / if D == 2 { PI } else { PI / 0.75 }).powf(1.0 / D as f64);
            let pace = |own: &Arrival<D>| {
                medium.slowness_at(medium.nodes.position(own.node)) * medium.shape(own.node).size()
            };
            let lead = radius * all.iter().map(pace).sum::<f64>() / all.len().max(1) as f64;
            Focus { centre: [0.0; D], lead, drag: [0.0; D] }
        }
    };
    (all, focus)
}

/// From the nodes around a point. Where the ellipse is long, those are all the nodes so near that a linear interpolation
/// across the paths would be off by more than a step along them takes.
fn towards_point<const D: usize>(medium: &Medium<D>, centre: [f64; D]) -> Vec<Shot<D>> {
    const CELLS: f64 = 1.5;
    let shape = medium.shape_at(centre);
    let [slowest, fastest] = shape.extremes();
    let boost = 1.0 / (1.0 - shape.current_share());
    let length = 0.25 * boost * slowest * slowest / fastest;
    let shot = |node: usize| (node, plus(centre, -1.0, medium.nodes.position(node)));
    let around = medium.nodes.around(centre, CELLS.max(length / fastest)).map(shot);
    around.filter(|&(_, way)| longest(way) <= CELLS || shape.length(way) <= length).collect()
}

/// The faces that pay nothing.
pub(super) fn exits(domain: &Domain) -> impl Iterator<Item = usize> {
    let faces = &domain.payoffs.faces;
    (0..2 * domain.mesh().lines.len())
        .filter(|&face| matches!(faces[face], Face::Pay(Payoff::Fixed(0.0))))
}

/// Where a path has arrived: in a target that is a region, or on a face that pays nothing.
fn region(domain: &Domain) -> Option<StateFunction> {
    let axes = domain.definition.grid.axes();
    let end = |face: usize| (face / 2, [axes[face / 2].min, axes[face / 2].max][face % 2]);
    let exits: Vec<(usize, f64)> = exits(domain).map(end).collect();
    let stated = match domain.definition.target() {
        Some(Target::Region(region)) => Some(region.clone()),
        _ => None,
    };
    if exits.is_empty() {
        return stated;
    }
    Some(Arc::new(move |columns, out| {
        match &stated {
            Some(region) => region(columns, out),
            None => out.fill(0.0),
        }
        for &(k, end) in &exits {
            out.iter_mut().zip(columns[k]).filter(|own| *own.1 == end).for_each(|own| *own.0 = 1.0);
        }
    }))
}

fn segments<const D: usize>(medium: &Medium<D>, shots: &[Shot<D>]) -> Vec<Segment> {
    shots.iter().map(|&(node, way)| segment(medium.nodes.position(node), way)).collect()
}

/// Each shot, unless an obstacle is in its way.
fn unblocked<const D: usize>(
    domain: &Domain,
    medium: &Medium<D>,
    shots: Vec<Shot<D>>,
) -> Vec<Option<Shot<D>>> {
    let Some(obstacles) = &domain.definition.avoid else {
        return shots.into_iter().map(Some).collect();
    };
    // A long one is tested a cell at a time. Its very end may lie on an obstacle's edge.
    let parts = |shot: &Shot<D>| longest(shot.1).ceil().max(1.0) as usize;
    let cut = |shot: &Shot<D>| {
        let (from, way) =
            (medium.nodes.position(shot.0), scaled((1.0 - 1e-5) / parts(shot) as f64, shot.1));
        (0..parts(shot)).map(move |part| segment(plus(from, part as f64, way), way))
    };
    let all = Vec::from_iter(shots.iter().flat_map(cut));
    let mut hits = first_collisions(domain.definition.grid.axes(), obstacles, &all, 0).into_iter();
    let clear =
        |shot: &Shot<D>| (hits.by_ref().take(parts(shot)).flatten().count() == 0).then_some(*shot);
    shots.iter().map(clear).collect()
}

/// The quickest straight way into a region from each of some nodes, given their `links` to nodes within it. A pattern
/// search turns the best of those.
fn into_region<const D: usize>(
    domain: &Domain,
    medium: &Medium<D>,
    region: &StateFunction,
    links: &[&[Shot<D>]],
) -> Vec<Shot<D>> {
    /// These find an edge to a millionth of a cell, and the last turn is about a thousandth of a radian.
    const BISECTIONS: usize = 18;
    const HALVINGS: i32 = 9;
    let axes: &[Axis] = domain.definition.grid.axes();
    let hits = |shots: &[Shot<D>]| first_hits(axes, region, &segments(medium, shots), BISECTIONS);
    let time = |&(node, way): &Shot<D>| medium.shape(node).time(way);
    // A coarse grid has inherited nodes that the region does not hold.
    let mut shares = hits(&links.concat()).into_iter().map(|hit| hit.unwrap_or(1.0));
    let quickest = |links: &&[Shot<D>]| {
        let cut = links
            .iter()
            .zip(shares.by_ref())
            .map(|(&(node, way), share)| (node, scaled(share, way)));
        cut.min_by(|a, b| time(a).total_cmp(&time(b)))
    };
    let first: Vec<Shot<D>> = links.iter().filter_map(quickest).collect();
    let mut best = first.clone();
    for turn in (1..=HALVINGS).flat_map(|halving| (0..2 * (D - 1)).map(move |side| (halving, side)))
    {
        let turned = |own @ &(node, way): &Shot<D>| {
            let main = (0..D).position(|k| way[k].abs() == longest(way)).unwrap_or(0);
            let angle = 0.5f64.powi(turn.0) * if turn.1 % 2 == 0 { 1.0 } else { -1.0 };
            let other = plus(way, angle * longest(way), unit((main + 1 + turn.1 / 2) % D));
            (node, scaled(time(own) / time(&(node, other)), other))
        };
        let trials = Vec::from_iter(best.iter().map(turned));
        for ((own, hit), (node, way)) in best.iter_mut().zip(hits(&trials)).zip(trials) {
            let Some(way) = hit.map(|share| scaled(share, way)) else { continue };
            let end = plus(medium.nodes.position(node), 1.0, way);
            if (0..D).all(|k| (-1e-4..axes[k].cells() as f64 + 1e-4).contains(&end[k])) {
                own.1 = way;
            }
        }
    }
    unblocked(domain, medium, best)
        .into_iter()
        .zip(first)
        .map(|(own, first)| own.unwrap_or(first))
        .collect()
}
