//! The steps of a batch of points and actions: what each costs, and where it leads.

use crate::mesh::{Cells, Interpolant, Mesh};
use crate::simd::{Block, unrolled};

/// One step for each pair of a point and an action, laid out as a mixed column. Its value is the
/// cost plus the weighted values at its feet.
#[derive(Default)]
pub(crate) struct Steps {
    /// Δt.
    pub time: Vec<Block>,
    /// c, which is +∞ if the step is not allowed. It includes the value where the step ends the process.
    pub cost: Vec<Block>,
    pub feet: Vec<Foot>,
    /// Where there are jumps: the feet after a jump in the middle of the step.
    pub jumps: Vec<Foot>,
    /// For those that are no mode's own: their rates.
    pub jump_rates: Vec<Vec<Block>>,
    /// There too: the part of the cost that is paid at the end of the step.
    pub paid: Vec<Block>,
}

/// One foot of each step.
#[derive(Default)]
pub(crate) struct Foot {
    /// Its chance times its discount factor, which is zero if it ends the process.
    pub weight: Vec<Block>,
    /// By axis, in cells from the first node.
    pub position: Vec<Vec<Block>>,
}

impl Steps {
    /// Makes room for this many blocks of pairs.
    pub fn resize(&mut self, pairs: usize, feet: usize, axes: usize) {
        self.feet.resize_with(feet, Foot::default);
        self.feet.iter_mut().for_each(|foot| foot.position.resize_with(axes, Vec::new));
        let of_feet = self
            .feet
            .iter_mut()
            .flat_map(|foot| foot.position.iter_mut().chain([&mut foot.weight]));
        for column in of_feet.chain([&mut self.time, &mut self.cost]) {
            column.resize(pairs, Block::default());
        }
    }

    /// The mean position along an axis of the feet of a block of steps, which is where the drift alone leads.
    #[inline(always)]
    pub fn drifted(&self, axis: usize, pair: usize) -> Block {
        let sum =
            self.feet.iter().fold(Block::splat(0.0), |sum, foot| sum + foot.position[axis][pair]);
        sum / self.feet.len() as f64
    }

    /// Sets `values` to the value of each step, with `value` interpolated to second order.
    pub fn back_up(
        &self,
        mesh: &Mesh,
        value: &[f64],
        interpolant: &Interpolant,
        values: &mut Vec<Block>,
    ) {
        values.clone_from(&self.cost);
        unrolled(
            mesh.lines.len(),
            #[inline(always)]
            |axes| {
                let mut cells = Cells::new(mesh);
                for foot in self.feet.iter().chain(&self.jumps) {
                    for (pair, (sum, &weight)) in values.iter_mut().zip(&foot.weight).enumerate() {
                        if !weight.any_positive() {
                            continue;
                        }
                        cells.locate(
                            axes,
                            #[inline(always)]
                            |k| foot.position[k][pair],
                        );
                        *sum = *sum + weight * interpolant.at(&mut cells, axes, value);
                    }
                }
            },
        );
    }
}
