//! f, g and σ along paths: at any points, each under an action of its own.

use super::axis::Axis;
use super::definition::Definition;
use super::model::{Frame, Model, Source};
use crate::simd::{Block, LANES, flat_mut};

/// Working space for a problem's model.
pub struct Motion<'a> {
    model: &'a dyn Model,
    axes: &'a [Axis],
    frame: Frame,
    terms: Vec<f64>,
}

impl<'a> Motion<'a> {
    /// That of a problem as it is stated.
    pub fn new(definition: &'a Definition) -> Self {
        let model = definition.model_between_nodes();
        let layout = model.layout();
        let mut frame =
            Frame::new(layout.state_columns, layout.control_terms, layout.mixed_columns);
        frame.own_controls = true;
        Self { model, axes: definition.grid.axes(), frame, terms: vec![0.0; layout.control_terms] }
    }

    /// Evaluates the model at `count` points. `pair(i)` gives the i-th and its action, and `time(i)` its time.
    pub fn evaluate<'p>(
        &mut self,
        time: impl Fn(usize) -> f64,
        count: usize,
        pair: impl Fn(usize) -> (&'p [f64], &'p [f64]),
    ) {
        let Self { model, frame, terms, .. } = self;
        if model.layout().varies_in_time {
            frame.load_times(&(0..count).map(time).collect::<Vec<_>>());
        }
        frame.blocks = count.div_ceil(LANES);
        let axes = model.layout().velocity.len();
        for column in frame.state[..axes].iter_mut().chain(&mut frame.control) {
            column.resize(frame.blocks, Block::default());
        }
        for lane in 0..frame.blocks * LANES {
            let (point, action) = pair(lane.min(count - 1));
            if lane < count {
                model.control_terms(action, terms);
            }
            let of_state = frame.state[..axes].iter_mut().zip(point);
            for (column, &number) in of_state.chain(frame.control.iter_mut().zip(&*terms)) {
                flat_mut(column)[lane] = number;
            }
        }
        model.at_states(frame);
        model.at_controls(frame);
    }

    fn read(&self, source: Source, point: usize) -> f64 {
        self.frame.column(source).at(point, 0)
    }

    /// A mode moves only by its jumps.
    fn by_axis(&self, sources: &[Source], point: usize) -> impl Iterator<Item = f64> {
        sources.iter().zip(self.axes).map(move |(&source, axis)| {
            if axis.is_modes() { 0.0 } else { self.read(source, point) }
        })
    }

    /// f at one of those points.
    pub fn velocity(&self, point: usize) -> impl Iterator<Item = f64> {
        self.by_axis(&self.model.layout().velocity, point)
    }

    /// g, which is +∞ if the action is not allowed.
    pub fn cost(&self, point: usize) -> f64 {
        self.read(self.model.layout().cost, point)
    }

    /// σ of each Brownian motion.
    pub fn noise(&self, point: usize) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.model.layout().noise.iter().map(move |sources| self.by_axis(sources, point))
    }

    /// The rate of each jump that is no mode's own, and the state after it.
    pub fn jumps(&self, point: usize) -> impl Iterator<Item = (f64, Vec<f64>)> {
        self.model.layout().jumps.iter().map(move |(rate, after)| {
            let landing = |(&source, axis): (&Source, &Axis)| match self.read(source, point) {
                x if axis.is_modes() => axis.coordinate(axis.position(x) as usize),
                x => x,
            };
            (self.read(*rate, point).max(0.0), after.iter().zip(self.axes).map(landing).collect())
        })
    }

    /// f at one point under an action, followed by g.
    pub fn rates(&mut self, time: f64, point: &[f64], action: &[f64]) -> Vec<f64> {
        self.evaluate(|_| time, 1, |_| (point, action));
        self.velocity(0).chain([self.cost(0)]).collect()
    }
}
