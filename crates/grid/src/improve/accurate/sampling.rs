//! What it costs to sample a range of controls at a few values. No finer grid of states shows it.

use std::iter::once;

use rayon::prelude::*;

use super::search::Search;
use crate::scheme::{Accurate, Correction};
use crate::simd::LANES;

/// The largest share of a step's time that a control in between is taken to save. Eight headings lose
/// 8%. A parabola that dips further has met a neighbour whose step fails.
const MOST_TIME_SAVED: f64 = 0.1;

/// For each node, by how much its value would fall if it kept for ever the gain of a control between
/// those that are listed. That gain is read off a parabola through the chosen one and its neighbours.
/// None if no range stands for an interval.
pub(crate) fn sampling_costs(
    correction: &Correction,
    value: &[f64],
    action: &[u32],
) -> Option<Vec<f64>> {
    let Accurate { domain, rule, nodes_per_batch: step, .. } = &*correction.scheme;
    let controls = &domain.definition.controls;
    let ranges = controls.sampled_neighbours(0).len();
    if ranges == 0 || controls.is_continuous() {
        return None;
    }
    let seen = correction.seen(value);
    let replies = domain.replies();
    let mut costs = vec![0.0; domain.len()];
    costs.par_chunks_mut(*step).enumerate().for_each_init(
        || Search::new(correction),
        |search, (k, costs)| {
            let nodes = k * step..k * step + costs.len();
            let chosen: Vec<usize> = action[nodes.clone()]
                .iter()
                .map(|&action| correction.decode(action).0 / replies)
                .collect();
            let neighbours: Vec<_> =
                chosen.iter().map(|&control| controls.sampled_neighbours(control)).collect();
            search.stepper.load_nodes(once(nodes));
            let mut values_of = |control: &dyn Fn(usize) -> usize| -> Vec<[f64; 2]> {
                let actions: Vec<u32> =
                    (0..costs.len()).map(|lane| (control(lane) * replies) as u32).collect();
                search.reply(&seen, &actions);
                let time =
                    |lane: usize| search.stepper.steps.time[lane / LANES * replies].0[lane % LANES];
                (0..costs.len()).map(|lane| [search.least(lane), time(lane)]).collect()
            };
            let middle = values_of(&|lane| chosen[lane]);
            let mut gains = vec![0.0; middle.len()];
            let timed = domain.definition.is_minimum_time();
            let beside = |lane: usize, range: usize, side: usize| {
                neighbours[lane][range].map_or(chosen[lane], |pair| pair[side])
            };
            for range in 0..ranges {
                let [before, after] =
                    [0, 1].map(|side| values_of(&|lane| beside(lane, range, side)));
                for (lane, gain) in gains.iter_mut().enumerate() {
                    let [value, time] = middle[lane];
                    let most = if timed { MOST_TIME_SAVED * (1.0 - value) } else { f64::INFINITY };
                    let dip = gain_between([before[lane][0], value, after[lane][0]]);
                    *gain += (dip / (rule.discount * time).max(1.0 - rule.gamma)).min(most);
                }
            }
            for ((cost, gain), &wanted) in costs.iter_mut().zip(gains).zip(&search.stepper.wanted) {
                *cost = if wanted { gain } else { 0.0 };
            }
        },
    );
    Some(costs)
}

/// How far the parabola through three evenly spaced values dips below the least of them.
fn gain_between([before, middle, after]: [f64; 3]) -> f64 {
    let bend = before - 2.0 * middle + after;
    let slope = 0.5 * (after - before);
    if !(bend > 0.0 && bend.is_finite() && slope.abs() < bend) {
        return 0.0;
    }
    before.min(middle).min(after) - (middle - 0.5 * slope * slope / bend)
}
