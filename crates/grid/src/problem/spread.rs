//! How the nodes of an axis are spread over its range.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::periods::ROUNDING;

/// Between two nodes a coordinate always runs evenly, so interpolation is linear in the state itself.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Spread {
    #[default]
    Even,
    Log,
    /// Any other number of nodes follows the same grading.
    Listed(Vec<f64>),
    /// Nothing lies between these values. `rates[i][j]` is that of a jump from the i-th to the j-th.
    Modes {
        values: Vec<f64>,
        rates: Vec<Vec<f64>>,
    },
    /// The same in discrete time, with the probability of each next value.
    Markov {
        values: Vec<f64>,
        probabilities: Vec<Vec<f64>>,
    },
}

impl Spread {
    /// Each mode that can be jumped to is a foot of every step.
    const MOST_MODES: usize = 256;

    pub fn is_even(&self) -> bool {
        *self == Self::Even
    }

    /// Node `index` of a range with this many `cells`, but for the last one.
    pub fn node(&self, [min, max]: [f64; 2], index: usize, cells: usize) -> f64 {
        match self {
            Self::Even => min + index as f64 * ((max - min) / cells as f64),
            Self::Log => min * (max / min).powf(index as f64 / cells as f64),
            Self::Listed(nodes)
            | Self::Modes { values: nodes, .. }
            | Self::Markov { values: nodes, .. } => {
                let place = index as f64 * (nodes.len() - 1) as f64 / cells as f64;
                let lower = (place as usize).min(nodes.len() - 2);
                nodes[lower] + (place - lower as f64) * (nodes[lower + 1] - nodes[lower])
            }
        }
    }

    /// What is wrong with it, as the end of a sentence about the axis.
    pub fn fault(&self, min: f64, nodes: usize) -> Option<String> {
        match self {
            Self::Even => None,
            Self::Log => (min <= 0.0)
                .then(|| format!("is logarithmic, so its `min` must be positive, and is {min}")),
            Self::Listed(nodes) => {
                let pair = nodes
                    .windows(2)
                    .find(|pair| pair[0].partial_cmp(&pair[1]).is_none_or(|order| order.is_ge()))?;
                Some(format!("needs nodes that increase, but {} follows {}", pair[1], pair[0]))
            }
            Self::Modes { values, rates } => {
                fault_of_modes(values, rates, nodes, "rates").or_else(|| fault_of_rates(rates))
            }
            Self::Markov { values, probabilities } => {
                fault_of_modes(values, probabilities, nodes, "probabilities")
                    .or_else(|| fault_of_probabilities(probabilities))
            }
        }
    }
}

fn fault_of_modes(values: &[f64], rates: &[Vec<f64>], nodes: usize, noun: &str) -> Option<String> {
    let count = values.len();
    if count > Spread::MOST_MODES || nodes != count {
        return Some(format!(
            "has {count} values; it needs one node for each, and {} at most",
            Spread::MOST_MODES
        ));
    }
    if let Some(twice) =
        (0..count).find(|&i| !values[i].is_finite() || values[..i].contains(&values[i]))
    {
        return Some(format!(
            "needs values that are finite and differ, and has {} again",
            values[twice]
        ));
    }
    (rates.len() != count || rates.iter().any(|row| row.len() != count))
        .then(|| format!("has {count} values, and so needs {count} rows of {count} {noun}"))
}

fn fault_of_probabilities(rows: &[Vec<f64>]) -> Option<String> {
    (1..).zip(rows).find_map(|(number, row)| {
        let sum: f64 = row.iter().sum();
        let is_sound = row.iter().all(|&own| own >= 0.0) && (sum - 1.0).abs() <= ROUNDING;
        (!is_sound).then(|| format!("needs probabilities that are at least 0 and sum to 1 in each row, but those of row {number} sum to {sum}"))
    })
}

fn fault_of_rates(rates: &[Vec<f64>]) -> Option<String> {
    rates.iter().enumerate().find_map(|(i, row)| {
        let others = || row.iter().enumerate().filter(|&(j, _)| j != i).map(|(_, &rate)| rate);
        let sum: f64 = others().sum();
        if let Some(rate) = others().find(|&rate| !(rate >= 0.0 && rate.is_finite())) {
            return Some(format!("has the rate {rate} in row {}; a rate of a jump is at least 0", i + 1));
        }
        let balances = row[i] == 0.0 || (row[i] + sum).abs() <= 1e-4 * sum;
        (!balances).then(|| {
            format!("has {} on the diagonal of row {}; these are rates and not probabilities, so write 0 there, or {}", row[i], i + 1, -sum)
        })
    })
}

/// The nodes of an uneven axis, worked out once. They follow from the rest of it.
#[derive(Debug, Clone, Default)]
pub(super) struct Ticks(pub Arc<[f64]>);

impl PartialEq for Ticks {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Ticks {
    /// The cell that holds a position, or the nearest one.
    #[inline]
    fn cell(&self, position: f64) -> usize {
        (position as usize).min(self.0.len() - 2)
    }

    #[inline]
    fn width(&self, cell: usize) -> f64 {
        self.0[cell + 1] - self.0[cell]
    }

    /// The point at a position, in cells from the first node. The cells at the ends go on beyond them.
    #[inline]
    pub fn at(&self, position: f64) -> f64 {
        let cell = self.cell(position);
        let share = position - cell as f64;
        (1.0 - share) * self.0[cell] + share * self.0[cell + 1]
    }

    /// The position of `x`, which is near `position`.
    #[inline]
    pub fn find(&self, x: f64, position: f64) -> f64 {
        let mut cell = self.cell(position);
        while cell > 0 && x < self.0[cell] {
            cell -= 1;
        }
        while cell + 2 < self.0.len() && x > self.0[cell + 1] {
            cell += 1;
        }
        cell as f64 + (x - self.0[cell]) / self.width(cell)
    }

    /// The narrowest of the cells that a step from a position may cross.
    #[inline]
    pub fn narrowest_near(&self, position: f64) -> f64 {
        let cells = (position as usize).saturating_sub(2)..=self.cell(position.ceil() + 1.0);
        cells.map(|cell| self.width(cell)).fold(f64::INFINITY, f64::min)
    }
}
