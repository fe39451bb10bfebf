//! The values that the costs allow. The correction must not carry an answer past them.

use super::discretisation::Accurate;
use super::rates::Rates;
use crate::mesh::Role;
use crate::problem::Goal;
use crate::scheme::policy::PolicyView;
use crate::simd::{Block, LANES};

/// The least and the greatest value that any path could have. The costs between the nodes are sought
/// around the nodes at which `value` is least and greatest, since there λV is itself a cost.
pub(crate) fn allowed_range(scheme: &Accurate, value: &[f64], policy: PolicyView) -> [f64; 2] {
    let Accurate { domain, rule, .. } = scheme;
    if domain.definition.is_minimum_time() {
        return [0.0, 1.0];
    }
    if let (Goal::Stay(_), Some(terms)) = (&domain.definition.goal, domain.definition.terms) {
        return terms.payoffs;
    }
    let end = |sign: f64, surveyed: f64| {
        let free = (0..domain.len()).filter(|&node| domain.roles[node] == Role::Free);
        let node = free.min_by(|&a, &b| (sign * value[a]).total_cmp(&(sign * value[b])));
        let nearby = node.map_or(f64::INFINITY, |node| least_cost_near(scheme, node, policy, sign));
        let paid = domain.definition.terms.map(|terms| terms.payoffs[usize::from(sign < 0.0)]);
        let leaving = paid
            .or(domain.outside)
            .filter(|value| value.is_finite())
            .map_or(f64::INFINITY, |value| sign * value);
        sign * (nearby.min(sign * surveyed) / rule.discount).min(leaving)
    };
    [end(1.0, domain.survey.costs[0]), end(-1.0, domain.survey.costs[1])]
}

/// The least `sign` × g near a node, by a compass search over the state and any continuous control.
fn least_cost_near(scheme: &Accurate, node: usize, policy: PolicyView, sign: f64) -> f64 {
    /// Half of these shrink the compass, which leaves a smooth minimum exact to rounding.
    const ROUNDS: usize = 60;
    let Accurate { domain, table, .. } = scheme;
    let axes = domain.mesh().lines.len();
    let width = policy.control.len() / domain.len();
    let indices = domain.mesh().global_indices(node);
    let state = indices[..axes].iter().map(|&index| index as f64);
    let mut best: Vec<f64> =
        state.chain(policy.control[node * width..][..width].iter().copied()).collect();
    let free = domain.definition.controls.free_components();
    let of_controls = free
        .iter()
        .map(|&(component, range, step)| (axes + component, step, [range.min, range.max]));
    let directions: Vec<_> =
        (0..axes).map(|k| (k, 1.0, [f64::MIN, f64::MAX])).chain(of_controls).collect();
    let mut rates = Rates::new(&domain.definition, table);
    let mut least = f64::INFINITY;
    let mut scale = 0.5;
    for _ in 0..ROUNDS {
        let moved = |&(k, step, [min, max]): &(usize, f64, [f64; 2]), side: f64| {
            let mut trial = best.clone();
            trial[k] = (trial[k] + side * scale * step).clamp(min, max);
            trial
        };
        let trials: Vec<Vec<f64>> = directions
            .iter()
            .flat_map(|along| [-1.0, 1.0].map(|side| moved(along, side)))
            .collect();
        let column = |k: usize| {
            trials
                .iter()
                .map(|trial| trial[k])
                .collect::<Vec<_>>()
                .chunks(LANES)
                .map(Block::padded)
                .collect()
        };
        rates.load(&(0..axes).map(column).collect::<Vec<_>>());
        let before = least;
        let group = scheme.actions_per_batch(trials.len());
        for first in (0..if width > 0 { 1 } else { table.len }).step_by(group) {
            if width > 0 {
                rates.own_controls(|lane| &trials[lane.min(trials.len() - 1)][axes..]);
            } else {
                rates.share_actions(first..table.len.min(first + group));
            }
            rates.compute();
            for (lane, trial) in trials.iter().enumerate() {
                let costs = (0..rates.actions()).map(|action| sign * rates.cost().at(lane, action));
                let cost = costs.filter(|cost| cost.is_finite()).fold(least, f64::min);
                if cost < least {
                    least = cost;
                    best.clone_from(trial);
                }
            }
        }
        scale *= if least < before { 1.0 } else { 0.25 };
    }
    least
}
