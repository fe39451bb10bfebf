//! How many cells a step may cross, where a condition is to be kept until a horizon.
//!
//! Such a problem has no running cost, so a step need only follow the flow, and land often enough to see where the
//! condition fails. Long steps are fewer, and so blur the value less.

use crate::mesh::Mesh;
use crate::problem::Units;
use crate::scheme::domain::Domain;

/// The strides that are tried, as cells to either side of a node. The error of a step grows as their square.
const HALVES: [isize; 3] = [3, 2, 1];
/// A step may pass over a place that is unsafe by this share of the margin's change over one cell.
const OVERLOOKED: f64 = 0.5;

/// The longest stride that steps over no unsafe place, or else 1.
pub(super) fn stride(domain: &Domain) -> f64 {
    let Domain { definition, payoffs, .. } = domain;
    let is_steady = !definition.clauses.vary_in_time;
    if !matches!(payoffs.units, Units::Margin { .. })
        || definition.clauses.horizon.is_none()
        || !is_steady
    {
        return 1.0;
    }
    let mesh = domain.mesh();
    let margins: Vec<f64> = payoffs.stops.iter().map(|&stop| payoffs.units.to_user(stop)).collect();
    let is_overlooked = |node: usize, half: isize| {
        let own = margins[node];
        let around = |cells: isize| {
            opposites(mesh, node, cells).map(|pair| pair.map(|other| margins[other]))
        };
        let slack = || {
            OVERLOOKED * around(1).flatten().fold(0.0, |most, side| (side - own).abs().max(most))
        };
        own <= 0.0
            && around(half)
                .any(|[before, after]| before.min(after) > 0.0 && before.min(after) > own + slack())
    };
    let is_fine = |&half: &isize| !(0..mesh.len).any(|node| is_overlooked(node, half));
    HALVES.into_iter().find(is_fine).map_or(1.0, |half| 2.0 * half as f64)
}

/// The pairs of nodes that lie so many `cells` to either side of one, along each axis and each diagonal of two.
fn opposites(mesh: &Mesh, node: usize, cells: isize) -> impl Iterator<Item = [usize; 2]> {
    let indices = mesh.indices(node);
    let offset = move |k: usize, cells: isize| {
        let line = &mesh.lines[k];
        let [from, len] = [indices[k], line.len].map(|number| number as isize);
        let to = if line.wraps {
            (from + cells).rem_euclid(len)
        } else {
            (from + cells).clamp(0, len - 1)
        };
        (to - from) * line.stride as isize
    };
    let directions = (0..mesh.lines.len())
        .flat_map(|k| (0..k).flat_map(move |j| [(k, j, 1), (k, j, -1)]).chain([(k, k, 0)]));
    directions.map(move |(k, j, slope)| {
        [-cells, cells]
            .map(|cells| node.wrapping_add_signed(offset(k, cells) + offset(j, slope * cells)))
    })
}
