//! The scheme between its nodes: the best control at any point, and the dynamics there.

use super::chooser::Chooser;
use super::continuous::refine;
use crate::problem::StateFunction;
use crate::scheme::Paper;

/// Evaluates a scheme at points of the box. The scheme must hold the whole grid.
pub struct Feedback<'a>(Chooser<'a>);

impl<'a> Feedback<'a> {
    /// Working space for `scheme`.
    pub(crate) fn new(scheme: &'a Paper) -> Self {
        Self(Chooser::new(scheme))
    }

    /// The components of the action that minimises one step of the scheme from `point`, followed by
    /// `value`. None if no action is allowed there.
    pub fn best_action(&mut self, value: &[f64], point: &[f64]) -> Option<Vec<f64>> {
        let definition = &self.0.scheme.domain.definition;
        self.0.batch.load_point(point);
        self.0.choose(value);
        let action = self.0.action(0);
        let mut least = [self.0.rankings[0].least.0[0]];
        let mut components = vec![0.0; definition.action_names().len()];
        definition.write_action(action as usize, &mut components);
        if definition.controls.is_continuous() {
            refine(&mut self.0, value, &[action], &mut least, &mut components);
        }
        least[0].is_finite().then_some(components)
    }

    /// f at `point` under an action, followed by g.
    pub fn rates(&mut self, point: &[f64], action: &[f64]) -> Vec<f64> {
        let batch = &mut self.0.batch;
        batch.load_point(point);
        batch.own_controls(|_| action);
        let layout = batch.sampler.model.layout();
        let velocity = (0..point.len()).map(|k| batch.frame.velocity(layout, k).at(0, 0));
        velocity.chain([batch.frame.column(layout.cost).at(0, 0)]).collect()
    }

    /// Whether a condition holds at one point.
    pub fn holds(condition: &StateFunction, point: &[f64]) -> bool {
        let mut result = [0.0];
        condition(&point.chunks(1).collect::<Vec<_>>(), &mut result);
        result[0] != 0.0 && !result[0].is_nan()
    }
}
