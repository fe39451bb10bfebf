//! All that a period depends on, before any value is known.

use std::sync::Arc;

use super::margins::{Choices, Margins};
use crate::mesh::{Ruler, SNAP, Side};
use crate::problem::{Face, MAX_AXES, Periods};
use crate::scheme::domain::Domain;
use crate::scheme::sampler::ActionTable;

/// A problem in discrete time, on a whole mesh.
#[derive(Clone)]
pub(crate) struct Discrete {
    pub domain: Domain,
    /// The terms of each listed action, for the model between nodes.
    pub table: Arc<ActionTable>,
    pub rulers: Vec<Ruler>,
    /// Along each of those, the least and the greatest next state that is allowed.
    pub limits: Vec<[f64; 2]>,
    /// β.
    pub factor: f64,
    /// The chance of each outcome of the shocks, of which there is at least one.
    pub chances: Vec<f64>,
    modes: Vec<Mode>,
    /// The margins of the nodes, with the actions that attain them: in each period and at the horizon, or without one
    /// in a period and in the next. It is empty if no node is doomed.
    pub doom: Arc<Vec<Choices>>,
    /// Whether every next state is a node, so that nothing is interpolated.
    pub is_exact: bool,
    /// Before a horizon: the value of the next period, which may be +∞.
    pub later: Option<Arc<Vec<f64>>>,
}

#[derive(Clone)]
struct Mode {
    axis: usize,
    stride: usize,
    /// For each of its nodes, those that may follow, with their chances.
    successors: Vec<Vec<(usize, f64)>>,
}

impl Discrete {
    pub fn new(domain: Domain, table: Arc<ActionTable>, periods: &Periods) -> Self {
        let (axes, mesh) = (domain.definition.grid.axes(), domain.mesh());
        let rulers = Ruler::all(mesh);
        let limits = |&Ruler { axis: k, .. }: &Ruler| {
            let ends = [(0.0, -1.0), (axes[k].cells() as f64, 1.0)];
            std::array::from_fn(|side| match (&domain.payoffs.faces[2 * k + side], ends[side]) {
                (Face::Forbid, (end, outwards)) => axes[k].extended(end + 0.5 * SNAP * outwards),
                (_, (_, outwards)) => outwards * f64::MAX,
            })
        };
        let mode = |axis: usize| {
            let successors = (0..axes[axis].nodes).map(|from| axes[axis].successors(from));
            Some(Mode {
                axis,
                stride: mesh.lines[axis].stride,
                successors: successors.collect::<Option<_>>()?,
            })
        };
        Self {
            limits: rulers.iter().map(limits).collect(),
            modes: (0..axes.len()).filter_map(mode).collect(),
            factor: periods.factor,
            chances: if periods.chances.is_empty() { vec![1.0] } else { periods.chances.clone() },
            rulers,
            table,
            doom: Arc::default(),
            is_exact: false,
            later: None,
            domain,
        }
    }

    /// How many nodes to load at once.
    pub fn nodes_per_batch(&self) -> usize {
        self.domain.definition.model.layout().batch / 8
    }

    /// The margins after so many periods, if any node is doomed.
    pub fn doom_after(&self, periods: usize) -> Option<&Choices> {
        self.doom.get(self.domain.payoffs.time as usize + periods)
    }

    /// Whether every policy from a node may come to where no control is allowed.
    pub fn is_doomed(&self, node: usize) -> bool {
        self.doom_after(0).is_some_and(|own| own.least[node] > SNAP)
    }

    /// Whether it has no value even for the points between it and its neighbours.
    pub fn is_stranded(&self, node: usize) -> bool {
        self.doom_after(0).is_some_and(|own| own.least[node] == f64::INFINITY)
    }

    /// The margins of the next states, under the worst of the modes that may follow, from those of the `nodes`.
    pub fn margins_after(&self, nodes: &[f64]) -> Margins {
        Margins::new(&self.rulers, self.over_modes(nodes, f64::MIN, |worst, _, own| worst.max(own)))
    }

    /// The offset of the modes of a position, which is in cells.
    pub fn base(&self, position: &[f64]) -> usize {
        self.modes.iter().map(|mode| position[mode.axis] as usize * mode.stride).sum()
    }

    /// The offset of the modes of a point, and its side along each ruler.
    pub fn locate(&self, point: &[f64]) -> (usize, [Side; MAX_AXES]) {
        let axes = self.domain.definition.grid.axes();
        let offset =
            |&Mode { axis, stride, .. }: &Mode| axes[axis].position(point[axis]) as usize * stride;
        let side = |k: usize| {
            self.rulers.get(k).map(|own| own.locate(point[own.axis])).unwrap_or_default()
        };
        (self.modes.iter().map(offset).sum(), std::array::from_fn(side))
    }

    /// The offsets of the modes that may follow those of this `base`, with their chances.
    pub fn successors(&self, base: usize) -> Vec<(usize, f64)> {
        self.modes.iter().fold(vec![(0, 1.0)], |all, Mode { stride, successors, .. }| {
            let own = &successors[base / stride % successors.len()];
            let further = |&(offset, chance): &(usize, f64)| {
                own.iter().map(move |own| (offset + own.0 * stride, chance * own.1))
            };
            all.iter().flat_map(further).collect()
        })
    }

    /// For each node, the mean of `values` over the modes that may follow its own.
    pub fn expected(&self, values: &[f64]) -> Vec<f64> {
        self.over_modes(values, 0.0, |sum, chance, own| sum + chance * own)
    }

    /// Folds `values` over those modes, by `fold(so far, chance, value)`.
    fn over_modes(
        &self,
        values: &[f64],
        start: f64,
        fold: impl Fn(f64, f64, f64) -> f64,
    ) -> Vec<f64> {
        self.modes.iter().fold(values.to_vec(), |values, Mode { stride, successors, .. }| {
            let mut folded = Vec::with_capacity(values.len());
            for layer in values.chunks(stride * successors.len()) {
                for own in successors {
                    folded.extend((0..*stride).map(|within| {
                        let take = |sum, &(to, chance): &(usize, f64)| {
                            fold(sum, chance, layer[to * stride + within])
                        };
                        own.iter().fold(start, take)
                    }));
                }
            }
            folded
        })
    }

    /// `values`, with +∞ at the nodes that are stranded.
    pub fn stranding(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        values
            .enumerate()
            .map(|(node, own)| if self.is_stranded(node) { f64::INFINITY } else { own })
            .collect()
    }
}
