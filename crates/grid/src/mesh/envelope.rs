//! Bounds on a function between its nodes.

use super::curvature::Curvature;
use super::nodes::Mesh;

/// For each node, the least and the greatest that a function is taken to be in the cells around it. The default
/// lets it pass the corners of no cell.
#[derive(Default)]
pub(crate) struct Envelope {
    pub floor: Vec<f64>,
    pub ceiling: Vec<f64>,
}

impl Envelope {
    /// The floor of a node that has none. Nor has any cell of which it is a corner.
    pub const NO_FLOOR: f64 = f64::MAX;

    /// The same bounds at each of so many nodes.
    pub fn uniform(nodes: usize, [least, greatest]: [f64; 2]) -> Self {
        Self { floor: vec![least; nodes], ceiling: vec![greatest; nodes] }
    }

    /// That of a function with this `value` at the nodes. Between them it passes those by no more than its
    /// `curvature` suggests, and does not pass what is `known`.
    pub fn of(
        mesh: &Mesh,
        (value, curvature): (&[f64], &Curvature),
        known: &Self,
        joined: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let side = |sign: f64, known: &[f64]| {
            let edges = curvature.halves.chunks(mesh.lines.len());
            // A kink in the middle of an edge lies ½ M beyond its ends, which is four times what a parabola does.
            let own = |((&value, halves), &known): ((&f64, &[f32]), &f64)| {
                let beyond: f64 =
                    halves.iter().map(|&half| (sign * f64::from(half)).max(0.0)).sum();
                (sign * known).max(sign * value - beyond * curvature.unit).min(sign * value)
            };
            let mut least: Vec<f64> = value.iter().zip(edges).zip(known).map(own).collect();
            for (k, line) in mesh.lines.iter().enumerate() {
                let own = least.clone();
                line.each_with_sides(mesh.len, |node, before, after| {
                    let before = if joined(before, k) { before } else { node };
                    let after = if joined(node, k) { after } else { node };
                    least[node] = own[node].min(own[before]).min(own[after]);
                });
            }
            least.iter_mut().for_each(|least| *least *= sign);
            least
        };
        Self { floor: side(1.0, &known.floor), ceiling: side(-1.0, &known.ceiling) }
    }

    /// The envelope that lies this `share` of the way to `other`, whose missing bounds count as zero.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let blend = |own: &[f64], other: &[f64]| {
            let other = other.iter().chain(std::iter::repeat(&0.0));
            own.iter().zip(other).map(|(own, other)| own + share * (other - own)).collect()
        };
        Self {
            floor: blend(&self.floor, &other.floor),
            ceiling: blend(&self.ceiling, &other.ceiling),
        }
    }

    /// The least and the greatest of all its bounds.
    pub fn range(&self) -> [f64; 2] {
        let least = self.floor.iter().copied().reduce(f64::min).unwrap_or(f64::MIN);
        [least, self.ceiling.iter().copied().reduce(f64::max).unwrap_or(f64::MAX)]
    }
}
