//! The ellipse of the velocities at any points, from the model under a few controls.

use std::array::from_fn;

use downwind_eikonal::Shape;
use downwind_eikonal::algebra::{
    Square, dot, inverse, longest, plus, scaled, times, transposed, unit,
};

use super::chart::{Chart, Steering};
use crate::problem::{Controls, Definition};
use crate::scheme::rates::Rates;
use crate::scheme::sampler::ActionTable;

/// The velocities b + An over all unit vectors n, in cells.
#[derive(Clone, Copy)]
pub(super) struct Ellipse<const D: usize> {
    pub current: [f64; D],
    pub steering: Square<D>,
}

impl<const D: usize> Ellipse<D> {
    /// None unless the current is well below the speed against it. Paths upstream are otherwise too slow, or there are none.
    #[inline]
    pub fn shape(&self) -> Option<Shape<D>> {
        Shape::of(self.current, &self.steering, 0.95)
    }

    /// The top speed along each axis.
    #[inline]
    pub fn speeds(&self) -> [f64; D] {
        from_fn(|k| self.current[k].abs() + dot(self.steering[k], self.steering[k]).sqrt())
    }

    /// The unit vector that heads along a way. It is any one if the way or the ellipse is none.
    #[inline]
    pub fn heading(&self, way: [f64; D]) -> [f64; D] {
        let back = inverse(&self.steering);
        let (along, carried) = (times(&back, way), times(&back, self.current));
        let (square, mixed) = (dot(along, along), dot(along, carried));
        let speed =
            (mixed + (mixed * mixed + square * (1.0 - dot(carried, carried))).sqrt()) / square;
        if speed.is_finite() { plus(scaled(speed, along), -1.0, carried) } else { unit(0) }
    }
}

/// A chart that fits a problem, with all that it takes to try the model.
pub(crate) struct Form<const D: usize> {
    chart: Chart<D>,
    table: ActionTable,
    /// Unit vectors in no pattern, and the controls of a lattice over the whole set.
    trials: Vec<[f64; D]>,
    lattice: Vec<f64>,
}

impl<const D: usize> Form<D> {
    /// The first that fits at all these positions. It has yet to be checked at every node.
    pub(super) fn find(definition: &Definition, positions: &[[f64; D]]) -> Option<Self> {
        let on_sphere = |i: usize| {
            let (across, along) = (2.399_963 * i as f64 + 0.3).sin_cos();
            let height = if D == 2 { 0.0 } else { (i as f64 + 0.5) / 30.5 - 1.0 };
            let radius = (1.0 - height * height).sqrt();
            from_fn(|k| [radius * along, radius * across, height][k])
        };
        let mut charts = Chart::candidates(&definition.controls).into_iter().peekable();
        let mut form = Self {
            chart: charts.peek()?.clone(),
            table: ActionTable::new(definition, definition.model_between_nodes()),
            trials: (0..61).map(on_sphere).collect(),
            lattice: definition.controls.seeds(None).0,
        };
        let rounds = form.trials.len().max(form.lattice.len() / form.chart.rest.len());
        charts.find(|chart| {
            form.chart = chart.clone();
            form.fit_rim(definition, positions).is_some() && {
                let mut probe = form.probe(definition);
                probe.load(positions);
                let ellipses = probe.ellipses();
                (0..rounds.div_ceil(positions.len()).max(4))
                    .all(|round| probe.fits(&ellipses, round * positions.len()).all(|fits| fits))
            }
        })?;
        Some(form)
    }

    /// Where `allow` cuts out the set: gives the chart the largest ellipse within the ranges that is like the one at the
    /// first position where anything is allowed.
    fn fit_rim(&mut self, definition: &Definition, positions: &[[f64; D]]) -> Option<()> {
        let Steering::Allowed(components, room) = self.chart.steering else { return Some(()) };
        let mut probe = self.probe(definition);
        probe.load(positions);
        let place = positions[probe.reaches.iter().position(|&reach| reach > 1e-9)?];
        probe.load(&[place]);
        // Twice the room is past the box in every direction.
        let mut inverse_square =
            |way: [f64; D]| (2.0 * probe.reaches_along(scaled(2.0, way))[0]).powi(-2);
        let diagonal: [f64; D] = from_fn(|k| inverse_square(unit(k)));
        let mut mixed = |j: usize, k: usize| match j == k {
            true => diagonal[k],
            false => {
                0.5 * (inverse_square(plus(unit(j), 1.0, unit(k))) - diagonal[j] - diagonal[k])
            }
        };
        let spread: Square<D> = inverse(&from_fn(|j| from_fn(|k| mixed(j, k))));
        let widest = longest::<D>(from_fn(|k| spread[k][k]));
        // Cholesky's factor.
        let mut root = [[0.0; D]; D];
        for (j, k) in (0..D).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            let rest = spread[j][k] / widest - dot(root[j], root[k]);
            root[j][k] = if j == k { rest.sqrt() } else { rest / root[k][k] };
        }
        let matrix: Square<D> =
            from_fn(|j| scaled(room[j][j] * (1.0 - Controls::SETBACK), root[j]));
        self.chart.steering = Steering::Allowed(components, matrix);
        matrix.iter().flatten().all(|own| own.is_finite()).then_some(())?;
        if definition.model.layout().allows_alike() {
            let mut probe = self.probe(definition);
            probe.load(&[place]);
            let reach = probe.reaches[0];
            self.chart.steering =
                Steering::Vector(components, matrix.map(|row| scaled(reach, row)));
        }
        Some(())
    }

    pub(super) fn probe<'a>(&'a self, definition: &'a Definition) -> Probe<'a, D> {
        let axes = definition.grid.axes();
        Probe {
            form: self,
            rates: Rates::new(definition, &self.table),
            per_cell: from_fn(|k| 1.0 / axes[k].spacing()),
            reaches: Vec::new(),
            controls: Vec::new(),
        }
    }
}

/// Working space for a batch of points.
pub(super) struct Probe<'a, const D: usize> {
    form: &'a Form<D>,
    rates: Rates<'a>,
    per_cell: [f64; D],
    /// For each point, the share of the chart's rim that is allowed.
    reaches: Vec<f64>,
    controls: Vec<f64>,
}

impl<const D: usize> Probe<'_, D> {
    /// How many points to load at once.
    pub fn batch(definition: &Definition) -> usize {
        definition.model.layout().batch / 4
    }

    pub fn load(&mut self, positions: &[[f64; D]]) {
        self.rates.load_points(positions.len(), |i, k| positions[i][k]);
        self.reaches.clear();
        self.reaches.resize(positions.len(), 1.0);
        if matches!(self.form.chart.steering, Steering::Allowed(..)) {
            self.reaches = self.reaches_along(unit(0));
        }
    }

    /// For each point, the share of this vector's control up to which `allow` holds. It stays a little inside.
    fn reaches_along(&mut self, vector: [f64; D]) -> Vec<f64> {
        let (len, chart) = (self.reaches.len(), &self.form.chart);
        let (mut shares, mut step) = (vec![0.0; len], 1.0);
        for _ in 0..42 {
            step *= 0.5;
            self.try_each(|i, control| chart.write(vector, shares[i] + step, control));
            let costs = self.rates.cost();
            (0..len).for_each(|i| shares[i] += if costs.at(i, 0).is_finite() { step } else { 0.0 });
        }
        shares.iter().map(|share| if *share < 1e-9 { 0.0 } else { share * (1.0 - 1e-11) }).collect()
    }

    fn try_each(&mut self, write: impl Fn(usize, &mut [f64])) {
        let (len, width) = (self.reaches.len(), self.form.chart.rest.len());
        self.controls.resize(len * width, 0.0);
        self.controls.chunks_exact_mut(width).enumerate().for_each(|(i, own)| write(i, own));
        self.rates.share_out(len, width, &self.controls);
        self.rates.compute();
    }

    /// The velocity of each point under its last control. It is NaN where that is not allowed.
    fn velocities(&self) -> impl Iterator<Item = [f64; D]> {
        let (columns, costs) = (from_fn::<_, D, _>(|k| self.rates.velocity(k)), self.rates.cost());
        (0..self.reaches.len()).map(move |i| {
            let spoilt = 0.0 * costs.at(i, 0);
            from_fn(|k| columns[k].at(i, 0) * self.per_cell[k] + spoilt)
        })
    }

    /// Those under the control of one unit vector.
    pub fn heading(&mut self, vector: [f64; D]) -> impl Iterator<Item = [f64; D]> {
        let chart = &self.form.chart;
        if let Steering::Allowed(..) = chart.steering {
            let reaches = self.reaches.clone();
            self.try_each(|i, control| chart.write(vector, reaches[i], control));
        } else {
            self.controls.resize(chart.rest.len(), 0.0);
            chart.write(vector, 1.0, &mut self.controls);
            self.rates.share_control(&self.controls);
            self.rates.compute();
        }
        self.velocities()
    }

    /// The ellipse of each point, if the chart fits there.
    pub fn ellipses(&mut self) -> Vec<Ellipse<D>> {
        let of_current = |current| Ellipse { current, steering: [[0.0; D]; D] };
        let mut all: Vec<Ellipse<D>> =
            self.heading(scaled(-1.0, unit(0))).map(of_current).collect();
        for k in 0..D {
            for (own, velocity) in all.iter_mut().zip(self.heading(unit(k))) {
                if k == 0 {
                    own.current = scaled(0.5, plus(own.current, 1.0, velocity));
                }
                own.steering[k] = plus(velocity, -1.0, own.current);
            }
        }
        all.iter_mut().for_each(|own| own.steering = transposed(&own.steering));
        all
    }

    /// For each point, whether one more control of the rim has the velocity that its ellipse predicts, and one of the
    /// lattice has none outside it. The points take their turns among those, from the `first` on.
    pub fn fits(&mut self, ellipses: &[Ellipse<D>], first: usize) -> impl Iterator<Item = bool> {
        const ROUNDING: f64 = 1e-8;
        let Form { chart, trials, lattice, .. } = self.form;
        let width = chart.rest.len();
        let trial = |i: usize| (first + i) % trials.len();
        let reaches = self.reaches.clone();
        let mut rim = vec![0.0; trials.len() * width];
        rim.chunks_mut(width).zip(trials).for_each(|(own, &unit)| chart.write(unit, 1.0, own));
        self.try_each(|i, control| match chart.steering {
            Steering::Allowed(..) => chart.write(trials[trial(i)], reaches[i], control),
            _ => control.copy_from_slice(&rim[trial(i) * width..][..width]),
        });
        let is_predicted = |(i, (own, velocity)): (usize, (&Ellipse<D>, [f64; D]))| {
            let steered = times(&own.steering, trials[trial(i)]);
            let miss = plus(plus(own.current, 1.0, steered), -1.0, velocity);
            dot(miss, miss) <= ROUNDING * ROUNDING * dot(steered, steered)
        };
        let on_rim: Vec<bool> =
            ellipses.iter().zip(self.velocities()).enumerate().map(is_predicted).collect();
        let count = lattice.len() / width;
        self.try_each(|i, own| {
            own.copy_from_slice(&lattice[(first + i) % count * width..][..width])
        });
        let costs = self.rates.cost();
        self.velocities().enumerate().map(move |(i, velocity)| {
            let Ellipse { current, steering } = &ellipses[i];
            let own = times(&inverse(steering), plus(velocity, -1.0, *current));
            let is_inside = dot(own, own) <= 1.0 + ROUNDING || velocity == *current;
            on_rim[i] && (is_inside || costs.at(i, 0) == f64::INFINITY)
        })
    }

    /// Writes the control under which each point goes along its way.
    pub fn steer(&mut self, way: impl Fn(usize) -> [f64; D], controls: &mut [f64]) {
        let chart = &self.form.chart;
        let each = self.ellipses().into_iter().zip(controls.chunks_exact_mut(chart.rest.len()));
        for (i, (ellipse, control)) in each.enumerate() {
            chart.write(ellipse.heading(way(i)), self.reaches[i], control);
            chart.confine(control);
        }
    }
}
