//! Anchors, which tie the value to the lagged iterate around a point of rest.
//!
//! There the correction cancels nearly all of what interpolation adds, and the closed loop circles for
//! hundreds of steps. A frozen correction that is slightly off would add up over all of them, and lift the
//! whole value. So such a node takes a share of its value from the lagged iterate. That changes nothing once
//! the two agree.

use super::discretisation::Accurate;

/// The share of a node that lies on the floor. On regulators with four states, a third of this left
/// some passes unsettled, and over twice this kept the coarser grid's error.
const STRONGEST: f64 = 0.2;
/// Weaker anchors are dropped. They would only slow the passes down.
const WEAKEST: f64 = 0.01;

/// The share of each node, which is large where `lagged` is close to `floor` for its curvature. None
/// for paths that are random, and so never come to rest, or that end.
pub(super) fn anchors(scheme: &Accurate, lagged: &[f64], floor: f64) -> Vec<f32> {
    let definition = &scheme.domain.definition;
    let rests = !definition.must_end() && !definition.is_random();
    if !rests || !floor.is_finite() || lagged.is_empty() {
        return Vec::new();
    }
    // By how much the interpolant is too high in the middle of a cell.
    let mut excess = vec![0.0; lagged.len()];
    let mesh = scheme.domain.mesh();
    for (line, axis) in mesh.lines.iter().zip(mesh.grid.axes()) {
        line.each_with_sides(lagged.len(), |node, before, after| {
            if before != node && after != node {
                let lean =
                    if axis.is_graded() { axis.lean(node / line.stride % line.len) } else { 0.0 };
                let bend = lagged[before] - 2.0 * lagged[node] + lagged[after];
                excess[node] += (bend - lean * (lagged[after] - lagged[before])) / 8.0;
            }
        });
    }
    let share = |(&excess, &value): (&f64, &f64)| {
        let part = if excess > 0.0 { excess / (excess + (value - floor).max(0.0)) } else { 0.0 };
        (STRONGEST * part - WEAKEST).max(0.0) as f32
    };
    excess.iter().zip(lagged).map(share).collect()
}
