//! The best action at each point of a batch.

use crate::improve::continuum::{Landscape, Minimiser};
use crate::improve::effort::Effort;
use crate::problem::MAX_AXES;
use crate::scheme::{Choices, Discrete, Leeway, Margins, Outcomes, Outlook, Period, Position};

/// One thread's working space for that search.
pub(crate) struct Search<'a> {
    pub(super) minimiser: Option<Minimiser<'a>>,
    pub period: Period<'a>,
}

/// What an action is judged by.
#[derive(Clone, Copy)]
pub(super) enum Measure<'s> {
    /// Its value, where the nodes have these values after their modes have moved.
    Value(&'s Outlook, &'s [f64]),
    /// Its margin, down to a floor.
    Margin { ahead: &'s Margins, floor: f64 },
}

/// The measures of the actions at some points.
struct Prospect<'s, 'a> {
    period: &'s mut Period<'a>,
    positions: &'s [Position],
    measure: Measure<'s>,
}

impl Measure<'_> {
    #[inline(always)]
    fn of(self, outcomes: &Outcomes, pair: (usize, usize)) -> f64 {
        match self {
            Self::Value(outlook, onward) => outcomes.value(pair, outlook, onward, Leeway::None),
            Self::Margin { ahead, floor } => outcomes.margin(pair, ahead).max(floor),
        }
    }
}

impl<'a> Search<'a> {
    pub fn new(scheme: &'a Discrete) -> Self {
        Self { minimiser: Minimiser::of(&scheme.domain), period: Period::new(scheme) }
    }

    /// The best actions at any points. One that has strayed among the doomed takes that of the least margin, as long as
    /// that keeps it in the box.
    pub fn decide(
        &mut self,
        positions: &[Position],
        (outlook, onward): (&Outlook, &[f64]),
        effort: Effort,
    ) -> Choices {
        let measure = Measure::Value(outlook, onward);
        let mut found = self.run(positions, measure, &[], (effort, true));
        let lost =
            Vec::from_iter((0..positions.len()).filter(|&i| found.least[i] == f64::INFINITY));
        let positions = Vec::from_iter(lost.iter().map(|&point| positions[point]));
        let holds = self.footholds(&positions, &outlook.margins);
        let mut rescued = self.run(&positions, measure, &holds.control, (Effort::Near, true));
        let forced = self.forced(&positions, holds, (outlook, onward), Leeway::Margins);
        let strayed =
            Vec::from_iter((0..lost.len()).filter(|&i| rescued.least[i] == f64::INFINITY));
        rescued.set(&strayed, &forced.of(&strayed));
        found.set(&lost, &rescued);
        found
    }

    /// The same `choices` with their values. One that has no finite margin has none.
    pub(super) fn forced(
        &mut self,
        positions: &[Position],
        choices: Choices,
        (outlook, onward): (&Outlook, &[f64]),
        leeway: Leeway,
    ) -> Choices {
        let controls = &outlook.scheme.domain.definition.controls;
        let (width, mut components) = (controls.names().len(), choices.control.clone());
        if !controls.is_continuous() {
            components.resize(positions.len() * width, 0.0);
            for (point, &action) in choices.action.iter().enumerate() {
                controls.write(action as usize, &mut components[point * width..][..width]);
            }
        }
        let least = self.each(
            positions,
            &Vec::from_iter(0..positions.len()),
            |point| &components[point * width..][..width],
            |own, pair| match choices.least[pair.0] {
                f64::INFINITY => f64::INFINITY,
                _ => own.value(pair, outlook, onward, leeway),
            },
        );
        Choices { least, ..choices }
    }

    /// The `result` for some of the `points`, of which the k-th takes an action with these `components(k)`.
    pub(super) fn each<'c, T>(
        &mut self,
        positions: &[Position],
        points: &[usize],
        components: impl Fn(usize) -> &'c [f64],
        result: impl Fn(&Outcomes, (usize, usize)) -> T,
    ) -> Vec<T> {
        let Some(last) = points.len().checked_sub(1) else { return Vec::new() };
        self.period.load(points.len(), |k| &positions[points[k]]);
        self.period.rates.own_components(|lane| components(lane.min(last)));
        let outcomes = self.period.outcomes();
        (0..=last).map(|lane| result(&outcomes, (lane, 0))).collect()
    }

    /// So many points at which no action has been found.
    pub(super) fn none(&self, len: usize) -> Choices {
        let control =
            self.minimiser.as_ref().map_or(Vec::new(), |own| own.any_control().repeat(len));
        Choices { least: vec![f64::INFINITY; len], action: vec![0; len], control }
    }

    /// The least of a measure. A continuous control is no worse than the point's own in `kept`, unless that is empty.
    pub(super) fn run(
        &mut self,
        positions: &[Position],
        measure: Measure,
        kept: &[f64],
        (effort, exact): (Effort, bool),
    ) -> Choices {
        let mut found = self.none(positions.len());
        let mut prospect = Prospect { period: &mut self.period, positions, measure };
        let Some(minimiser) = &self.minimiser else {
            prospect.scan(&mut found);
            return found;
        };
        let mut open = Vec::from_iter(0..positions.len());
        if effort == Effort::Near && !kept.is_empty() {
            found.control = kept.into();
            found.least = minimiser.follow(&mut prospect, &mut found.control, exact);
            open.retain(|&point| found.least[point].is_nan());
        }
        for own in minimiser.minimise(&mut prospect, &open, kept, effort, exact) {
            let width = own.control.len();
            found.control[own.point * width..][..width].copy_from_slice(&own.control);
            found.least[own.point] = own.value;
        }
        found
    }
}

impl Prospect<'_, '_> {
    /// Tries every listed action. The first of equals is taken.
    fn scan(&mut self, found: &mut Choices) {
        let Self { period, positions, measure } = self;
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
                    let value = measure.of(&outcomes, (point, action - first));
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
                    values.push(self.measure.of(&outcomes, (point, action)));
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
