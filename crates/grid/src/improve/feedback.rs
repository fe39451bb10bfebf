//! A scheme between its nodes: the best control at any point.

use super::accurate::{Search, renew_holds};
use super::paper::Chooser;
use crate::problem::Definition;
use crate::scheme::{Action, Correction, Domain, Holds, Paper};

/// Evaluates a scheme at points of the box. The scheme must hold the whole grid.
pub struct Feedback<'a> {
    definition: &'a Definition,
    domain: &'a Domain,
    decider: Decider<'a>,
}

enum Decider<'a> {
    Paper(Box<Chooser<'a>>),
    Accurate(Box<Search<'a>>),
}

/// What to do at a point.
#[derive(Clone)]
pub struct Decision {
    /// The components of the control, followed by those of the opponent's reply.
    pub action: Vec<f64>,
    /// How long the scheme's single step lasts under it.
    pub step: f64,
    /// Under the accurate scheme for minimum time: what the action is chosen for.
    pub plan: Option<Plan>,
    /// Whether it is better to stop.
    pub stops: bool,
}

/// What the scheme means to do with a control.
#[derive(Clone, Copy)]
pub struct Plan {
    /// How long it would be held.
    pub duration: f64,
    /// The Kruzkov value that it promises.
    pub value: f64,
}

impl<'a> Feedback<'a> {
    pub(crate) fn of_paper(scheme: &'a Paper) -> Self {
        Self::new(&scheme.domain, Decider::Paper(Box::new(Chooser::new(scheme))))
    }

    pub(crate) fn of_accurate(correction: &'a Correction) -> Self {
        Self::new(&correction.scheme.domain, Decider::Accurate(Box::new(Search::new(correction))))
    }

    fn new(domain: &'a Domain, decider: Decider<'a>) -> Self {
        Self { definition: &domain.definition, domain, decider }
    }

    /// The argmin of the scheme at `point`. None if no action is allowed.
    pub fn decide(&mut self, value: &[f64], point: &[f64]) -> Option<Decision> {
        let definition = self.definition;
        let mut action = vec![0.0; definition.action_names().len()];
        let mut plan = None;
        let (least, step) = match &mut self.decider {
            Decider::Paper(chooser) => {
                chooser.batch.load_point(point);
                chooser.choose(value);
                let listed = chooser.action(0);
                let mut least = [chooser.rankings[0].least.0[0]];
                definition.write_action(listed as usize, &mut action);
                if definition.controls.is_continuous() {
                    chooser.refine(value, &[listed], &mut least, &mut action);
                }
                (least[0], chooser.scheme.dt)
            }
            Decider::Accurate(search) => {
                let mut holds = Holds::new(&search.correction.scheme, 1);
                search.stepper.load_points(1, |_, k| definition.grid.axes()[k].position(point[k]));
                search.scan_all(value);
                renew_holds(search, &mut holds, true);
                search.enter_holds(value, |_| (&holds, 0));
                let Action { listed, hold, .. } = search.correction.scheme.action(search.action(0));
                if definition.controls.is_continuous() {
                    action.clone_from(&search.control);
                    search.stepper.start.own_controls(1, |_, _| &action);
                } else {
                    definition.write_action(listed, &mut action);
                    search.stepper.start.share_actions(listed..listed + 1);
                }
                search.stepper.wanted[0] = false;
                search.stepper.step();
                let step = search.stepper.steps.time[0].0[0];
                plan = definition.is_certain_time().then(|| Plan {
                    duration: hold.map_or(step, |hold| search.duration_of(hold)),
                    value: search.least(0),
                });
                (search.least(0), step)
            }
        };
        let stops = stops_at(self.domain, point, least);
        (stops || least.is_finite()).then_some(Decision { action, step, plan, stops })
    }

    /// As [`decide`](Self::decide) at many points, for a problem that is random. There is no plan, and the
    /// step is the shortest of all.
    pub fn decide_each(&mut self, value: &[f64], points: &[&[f64]]) -> Vec<Option<Decision>> {
        let definition = self.definition;
        let Decider::Accurate(search) = &mut self.decider else {
            return points.iter().map(|point| self.decide(value, point)).collect();
        };
        let scheme = &search.correction.scheme;
        let width = definition.action_names().len();
        let mut decisions = Vec::with_capacity(points.len());
        for points in points.chunks(scheme.nodes_per_batch) {
            search
                .stepper
                .load_points(points.len(), |i, k| definition.grid.axes()[k].position(points[i][k]));
            search.scan_all(value);
            decisions.extend(points.iter().enumerate().map(|(lane, point)| {
                let mut action = vec![0.0; width];
                if definition.controls.is_continuous() {
                    action.copy_from_slice(&search.control[lane * width..][..width]);
                } else {
                    definition.write_action(scheme.action(search.action(lane)).listed, &mut action);
                }
                let stops = stops_at(&scheme.domain, point, search.least(lane));
                (stops || search.least(lane).is_finite()).then_some(Decision {
                    action,
                    step: scheme.rule.shortest,
                    plan: None,
                    stops,
                })
            }));
        }
        decisions
    }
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
