//! The control at a point itself, from the derivatives of the value there.
//!
//! A step's control is best for the middle of the step, so at its start it is only of first order. The one that
//! minimises the Hamiltonian g + f·∇V + ½ σσᵀ:∇²V is of second order, but only where the value is smooth. So it is taken
//! where it gains more than the doubt in those derivatives could explain, and where no wall or face is in its way. The
//! one gives way to the other by degrees, so that the control does not jump with a slight change of the value.

use super::landscapes::in_batches;
use crate::improve::continuum::{Landscape, Minimiser};
use crate::improve::effort::Effort;
use crate::mesh::{Slope, Slopes};
use crate::problem::{Goal, MAX_AXES};
use crate::scheme::{Accurate, Position, Rates};
use crate::simd::{Block, LANES};

/// One thread's working space.
pub(crate) struct Sharpener<'a> {
    minimiser: Minimiser<'a>,
    hamiltonian: Hamiltonian<'a>,
}

/// The Hamiltonian at each of some points.
struct Hamiltonian<'a> {
    scheme: &'a Accurate,
    rates: Rates<'a>,
    points: Vec<Point>,
    /// Under noise: ½∇²V at each point, row after row.
    bends: Vec<f64>,
}

struct Point {
    position: Position,
    slopes: [Slope; MAX_AXES],
    /// The size of the terms. Added to them, it makes their sum show how much of it is rounding.
    size: f64,
}

/// f at a point, followed by σ of each source.
type Flow = Vec<f64>;

impl<'a> Sharpener<'a> {
    /// There is none for listed controls, nor for a margin of safety, which has no running cost to make it smooth.
    pub fn of(scheme: &'a Accurate) -> Option<Self> {
        let definition = &scheme.domain.definition;
        let minimiser = Minimiser::of(&scheme.domain)?;
        let rates = Rates::new(definition, &scheme.table);
        let hamiltonian = Hamiltonian { scheme, rates, points: Vec::new(), bends: Vec::new() };
        // Derivatives at a point say nothing of the value where a jump lands.
        let is_local = definition.model.layout().jumps.is_empty();
        (is_local && !matches!(definition.goal, Goal::Stay(_)))
            .then_some(Self { minimiser, hamiltonian })
    }

    /// `controls` has the step's control for each of `positions`, or NaN. Replaces those that can be bettered, where
    /// the nodes have this `value` at this `time`.
    pub fn sharpen(
        &mut self,
        (value, time): (impl Fn(usize) -> f64, f64),
        positions: &[Position],
        controls: &mut [f64],
    ) {
        let Self { minimiser, hamiltonian } = self;
        let width = minimiser.any_control().len();
        let Accurate { domain, terrain, .. } = hamiltonian.scheme;
        let slopes =
            Slopes { mesh: domain.mesh(), value, joined: |node, k| terrain.is_joined(node, k) };
        let (mut open, mut stepped) = (Vec::new(), Vec::new());
        hamiltonian.clear(time);
        for (position, control) in positions.iter().zip(controls.chunks_mut(width)) {
            let mut corners = domain.mesh().corners(position);
            let is_clear = !corners.any(|(node, _)| terrain.is_near_obstacle(node));
            if is_clear && !control[0].is_nan() && hamiltonian.add(&slopes, position) {
                stepped.extend_from_slice(control);
                open.push(control);
            }
        }
        if open.is_empty() {
            return;
        }
        let all: Vec<usize> = (0..open.len()).collect();
        let flows = hamiltonian.measure(&stepped);
        let before = minimiser.values(hamiltonian, &all, &stepped);
        let minima = minimiser.minimise(hamiltonian, &all, &stepped, Effort::Near, true);
        let found: Vec<f64> = minima.iter().flat_map(|own| own.control.iter().copied()).collect();
        let others = hamiltonian.flows(&found);
        let each = flows.len() / open.len();
        let pairs = flows.chunks(each).zip(others.chunks(each));
        let free = hamiltonian.scheme.domain.definition.controls.free_components();
        let mut taken = found.clone();
        for (i, (control, flows)) in taken.chunks_mut(width).zip(pairs).enumerate() {
            // On a ridge the gain is half of the doubt. The way is begun at three quarters, and gone at five.
            let gain = (before[i] - minima[i].value) / hamiltonian.doubt(i, flows.into());
            let share = 2.0 * gain - 1.5;
            if share.is_nan() || share <= 0.0 {
                control.copy_from_slice(open[i]);
            } else if share < 1.0 {
                for &(k, range, _) in &free {
                    control[k] = range.between(open[i][k], control[k], share);
                }
            }
        }
        let after = minimiser.values(hamiltonian, &all, &taken);
        for (i, control) in open.into_iter().enumerate().filter(|&(i, _)| after[i] < before[i]) {
            control.copy_from_slice(&taken[i * width..][..width]);
        }
    }
}

impl Hamiltonian<'_> {
    fn axes(&self) -> usize {
        self.scheme.domain.mesh().lines.len()
    }

    fn sources(&self) -> usize {
        self.scheme.domain.definition.model.layout().noise.len()
    }

    fn clear(&mut self, time: f64) {
        self.rates.set_times(time, &[]);
        self.points.clear();
        self.bends.clear();
    }

    /// Adds a point, if the value has derivatives there.
    fn add(
        &mut self,
        slopes: &Slopes<impl Fn(usize) -> f64, impl Fn(usize, usize) -> bool>,
        position: &Position,
    ) -> bool {
        let Some(own) = slopes.at(slopes.mesh.corners(position)) else { return false };
        self.points.push(Point { position: *position, slopes: own, size: 0.0 });
        if self.sources() > 0 {
            let (axes, first) = (self.axes(), self.bends.len());
            self.bends.resize(first + axes * axes, 0.0);
            for k in slopes.moving_axes() {
                self.bends[first + k * axes + k] = 0.5 * own[k].second;
                for j in slopes.moving_axes().take_while(|&j| j < k) {
                    self.bends[first + k * axes + j] = slopes.mixed(position, [j, k]);
                }
            }
        }
        true
    }

    fn load(&mut self, points: &[usize], width: usize, controls: &[f64]) {
        self.rates.load_points(points.len(), |i, k| self.points[points[i]].position[k]);
        self.rates.share_out(points.len(), width, controls);
        self.rates.compute();
    }

    /// The flow at each point under its one control, point after point.
    fn flows(&mut self, controls: &[f64]) -> Flow {
        let all: Vec<usize> = (0..self.points.len()).collect();
        self.load(&all, controls.len() / all.len(), controls);
        let velocity = (0..self.axes()).map(|k| self.rates.velocity(k));
        let columns: Vec<_> = velocity.chain(self.rates.noise()).collect();
        all.iter().flat_map(|&i| columns.iter().map(move |column| column.at(i, 0))).collect()
    }

    /// The same, from which the points also take their sizes.
    fn measure(&mut self, controls: &[f64]) -> Flow {
        let flows = self.flows(controls);
        let each = flows.chunks(flows.len() / self.points.len());
        let axes = self.axes();
        for (i, (point, flow)) in self.points.iter_mut().zip(each).enumerate() {
            let terms =
                flow[..axes].iter().zip(&point.slopes).map(|(f, own)| (f * own.first).abs());
            point.size = 2.0 * (terms.sum::<f64>() + self.rates.cost().at(i, 0).abs());
        }
        flows
    }

    /// How much of the Hamiltonian's difference between two flows at the i-th point may come from wrong derivatives.
    fn doubt(&self, i: usize, flows: [&[f64]; 2]) -> f64 {
        let (Point { position, slopes, .. }, axes) = (&self.points[i], self.axes());
        let weighed =
            |change: f64, doubt: f64| if change == 0.0 { 0.0 } else { change.abs() * doubt };
        let mut sum = 0.0;
        for (k, axis) in self.scheme.domain.definition.grid.axes().iter().enumerate() {
            let along = flows.map(|flow| flow[k..].iter().step_by(axes));
            if along[0].clone().eq(along[1].clone()) {
                continue;
            }
            // The Hamiltonian knows nothing of what a face does to the drift and the noise.
            let near = [position[k] < 1.0, position[k] > axis.cells() as f64 - 1.0];
            let meets_face = |flow: &&[f64]| {
                let is_noisy = flow[k..].iter().step_by(axes).skip(1).any(|&own| own != 0.0);
                near[0] && (is_noisy || flow[k] < 0.0) || near[1] && (is_noisy || flow[k] > 0.0)
            };
            if axis.has_faces() && flows.iter().any(meets_face) {
                return f64::INFINITY;
            }
            let [before, after] = along.map(|own| own.skip(1).map(|x| x * x).sum::<f64>());
            sum += weighed(flows[1][k] - flows[0][k], slopes[k].doubts[0])
                + weighed(0.5 * (after - before), slopes[k].doubts[1]);
        }
        sum
    }

    /// Sets `table` to a mixed column of the values at these `points`, which are loaded.
    fn tabulate(&self, points: &[usize], table: &mut Vec<Block>) {
        let (axes, count) = (self.axes(), self.rates.actions());
        let (cost, noise) = (self.rates.cost(), self.rates.noise());
        let scale = match self.scheme.domain.definition.goal {
            Goal::Reach(_) => self.scheme.rule.discount,
            _ => 1.0,
        };
        table.clear();
        for (block, points) in points.chunks(LANES).enumerate() {
            let gather = |of: &dyn Fn(usize) -> f64| {
                Block::from_fn(|lane| of(points[lane.min(points.len() - 1)]))
            };
            let size = gather(&|i| scale * self.points[i].size);
            table.extend((0..count).map(|action| *cost.get(block, action) * scale + size));
            let own = &mut table[block * count..];
            for k in 0..axes {
                let (velocity, slope) =
                    (self.rates.velocity(k), gather(&|i| self.points[i].slopes[k].first));
                for (action, sum) in own.iter_mut().enumerate() {
                    *sum = *sum + *velocity.get(block, action) * slope;
                }
                for j in 0..if noise.is_empty() { 0 } else { k + 1 } {
                    let bend = gather(&|i| self.bends[(i * axes + k) * axes + j]);
                    for (action, sum) in own.iter_mut().enumerate() {
                        for source in noise.chunks(axes) {
                            let [a, b] = [j, k].map(|axis| *source[axis].get(block, action));
                            *sum = *sum + a * b * bend;
                        }
                    }
                }
            }
        }
    }
}

impl Landscape for Hamiltonian<'_> {
    fn values(&mut self, points: &[usize], count: usize, controls: &[f64]) -> Vec<f64> {
        let (scheme, width) = (self.scheme, controls.len() / (points.len() * count));
        let tabulate = |points: &[usize], controls: &[f64], table: &mut Vec<Block>| {
            self.load(points, width, controls);
            self.tabulate(points, table);
        };
        in_batches(scheme, (points, count, controls), tabulate, &mut Vec::new())
    }
}
