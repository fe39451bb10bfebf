//! One state variable, and where a number lies among its nodes.

use serde::{Deserialize, Serialize};

use super::spread::{Spread, Ticks};
use crate::simd::Block;

/// One state variable: its range, and the nodes on it.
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
    #[serde(default, skip_serializing_if = "Spread::is_even")]
    spread: Spread,
    #[serde(skip)]
    ticks: Ticks,
}

impl Axis {
    /// `nodes` points from `min` to `max`, both included.
    pub fn new(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self {
            name: name.into(),
            min,
            max,
            nodes,
            periodic: false,
            spread: Spread::Even,
            ticks: Ticks::default(),
        }
    }

    /// `nodes` points from `min`, without `max`, which is `min` again.
    pub fn periodic(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { periodic: true, ..Self::new(name, min, max, nodes) }
    }

    /// `nodes` points from `min` to `max`, each the same multiple of the one before.
    pub fn logarithmic(name: impl Into<String>, min: f64, max: f64, nodes: usize) -> Self {
        Self { spread: Spread::Log, ..Self::new(name, min, max, nodes) }
    }

    /// These points, which increase. Any other number of nodes follows their grading.
    pub fn listed(name: impl Into<String>, nodes: &[f64]) -> Self {
        Self { spread: Spread::Listed(nodes.into()), ..Self::spanning(name, nodes) }
    }

    /// A state that takes these values alone, and jumps from the i-th to the j-th at the rate `rates[i][j]`.
    /// Its velocity and its noise are not used.
    pub fn modes(name: impl Into<String>, values: &[f64], rates: &[impl AsRef<[f64]>]) -> Self {
        let rates = rates.iter().map(|row| row.as_ref().into()).collect();
        Self {
            spread: Spread::Modes { values: values.into(), rates },
            ..Self::spanning(name, values)
        }
    }

    /// The same in discrete time, where the j-th value follows the i-th with the chance `probabilities[i][j]`.
    pub fn markov(
        name: impl Into<String>,
        values: &[f64],
        probabilities: &[impl AsRef<[f64]>],
    ) -> Self {
        let probabilities = probabilities.iter().map(|row| row.as_ref().into()).collect();
        Self {
            spread: Spread::Markov { values: values.into(), probabilities },
            ..Self::spanning(name, values)
        }
    }

    fn spanning(name: impl Into<String>, values: &[f64]) -> Self {
        let end = |pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or(0.0);
        Self::new(name, end(f64::min), end(f64::max), values.len())
    }

    /// Checks how the nodes are spread, and works them out. An error is the end of a sentence about the axis.
    pub(super) fn prepare(&mut self) -> Result<(), String> {
        const MOST_UNEVEN: usize = 1 << 24;
        self.ticks = Ticks::default();
        if self.is_even() {
            return Ok(());
        }
        if self.periodic || self.nodes > MOST_UNEVEN {
            return Err(format!(
                "is uneven, so it cannot be periodic, and may have {MOST_UNEVEN} nodes at most"
            ));
        }
        self.spread.fault(self.min, self.nodes).map_or(Ok(()), Err)?;
        self.ticks = Ticks((0..self.nodes).map(|index| self.coordinate(index)).collect());
        let are_apart = self.ticks.0.windows(2).all(|pair| (pair[1] - pair[0]).is_normal());
        if are_apart {
            Ok(())
        } else {
            Err("has a range that is too wide or too narrow to divide into cells".into())
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn is_even(&self) -> bool {
        matches!(self.spread, Spread::Even)
    }

    #[doc(hidden)]
    pub fn is_logarithmic(&self) -> bool {
        matches!(self.spread, Spread::Log)
    }

    /// Whether it has cells of different widths.
    pub(crate) fn is_graded(&self) -> bool {
        matches!(self.spread, Spread::Log | Spread::Listed(_))
    }

    #[doc(hidden)]
    pub fn is_modes(&self) -> bool {
        matches!(self.spread, Spread::Modes { .. } | Spread::Markov { .. })
    }

    /// In discrete time: the nodes that may follow one, with their chances. None unless it is such a mode.
    #[doc(hidden)]
    pub fn successors(&self, from: usize) -> Option<Vec<(usize, f64)>> {
        let Spread::Markov { probabilities, .. } = &self.spread else { return None };
        let sum: f64 = probabilities[from].iter().sum();
        Some(
            probabilities[from]
                .iter()
                .map(|own| own / sum)
                .enumerate()
                .filter(|own| own.1 > 0.0)
                .collect(),
        )
    }

    /// The rate of a jump from one node to another.
    #[doc(hidden)]
    pub fn jump_rate(&self, from: usize, to: usize) -> f64 {
        match &self.spread {
            Spread::Modes { rates, .. } if from != to => rates[from][to],
            _ => 0.0,
        }
    }

    /// Whether it ends in two faces of the box.
    #[doc(hidden)]
    pub fn has_faces(&self) -> bool {
        !self.periodic && !self.is_modes()
    }

    /// The distance between neighbouring nodes, or on an uneven axis its mean.
    #[inline]
    pub fn spacing(&self) -> f64 {
        (self.max - self.min) / self.cells() as f64
    }

    /// The position of node `index`.
    pub fn coordinate(&self, index: usize) -> f64 {
        match &self.spread {
            Spread::Modes { values, .. } | Spread::Markov { values, .. } => values[index],
            _ if index == self.cells() => self.max,
            spread => spread.node([self.min, self.max], index, self.cells()),
        }
    }

    /// The point at a position, in cells from the first node, also beyond the ends.
    pub(crate) fn extended(&self, position: f64) -> f64 {
        if self.is_even() { self.min + position * self.spacing() } else { self.ticks.at(position) }
    }

    /// The distance that a step from a position takes for one cell.
    #[doc(hidden)]
    pub fn spacing_near(&self, position: f64) -> f64 {
        if self.is_graded() { self.ticks.narrowest_near(position) } else { self.spacing() }
    }

    /// On a graded axis: the position that lies `distance` from `position`.
    pub(crate) fn moved(&self, position: f64, distance: f64) -> f64 {
        self.ticks.find(self.ticks.at(position) + distance, position)
    }

    /// The point at each position, in cells from the first node: wrapped if periodic, clamped otherwise.
    #[inline(always)]
    pub(crate) fn coordinates(&self, positions: Block) -> Block {
        let cells = self.cells() as f64;
        let within = self.confined(positions);
        if !self.is_even() {
            return within.map(|position| self.ticks.at(position));
        }
        within.if_below(cells, within * self.spacing() + self.min, self.max.into())
    }

    /// `position` less `other`, in cells, by the shorter way round if the axis is periodic.
    pub(crate) fn gap(&self, position: f64, other: f64) -> f64 {
        let cells = self.cells() as f64;
        let gap = position - other;
        if self.periodic { gap - (gap / cells).round() * cells } else { gap }
    }

    /// The positions, wrapped if periodic and clamped otherwise.
    #[inline(always)]
    pub(crate) fn confined(&self, positions: Block) -> Block {
        let cells = self.cells() as f64;
        let turns = || (positions * (1.0 / cells)).map(f64::floor);
        let wrapped = if self.periodic { positions - turns() * cells } else { positions };
        wrapped.max(0.0).min(cells)
    }

    #[inline(always)]
    pub(crate) fn cells(&self) -> usize {
        self.nodes - usize::from(!self.periodic)
    }

    /// Where `x` lies, in cells from the first node: wrapped if periodic, clamped otherwise.
    #[doc(hidden)]
    pub fn position(&self, x: f64) -> f64 {
        let position = match &self.spread {
            Spread::Even => (x - self.min) / self.spacing(),
            Spread::Modes { values, .. } | Spread::Markov { values, .. } => {
                let gap = |&index: &usize| (values[index] - x).abs();
                (0..values.len()).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0) as f64
            }
            _ => self.ticks.find(x, self.ticks.0.partition_point(|&tick| tick <= x) as f64),
        };
        let cells = self.cells() as f64;
        if self.periodic { position.rem_euclid(cells) % cells } else { position.clamp(0.0, cells) }
    }

    /// The nodes on either side of `x`, and the weight of the second.
    #[doc(hidden)]
    pub fn bracket(&self, x: f64) -> (usize, usize, f64) {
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
        let position = self.position(x);
        let slack = 1e-9 * self.spacing_near(position);
        if self.is_modes() {
            return (x - self.coordinate(position as usize)).abs() <= slack;
        }
        x.is_finite() && (self.periodic || (self.min - slack..=self.max + slack).contains(&x))
    }
}
