//! The values at later times, which a step before a horizon draws on.
//!
//! A foot lies at the share s of the way from the present to the next time. To first order its value is
//! (1 − s) V₀ + s V₁, where V₀ is sought. To second order it lies on the parabola through these and V₂, which is
//! (1 − s)² V₀ + 2s(1 − s) (p V₀ + (1 − p) Ṽ) + s² V₁ for a Ṽ on the line through V₁ and V₂. No weight of that is
//! negative. A step as long as that in time is explicit. One that is far shorter, as under diffusion, gives the
//! backward difference of second order.

use std::sync::Arc;

use super::steps::Steps;
use crate::mesh::{Cells, Interpolant};
use crate::scheme::domain::Domain;
use crate::simd::{Block, unrolled};

/// V₁ at its time, or Ṽ with the time of V₂. The value is the interpolant's lagged one.
pub(crate) struct Later {
    pub time: f64,
    pub interpolant: Interpolant,
}

/// Leaves each foot the weight of the present time, and adds the rest of its value to the cost.
pub(super) fn look_ahead(domain: &Domain, later: &[Arc<Later>], steps: &mut Steps) {
    let Some(next) = later.first() else { return };
    let [near, far] = [next, &later[later.len() - 1]].map(|level| level.time - domain.payoffs.time);
    let Steps { time, cost, feet, jumps, .. } = steps;
    let feet = feet.iter_mut().map(|foot| (foot, 1.0));
    unrolled(
        domain.mesh().lines.len(),
        #[inline(always)]
        |axes| {
            let mut cells = Cells::new(domain.mesh());
            for (foot, part) in feet.chain(jumps.iter_mut().map(|jump| (jump, 0.5))) {
                for pair in 0..cost.len() {
                    let share = (time[pair] * part / near).min(1.0);
                    let rest = Block::splat(1.0) - share;
                    let shares = match later.len() {
                        1 => [share, Block::splat(0.0)],
                        _ => [share * share, share * rest * (1.0 + near / far)],
                    };
                    cells.locate(
                        axes,
                        #[inline(always)]
                        |k| foot.position[k][pair],
                    );
                    for (Later { interpolant, .. }, share) in
                        later.iter().map(|own| &**own).zip(shares)
                    {
                        if share.any_positive() {
                            let value = interpolant.at(&mut cells, axes, &interpolant.lagged);
                            cost[pair] = cost[pair] + foot.weight[pair] * share * value;
                        }
                    }
                    let present = (Block::splat(1.0) - shares[0] - shares[1]).max(0.0);
                    foot.weight[pair] = foot.weight[pair] * present;
                }
            }
        },
    );
}
