//! What it costs to sample a range of controls at a few values. No finer grid of states shows it.

use std::iter::once;

use rayon::prelude::*;

use super::search::Search;
use crate::scheme::{Accurate, Correction};
use crate::simd::LANES;

/// The largest share of a step's time that a control in between is taken to save. Eight headings lose 8%. A parabola
/// that dips further has met neighbours that both miss the target.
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

    let replies = domain.replies();
    let mut costs = vec![0.0; domain.len()];
    costs.par_chunks_mut(*step).enumerate().for_each_init(
        || Search::new(correction),
        |search, (k, costs)| {
            let nodes = k * step..k * step + costs.len();
            let chosen: Vec<usize> = action[nodes.clone()]
                .iter()
                .map(|&action| correction.scheme.action(action).listed / replies)
                .collect();
            search.stepper.load_nodes(once(nodes));
            let mut values_of = |control: &dyn Fn(usize) -> usize| -> Vec<[f64; 2]> {
                let actions: Vec<u32> =
                    (0..costs.len()).map(|lane| (control(lane) * replies) as u32).collect();
                search.reply(value, &actions);
                let time =
                    |lane: usize| search.stepper.steps.time[lane / LANES * replies].0[lane % LANES];
                (0..costs.len()).map(|lane| [search.least(lane), time(lane)]).collect()
            };
            let middle = values_of(&|lane| chosen[lane]);
            let mut gains = vec![0.0; middle.len()];
            let beside = |control: usize, range: usize, side: usize| {
                controls.sampled_neighbours(control)[range].map_or(control, |pair| pair[side])
            };
            for range in 0..ranges {
                let sides = [0, 1].map(|side| values_of(&|lane| beside(chosen[lane], range, side)));
                let lower = |lane: usize| usize::from(sides[1][lane][0] < sides[0][lane][0]);
                let further = values_of(&|lane| {
                    beside(beside(chosen[lane], range, lower(lane)), range, lower(lane))
                });
                for (lane, gain) in gains.iter_mut().enumerate() {
                    let [value, time] = middle[lane];
                    let [low, high] =
                        [lower(lane), 1 - lower(lane)].map(|side| sides[side][lane][0]);
                    let dip = gain_between([further[lane][0], low, value, high]);
                    let most = if domain.definition.is_minimum_time() {
                        MOST_TIME_SAVED * (1.0 - value)
                    } else {
                        f64::INFINITY
                    };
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

/// How far a parabola dips below the middle two of four evenly spaced values. It has the lesser of their two bends,
/// since the step of a neighbour may fail.
fn gain_between([first, second, third, fourth]: [f64; 4]) -> f64 {
    let bend = (first - 2.0 * second + third).abs().min(second - 2.0 * third + fourth);
    let shift = 0.5 - (second - third).abs() / bend;
    if bend > 0.0 && bend.is_finite() && shift > 0.0 { 0.5 * bend * shift * shift } else { 0.0 }
}
