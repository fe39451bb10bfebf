//! Which nodes are free, and which are held at a value.

use rayon::prelude::*;

use super::nodes::Mesh;
use super::snapping::is_on_line;
use crate::problem::{Axis, Definition, Error, Face, Part, SchemeKind, Target};

/// The role of a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Role {
    Free,
    Target,
    Obstacle,
    /// On a face of the box, where a path ends and is paid.
    Face,
    /// A copy of another process's node.
    Halo,
}

/// The role of each node. An obstacle overrides a target, and a target overrides a face.
pub(crate) fn assign_roles(mesh: &Mesh, definition: &Definition) -> Result<Vec<Role>, Error> {
    let mut roles = vec![Role::Free; mesh.len];
    let pays: Vec<bool> = definition.faces().map(|face| matches!(face, Face::Pay(_))).collect();
    if pays.contains(&true) {
        mark_slabs(mesh, &mut roles, Role::Face, |k, index| {
            let index = mesh.lines[k].global(index);
            index == 0 && pays[2 * k] || index + 1 == mesh.grid.axes()[k].nodes && pays[2 * k + 1]
        });
    }
    let mark =
        |role| move |own: &mut Role, holds: f64| *own = if holds == 0.0 { *own } else { role };
    match definition.target() {
        Some(Target::Region(region)) => {
            mesh.sample(region, Part::Target, &mut roles, mark(Role::Target))?
        }
        Some(Target::Point(point)) => {
            let on_node = |(axis, &x): (&Axis, &f64)| is_on_line(axis.position(x));
            let held = definition.scheme() == SchemeKind::Paper
                || mesh.grid.axes().iter().zip(point).all(on_node);
            nearest(mesh, point)
                .into_iter()
                .filter(|_| held)
                .for_each(|node| roles[node] = Role::Target)
        }
        None => {}
    }
    if let Some(avoid) = &definition.avoid {
        mesh.sample(&avoid.holds, Part::Obstacle, &mut roles, mark(Role::Obstacle))?;
    }
    mark_slabs(mesh, &mut roles, Role::Halo, |k, index| !mesh.lines[k].owned.contains(&index));
    Ok(roles)
}

/// Gives `role` to every node whose index along some axis k satisfies `chosen(k, index)`.
fn mark_slabs(mesh: &Mesh, roles: &mut [Role], role: Role, chosen: impl Fn(usize, usize) -> bool) {
    for (k, line) in mesh.lines.iter().enumerate() {
        for index in (0..line.len).filter(|&index| chosen(k, index)) {
            for layer in roles.chunks_exact_mut(line.len * line.stride) {
                layer[index * line.stride..][..line.stride].fill(role);
            }
        }
    }
}

fn nearest(mesh: &Mesh, point: &[f64]) -> Option<usize> {
    let along = mesh.grid.axes().iter().zip(&mesh.lines).zip(point);
    along.map(|((axis, line), &x)| Some(line.local(axis.nearest(x))? * line.stride)).sum()
}

/// Keeps the roles `kept` of a finer grid from vanishing on this one: a fine node that
/// has none of its own kind among the corners of its coarse cell passes it to the nearest corner.
pub(crate) fn inherit_roles(
    mesh: &Mesh,
    roles: &mut [Role],
    fine: &Mesh,
    fine_roles: &[Role],
    kept: &[Role],
) {
    let lines = &mesh.lines;
    // For each axis and fine index: the offsets of the nearer coarse node, and of the farther.
    let sides: Vec<Vec<[Option<usize>; 2]>> =
        (fine.ticks().iter().zip(mesh.grid.axes()).zip(lines))
            .map(|((ticks, axis), line)| {
                let sides = |&x: &f64| {
                    let (lower, upper, share) = axis.bracket(x);
                    let near = axis.nearest(x);
                    let far =
                        if share.min(1.0 - share) < 1e-9 { near } else { lower + upper - near };
                    [near, far].map(|index| Some(line.local(index)? * line.stride))
                };
                ticks.iter().map(sides).collect()
            })
            .collect();
    let orphan = |(node, &role): (usize, &Role)| {
        let indices = (role != Role::Free && kept.contains(&role)).then(|| fine.indices(node))?;
        let corner = |c: usize| -> Option<usize> {
            (0..lines.len()).map(|k| sides[k][indices[k]][c >> k & 1]).sum()
        };
        let seen = (0..1 << lines.len()).filter_map(corner).any(|node| roles[node] == role);
        Some((corner(0).filter(|_| !seen)?, role))
    };
    let orphans: Vec<(usize, Role)> =
        fine_roles.par_iter().enumerate().with_min_len(1 << 16).filter_map(orphan).collect();
    for (node, role) in orphans {
        if !matches!(roles[node], Role::Halo | Role::Target) {
            roles[node] = role;
        }
    }
}
