//! A scheme between its nodes: the best control at any point.

use std::borrow::Cow;

use super::accurate::{Search, Sharpener, renew_holds, steps_of_manoeuvres, try_manoeuvres};
use super::effort::Effort;
use super::paper::Chooser;
use super::periods;
use crate::problem::Definition;
use crate::scheme::{Correction, Domain, Holds, Outlook, Paper, Position, Travel, on_land};
use crate::simd::{LANES, flat};

/// Evaluates a scheme at points of the box. The scheme must hold the whole grid.
pub struct Feedback<'a> {
    domain: &'a Domain,
    decider: Decider<'a>,
}

enum Decider<'a> {
    Paper(Box<Chooser<'a>>),
    Accurate(Box<(Search<'a>, Option<Sharpener<'a>>)>),
    /// With the values that the feet take, once they are known.
    Periods(&'a Outlook, Box<periods::Search<'a>>, Option<Cow<'a, [f64]>>),
    Travel(&'a Travel),
}

/// What to do at a point.
#[derive(Clone)]
pub struct Decision {
    /// The components of the control, followed by those of the opponent's reply.
    pub action: Vec<f64>,
    /// How long the scheme's single step lasts under it.
    pub step: f64,
    /// Whether it is better to stop.
    pub stops: bool,
    /// Whether every action is sure to miss the target of a least time, so that only rounding has chosen this one.
    pub is_doomed: bool,
    /// The scheme's value of going on.
    pub least: f64,
}

impl<'a> Feedback<'a> {
    pub(crate) fn of_paper(scheme: &'a Paper) -> Self {
        Self { domain: &scheme.domain, decider: Decider::Paper(Box::new(Chooser::new(scheme))) }
    }

    pub(crate) fn of_accurate(correction: &'a Correction) -> Self {
        let mut search = Search::new(correction);
        for stepper in [&mut search.stepper, &mut search.spare] {
            stepper.endings.is_careful = true;
        }
        let parts = (search, Sharpener::of(&correction.scheme));
        Self { domain: &correction.scheme.domain, decider: Decider::Accurate(Box::new(parts)) }
    }

    /// It serves one value alone.
    pub(crate) fn of_periods(outlook: &'a Outlook) -> Self {
        let search = Box::new(periods::Search::new(&outlook.scheme));
        Self { domain: &outlook.scheme.domain, decider: Decider::Periods(outlook, search, None) }
    }

    pub(crate) fn of_travel(scheme: &'a Travel) -> Self {
        Self { domain: &scheme.domain, decider: Decider::Travel(scheme) }
    }

    /// About how many steps a [hasty](Self::decide_hastily) decision tries.
    pub fn work(&self) -> f64 {
        /// Those of a search along one continuous control.
        const PER_LINE: f64 = 150.0;
        let definition = &self.domain.definition;
        let lines = definition.controls.free_components().len() as f64;
        let single = if lines > 0.0 { PER_LINE * lines * lines } else { definition.actions() };
        match &self.decider {
            Decider::Periods(..) => single,
            Decider::Travel(_) => PER_LINE,
            Decider::Paper(_) => single * (1.0 + lines),
            Decider::Accurate(parts) => {
                single + steps_of_manoeuvres(&parts.0.correction.scheme) as f64
            }
        }
    }

    /// What to do at each of `points`, or None where no action is allowed. Before a horizon the `time` lies between
    /// the scheme's own, which has this `value`, and its next.
    pub fn decide(&mut self, value: &[f64], time: f64, points: &[&[f64]]) -> Vec<Option<Decision>> {
        self.decide_with(Effort::Full, (value, time), points)
    }

    /// The same, with a step's continuous control sought less widely and to fewer digits.
    pub fn decide_hastily(
        &mut self,
        value: &[f64],
        time: f64,
        points: &[&[f64]],
    ) -> Vec<Option<Decision>> {
        self.decide_with(Effort::Wide, (value, time), points)
    }

    fn decide_with(
        &mut self,
        effort: Effort,
        (value, time): (&[f64], f64),
        points: &[&[f64]],
    ) -> Vec<Option<Decision>> {
        let domain = self.domain;
        let decisions: Vec<Decision> = match &mut self.decider {
            Decider::Paper(chooser) => {
                let decide = |point: &&[f64]| by_paper(&domain.definition, chooser, value, point);
                points.iter().map(decide).collect()
            }
            Decider::Accurate(parts) => {
                let (search, sharpener) = &mut **parts;
                let batches = points.chunks(search.correction.scheme.nodes_per_batch);
                batches
                    .flat_map(|own| by_steps((search, sharpener), effort, (value, time), own))
                    .collect()
            }
            Decider::Periods(outlook, search, onward) => {
                let onward = onward.get_or_insert_with(|| outlook.onward(value));
                let batches = points.chunks(outlook.scheme.nodes_per_batch());
                batches.flat_map(|own| by_periods(search, (outlook, onward), effort, own)).collect()
            }
            Decider::Travel(scheme) => {
                let headings =
                    on_land!(scheme, land => land.headings((domain, scheme.rate), value, points));
                let each = headings.into_iter().map(|own| Decision {
                    action: own.control,
                    step: own.step,
                    stops: false,
                    is_doomed: own.time.is_infinite(),
                    least: -(-scheme.rate * own.time).exp_m1(),
                });
                each.collect()
            }
        };
        let judged = |(decision, point): (Decision, &&[f64])| {
            let stops = stops_at(domain, point, decision.least);
            (stops || decision.least.is_finite()).then_some(Decision { stops, ..decision })
        };
        decisions.into_iter().zip(points).map(judged).collect()
    }
}

fn by_periods(
    search: &mut periods::Search,
    ahead: (&Outlook, &[f64]),
    effort: Effort,
    points: &[&[f64]],
) -> Vec<Decision> {
    let definition = &search.period.scheme.domain.definition;
    let (axes, width) = (definition.grid.axes(), definition.controls.names().len());
    let position = |point: &&[f64]| {
        std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| axis.position(point[k])))
    };
    let positions: Vec<Position> = points.iter().map(position).collect();
    let found = search.decide(&positions, ahead, effort);
    let decision = |i: usize| {
        let mut action = vec![0.0; width];
        match found.control.get(i * width..(i + 1) * width) {
            Some(control) => action.copy_from_slice(control),
            None => definition.write_action(found.action[i] as usize, &mut action),
        }
        Decision { action, step: 1.0, stops: false, is_doomed: false, least: found.least[i] }
    };
    (0..points.len()).map(decision).collect()
}

fn by_paper(
    definition: &Definition,
    chooser: &mut Chooser,
    value: &[f64],
    point: &[f64],
) -> Decision {
    let mut action = vec![0.0; definition.action_names().len()];
    chooser.batch.load_point(&short_of_arrival(definition, point, |_| true));
    chooser.choose(value);
    let listed = chooser.action(0);
    let mut least = [chooser.rankings[0].least.0[0]];
    definition.write_action(listed as usize, &mut action);
    if definition.controls.is_continuous() {
        chooser.refine(value, &[listed], &mut least, &mut action);
    }
    Decision { action, step: chooser.scheme.dt, stops: false, is_doomed: false, least: least[0] }
}

/// A step that passes a face which is the target may fail there, or be charged for a whole cell. So a point in the last
/// cell before a face that `misleads` in that way decides as it would from a cell away.
fn short_of_arrival(
    definition: &Definition,
    point: &[f64],
    misleads: impl Fn(usize) -> bool,
) -> Vec<f64> {
    let mut moved = point.to_vec();
    for (k, axis) in definition.grid.axes().iter().enumerate().filter(|own| own.1.has_faces()) {
        for (face, end, inner) in [(2 * k, axis.min, 1), (2 * k + 1, axis.max, axis.nodes - 2)] {
            let before = std::mem::replace(&mut moved[k], end);
            let is_last = (before - end).abs() < (axis.coordinate(inner) - end).abs()
                && misleads(face)
                && definition.has_arrived(&moved, 0.0);
            moved[k] = if is_last { axis.coordinate(inner) } else { before };
        }
    }
    moved
}

/// The decisions of the accurate scheme at one batch of points.
fn by_steps(
    (search, sharpener): (&mut Search, &mut Option<Sharpener>),
    effort: Effort,
    (value, time): (&[f64], f64),
    points: &[&[f64]],
) -> Vec<Decision> {
    let scheme = &*search.correction.scheme;
    let definition = &scheme.domain.definition;
    let (axes, len) = (definition.grid.axes(), points.len());
    let position = |point: &&[f64]| {
        let point =
            short_of_arrival(definition, point, |face| !scheme.domain.payoffs.ends_at(face));
        std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| axis.position(point[k])))
    };
    let positions: Vec<Position> = points.iter().map(position).collect();
    let mut holds = Holds::new(scheme, len.div_ceil(LANES));
    search.stepper.load_points(len, |i, k| positions[i][k]);
    search.scan_anew(value, effort);
    renew_holds(search, &mut holds, true);
    search.enter_holds(value, |block| (&holds, block * LANES));
    let width = definition.action_names().len();
    let mut actions = std::mem::take(&mut search.control);
    if !definition.controls.is_continuous() {
        actions.resize(len * width, 0.0);
        for lane in 0..len {
            let listed = scheme.action(search.action(lane)).listed;
            definition.write_action(listed, &mut actions[lane * width..][..width]);
        }
    }
    let mut least: Vec<f64> = (0..len).map(|lane| search.least(lane)).collect();
    try_manoeuvres(search, value, &positions, (&mut least, &mut actions));
    if let Some(sharpener) = sharpener {
        let now = scheme.domain.payoffs.time;
        let (share, next) = scheme.later.first().map_or((0.0, value), |next| {
            ((time - now) / (next.time - now), &next.interpolant.lagged)
        });
        let at_time = |node: usize| value[node] + share * (next[node] - value[node]);
        sharpener.sharpen((at_time, time), &positions, &mut actions);
    }
    let action = |lane: usize| &actions[lane.min(len - 1) * width..][..width];
    search.stepper.start.own_components(action);
    search.stepper.wanted.fill(false);
    search.stepper.step();
    let steps = flat(&search.stepper.steps.time).iter().zip(least).enumerate();
    steps
        .map(|(lane, (&step, least))| Decision {
            action: action(lane).into(),
            step,
            stops: false,
            is_doomed: definition.is_minimum_time() && least > 1.0 - 1e-7,
            least,
        })
        .collect()
}

/// Whether it is best to stop at a point, from which going on has the value `least`.
fn stops_at(domain: &Domain, point: &[f64], least: f64) -> bool {
    let payoffs = &domain.payoffs;
    let value = domain
        .definition
        .clauses
        .stop
        .as_ref()
        .map(|stop| payoffs.units.to_scheme(stop.at(point, payoffs.time)));
    value.is_some_and(|value| value < least)
}
