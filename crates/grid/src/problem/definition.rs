//! A control problem, as it is stated.

use std::sync::Arc;

use super::axis::Axis;
use super::clauses::{Clauses, Face, Obstacles, Target};
use super::controls::Controls;
use super::error::Part;
use super::functions::{Payoff, StateFunction, value_at};
use super::grid::Grid;
use super::model::Model;
use super::periods::Periods;
use super::units::{Terms, Units};

/// How a problem is made discrete.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SchemeKind {
    /// Steps of their own, of second order, with a deferred correction.
    Accurate,
    /// One step for all, of first order.
    Paper,
}

/// What happens at the faces of the box.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Boundary {
    /// The nodes on the faces are held at this value, which is also the value outside. For minimum
    /// time it is a Kruzkov value.
    Value(f64),
    /// A foot outside the box moves to the nearest point of the box.
    Clamp,
    /// A control whose foot leaves the box is not allowed.
    Forbid,
}

/// The time step Δt.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// The longest step in which no foot moves more than one cell along any axis.
    Automatic,
    /// This step.
    Fixed(f64),
    /// This multiple of the smallest spacing.
    PerSpacing(f64),
}

/// What is optimised.
#[derive(Clone)]
pub enum Goal {
    /// The discounted cost.
    Minimize,
    /// The discounted reward. The model gives it with its sign changed, as a cost.
    Maximize,
    /// The time to a target.
    Reach(Target),
    /// The least that this margin of safety becomes along the path, which is to be as great as possible.
    Stay(StateFunction),
}

/// Everything that defines a problem and its discretisation.
#[derive(Clone)]
pub struct Definition {
    /// The states.
    pub grid: Grid,
    /// The minimiser's choices.
    pub controls: Controls,
    /// The maximiser's choices. Empty unless this is a game.
    pub disturbances: Controls,
    /// f, g and σ.
    pub model: Arc<dyn Model>,
    /// What is optimised.
    pub goal: Goal,
    /// The obstacles.
    pub avoid: Option<Obstacles>,
    /// λ. A problem that ends may leave it out.
    pub discount: Option<f64>,
    /// The rule at the faces. The default is to clamp, or for minimum time to fail.
    pub boundary: Option<Boundary>,
    /// Δt.
    pub step: Step,
    /// The scheme, if one was asked for.
    pub scheme: Option<SchemeKind>,
    /// The true value, or for minimum time the true time.
    pub exact: Option<StateFunction>,
    /// The other ways to end.
    pub clauses: Clauses,
    /// Set where this is a problem as the accurate scheme has restated it.
    pub terms: Option<Terms>,
}

impl Definition {
    /// Checks that `point`, called `what` in the message, lies in the box.
    pub fn check_point(&self, what: &str, point: &[f64]) -> Result<(), String> {
        let axes = self.grid.axes().len();
        if point.len() != axes {
            return Err(format!(
                "{what} has {} coordinates, but the problem has {axes} states",
                point.len()
            ));
        }
        self.grid.outside(point).map_or(Ok(()), |axis| {
            let at = self.grid.describe(point);
            let Axis { name, min, max, .. } = axis;
            Err(if point.iter().any(|x| x.is_nan()) {
                format!(
                    "{what} ({at}) has a coordinate that is no number, so it is outside the box"
                )
            } else if axis.is_modes() {
                format!("{what} ({at}) does not give the mode `{name}` one of its values")
            } else {
                format!("{what} ({at}) is outside the box: `{name}` runs from {min} to {max}")
            })
        })
    }

    /// The scheme that was asked for. By default it is the paper's if a step is given, and that scheme can solve it.
    pub fn scheme(&self) -> SchemeKind {
        let is_papers = self.step != Step::Automatic && self.addition().is_none();
        let usual = if is_papers { SchemeKind::Paper } else { SchemeKind::Accurate };
        self.scheme.unwrap_or(usual)
    }

    /// The model for points anywhere.
    pub(crate) fn model_between_nodes(&self) -> &dyn Model {
        self.model.between_nodes().unwrap_or(&*self.model)
    }

    /// Whether time passes in periods.
    pub fn is_discrete(&self) -> bool {
        self.clauses.periods.is_some()
    }

    /// Whether the goal is to reach a target.
    pub fn is_minimum_time(&self) -> bool {
        matches!(self.goal, Goal::Reach(_))
    }

    /// Whether that is so, and nothing is random.
    pub fn is_certain_time(&self) -> bool {
        self.is_minimum_time() && !self.is_random()
    }

    /// Whether there is noise, a shock or a jump.
    pub fn is_random(&self) -> bool {
        let layout = self.model.layout();
        !layout.noise.is_empty()
            || !layout.jumps.is_empty()
            || self.grid.axes().iter().any(Axis::is_modes)
    }

    /// Where a least time or a running cost ends.
    pub fn target(&self) -> Option<&Target> {
        match &self.goal {
            Goal::Reach(target) => Some(target),
            _ => self.clauses.until.as_ref(),
        }
    }

    /// What is paid on arrival, or at the horizon.
    pub fn terminal(&self) -> Payoff {
        match &self.goal {
            Goal::Stay(margin) => Payoff::Varying(margin.clone()),
            _ => self.clauses.terminal.clone().unwrap_or(Payoff::Fixed(0.0)),
        }
    }

    /// The rule at the lower face of axis k, or at the `upper` one.
    pub fn face(&self, k: usize, upper: bool) -> Face {
        let own = self.clauses.faces.get(k).and_then(|faces| faces[usize::from(upper)].clone());
        match (own, self.boundary) {
            _ if !self.grid.axes()[k].has_faces() => Face::Clamp,
            (Some(face), _) => face,
            (_, Some(Boundary::Value(value))) => Face::Pay(Payoff::Fixed(value)),
            (_, Some(Boundary::Forbid)) => Face::Forbid,
            (_, None) if self.is_minimum_time() && self.clauses.until.is_none() => Face::Fail,
            _ => Face::Clamp,
        }
    }

    /// The rules at all the faces, the lower one of each axis first.
    pub fn faces(&self) -> impl Iterator<Item = Face> {
        (0..2 * self.grid.axes().len()).map(|face| self.face(face / 2, face % 2 == 1))
    }

    /// Whether the objective itself says when it is over.
    pub fn must_end(&self) -> bool {
        self.target().is_some()
            || self.clauses.horizon.is_some()
            || matches!(self.goal, Goal::Stay(_))
    }

    /// Whether that is so, or a path may stop or end on a face.
    pub fn may_end(&self) -> bool {
        self.must_end()
            || self.clauses.stop.is_some()
            || self.faces().any(|face| matches!(face, Face::Pay(_)))
    }

    /// What the scheme's value stands for.
    pub fn units(&self) -> Units {
        match (self.terms, &self.goal) {
            (Some(terms), _) => terms.units,
            (_, Goal::Reach(_)) => Units::Kruzkov,
            (_, Goal::Stay(_)) => Units::Margin { top: 0.0 },
            _ => Units::Cost { sign: self.sign(), finite: [f64::NEG_INFINITY, f64::INFINITY] },
        }
    }

    /// The first thing in the problem that only the accurate scheme solves, and only on one process.
    pub fn addition(&self) -> Option<(Part, &'static str)> {
        let Clauses { horizon, until, stop, faces, .. } = &self.clauses;
        let axes = self.grid.axes();
        [
            self.is_discrete().then_some((Part::Next, "discrete time")),
            (!self.model.layout().jumps.is_empty()).then_some((Part::Jump(0), "a jump")),
            self.clauses
                .may_be_doomed
                .then_some((Part::Boundary, "a state that cannot stay in the box")),
            horizon.map(|_| (Part::Horizon, "a `horizon`")),
            matches!(self.goal, Goal::Stay(_)).then_some((Part::Stay, "`stay`")),
            stop.as_ref().map(|_| (Part::Stop, "`stop`")),
            until.as_ref().map(|_| (Part::Target, "a running cost until `reach`")),
            (self.avoid.is_some() && !self.is_minimum_time())
                .then_some((Part::Obstacle, "`avoid` with a running cost")),
            (!faces.is_empty()).then_some((Part::Boundary, "a `boundary` that varies")),
            (self.discount == Some(0.0)).then_some((Part::Discount, "a `discount` of 0")),
            axes.iter().position(Axis::is_modes).map(|k| (Part::Axis(k), "a mode")),
            axes.iter().position(Axis::is_graded).map(|k| (Part::Axis(k), "an uneven axis")),
        ]
        .into_iter()
        .flatten()
        .next()
    }

    /// Whether `point` lies in an obstacle at a time.
    pub fn is_blocked(&self, point: &[f64], time: f64) -> bool {
        self.avoid.as_ref().is_some_and(|avoid| value_at(&avoid.holds, point, time).abs() > 0.0)
    }

    /// Whether `point` lies in a target that is a region.
    pub fn has_arrived(&self, point: &[f64], time: f64) -> bool {
        matches!(self.target(), Some(Target::Region(region)) if value_at(region, point, time).abs() > 0.0)
    }

    /// Whether there is an opponent.
    pub fn is_game(&self) -> bool {
        !self.disturbances.names().is_empty()
    }

    /// −1 where the model's cost is a reward with its sign changed, and otherwise 1.
    pub fn sign(&self) -> f64 {
        if matches!(self.goal, Goal::Maximize) { -1.0 } else { 1.0 }
    }

    /// The feet of one step. Before a horizon, noise has one more that it does not move.
    pub(crate) fn feet(&self) -> usize {
        let layout = self.model.layout();
        layout.feet() + usize::from(self.clauses.horizon.is_some() && !layout.noise.is_empty())
    }

    /// The most entries in one row of Λ.
    pub fn row_width(&self) -> usize {
        let axes = self.grid.axes().iter();
        if let Some(Periods { chances, .. }) = &self.clauses.periods {
            let each = axes.map(|axis| if axis.is_modes() { axis.nodes } else { 2 });
            return each
                .fold(chances.len().max(1), usize::saturating_mul)
                .min(self.grid.size() as usize);
        }
        (1 << axes.len())
            * (self.feet() + self.grid.jumps().len() + self.model.layout().jumps.len())
    }

    /// The number of pairs of a control and a disturbance, as a float because it may be huge.
    pub fn actions(&self) -> f64 {
        self.controls.size() * self.disturbances.size()
    }

    /// The names of the components of an action: the control's, then the disturbance's.
    pub fn action_names(&self) -> Vec<String> {
        [self.controls.names(), self.disturbances.names()].concat()
    }

    /// Writes the components of the action with this index.
    pub fn write_action(&self, action: usize, out: &mut [f64]) {
        let replies = self.disturbances.size() as usize;
        let (control, disturbance) = out.split_at_mut(self.controls.names().len());
        self.controls.write(action / replies, control);
        self.disturbances.write(action % replies, disturbance);
    }
}
