//! Feet that pass a face of the box, where that clamps or forbids them.

use super::steps::Steps;
use crate::mesh::SNAP;
use crate::problem::{Axis, Face, Goal, Payoff, Units};
use crate::scheme::domain::Domain;
use crate::simd::{Block, LANES, flat, flat_mut};

/// Applies the rule of each face that clamps or forbids. Sets `outside` to how far any foot of a step lies beyond
/// a face that ends it.
#[inline(always)]
pub(super) fn leave_the_box(
    domain: &Domain,
    middles: &[Vec<Block>],
    steps: &mut Steps,
    outside: &mut Vec<Block>,
) {
    outside.clear();
    outside.resize(steps.cost.len(), Block::splat(0.0));
    if let (Goal::Stay(margin), Units::Margin { top }) =
        (&domain.definition.goal, domain.payoffs.units)
    {
        charge_lost_margin(domain, &Payoff::Varying(margin.clone()), top, steps);
    }
    for (k, axis) in
        domain.definition.grid.axes().iter().enumerate().filter(|(_, axis)| axis.has_faces())
    {
        // The ends of the axis at the faces that have some rule, and no end at the others.
        let ends = |has_rule: &dyn Fn(usize) -> bool| {
            [
                if has_rule(2 * k) { 0.0 } else { f64::NEG_INFINITY },
                if has_rule(2 * k + 1) { axis.cells() as f64 } else { f64::INFINITY },
            ]
        };
        let beyond = |position: Block, [low, high]: [f64; 2]| {
            (Block::splat(low) - position).max(position - high) - SNAP
        };
        let forbidding = ends(&|face| matches!(domain.payoffs.faces[face], Face::Forbid));
        let ending = ends(&|face| domain.payoffs.ends_at(face));
        let [low, high] = ends(&|face| !domain.payoffs.ends_at(face));
        // A step is forbidden if it starts outwards. One that only bends out is clamped.
        let checked =
            if forbidding.iter().any(|end| end.is_finite()) { &middles[k][..] } else { &[] };
        for (pair, &middle) in checked.iter().enumerate() {
            let drifted = steps.drifted(k, pair);
            for foot in &steps.feet {
                let outset = middle + (foot.position[k][pair] - drifted) * 0.5;
                steps.cost[pair] = beyond(outset, forbidding).if_below(
                    0.0,
                    steps.cost[pair],
                    f64::INFINITY.into(),
                );
            }
        }
        // The drift stops at a face that clamps, and the noise is reflected there. At one that forbids, that would be a
        // push inwards for nothing, so there the noise is narrowed on both sides.
        let is_reflected = steps.feet.len() > 1 && (low.is_finite() || high.is_finite());
        for pair in 0..if is_reflected { steps.cost.len() } else { 0 } {
            let drifted = steps.drifted(k, pair);
            let centre = drifted.max(low).min(high);
            let room = (centre - forbidding[0]).min(Block::splat(forbidding[1]) - centre);
            for foot in &mut steps.feet {
                let free = centre + (foot.position[k][pair] - drifted).min(room).max(room * -1.0);
                foot.position[k][pair] = free.max(low).min(high) * 2.0 - free;
            }
        }
        for foot in &mut steps.feet {
            if ending.iter().any(|end| end.is_finite()) {
                for (outside, &position) in outside.iter_mut().zip(&foot.position[k]) {
                    *outside = beyond(position, ending).max(*outside);
                }
            }
            if low.is_finite() || high.is_finite() {
                for position in &mut foot.position[k] {
                    *position = position.max(low).min(high);
                }
            }
        }
    }
}

/// Clamping must not make a path safe. So a share of a foot fails, which for one on the edge of the safe set, at the
/// cost `top`, comes to what it would have lost of its margin outside.
fn charge_lost_margin(domain: &Domain, margin: &Payoff, top: f64, steps: &mut Steps) {
    let axes = domain.definition.grid.axes();
    let foot = &steps.feet[0];
    let mut lanes = Vec::new();
    for pair in 0..steps.cost.len() {
        let passed = |most: Block, (axis, column): (&Axis, &Vec<Block>)| {
            if axis.has_faces() {
                (column[pair] - axis.confined(column[pair])).abs().max(most)
            } else {
                most
            }
        };
        let passed = axes.iter().zip(&foot.position).fold(Block::splat(0.0), passed);
        if passed.any_positive() {
            lanes.extend(
                (0..LANES).filter(|&lane| passed.0[lane] > SNAP).map(|lane| pair * LANES + lane),
            );
        }
    }
    // Each foot as it is clamped, and then as it is.
    let both = |(axis, column): (&Axis, &Vec<Block>)| {
        let most = axis.cells() as f64;
        let pair = |position: f64| {
            [if axis.periodic { position } else { position.clamp(0.0, most) }, position]
        };
        lanes
            .iter()
            .flat_map(|&lane| pair(flat(column)[lane]))
            .map(|position| axis.extended(position))
            .collect()
    };
    let times = vec![domain.payoffs.time; 2 * lanes.len()];
    let columns: Vec<Vec<f64>> = axes.iter().zip(&foot.position).map(both).chain([times]).collect();
    for (&lane, margins) in lanes.iter().zip(margin.at_each(&columns).chunks(2)) {
        let failure = domain.payoffs.failure;
        let share = (margins[0] - margins[1]) / (failure - top.clamp(0.0, 0.5 * failure));
        let weight = &mut flat_mut(&mut steps.feet[0].weight)[lane];
        let failing = if share > 0.0 { *weight * share.min(1.0) } else { 0.0 };
        *weight -= failing;
        flat_mut(&mut steps.cost)[lane] += failing * failure;
    }
}
