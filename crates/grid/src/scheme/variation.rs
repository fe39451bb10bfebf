//! How a problem varies in time, as samples at a few nodes and actions show it. Expressions and functions are alike
//! to them.

use super::rates::Rates;
use super::sampler::ActionTable;
use crate::problem::{Definition, Face, Payoff};
use crate::simd::{Block, LANES};

/// The pairs of a node and an action that are watched.
const PROBES: usize = 4 * LANES;
/// The samples of each over the horizon. What comes and goes between two of them may be missed.
const SAMPLES: f64 = 16384.0;

/// The dynamics, the cost and the payoffs of a problem, which are its *signals*, at the probes.
pub(crate) struct Variation<'a> {
    definition: &'a Definition,
    table: ActionTable,
    horizon: f64,
    /// For each signal, the most by which it changes at one probe.
    swings: Vec<f64>,
    /// Some times all over the horizon, and those at which a signal is least or greatest, from the last back to zero.
    pub telling_times: Vec<f64>,
}

impl<'a> Variation<'a> {
    /// None if nothing varies.
    pub fn of(definition: &'a Definition) -> Option<Self> {
        /// A prime, so that the times do not all fall on one phase of a season.
        const PARTS: u32 = 13;
        let varies = definition.model.layout().varies_in_time || definition.clauses.vary_in_time;
        let horizon = definition.clauses.horizon.filter(|_| varies)?;
        let table = ActionTable::new(definition, definition.model_between_nodes());
        let telling_times =
            (0..=PARTS).map(|part| horizon * (f64::from(part) / f64::from(PARTS))).collect();
        let mut own = Self { definition, table, horizon, swings: Vec::new(), telling_times };
        let times = own.times([0.0, horizon]);
        for signal in own.signals(&times) {
            let finite = |step: usize, first: usize| {
                signal.iter().enumerate().skip(first).step_by(step).filter(|(_, x)| x.is_finite())
            };
            let swing = |probe: usize| {
                let ends = finite(PROBES, probe)
                    .fold([f64::MAX, f64::MIN], |[a, b], (_, &x)| [a.min(x), b.max(x)]);
                // A change that is only rounding asks for no steps.
                (ends[1] - ends[0]).max(1e-9 * ends[1].abs().min(ends[0].abs()))
            };
            own.swings.push((0..PROBES).map(swing).fold(0.0, f64::max));
            let by_size = |a: &(usize, &f64), b: &(usize, &f64)| a.1.total_cmp(b.1);
            let extremes = [finite(1, 0).min_by(by_size), finite(1, 0).max_by(by_size)];
            own.telling_times
                .extend(extremes.into_iter().flatten().map(|(i, _)| times[i / PROBES]));
        }
        own.telling_times.sort_by(|a, b| b.total_cmp(a));
        own.telling_times.dedup();
        Some(own)
    }

    /// Whether every signal stays within this share of its swing from a straight line, between two times.
    pub fn is_straight(&self, ends: [f64; 2], share: f64) -> bool {
        let times = self.times(ends);
        let last = times.len() - 1;
        self.signals(&times).iter().zip(&self.swings).all(|(signal, swing)| {
            signal.iter().enumerate().all(|(i, &x)| {
                let [first, after] = [0, last].map(|time| signal[time * PROBES + i % PROBES]);
                let line = first + (after - first) * ((i / PROBES) as f64 / last as f64);
                (x - line).abs() <= share * swing || !x.is_finite() && !first.is_finite()
            })
        })
    }

    /// The times of the samples between two.
    fn times(&self, [start, end]: [f64; 2]) -> Vec<f64> {
        let parts = (SAMPLES * (end - start) / self.horizon).ceil().max(4.0);
        (0..=parts as usize)
            .map(|part| (start + (end - start) * (part as f64 / parts)).min(end))
            .collect()
    }

    /// Each signal at these times, and for each of them at every probe.
    fn signals(&self, times: &[f64]) -> Vec<Vec<f64>> {
        let Self { definition, table, .. } = self;
        let grid = &definition.grid;
        let nodes: [_; PROBES] = std::array::from_fn(|probe| grid.scattered(probe));
        let mut signals = Vec::new();
        let mut rates = Rates::new(definition, table);
        let varies = definition.model.layout().varies_in_time;
        for times in
            times.chunks(definition.model.layout().batch.div_ceil(PROBES)).filter(|_| varies)
        {
            let blocks = times.iter().flat_map(|&time| [Block::splat(time); PROBES / LANES]);
            rates.set_times(0.0, &blocks.collect::<Vec<_>>());
            rates.load_points(times.len() * PROBES, |i, k| nodes[i % PROBES][k]);
            rates.own_actions(1, |i, _| i % PROBES * (table.len - 1) / (PROBES - 1));
            rates.compute();
            let velocities = (0..grid.axes().len()).map(|k| rates.velocity(k));
            let jumps =
                rates.jumps().into_iter().flat_map(|(rate, after)| after.into_iter().chain([rate]));
            let columns: Vec<_> =
                velocities.chain([rates.cost()]).chain(rates.noise()).chain(jumps).collect();
            signals.resize(columns.len(), Vec::new());
            for (signal, column) in signals.iter_mut().zip(columns) {
                signal.extend(
                    (0..times.len() * PROBES / LANES).flat_map(|block| column.get(block, 0).0),
                );
            }
        }
        if definition.clauses.vary_in_time {
            let at_faces = definition
                .faces()
                .filter_map(|face| if let Face::Pay(paid) = face { Some(paid) } else { None });
            let payoffs =
                at_faces.chain(definition.clauses.stop.clone()).chain([definition.terminal()]);
            let along = |(k, axis): (usize, &crate::problem::Axis)| {
                nodes.map(|node| axis.coordinate(node[k] as usize)).repeat(times.len())
            };
            let when = times.iter().flat_map(|&time| [time; PROBES]).collect();
            let columns: Vec<Vec<f64>> =
                grid.axes().iter().enumerate().map(along).chain([when]).collect();
            signals.extend(
                payoffs
                    .filter(|paid| matches!(paid, Payoff::Varying(_)))
                    .map(|paid| paid.at_each(&columns)),
            );
        }
        signals
    }
}
