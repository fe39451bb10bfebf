//! The operator of either scheme.

use std::ops::Range;
use std::sync::Arc;

use sprs::CsMatI;

use crate::improve::{Chooser, Feedback, Leads, Search, accurate, paper, propagate};
use crate::mesh::{Cells, Curvature, Mesh, Role, Team, coarsen, interpolate, prolong, resample};
use crate::problem::{Definition, Error, Face, Grid, MAX_AXES, Part, SchemeKind, Step, Target};
use crate::scheme::{
    Accurate, AccurateRows, ActionTable, Course, Domain, HELD, LongSteps, Paper, PaperRows, Pin,
    PolicyView, Reading, RowList, assemble, find_long_steps, restate, resting_against_face,
    step_reach, visit_rows,
};
use crate::simd::Isa;

/// A problem made discrete on one grid. Its values are costs, also where the problem maximises.
pub struct Operator {
    pub(super) scheme: Scheme,
}

pub(super) enum Scheme {
    Paper(Box<Paper>),
    Accurate(Box<Accurate>),
}

impl Operator {
    /// Checks the problem at every node and control. The caller has checked that it fits in memory.
    pub fn new(definition: &Definition, team: &dyn Team) -> Result<Self, Error> {
        definition.check()?;
        Self::build(restate(definition, team)?, None, team)
    }

    /// The same problem with about `ratio` times the spacing and the step. None if the grid is too
    /// coarse for that, or if the problem is not valid at the new nodes.
    pub fn coarser(&self, ratio: f64, team: &dyn Team) -> Option<Self> {
        // A target that moves by a part of a cell turns the best control of every node a little.
        let anchor = match self.definition().target() {
            Some(Target::Point(point)) => Some(&point[..]),
            _ => None,
        };
        let centred =
            matches!(self.scheme, Scheme::Accurate(_)) && !self.definition().is_minimum_time();
        let grid = coarsen(self.grid(), ratio, anchor, centred)?;
        let step = match &self.scheme {
            Scheme::Paper(paper) => paper.step_on(&grid),
            Scheme::Accurate(_) => Step::Automatic,
        };
        let scheme = Some(self.definition().scheme());
        let definition = Definition {
            grid,
            step,
            scheme,
            discount: Some(self.discount()),
            ..self.definition().clone()
        };
        Self::build(definition, Some(self), team).ok()
    }

    fn build(definition: Definition, finer: Option<&Self>, team: &dyn Team) -> Result<Self, Error> {
        let tabulate =
            |definition: &Definition, model| Arc::new(ActionTable::new(definition, model));
        let finer_domain = finer.map(Self::domain);
        let actions = match finer_domain {
            Some(finer) => finer.sampler.actions.clone(),
            None => tabulate(&definition, &*definition.model),
        };
        let domain = Domain::surveyed(definition.clone(), actions, team)?;
        let scheme = match definition.scheme() {
            SchemeKind::Paper => {
                let mut paper = Paper::new(domain, team)?;
                finer_domain
                    .inspect(|finer| paper.domain.inherit(finer, &[Role::Target, Role::Obstacle]));
                Scheme::Paper(Box::new(paper))
            }
            SchemeKind::Accurate => {
                let table = match finer.map(|finer| &finer.scheme) {
                    Some(Scheme::Accurate(finer)) => finer.course.table.clone(),
                    _ => tabulate(&definition, definition.model_between_nodes()),
                };
                Scheme::Accurate(Box::new(Accurate::new(Course::new(
                    domain,
                    table,
                    finer_domain,
                    team,
                )?)))
            }
        };
        let operator = Self { scheme };
        operator.domain().check_target(team)?;
        team.agree(operator.stranded_node())?;
        Ok(operator)
    }

    /// The error for the first node at which no control is allowed.
    fn stranded_node(&self) -> Option<Error> {
        let Domain { survey, payoffs, .. } = self.domain();
        let (part, why) = match payoffs.faces.iter().any(|face| matches!(face, Face::Forbid)) {
            _ if survey.restricted => (
                Part::Allow,
                "each one is ruled out, has an infinite cost, or leaves a box that forbids it",
            ),
            true => (Part::Boundary, "each one leaves the box, which is forbidden"),
            _ => return None,
        };
        let zero = vec![0.0; self.mesh().len()];
        let mut next = zero.clone();
        match &self.scheme {
            Scheme::Paper(scheme) => {
                paper::minimise_over_list(scheme, &zero, &mut next, &mut Vec::new())
            }
            Scheme::Accurate(_) => self.improve(&zero, &mut next, &mut Vec::new(), &mut Vec::new()),
        }
        let node = next.iter().position(|least| !least.is_finite())?;
        let state = self.grid().describe(&self.mesh().point(node));
        Some(part.error(format!("no control is allowed at the state {state}: {why}")))
    }

    pub(super) fn domain(&self) -> &Domain {
        match &self.scheme {
            Scheme::Paper(scheme) => &scheme.domain,
            Scheme::Accurate(scheme) => &scheme.course.domain,
        }
    }

    /// The problem as the scheme has restated it, with this operator's grid.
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

    /// Δt, or the shortest of the steps.
    pub fn dt(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.dt,
            Scheme::Accurate(scheme) => scheme.course.pace.least_time,
        }
    }

    /// λ.
    pub fn discount(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.discount,
            Scheme::Accurate(scheme) => scheme.course.pace.discount,
        }
    }

    /// γ, the discount factor of that step.
    pub fn discount_factor(&self) -> f64 {
        match &self.scheme {
            Scheme::Paper(scheme) => scheme.rule.gamma,
            Scheme::Accurate(scheme) => scheme.course.pace.gamma,
        }
    }

    /// The same operator with the paper's kernel on other instructions.
    #[must_use]
    pub fn with_isa(mut self, isa: Isa) -> Self {
        if let Scheme::Paper(scheme) = &mut self.scheme {
            scheme.isa = isa;
        }
        self
    }

    /// Sets the held and the pinned nodes of `value` to their values.
    pub fn hold(&self, value: &mut [f64]) {
        if let Scheme::Accurate(scheme) = &self.scheme {
            for (node, value) in value.iter_mut().enumerate().take(scheme.pins.len()) {
                *value = scheme.pinned_value(node).unwrap_or(*value);
            }
        }
        self.domain().hold(value);
    }

    /// The interpolant of `value`, which is on the grid of `coarse`. Held nodes get their own values.
    pub fn interpolate_from(&self, coarse: &Self, value: &[f64]) -> Vec<f64> {
        let mut fine = match &coarse.scheme {
            Scheme::Paper(_) => self.spread_from(coarse, value),
            Scheme::Accurate(scheme) => coarse.resample(&scheme.seen(value), self.mesh()),
        };
        self.hold(&mut fine);
        fine
    }

    /// The multilinear interpolant of any numbers at the nodes of another grid.
    pub fn spread_from(&self, other: &Self, numbers: &[f64]) -> Vec<f64> {
        prolong(other.mesh(), numbers, self.mesh())
    }

    /// The scheme's own interpolant of `value` at the nodes of another mesh, finer or coarser.
    pub fn resample(&self, value: &[f64], mesh: &Mesh) -> Vec<f64> {
        match &self.scheme {
            Scheme::Paper(_) => resample(self.mesh(), value, &Curvature::default(), mesh),
            Scheme::Accurate(scheme) => {
                let mut values = resample(self.mesh(), value, &scheme.curvature, mesh);
                values
                    .iter_mut()
                    .for_each(|value| *value = value.clamp(scheme.range[0], scheme.range[1]));
                values
            }
        }
    }

    /// The scheme's own interpolant of `value` at any point. The mesh must be the whole grid.
    pub fn interpolate(&self, value: &[f64], point: &[f64]) -> f64 {
        let multilinear = interpolate(self.grid(), value, point);
        let Scheme::Accurate(scheme) = &self.scheme else { return multilinear };
        let mut cells = Cells::new(self.mesh());
        cells.locate(point.len(), |k| self.grid().axes()[k].position(point[k]).into());
        let excess = multilinear
            - scheme
                .curvature
                .corrected(multilinear.into(), cells.excess(point.len(), &scheme.curvature))
                .0[0];
        // What is near a lost node is more likely lost too than not.
        let lost =
            cells.weights(point.len()).filter(|(nodes, _)| scheme.is_lost(nodes[0] as usize));
        let (share, unseen) = lost.fold((0.0, 0.0), |(share, unseen), (nodes, weights)| {
            (share + weights.0[0], unseen + weights.0[0] * (1.0 - scheme.basis[nodes[0] as usize]))
        });
        match (share > 0.5, excess + unseen) {
            (true, _) => 1.0,
            (false, 0.0) => multilinear,
            (false, lower) => (multilinear - lower).clamp(scheme.range[0], scheme.range[1]),
        }
    }

    /// The value that the feedback steers by, if that differs from `value`.
    pub fn steering_value(&self, value: &[f64]) -> Option<Vec<f64>> {
        let Scheme::Accurate(scheme) = &self.scheme else { return None };
        self.definition().is_minimum_time().then(|| scheme.wary(value))
    }

    /// `value` as feet see it, if that differs.
    pub fn as_seen(&self, value: &[f64]) -> Option<Vec<f64>> {
        let Scheme::Accurate(scheme) = &self.scheme else { return None };
        scheme.pins.contains(&Pin::Lost).then(|| scheme.seen(value).into_owned())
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
        match &self.scheme {
            Scheme::Paper(scheme) => paper::improve(scheme, value, next, action, control),
            Scheme::Accurate(scheme) => accurate::improve_all(scheme, value, next, action, control),
        }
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
        match &self.scheme {
            Scheme::Paper(scheme) => {
                paper::improve_again(scheme, value, (next, action), leads, kept)
            }
            Scheme::Accurate(scheme) => {
                accurate::improve_again(scheme, value, (next, action), leads, kept)
            }
        }
    }

    /// Whether anything replies to the minimiser: an opponent, or the floor of a correction that is
    /// still settling.
    pub fn has_opponent(&self) -> bool {
        self.definition().is_game()
            || self.domain().payoffs.opponent_stops
            || matches!(&self.scheme, Scheme::Accurate(scheme) if scheme.settling)
    }

    /// As [`improve`](Self::improve), with the minimiser's actions and controls kept as in `fixed`.
    /// Only where the action differs from that one is `next` sure to be set.
    pub fn reply(
        &self,
        value: &[f64],
        fixed: (&[u32], &[f64]),
        next: &mut [f64],
        action: &mut Vec<u32>,
    ) {
        match &self.scheme {
            Scheme::Paper(scheme) => paper::reply(scheme, value, fixed.0, next, action),
            Scheme::Accurate(scheme) => accurate::reply_all(
                scheme,
                value,
                PolicyView { action: fixed.0, control: fixed.1 },
                next,
                action,
            ),
        }
    }

    /// Lowers `value`, that of a policy, where `next` = T(`value`) shows gains, and passes them on
    /// while `proceed()` holds. Returns whether there were any.
    pub fn propagate(&self, value: &mut [f64], next: &[f64], proceed: impl Fn() -> bool) -> bool {
        let domain = self.domain();
        match &self.scheme {
            Scheme::Paper(scheme) => propagate(
                &mut Chooser::new(scheme),
                domain,
                scheme.rule.gamma,
                scheme.reach,
                value,
                next,
                proceed,
            ),
            Scheme::Accurate(scheme) => {
                let reach = [step_reach(&domain.definition) as f64; MAX_AXES];
                let gamma = (-self.discount() * scheme.course.pace.shortest).exp();
                propagate(&mut Search::new(scheme), domain, gamma, reach, value, next, proceed)
            }
        }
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
        let domain = self.domain();
        let policy = PolicyView { action, control };
        match &self.scheme {
            Scheme::Paper(scheme) => {
                assemble(domain, || PaperRows::new(scheme), policy, changed, transition, cost)
            }
            Scheme::Accurate(scheme) => assemble(
                domain,
                || AccurateRows::new(scheme, Reading::Corrected),
                policy,
                changed,
                transition,
                cost,
            ),
        }
    }

    /// Calls `visit(node, rows)` for each of `nodes` in turn, with a row for every listed action.
    pub fn visit_rows(&self, nodes: Range<usize>, visit: &mut dyn FnMut(usize, &RowList)) {
        match &self.scheme {
            Scheme::Paper(scheme) => visit_rows(scheme, nodes, visit),
            Scheme::Accurate(scheme) => {
                AccurateRows::new(scheme, Reading::Corrected).visit(nodes, visit)
            }
        }
    }

    /// Looks for signs that the steps of a policy are too long.
    pub fn long_steps(&self, action: &[u32], control: &[f64], value: &[f64]) -> LongSteps {
        match &self.scheme {
            Scheme::Paper(scheme) => find_long_steps(scheme, PolicyView { action, control }, value),
            Scheme::Accurate(_) => LongSteps::default(),
        }
    }

    /// A state at which a policy comes to rest by pushing against a face, if the faces clamp only
    /// because the problem names no rule for them.
    pub fn resting_against_face(&self, action: &[u32], control: &[f64]) -> Option<Vec<f64>> {
        let domain = self.domain();
        let by_default = domain.definition.boundary.is_none() && !domain.definition.must_end();
        let going_on = |&action: &u32| if self.split_action(action).1 { HELD } else { action };
        let action = &by_default.then(|| action.iter().map(going_on).collect::<Vec<_>>())?;
        let node = resting_against_face(domain, PolicyView { action, control })?;
        Some(self.mesh().point(node))
    }

    /// Working space for the feedback. The mesh must be the whole grid.
    pub fn feedback(&self) -> Feedback<'_> {
        match &self.scheme {
            Scheme::Paper(scheme) => Feedback::of_paper(scheme),
            Scheme::Accurate(scheme) => Feedback::of_accurate(scheme),
        }
    }
}
