//! The discount rate of a minimum-time problem that gives none.

use super::segments::{Position, holds_at_each};
use crate::mesh::Team;
use crate::problem::{Definition, Target};
use crate::scheme::defaults::automatic_rate;
use crate::scheme::domain::Domain;
use crate::scheme::rates::Rates;
use crate::scheme::sampler::ActionTable;
use crate::simd::{Block, LANES, flat};

/// The rate at which the longest times still show in the Kruzkov value.
pub(crate) fn suitable_rate(domain: &Domain, table: &ActionTable, team: &dyn Team) -> f64 {
    /// The Kruzkov value has digits for some ten times this many crossings.
    const CROSSINGS: f64 = 3.0;
    /// At this share of the rate, −log E[e^(−λT)]/λ is the mean time to within a few thousandths.
    const UNDER_NOISE: f64 = 0.01;
    let definition = &domain.definition;
    let rate = automatic_rate(&definition.grid, &domain.survey)
        .min(CROSSINGS / slow_crossing(definition, table));
    // Where a path can fail the mean time is infinite, and a small rate would only magnify the risk.
    if definition.is_random() && team.largest(f64::from(domain.may_fail())) == 0.0 {
        UNDER_NOISE * rate
    } else {
        rate
    }
}

/// The mean over the nodes of the time to cross the box at each one's own top speed. A slow region
/// counts by its share of the box, as it does in the time to pass through it.
fn slow_crossing(definition: &Definition, table: &ActionTable) -> f64 {
    /// Enough to meet a band one cell wide on a grid of a thousand.
    const SAMPLE: usize = 2048;
    let axes = definition.grid.axes();
    let mut nodes: Vec<Position> = (0..SAMPLE).map(|i| definition.grid.scattered(i)).collect();
    let target = match definition.target() {
        Some(Target::Region(region)) => Some(region),
        _ => None,
    };
    for held in target.into_iter().chain(definition.avoid.as_ref().map(|avoid| &avoid.holds)) {
        let mut inside = holds_at_each(axes, held, nodes.iter().copied()).into_iter();
        nodes.retain(|_| inside.next() == Some(false));
    }
    if nodes.is_empty() {
        return 0.0;
    }
    let mut rates = Rates::new(definition, table);
    rates.load_points(nodes.len(), |i, k| nodes[i][k]);
    let mut fastest = vec![Block::splat(0.0); nodes.len().div_ceil(LANES)];
    for action in 0..table.len {
        rates.share_actions(action..action + 1);
        rates.compute();
        let noise = rates.noise();
        for (block, fastest) in fastest.iter_mut().enumerate() {
            for (k, axis) in axes.iter().enumerate() {
                let per_length = 1.0 / (axis.max - axis.min);
                let spreads = noise
                    .iter()
                    .skip(k)
                    .step_by(axes.len())
                    .map(|spread| *spread.get(block, 0) * per_length);
                let rate = spreads
                    .fold(rates.velocity(k).get(block, 0).abs() * per_length, |rate, spread| {
                        rate + spread * spread
                    });
                *fastest = rates
                    .cost()
                    .get(block, 0)
                    .if_below(f64::INFINITY, rate, 0.0.into())
                    .max(*fastest);
            }
        }
    }
    // A node that moves only by rounding is never left.
    let fastest = &flat(&fastest)[..nodes.len()];
    let least = 1e-9 * fastest.iter().copied().fold(0.0, f64::max);
    fastest.iter().filter(|&&rate| rate > least).map(|rate| 1.0 / rate).sum::<f64>()
        / nodes.len() as f64
}
