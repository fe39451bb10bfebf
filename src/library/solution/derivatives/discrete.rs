//! The closed loop's linear equation in discrete time, whose matrix is that of the policy.

use downwind_formats::{Constant, Evaluated, Output};
use downwind_grid::Face;
use downwind_solver::Matrix;

use super::local::{Frame, Local};
use crate::library::solution::arrays::Solution;

/// What the nodes share.
pub(super) struct Periods<'a> {
    transition: Matrix,
    /// The mean cost at a next state, after the modes have moved.
    onward: Box<Onward<'a>>,
    /// Whether a parameter changes the chances of a mode.
    has_switches: bool,
}

type Onward<'a> = dyn Fn(&[f64]) -> f64 + Sync + 'a;

impl<'a> Periods<'a> {
    /// None in continuous time.
    pub fn new(frame: &Frame<'a>, mut constants: impl Iterator<Item = Constant>) -> Option<Self> {
        let Solution { operator, policy, .. } = frame.solution;
        let onward = Box::new(operator.onward(frame.solution.cost())?);
        let mut transition = Matrix::zero((0, 0));
        operator.assemble(&policy.action, &policy.control, None, &mut transition, &mut Vec::new());
        Some(Self {
            onward,
            transition,
            has_switches: constants.any(|own| matches!(own, Constant::Switch(..))),
        })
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
        let modes: Vec<_> = (0..axes.len())
            .filter(|_| self.has_switches)
            .filter_map(|k| Some((k, axes[k].successors(indices[k])?)))
            .collect();
        for (j, &chance) in if periods.chances.is_empty() { &[1.0][..] } else { &periods.chances }
            .iter()
            .enumerate()
        {
            let output = |k: usize| {
                if periods.chances.is_empty() { Output::Velocity(k) } else { Output::Noise(j, k) }
            };
            let after = |k: usize| {
                if axes[k].is_modes() {
                    frame.ticks[k][indices[k]]
                } else {
                    model.of(output(k))[lane]
                }
            };
            let mut next: Vec<f64> = (0..axes.len()).map(after).collect();
            let weight = periods.factor * chance;
            for (k, axis) in axes.iter().enumerate().filter(|own| !own.1.is_modes()) {
                let (x, cell) = (next[k], axis.spacing_near(axis.position(next[k])));
                let ends = [x - STEP * cell, x + STEP * cell]
                    .map(|own| if axis.periodic { own } else { own.clamp(axis.min, axis.max) });
                let [before, after] = ends.map(|own| {
                    next[k] = own;
                    (self.onward)(&next)
                });
                next[k] = x;
                let slope = (after - before) / (ends[1] - ends[0]);
                local.outputs.extend(slope.is_finite().then_some((output(k), weight * slope)));
                let faces = [axis.min, axis.max].into_iter().zip(&frame.faces[2 * k..]);
                let near = faces
                    .filter(|(end, face)| matches!(face, Face::Forbid) && (x - end).abs() < cell);
                local.limits.extend(near.map(|(end, _)| (output(k), x - end)));
            }
            let mean = (self.onward)(&next);
            local.constants.extend([
                (Constant::Discount, chance * mean),
                (Constant::Chance(j), periods.factor * mean),
            ]);
            for (which, &(k, _)) in modes.iter().enumerate() {
                let mean = expected(frame, &modes, &mut next);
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
