//! The values at later times, which a step before a horizon draws on.
//!
//! A foot lies between the present and the next time. Its value is the parabola through the present value,
//! which is sought, and the next two, which are known and so go into the cost. A step as long as that in time
//! is explicit. One that is far shorter, as under diffusion, gives the backward difference of second order.

use std::sync::Arc;

use super::steps::Steps;
use crate::mesh::{Cells, Curvature};
use crate::scheme::domain::Domain;
use crate::simd::{Block, unrolled};

/// The value at one later time.
pub(crate) struct Later {
    pub time: f64,
    pub value: Vec<f64>,
    pub curvature: Curvature,
}

/// Leaves each foot the weight of the present time, and adds the rest of its value to the cost.
pub(super) fn look_ahead(domain: &Domain, later: &[Arc<Later>], steps: &mut Steps) {
    let Some(next) = later.first() else { return };
    let [near, far] = [next, &later[later.len() - 1]].map(|level| level.time - domain.payoffs.time);
    let Steps { time, cost, feet, jumps, .. } = steps;
    unrolled(
        domain.mesh().lines.len(),
        #[inline(always)]
        |axes| {
            let mut cells = Cells::new(domain.mesh());
            for (foot, part) in feet
                .iter_mut()
                .map(|foot| (foot, 1.0))
                .chain(jumps.iter_mut().map(|jump| (jump, 0.5)))
            {
                for pair in 0..cost.len() {
                    let elapsed = (time[pair] * part).min(near);
                    let rest = Block::splat(1.0) - elapsed / near;
                    let second = if later.len() > 1 {
                        rest * elapsed * (-near / (far * (far - near)))
                    } else {
                        Block::splat(0.0)
                    };
                    let present = if later.len() > 1 {
                        rest * (Block::splat(1.0) - elapsed / far)
                    } else {
                        rest
                    };
                    cells.locate(
                        axes,
                        #[inline(always)]
                        |k| foot.position[k][pair],
                    );
                    for (level, share) in
                        later.iter().zip([Block::splat(1.0) - present - second, second])
                    {
                        if share.abs().any_positive() {
                            let value = cells.interpolate(axes, &level.value)
                                - cells.excess(axes, &level.curvature);
                            cost[pair] = cost[pair] + foot.weight[pair] * share * value;
                        }
                    }
                    foot.weight[pair] = foot.weight[pair] * present;
                }
            }
        },
    );
}
