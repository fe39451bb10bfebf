//! The best action at each point of a batch.

use crate::improve::continuum::{Landscape, Minimiser};
use crate::improve::effort::Effort;
use crate::mesh::Surface;
use crate::problem::MAX_AXES;
use crate::scheme::{Discrete, Period, Position};

/// One thread's working space for that search.
pub(crate) struct Search<'a> {
    pub minimiser: Option<Minimiser<'a>>,
    pub period: Period<'a>,
}

/// The values of the actions at some points.
pub(super) struct Prospect<'s, 'a> {
    pub period: &'s mut Period<'a>,
    pub positions: &'s [Position],
    pub surface: &'s Surface,
    /// The values at the nodes. Without them an action is judged by how far it is from being allowed.
    pub onward: Option<&'s [f64]>,
}

/// For each point: its least value, which is +∞ if no action is allowed, and what attains it.
pub(crate) struct Found {
    pub least: Vec<f64>,
    pub action: Vec<u32>,
    /// Where controls are continuous: their components, point after point.
    pub control: Vec<f64>,
}

impl<'a> Search<'a> {
    pub fn new(scheme: &'a Discrete) -> Self {
        Self { minimiser: Minimiser::of(&scheme.domain), period: Period::new(scheme) }
    }

    /// A continuous control is no worse than the point's own in `kept`, unless that is empty.
    pub fn run(
        &mut self,
        positions: &[Position],
        (surface, onward): (&Surface, &[f64]),
        kept: &[f64],
        how: (Effort, bool),
    ) -> Found {
        self.least(positions, (surface, Some(onward)), kept, how)
    }

    /// For each point, the action whose next states lie least far outside the box or among the infinite nodes. That
    /// distance guides the search into a window of controls, however narrow. Its least is zero if there is one.
    pub fn footholds(&mut self, positions: &[Position], surface: &Surface) -> Found {
        self.least(positions, (surface, None), &[], (Effort::All, true))
    }

    fn least(
        &mut self,
        positions: &[Position],
        (surface, onward): (&Surface, Option<&[f64]>),
        kept: &[f64],
        (effort, exact): (Effort, bool),
    ) -> Found {
        let len = positions.len();
        let mut found =
            Found { least: vec![f64::INFINITY; len], action: vec![0; len], control: Vec::new() };
        let mut prospect = Prospect { period: &mut self.period, positions, surface, onward };
        let Some(minimiser) = &self.minimiser else {
            prospect.scan(&mut found);
            return found;
        };
        let width = minimiser.any_control().len();
        let mut open = Vec::from_iter(0..len);
        if effort == Effort::Near && !kept.is_empty() {
            found.control = kept.into();
            found.least = minimiser.follow(&mut prospect, &mut found.control, exact);
            open.retain(|&point| found.least[point].is_nan());
        }
        found.control.resize(len * width, 0.0);
        for own in minimiser.minimise(&mut prospect, &open, kept, effort, exact) {
            let control =
                if own.control.is_empty() { minimiser.any_control() } else { &own.control };
            found.control[own.point * width..][..width].copy_from_slice(control);
            found.least[own.point] = own.value;
        }
        found
    }
}

impl Prospect<'_, '_> {
    /// Tries every listed action. The first of equals is taken.
    fn scan(&mut self, found: &mut Found) {
        let Self { period, positions, surface, onward } = self;
        if positions.is_empty() {
            return;
        }
        let scheme = period.scheme;
        let step = (scheme.domain.definition.model.layout().batch / positions.len()).max(1);
        period.load(positions.len(), |i| &positions[i]);
        for first in (0..scheme.table.len).step_by(step) {
            let actions = first..scheme.table.len.min(first + step);
            period.rates.share_actions(actions.clone());
            let outcomes = period.outcomes();
            for (point, (least, best)) in found.least.iter_mut().zip(&mut found.action).enumerate()
            {
                for action in actions.clone() {
                    let value = outcomes.value(point, action - first, surface, *onward);
                    if value < *least {
                        (*least, *best) = (value, action as u32);
                    }
                }
            }
        }
    }

    /// Loads some of the points, each with an equal share of `controls`.
    fn load(&mut self, points: &[usize], controls: &[f64]) {
        let width = self.period.scheme.domain.definition.controls.names().len();
        self.period.load(points.len(), |i| &self.positions[points[i]]);
        self.period.rates.share_out(points.len(), width, controls);
    }
}

impl Landscape for Prospect<'_, '_> {
    fn values(&mut self, points: &[usize], count: usize, controls: &[f64]) -> Vec<f64> {
        let step = (self.period.scheme.domain.definition.model.layout().batch / count)
            .max(1)
            .next_multiple_of(8);
        let mut values = Vec::with_capacity(points.len() * count);
        for (some, controls) in
            points.chunks(step).zip(controls.chunks(step * (controls.len() / points.len())))
        {
            self.load(some, controls);
            let outcomes = self.period.outcomes();
            for point in 0..some.len() {
                for action in 0..count {
                    values.push(outcomes.value(point, action, self.surface, self.onward));
                }
            }
        }
        values
    }

    fn is_creased(&self) -> bool {
        false
    }

    /// The control that leaves the state where it is has the same part here as the one at which a drift is slowest.
    fn drifts(&mut self, points: &[usize], controls: &[f64]) -> Vec<[f64; MAX_AXES]> {
        if points.is_empty() {
            return Vec::new();
        }
        self.load(points, controls);
        let Period { scheme, rates, .. } = &mut *self.period;
        rates.compute();
        let drift = |(lane, &point): (usize, &usize)| {
            let mut cells = [0.0; MAX_AXES];
            for k in scheme.rulers.iter().map(|own| own.axis) {
                let (axis, position) =
                    (&scheme.domain.definition.grid.axes()[k], self.positions[point][k]);
                cells[k] = (rates.velocity(k).at(lane, 0) - axis.extended(position))
                    / axis.spacing_near(position);
            }
            cells
        };
        points.iter().enumerate().map(drift).collect()
    }
}
