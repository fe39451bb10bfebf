//! Feet that pass a face of the box, where that clamps or forbids them.

use super::steps::Steps;
use crate::mesh::SNAP;
use crate::problem::{Axis, Face, Goal, Payoff};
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
    let feet = steps.feet.len() as f64;
    outside.clear();
    outside.resize(steps.cost.len(), Block::splat(0.0));
    if let Goal::Stay(margin) = &domain.definition.goal {
        charge_lost_margin(domain, &Payoff::Varying(margin.clone()), steps);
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
            let drifted =
                steps.feet.iter().fold(Block::splat(0.0), |sum, foot| sum + foot.position[k][pair])
                    / feet;
            for foot in &steps.feet {
                let outset = middle + (foot.position[k][pair] - drifted) * 0.5;
                steps.cost[pair] = beyond(outset, forbidding).if_below(
                    0.0,
                    steps.cost[pair],
                    f64::INFINITY.into(),
                );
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

/// Clamping must not make a path safe, so a foot is charged what it would have lost of its margin outside.
fn charge_lost_margin(domain: &Domain, margin: &Payoff, steps: &mut Steps) {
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
        flat_mut(&mut steps.cost)[lane] += (margins[0] - margins[1]).max(0.0);
    }
}
