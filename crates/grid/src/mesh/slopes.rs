//! Derivatives of a value at any point, from the polynomials through the nodes around it.

use super::line::Line;
use super::nodes::Mesh;
use crate::problem::MAX_AXES;

/// A value on a mesh, with all that says where it is smooth.
pub(crate) struct Slopes<'a, V, J> {
    pub mesh: &'a Mesh,
    /// The value of a node. No difference is taken with one that is not finite.
    pub value: V,
    /// Whether the value is smooth from a node to the next along an axis.
    pub joined: J,
}

/// The derivatives along one axis. A doubt is by how much those from other nodes nearby would differ.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Slope {
    pub first: f64,
    pub second: f64,
    /// That of the first and that of the second. Each is infinite where too few nodes tell it.
    pub doubts: [f64; 2],
}

impl<V: Fn(usize) -> f64, J: Fn(usize, usize) -> bool> Slopes<'_, V, J> {
    /// The nodes of a polynomial.
    const WINDOW: usize = 5;

    /// The derivatives along each axis, and zeros along a mode. They are interpolated from those of the weighted
    /// `corners` whose value is finite, and are None if there is no such corner.
    pub fn at(&self, corners: impl Iterator<Item = (usize, f64)>) -> Option<[Slope; MAX_AXES]> {
        let mut slopes = [Slope::default(); MAX_AXES];
        let mut whole = 0.0;
        for (node, weight) in corners.filter(|&(node, _)| (self.value)(node).is_finite()) {
            whole += weight;
            for k in self.moving_axes() {
                let (own, sum) = (self.along(node, k), &mut slopes[k]);
                sum.first += weight * own.first;
                sum.second += weight * own.second;
                sum.doubts = [0, 1].map(|order| sum.doubts[order] + weight * own.doubts[order]);
            }
        }
        (whole > 0.0).then(|| {
            slopes.map(|Slope { first, second, doubts }| Slope {
                first: first / whole,
                second: second / whole,
                doubts,
            })
        })
    }

    /// The derivative by the two axes j and k. It is zero where a node is missing.
    pub fn mixed(&self, position: &[f64], [j, k]: [usize; 2]) -> f64 {
        let at = |(node, weight): (usize, f64)| {
            let [before, after] = [-1, 1].map(|way| {
                let (side, offset) = self.beside(node, j, way).unwrap_or((node, 0.0));
                (self.along(side, k).first, offset)
            });
            let width = after.1 - before.1;
            if width > 0.0 { weight * (after.0 - before.0) / width } else { 0.0 }
        };
        self.mesh.corners(position).map(at).sum()
    }

    /// The axes that are no modes.
    pub fn moving_axes(&self) -> impl Iterator<Item = usize> {
        let axes = self.mesh.grid.axes();
        (0..axes.len()).filter(|&k| !axes[k].is_modes())
    }

    /// The next node one `way` along axis k and its offset, if the value is smooth up to there.
    #[inline]
    fn beside(&self, node: usize, k: usize, way: isize) -> Option<(usize, f64)> {
        let (line, axis) = (&self.mesh.lines[k], &self.mesh.grid.axes()[k]);
        let Line { stride, len, wraps, .. } = *line;
        let index = (node as u32 / stride as u32 % len as u32) as usize;
        let next = match index.checked_add_signed(way).filter(|&next| next < len) {
            Some(next) => next,
            None if wraps => len - 1 - index,
            None => return None,
        };
        let other = node + next * stride - index * stride;
        let offset = if axis.is_even() {
            way as f64 * axis.spacing()
        } else {
            axis.extended(next as f64) - axis.extended(index as f64)
        };
        let is_smooth = (self.joined)(if way > 0 { node } else { other }, k);
        (is_smooth && (self.value)(other).is_finite()).then_some((other, offset))
    }

    /// The derivatives at a node along axis k.
    fn along(&self, node: usize, k: usize) -> Slope {
        // The window grows to both sides in turn, from the middle of these.
        let (mut xs, mut ys) = ([0.0; 9], [0.0; 9]);
        let (mut ends, mut outermost) = ([4, 4], [Some(node); 2]);
        ys[4] = (self.value)(node);
        for (side, way) in [(0, -1), (1, 1)].into_iter().cycle().take(8) {
            if ends[1] - ends[0] + 1 == Self::WINDOW {
                break;
            }
            let found = outermost[side].and_then(|own| self.beside(own, k, way));
            outermost[side] = found.map(|own| own.0);
            if let Some((other, offset)) = found {
                let next = usize::wrapping_add_signed(ends[side], way);
                (xs[next], ys[next]) = (xs[ends[side]] + offset, (self.value)(other));
                ends[side] = next;
            }
        }
        let window = ends[0]..ends[1] + 1;
        differentiate(&xs[window.clone()], &ys[window], 4 - ends[0])
    }
}

/// The derivatives at `xs[own]`, which is zero, of a function with the values `ys`.
///
/// They are those of the parabola through the nearest three points. The cubics to either side add the next term where
/// they agree on its sign, which they do not beside a kink.
fn differentiate(xs: &[f64], ys: &[f64], own: usize) -> Slope {
    let len = xs.len();
    // Newton's divided differences, by their order and their first point.
    let mut table = [[0.0; 5]; 5];
    table[0][..len].copy_from_slice(ys);
    for order in 1..len {
        for i in 0..len - order {
            table[order][i] =
                (table[order - 1][i + 1] - table[order - 1][i]) / (xs[i + order] - xs[i]);
        }
    }
    if len < 3 {
        return Slope { first: table[1][0], second: 0.0, doubts: [f64::INFINITY; 2] };
    }
    let low = own.saturating_sub(1).min(len - 3);
    let [a, b, c] = [xs[low], xs[low + 1], xs[low + 2]];
    let [left, right] = [table[3][0], table[3][len.saturating_sub(4)]];
    let cubic = left.clamp(right.min(0.0), right.max(0.0));
    let squared = (a * b + b * c + a * c).abs();
    let doubt = |points: usize, own: f64| if len < points { f64::INFINITY } else { own * squared };
    Slope {
        first: table[1][low] - table[2][low] * (a + b) + cubic * (a * b + b * c + a * c),
        second: 2.0 * (table[2][low] - cubic * (a + b + c)),
        doubts: [doubt(4, 3.0 * left.abs().max(right.abs())), doubt(5, 24.0 * table[4][0].abs())],
    }
}
