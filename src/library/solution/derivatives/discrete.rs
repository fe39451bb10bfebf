//! The closed loop's linear equation in discrete time, whose matrix is that of the policy.

use downwind_formats::{Constant, Evaluated, Output};
use downwind_grid::Face;
use downwind_solver::Matrix;

use super::local::{Frame, Local};

/// What the nodes share.
pub(super) struct Periods {
    transition: Matrix,
    /// Whether a parameter changes the discount factor, or a probability.
    needs_values: bool,
}

impl Periods {
    pub fn new(frame: &Frame, constants: impl IntoIterator<Item = Constant>) -> Self {
        let is_weight = |own: Constant| {
            matches!(own, Constant::Discount | Constant::Chance(_) | Constant::Switch(..))
        };
        Self {
            transition: frame.solution.system().0,
            needs_values: constants.into_iter().any(is_weight),
        }
    }

    /// That of a node that acts, where the model has the values in this `lane`.
    pub fn local(&self, frame: &Frame, node: usize, model: &Evaluated, lane: usize) -> Local {
        /// The step of the interpolant's differences, in cells.
        const STEP: f64 = 1e-4;
        let (definition, indices) = (frame.definition, frame.mesh.global_indices(node));
        let (axes, periods) = (
            definition.grid.axes(),
            definition.clauses.periods.as_ref().expect("time is discrete"),
        );
        let row = self.transition.outer_view(node).expect("it is a node");
        let first = row
            .iter()
            .map(|(other, chance)| (other, -periods.factor * chance))
            .chain([(node, 1.0)])
            .collect();
        let mut local = Local { first, outputs: vec![(Output::Cost, 1.0)], ..Local::default() };
        let modes: Vec<_> =
            (0..axes.len()).filter_map(|k| Some((k, axes[k].successors(indices[k])?))).collect();
        for (j, &chance) in if periods.chances.is_empty() { &[1.0][..] } else { &periods.chances }
            .iter()
            .enumerate()
        {
            let output = |k: usize| {
                if periods.chances.is_empty() { Output::Velocity(k) } else { Output::Noise(j, k) }
            };
            let mut next: Vec<f64> = (0..axes.len()).map(|k| model.of(output(k))[lane]).collect();
            let weight = periods.factor * chance;
            for (k, axis) in axes.iter().enumerate().filter(|own| !own.1.is_modes()) {
                let (x, cell) = (next[k], axis.spacing_near(axis.position(next[k])));
                let ends = [x - STEP * cell, x + STEP * cell]
                    .map(|own| if axis.periodic { own } else { own.clamp(axis.min, axis.max) });
                let [before, after] = ends.map(|own| {
                    next[k] = own;
                    expected(frame, &modes, &mut next)
                });
                next[k] = x;
                let slope = (after - before) / (ends[1] - ends[0]);
                local.outputs.extend(slope.is_finite().then_some((output(k), weight * slope)));
                let faces = [axis.min, axis.max].into_iter().zip(&frame.faces[2 * k..]);
                let near = faces
                    .filter(|(end, face)| matches!(face, Face::Forbid) && (x - end).abs() < cell);
                local.limits.extend(near.map(|(end, _)| (output(k), x - end)));
            }
            if !self.needs_values {
                continue;
            }
            let mean = expected(frame, &modes, &mut next);
            local.constants.extend([
                (Constant::Discount, chance * mean),
                (Constant::Chance(j), periods.factor * mean),
            ]);
            for (which, &(k, _)) in modes.iter().enumerate() {
                let others = [&modes[..which], &modes[which + 1..]].concat();
                for to in 0..axes[k].nodes {
                    next[k] = axes[k].coordinate(to);
                    // A row of probabilities is scaled to sum to 1.
                    let gain = expected(frame, &others, &mut next) - mean;
                    local.constants.push((Constant::Switch(k, indices[k], to), weight * gain));
                }
            }
        }
        local
    }
}

/// The mean cost at a point, over the successors of these `modes`.
fn expected(frame: &Frame, modes: &[(usize, Vec<(usize, f64)>)], point: &mut [f64]) -> f64 {
    let Some(((k, successors), others)) = modes.split_first() else {
        return frame.solution.operator.interpolate(frame.solution.cost(), point);
    };
    let term = |&(to, chance): &(usize, f64)| {
        point[*k] = frame.ticks[*k][to];
        chance * expected(frame, others, point)
    };
    successors.iter().map(term).sum()
}
