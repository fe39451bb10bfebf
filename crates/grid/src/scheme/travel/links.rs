//! Which links between neighbours no obstacle cuts.

use std::array::from_fn;

use downwind_eikonal::{Medium, Nodes, Stencil, members};
use rayon::prelude::*;

use crate::problem::{Axis, BoxTest, Obstacles};
use crate::scheme::accurate::{Position, Segment, first_collisions, first_hits, may_meet};

const TASK: usize = 8192;
/// A mark in a set of links, of a node beside a wall that lies wholly between nodes.
const THIN: u32 = 1 << 31;

pub(super) fn position<const D: usize>(own: [f64; D]) -> Position {
    from_fn(|k| own.get(k).copied().unwrap_or(0.0))
}

pub(super) fn segment<const D: usize>(from: [f64; D], way: [f64; D]) -> Segment {
    Segment { start: position(from), shift: position(way) }
}

/// The set of links of each node.
pub(super) fn links<const D: usize>(
    medium: &Medium<D>,
    obstacles: Option<(&[Axis], &Obstacles)>,
    is_blocked: impl Fn(usize) -> bool + Sync,
) -> Vec<u32> {
    let nodes = &medium.nodes;
    let mut links = vec![0; nodes.count()];
    links.par_chunks_mut(TASK).enumerate().for_each(|(task, links)| {
        for ((node, own), indices) in
            (task * TASK..).zip(links).zip(nodes.indices_from(task * TASK))
        {
            for (k, next) in (0..D).map(|k| (k, Stencil::<D>::along(k, 1))) {
                let is_open = indices[k] + 1 < nodes.sides[k]
                    && !is_blocked(node)
                    && !is_blocked(node + nodes.strides[k])
                    && medium.is_passable(indices, next);
                *own |= u32::from(is_open) << next;
            }
        }
    });
    let mut near_thin = Vec::new();
    for k in 0..D {
        let cut = obstacles.map_or(Vec::new(), |own| thin_walls(nodes, own, &links, k));
        cut.iter().for_each(|&node| links[node] &= !(1 << Stencil::<D>::along(k, 1)));
        near_thin.extend(cut.into_iter().flat_map(|node| nodes.around(nodes.position(node), 1.0)));
    }
    near_thin.into_iter().for_each(|node| links[node] |= THIN);
    links = mirrored(nodes, &links, 1);
    for moves in 2..=D {
        links = mirrored(nodes, &with_diagonals(medium, obstacles, &links, moves), moves);
    }
    links.iter_mut().for_each(|own| *own &= !THIN);
    links
}

/// The neighbours that lie ahead in the stencil's order, and differ along so many axes.
fn ahead<const D: usize>(moves: usize) -> u32 {
    let differs = |&j: &usize| (0..D).filter(|&k| Stencil::<D>::offset(j, k) != 0).count() == moves;
    (Stencil::<D>::CENTRE..Stencil::<D>::LEN).filter(differs).fold(0, |set, j| set | 1 << j)
}

/// The same, with the way back of each link ahead that moves along so many axes.
fn mirrored<const D: usize>(nodes: &Nodes<D>, links: &[u32], moves: usize) -> Vec<u32> {
    let mut both = links.to_vec();
    for j in members(ahead::<D>(moves)) {
        let back = Stencil::<D>::between(j, Stencil::<D>::CENTRE);
        let step = nodes.beside(0, j) as isize;
        let [from, to] = [-step, step].map(|skipped| (skipped.max(0) as usize).min(links.len()));
        both[to..]
            .iter_mut()
            .zip(&links[from..])
            .for_each(|(own, other)| *own |= (other >> j & 1) << back);
    }
    both
}

/// The nodes whose link to the next along axis k a wall cuts, although both are free.
fn thin_walls<const D: usize>(
    nodes: &Nodes<D>,
    (axes, obstacles): (&[Axis], &Obstacles),
    links: &[u32],
    k: usize,
) -> Vec<usize> {
    let (next, stride, len) = (Stencil::<D>::along(k, 1), nodes.strides[k], nodes.sides[k]);
    let of_lines = |lines: Vec<usize>| {
        let mut suspects = Vec::new();
        for first in lines.into_iter().map(|line| line / stride * stride * len + line % stride) {
            let open = Vec::from_iter((0..len).map(|i| links[first + i * stride] >> next & 1 == 1));
            let mut node = first;
            for run in open.chunk_by(|a, b| a == b) {
                if run[0] {
                    narrow(
                        nodes,
                        (axes, obstacles.may_hold.as_ref()),
                        node,
                        (run.len(), stride),
                        &mut suspects,
                    );
                }
                node += run.len() * stride;
            }
        }
        let link = |&node: &usize| segment(nodes.position(node), Stencil::way(next));
        let hits = first_collisions(axes, obstacles, &Vec::from_iter(suspects.iter().map(link)), 0);
        suspects.into_iter().zip(hits).filter_map(|(node, hit)| hit.and(Some(node)))
    };
    (0..links.len() / len)
        .into_par_iter()
        .chunks(TASK.div_ceil(len))
        .flat_map_iter(of_lines)
        .collect()
}

/// Adds the nodes of a run of so many links to the `suspects`, but for the parts that a formula shows to be clear.
fn narrow<const D: usize>(
    nodes: &Nodes<D>,
    (axes, may_hold): (&[Axis], Option<&BoxTest>),
    first: usize,
    (len, stride): (usize, usize),
    suspects: &mut Vec<usize>,
) {
    let ends = [first, first + len * stride].map(|node| position(nodes.position(node)));
    match may_hold {
        Some(test) if !may_meet(axes, test, ends) => {}
        Some(_) if len > 1 => {
            narrow(nodes, (axes, may_hold), first, (len / 2, stride), suspects);
            narrow(
                nodes,
                (axes, may_hold),
                first + len / 2 * stride,
                (len - len / 2, stride),
                suspects,
            );
        }
        _ => suspects.extend((0..len).map(|i| first + i * stride)),
    }
}

/// The same, with the links ahead that move along so many axes. One is open if every way round by two shorter links is,
/// and closed if none is. Otherwise the obstacles are asked.
fn with_diagonals<const D: usize>(
    medium: &Medium<D>,
    obstacles: Option<(&[Axis], &Obstacles)>,
    links: &[u32],
    moves: usize,
) -> Vec<u32> {
    let nodes = &medium.nodes;
    let first_steps = |j: usize| {
        let along = (0..D).map(|k| Stencil::<D>::along(k, Stencil::<D>::offset(j, k)));
        (j, Vec::from_iter(along.filter(|&step| step != Stencil::<D>::CENTRE)))
    };
    let diagonals: Vec<(usize, Vec<usize>)> = members(ahead::<D>(moves)).map(first_steps).collect();
    let mut wider = links.to_vec();
    wider.par_chunks_mut(TASK).enumerate().for_each(|(task, wider)| {
        let first = task * TASK;
        // Beside a thick wall, and beside a thin one.
        let mut doubtful: [Vec<(usize, usize)>; 2] = Default::default();
        for ((node, own), indices) in (first..).zip(&mut *wider).zip(nodes.indices_from(first)) {
            for (j, steps) in &diagonals {
                let is_open = |&&step: &&usize| {
                    links[node] >> step & 1 == 1
                        && links[nodes.beside(node, step)] >> Stencil::<D>::between(step, *j) & 1
                            == 1
                };
                let ways_round = steps.iter().filter(is_open).count();
                if ways_round > 0 && medium.is_passable(indices, *j) {
                    *own |= 1 << j;
                    if ways_round < moves {
                        doubtful[usize::from(*own & THIN != 0)].push((node, *j));
                    }
                }
            }
        }
        let Some((axes, obstacles)) = obstacles else { return };
        for (doubtful, is_thin) in doubtful.iter().zip([false, true]) {
            let link = |&(node, j): &(usize, usize)| segment(nodes.position(node), Stencil::way(j));
            let segments = Vec::from_iter(doubtful.iter().map(link));
            let hits = match is_thin {
                true => first_collisions(axes, obstacles, &segments, 0),
                false => first_hits(axes, &obstacles.holds, &segments, 0),
            };
            for (&(node, j), _) in doubtful.iter().zip(hits).filter(|own| own.1.is_some()) {
                wider[node - first] &= !(1 << j);
            }
        }
    });
    wider
}
