//! The Bellman operator T of a problem on a grid: a scheme, with its improvement and its assembly.

use std::ops::Range;
use std::sync::Arc;

use sprs::CsMatI;

use crate::improve::{
    Feedback, Leads, improve, improve_again, minimise_over_list, propagate, reply,
};
use crate::mesh::{Mesh, Team, coarsen, prolong};
use crate::problem::{Definition, Error, Goal, Grid, Part, Target};
use crate::scheme::{
    ActionTable, Domain, LongSteps, Paper, PolicyView, RowList, assemble, find_long_steps,
    visit_rows,
};
use crate::simd::Isa;

/// A problem made discrete on one grid. Its values are costs, also where the problem maximises.
pub struct Operator {
    scheme: Paper,
}

impl Operator {
    /// Checks the problem at every node and control. The caller has checked that it fits in memory.
    pub fn new(definition: &Definition, team: &dyn Team) -> Result<Self, Error> {
        definition.check()?;
        Self::build(definition.clone(), Arc::new(ActionTable::new(definition)), None, team)
    }

    /// The same problem with about `ratio` times the spacing and the step. None if the grid is too
    /// coarse for that, or if the problem is not valid at the new nodes.
    pub fn coarser(&self, ratio: f64, team: &dyn Team) -> Option<Self> {
        // A target that moves by a part of a cell turns the best control of every node a little.
        let anchor = match &self.definition().goal {
            Goal::Reach(Target::Point(point)) => Some(&point[..]),
            _ => None,
        };
        let grid = coarsen(self.grid(), ratio, anchor)?;
        let step = self.scheme.step_on(&grid);
        let definition =
            Definition { grid, step, discount: Some(self.discount()), ..self.definition().clone() };
        let finer = self.domain();
        Self::build(definition, finer.sampler.actions.clone(), Some(finer), team).ok()
    }

    fn build(
        definition: Definition,
        actions: Arc<ActionTable>,
        finer: Option<&Domain>,
        team: &dyn Team,
    ) -> Result<Self, Error> {
        let mut scheme = Paper::new(Domain::surveyed(definition, actions, team)?, team)?;
        if let Some(finer) = finer {
            scheme.domain.inherit(finer);
        }
        scheme.domain.check_target(team)?;
        let operator = Self { scheme };
        team.agree(operator.stranded_node())?;
        Ok(operator)
    }

    /// The error for the first node at which no control is allowed.
    fn stranded_node(&self) -> Option<Error> {
        let Domain { survey, outside, .. } = self.domain();
        let (part, why) = match outside {
            _ if survey.restricted => (
                Part::Allow,
                "each one is ruled out, has an infinite cost, or leaves a box that forbids it",
            ),
            Some(f64::INFINITY) => (Part::Boundary, "each one leaves the box, which is forbidden"),
            _ => return None,
        };
        let zero = vec![0.0; self.mesh().len()];
        let mut next = zero.clone();
        minimise_over_list(&self.scheme, &zero, &mut next, &mut Vec::new());
        let node = next.iter().position(|least| !least.is_finite())?;
        let state = self.grid().describe(&self.mesh().point(node));
        Some(part.error(format!("no control is allowed at the state {state}: {why}")))
    }

    fn domain(&self) -> &Domain {
        &self.scheme.domain
    }

    /// The problem, with this operator's grid.
    pub fn definition(&self) -> &Definition {
        &self.domain().definition
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.definition().grid
    }

    /// The nodes that this process holds.
    pub fn mesh(&self) -> &Mesh {
        self.domain().mesh()
    }

    /// Δt.
    pub fn dt(&self) -> f64 {
        self.scheme.dt
    }

    /// λ.
    pub fn discount(&self) -> f64 {
        self.scheme.discount
    }

    /// γ.
    pub fn discount_factor(&self) -> f64 {
        self.scheme.rule.gamma
    }

    /// The same operator with the kernel on other instructions.
    #[must_use]
    pub fn with_isa(mut self, isa: Isa) -> Self {
        self.scheme.isa = isa;
        self
    }

    /// Sets the held nodes of `value` to their values.
    pub fn hold(&self, value: &mut [f64]) {
        self.domain().hold(value);
    }

    /// The interpolant of `value`, which is on the grid of `coarse`. Held nodes get their own values.
    pub fn interpolate_from(&self, coarse: &Self, value: &[f64]) -> Vec<f64> {
        let mut fine = prolong(coarse.mesh(), value, self.mesh());
        self.hold(&mut fine);
        fine
    }

    /// Sets `next` to T(`value`) and `action` to the argmin. With continuous controls `action` is the
    /// best point of the scan, and `control` gets the components of the true minimiser.
    pub fn improve(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        control: &mut Vec<f64>,
    ) {
        improve(&self.scheme, value, next, action, control);
    }

    /// As [`improve`](Self::improve), for a finite set of controls, where `action` is the argmin of the
    /// last call with these `leads`. `kept(node)` gives c + γΛV under that action.
    pub fn improve_again(
        &self,
        value: &[f64],
        next: &mut [f64],
        action: &mut Vec<u32>,
        leads: &mut Leads,
        kept: impl Fn(usize) -> f64 + Sync,
    ) {
        improve_again(&self.scheme, value, next, action, leads, kept);
    }

    /// As [`improve`](Self::improve) in a game, with the minimiser's controls kept as in `fixed`.
    pub fn reply(&self, value: &[f64], fixed: &[u32], next: &mut [f64], action: &mut Vec<u32>) {
        reply(&self.scheme, value, fixed, next, action);
    }

    /// Lowers `value`, that of a policy, where `next` = T(`value`) shows gains, and passes them on
    /// while `proceed()` holds. Returns whether there were any.
    pub fn propagate(&self, value: &mut [f64], next: &[f64], proceed: impl Fn() -> bool) -> bool {
        propagate(&self.scheme, value, next, proceed)
    }

    /// Makes `transition` and `cost` those of a policy, given as [`improve`](Self::improve) gives it.
    /// With `changed`, they are already right but for those rows, which ascend.
    pub fn assemble(
        &self,
        action: &[u32],
        control: &[f64],
        changed: Option<&[u32]>,
        transition: &mut CsMatI<f64, u32>,
        cost: &mut Vec<f64>,
    ) {
        assemble(&self.scheme, PolicyView { action, control }, changed, transition, cost);
    }

    /// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every listed action.
    pub fn visit_rows(&self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        visit_rows(&self.scheme, nodes, visit);
    }

    /// Looks for signs that the steps of a policy are too long.
    pub fn long_steps(&self, action: &[u32], control: &[f64], value: &[f64]) -> LongSteps {
        find_long_steps(&self.scheme, PolicyView { action, control }, value)
    }

    /// Working space for the feedback. The mesh must be the whole grid.
    pub fn feedback(&self) -> Feedback<'_> {
        Feedback::new(&self.scheme)
    }
}
