//! Uniform grids on a box, and multilinear interpolation on them.

use serde::{Deserialize, Serialize};

use crate::{Error, Part};

/// The most axes that a grid can have.
pub const MAX_AXES: usize = 6;

/// One state variable: its range, and the nodes spread evenly over it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Its name in messages and plots.
    pub name: String,
    /// The first node.
    pub min: f64,
    /// The last node, or on a periodic axis the point that is `min` again.
    pub max: f64,
    /// The number of nodes.
    pub nodes: usize,
    /// Whether it wraps round.
    pub periodic: bool,
}

impl Axis {
    /// `nodes` points from `min` to `max`, both included.
    pub fn new(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { name: name.into(), min, max, nodes, periodic: false }
    }

    /// `nodes` points from `min`, without `max`, which is `min` again.
    pub fn periodic(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { periodic: true, ..Self::new(name, min, max, nodes) }
    }

    /// The distance between neighbouring nodes.
    pub fn spacing(&self) -> f64 {
        (self.max - self.min) / self.cells() as f64
    }

    /// The position of node `index`.
    pub fn coordinate(&self, index: usize) -> f64 {
        if index == self.cells() { self.max } else { self.min + index as f64 * self.spacing() }
    }

    pub(crate) fn cells(&self) -> usize {
        self.nodes - usize::from(!self.periodic)
    }

    /// Where `x` lies, in cells from the first node: wrapped if periodic, clamped otherwise.
    pub(crate) fn position(&self, x: f64) -> f64 {
        let position = (x - self.min) / self.spacing();
        let cells = self.cells() as f64;
        if self.periodic { position.rem_euclid(cells) % cells } else { position.clamp(0.0, cells) }
    }

    /// The nodes on either side of `x`, and the weight of the second.
    pub(crate) fn bracket(&self, x: f64) -> (usize, usize, f64) {
        let position = self.position(x);
        let lower = (position as usize).min(self.cells() - 1);
        (lower, (lower + 1) % self.nodes, position - lower as f64)
    }

    /// The nearest node. A tie goes to the lower one, however the two distances are rounded.
    pub(crate) fn nearest(&self, x: f64) -> usize {
        let (lower, upper, weight) = self.bracket(x);
        if weight > 0.5 + 1e-9 { upper } else { lower }
    }

    pub(crate) fn contains(&self, x: f64) -> bool {
        let slack = 1e-9 * self.spacing();
        x.is_finite() && (self.periodic || (self.min - slack..=self.max + slack).contains(&x))
    }
}

/// A checked set of axes. Values on it are stored in C order: the last axis varies fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    axes: Vec<Axis>,
}

impl Grid {
    /// Checks the axes. Nothing is allocated per node.
    pub fn new(axes: Vec<Axis>) -> Result<Self, Error> {
        Part::Grid.require((1..=MAX_AXES).contains(&axes.len()), || {
            format!("a problem has 1 to {MAX_AXES} states, and this one has {}", axes.len())
        })?;
        for (k, axis) in axes.iter().enumerate() {
            let part = Part::Axis(k);
            let Axis { name, min, max, nodes, .. } = axis;
            part.require(min < max, || {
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

    /// The first axis along which `point` lies outside the box.
    pub fn outside(&self, point: &[f64]) -> Option<&Axis> {
        self.axes.iter().zip(point).find(|(axis, x)| !axis.contains(**x)).map(|(axis, _)| axis)
    }

    /// The multilinear interpolant of `values` at `point`, which is moved into the box if outside.
    pub fn interpolate(&self, values: &[f64], point: &[f64]) -> f64 {
        let mut brackets = [(0, 0, 0.0); MAX_AXES];
        for (bracket, (axis, &x)) in brackets.iter_mut().zip(self.axes.iter().zip(point)) {
            *bracket = axis.bracket(x);
        }
        let at_corner = |corner: usize| {
            let mut index = 0;
            let mut weight = 1.0;
            for (k, (axis, &(lower, upper, share))) in self.axes.iter().zip(&brackets).enumerate() {
                let high = corner >> k & 1 == 1;
                index = index * axis.nodes + if high { upper } else { lower };
                weight *= if high { share } else { 1.0 - share };
            }
            if weight == 0.0 { 0.0 } else { weight * values[index] }
        };
        (0..1 << self.axes.len()).map(at_corner).sum()
    }

    /// The grid with about `ratio` times the spacing, or none if no axis has cells to spare. It takes a
    /// few cells more where that keeps the node nearest to `anchor` in its place.
    pub fn coarser(&self, ratio: f64, anchor: Option<&[f64]>) -> Option<Self> {
        const FEWEST_CELLS: usize = 4;
        let thin = |(k, axis): (usize, &Axis)| {
            let least = ((axis.cells() as f64 / ratio - 1e-9).ceil() as usize).max(FEWEST_CELLS);
            let node = anchor.map_or(0, |anchor| axis.nearest(anchor[k]));
            let miss = |&cells: &usize| {
                let past = node * cells % axis.cells();
                10 * past.min(axis.cells() - past) / axis.cells()
            };
            let cells = (least..=least + (least / 8).min(8))
                .filter(|&cells| cells < axis.cells())
                .min_by_key(miss)
                .unwrap_or(least);
            Axis { nodes: axis.nodes - axis.cells().saturating_sub(cells), ..axis.clone() }
        };
        Some(Self { axes: self.axes.iter().enumerate().map(thin).collect() })
            .filter(|coarse| coarse != self)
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
