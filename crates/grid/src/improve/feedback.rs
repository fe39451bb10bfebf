//! A scheme between its nodes: the best control at any point, and the dynamics there.

use super::accurate::{Scope, Search, renew_holds};
use super::paper::Chooser;
use crate::problem::Definition;
use crate::scheme::{Accurate, Batch, Domain, Holds, Paper};

/// Evaluates a scheme at points of the box. The scheme must hold the whole grid.
pub struct Feedback<'a> {
    definition: &'a Definition,
    /// The model, for [`rates`](Self::rates).
    batch: Batch<'a>,
    decider: Decider<'a>,
}

enum Decider<'a> {
    Paper(Box<Chooser<'a>>),
    Accurate(Box<Search<'a>>),
}

/// What to do at a point.
pub struct Decision {
    /// The components of the control, followed by those of the opponent's reply.
    pub action: Vec<f64>,
    /// How long the scheme's single step lasts under it.
    pub step: f64,
    /// Under the accurate scheme for minimum time: what the action is chosen for.
    pub plan: Option<Plan>,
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

    pub(crate) fn of_accurate(scheme: &'a Accurate) -> Self {
        Self::new(&scheme.course.domain, Decider::Accurate(Box::new(Search::new(scheme))))
    }

    fn new(domain: &'a Domain, decider: Decider<'a>) -> Self {
        Self { definition: &domain.definition, batch: Batch::new(&domain.sampler), decider }
    }

    /// The argmin of the scheme at `point`, with `value` as feet see it. None if no action is allowed.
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
                let mut holds = Holds::new(&search.scheme.course, 1);
                search.stepper.load_points(1, |_, k| definition.grid.axes()[k].position(point[k]));
                search.scan(value, Scope::All);
                search.refine(value);
                renew_holds(search, &mut holds, true);
                search.enter_holds(value, |_| (&holds, 0));
                let (listed, hold) = search.scheme.decode(search.action(0));
                if definition.controls.is_continuous() {
                    action.clone_from(&search.control);
                    search.stepper.start.own_controls(|_| &action);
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
        least.is_finite().then_some(Decision { action, step, plan })
    }

    /// f at `point` under an action, followed by g.
    pub fn rates(&mut self, point: &[f64], action: &[f64]) -> Vec<f64> {
        let batch = &mut self.batch;
        batch.load_point(point);
        batch.own_controls(|_| action);
        let layout = batch.sampler.model.layout();
        let velocity = (0..point.len()).map(|k| batch.frame.velocity(layout, k).at(0, 0));
        velocity.chain([batch.frame.column(layout.cost).at(0, 0)]).collect()
    }
}
