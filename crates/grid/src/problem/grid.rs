//! The box of the states, with the number of nodes along each.

use super::axis::Axis;
use super::error::{Error, Part};

/// The most axes that a grid can have.
pub const MAX_AXES: usize = 6;

/// A checked set of axes. Values on it are stored in C order: the last axis varies fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    axes: Vec<Axis>,
}

impl Grid {
    /// The indices of the i-th node of a sequence that spreads evenly over the grid, however soon it is cut off.
    pub(crate) fn scattered(&self, i: usize) -> [f64; MAX_AXES] {
        /// Multiples of the roots of these have fractions that spread evenly, on all axes together.
        const PRIMES: [f64; MAX_AXES] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0];
        let nodes = |k: usize| self.axes().get(k).map_or(0.0, |axis| axis.nodes as f64);
        std::array::from_fn(|k| ((i as f64 * PRIMES[k].sqrt()).fract() * nodes(k)).floor())
    }

    /// Checks the axes. Nothing is allocated per node.
    pub fn new(mut axes: Vec<Axis>) -> Result<Self, Error> {
        Part::Grid.require((1..=MAX_AXES).contains(&axes.len()), || {
            format!("a problem has 1 to {MAX_AXES} states, and this one has {}", axes.len())
        })?;
        for (k, axis) in axes.iter_mut().enumerate() {
            let part = Part::Axis(k);
            if axis.nodes >= 2 && (axis.min < axis.max || axis.is_modes()) {
                axis.prepare().map_err(|why| part.error(format!("`{}` {why}", axis.name)))?;
            }
            let Axis { name, min, max, nodes, .. } = &*axis;
            part.require(min < max || *nodes < 2, || {
                format!("`{name}` needs min < max, but has min = {min} and max = {max}")
            })?;
            part.require(*nodes >= 2, || {
                format!("`{name}` needs at least 2 nodes, but has {nodes}")
            })?;
            part.require(axis.spacing().is_normal(), || {
                format!("the range of `{name}` is too wide or too narrow to divide into cells")
            })?;
        }
        Ok(Self { axes })
    }

    /// The axes, in order.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The number of nodes along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.nodes).collect()
    }

    /// The number of nodes, as a float because it may be past any integer.
    pub fn size(&self) -> f64 {
        self.axes.iter().map(|axis| axis.nodes as f64).product()
    }

    /// Δx, the smallest spacing.
    pub fn spacing(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).fold(f64::INFINITY, f64::min)
    }

    /// The greatest rate at which the modes are left.
    pub fn jump_rate(&self) -> f64 {
        let fastest = |axis: &Axis| {
            let leaving = |from| (0..axis.nodes).map(|to| axis.jump_rate(from, to)).sum();
            (0..axis.nodes).map(leaving).fold(0.0, f64::max)
        };
        self.axes
            .iter()
            .filter(|axis| axis.is_modes())
            .map(fastest)
            .fold(0.0, |sum, rate| sum + rate)
    }

    /// Each kind of jump: its axis, and by how many modes it moves on round that.
    pub(crate) fn jumps(&self) -> Vec<(usize, usize)> {
        let modes = self.axes.iter().enumerate().filter(|(_, axis)| axis.is_modes());
        let all = modes.flat_map(|(k, axis)| (1..axis.nodes).map(move |offset| (k, offset)));
        let occurs = |&(k, offset): &(usize, usize)| {
            let axis = &self.axes[k];
            (0..axis.nodes).any(|from| axis.jump_rate(from, (from + offset) % axis.nodes) > 0.0)
        };
        all.filter(occurs).collect()
    }

    /// The first axis along which `point` lies outside the box.
    pub fn outside(&self, point: &[f64]) -> Option<&Axis> {
        self.axes.iter().zip(point).find(|(axis, x)| !axis.contains(**x)).map(|(axis, _)| axis)
    }

    /// The most cells by which two points differ along any axis.
    pub fn cells_between(&self, a: &[f64], b: &[f64]) -> f64 {
        let along = |(axis, (&a, &b)): (&Axis, (&f64, &f64))| {
            axis.gap(axis.position(a), axis.position(b)).abs()
        };
        self.axes.iter().zip(a.iter().zip(b)).map(along).fold(0.0, f64::max)
    }

    /// `x = 0.5, y = -1`, for messages.
    pub fn describe(&self, point: &[f64]) -> String {
        describe(self.axes.iter().map(|axis| &axis.name), point)
    }
}

/// Names beside their values, to ten significant digits.
pub(crate) fn describe<'a>(names: impl IntoIterator<Item = &'a String>, values: &[f64]) -> String {
    let short = |x: f64| format!("{x:.9e}").parse().unwrap_or(x);
    let pairs = names.into_iter().zip(values).map(|(name, &x)| format!("{name} = {}", short(x)));
    pairs.collect::<Vec<_>>().join(", ")
}
