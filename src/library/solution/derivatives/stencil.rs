//! Differences at one node, from the nodes around it that have a finite cost.

use downwind_grid::{MAX_AXES, Target};

use super::local::{Frame, Row};

/// One node of a whole mesh.
#[derive(Clone, Copy)]
pub(super) struct Place<'f, 'a> {
    frame: &'f Frame<'a>,
    pub node: usize,
    pub indices: [usize; MAX_AXES],
}

impl<'f, 'a> Place<'f, 'a> {
    pub fn new(frame: &'f Frame<'a>, node: usize) -> Self {
        Self { frame, node, indices: frame.mesh.global_indices(node) }
    }

    /// The node with another index along axis k.
    pub fn moved(mut self, k: usize, index: usize) -> Self {
        let stride: usize =
            self.frame.definition.grid.axes()[k + 1..].iter().map(|axis| axis.nodes).product();
        self.node = self.node - self.indices[k] * stride + index * stride;
        self.indices[k] = index;
        self
    }

    /// Whether it lies on the face of axis k that is on this `side`, which is −1 or 1.
    pub fn is_on_face(&self, k: usize, side: f64) -> bool {
        let axis = &self.frame.definition.grid.axes()[k];
        axis.has_faces() && self.indices[k] == if side < 0.0 { 0 } else { axis.nodes - 1 }
    }

    /// The next node on that side, and its distance. That of a node in the target is the distance of the target's edge.
    pub fn beside(&self, k: usize, side: f64) -> Option<(Self, f64)> {
        const BISECTIONS: usize = 8;
        let (definition, from) = (self.frame.definition, self.indices[k]);
        let axis = &definition.grid.axes()[k];
        let to = (from + if side < 0.0 { axis.nodes - 1 } else { 1 }) % axis.nodes;
        let other = self.moved(k, to);
        if axis.is_modes() || self.is_on_face(k, side) || !self.frame.cost[other.node].is_finite() {
            return None;
        }
        let whole = if axis.is_even() {
            axis.spacing()
        } else {
            self.frame.ticks[k][to] - self.frame.ticks[k][from]
        }
        .abs();
        if self.frame.acts[other.node] || !matches!(definition.target(), Some(Target::Region(_))) {
            return Some((other, whole));
        }
        let mut point = self.frame.mesh.point(self.node);
        let start = point[k];
        let halve = |[outside, inside]: [f64; 2], _| {
            let middle = 0.5 * (outside + inside);
            point[k] = start + side * middle;
            if definition.has_arrived(&point, 0.0) { [outside, middle] } else { [middle, inside] }
        };
        Some((other, (0..BISECTIONS).fold([0.0, whole], halve)[1]))
    }

    /// The derivative along axis k from one side, to first order and to second.
    pub fn one_sided(&self, k: usize, side: f64) -> Option<[Row; 2]> {
        let (near, a) = self.beside(k, side)?;
        let first = vec![(self.node, -side / a), (near.node, side / a)];
        // The value has a kink where paths end.
        let acts = |place: &Self| self.frame.acts[place.node];
        let second = match Some(near)
            .filter(acts)
            .and_then(|near| near.beside(k, side))
            .filter(|far| acts(&far.0))
        {
            Some((far, further)) => {
                let b = a + further;
                vec![
                    (self.node, -side * (a + b) / (a * b)),
                    (near.node, side * b / (a * further)),
                    (far.node, -side * a / (b * further)),
                ]
            }
            None => first.clone(),
        };
        Some([first, second])
    }

    /// The second derivative along axis k. A side that has no node reflects.
    pub fn curvature(&self, k: usize) -> Row {
        let (before, after) = (self.beside(k, -1.0), self.beside(k, 1.0));
        let (Some((before, a)), Some((after, b))) = (before.or(after), after.or(before)) else {
            return Row::new();
        };
        vec![
            (before.node, 2.0 / (a * (a + b))),
            (after.node, 2.0 / (b * (a + b))),
            (self.node, -2.0 / (a * b)),
        ]
    }

    /// The mixed derivative along two axes, if all its nodes are there.
    pub fn mixed(&self, k: usize, l: usize) -> Option<Row> {
        let width = |k: usize| Some(self.beside(k, -1.0)?.1 + self.beside(k, 1.0)?.1);
        let area = width(k)? * width(l)?;
        let corner =
            |(a, b): (f64, f64)| Some((self.beside(k, a)?.0.beside(l, b)?.0.node, a * b / area));
        [(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)].into_iter().map(corner).collect()
    }
}
