//! A control problem, as it is stated.

use std::sync::Arc;

use super::axis::Axis;
use super::clauses::{Clauses, Face, Target};
use super::controls::Controls;
use super::error::{Error, Part};
use super::functions::{Payoff, StateFunction, holds_at};
use super::grid::Grid;
use super::model::Model;
use super::units::{Terms, Units};

/// Whether a condition may hold anywhere in a box, given by its ends along each axis. It may err
/// towards yes, but less so as the box shrinks, and not at all on a single point.
pub type BoxTest = Arc<dyn Fn(&[[f64; 2]]) -> bool + Send + Sync>;

/// Where a path may not go.
#[derive(Clone)]
pub struct Obstacles {
    /// The condition.
    pub holds: StateFunction,
    /// What finds a wall however thin it is, if the condition is a formula.
    pub may_hold: Option<BoxTest>,
}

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
    /// Checks all that can be checked without visiting the nodes.
    pub fn check(&self) -> Result<(), Error> {
        self.controls.check(Part::Control)?;
        self.disturbances.check(Part::Disturbance)?;
        let of_controls = self.controls.first_continuous().map(Part::Control);
        let continuous =
            self.disturbances.first_continuous().map(Part::Disturbance).or(of_controls);
        if let Some(part) = continuous.filter(|_| self.is_game()) {
            return Err(part.error("a game needs finite sets for both players: give every control and disturbance a `count`"));
        }
        self.check_combination()?;
        match self.discount {
            Some(0.0) if !self.is_minimum_time() && self.may_end() => {}
            Some(rate) => Part::Discount.require(rate > 0.0 && rate.is_finite(), || {
                let hint = if rate == 0.0 && !self.may_end() { ": no path of this problem ends, so give a rate that is small beside those of the dynamics" } else { "" };
                format!("the discount must be a positive number, and is {rate}{hint}")
            })?,
            None => Part::Discount.require(self.must_end(), || {
                let none = if self.may_end() { ", which may be 0 here" } else { "" };
                format!("the objective needs a `discount`{none}")
            })?,
        }
        if let Step::Fixed(step) | Step::PerSpacing(step) = self.step {
            Part::Step.require(step > 0.0 && step.is_finite(), || {
                format!("the time step must be a positive number, and is {step}")
            })?;
        }
        if let Some(Boundary::Value(value)) = self.boundary {
            Part::Boundary
                .require(value.is_finite(), || format!("the boundary value is {value}"))?;
            Part::Boundary.require(!self.is_minimum_time() || (0.0..=1.0).contains(&value), || {
                format!("with `reach`, a boundary value is a Kruzkov value from 0 (arrived) to 1 (failed), not {value}")
            })?;
        }
        match self.target() {
            Some(Target::Point(point)) => {
                self.check_point("the target", point).map_err(|message| Part::Target.error(message))
            }
            _ => Ok(()),
        }
    }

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

    /// Whether the goal is to reach a target.
    pub fn is_minimum_time(&self) -> bool {
        matches!(self.goal, Goal::Reach(_))
    }

    /// Whether that is so, and nothing is random.
    pub fn is_certain_time(&self) -> bool {
        self.is_minimum_time() && !self.is_random()
    }

    /// Whether there is noise, or a mode that jumps.
    pub fn is_random(&self) -> bool {
        !self.model.layout().noise.is_empty() || self.grid.axes().iter().any(Axis::is_modes)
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

    /// Fails on what does not go together.
    fn check_combination(&self) -> Result<(), Error> {
        /// Beyond this many steps the times of the first ones cannot be told from the horizon.
        const MOST_STEPS: usize = 10_000_000;
        let Clauses { horizon, steps, terminal, stop, faces, .. } = &self.clauses;
        if let Some(steps) = steps {
            Part::Steps.require(horizon.is_some(), || {
                "`steps` counts the steps in time up to a `horizon`, and there is none".into()
            })?;
            Part::Steps.require((1..=MOST_STEPS).contains(steps), || {
                format!("`steps` must be from 1 to {MOST_STEPS}, and is {steps}")
            })?;
        }
        if let (Some((part, what)), Some(SchemeKind::Paper)) = (self.addition(), self.scheme) {
            return Err(part.error(format!(
                "{what} needs the accurate scheme, and the paper's was asked for"
            )));
        }
        let axes = self.grid.axes().len();
        Part::Boundary.require(faces.len() <= axes, || {
            format!("a face needs an axis from 0 to {}", axes - 1)
        })?;
        Part::Horizon.require(horizon.is_some() || !self.model.layout().varies_in_time, || {
            "dynamics that vary in time need a horizon".into()
        })?;
        if let Some(horizon) = horizon {
            Part::Horizon.require(*horizon > 0.0 && horizon.is_finite(), || {
                format!("the horizon must be a positive number, and is {horizon}")
            })?;
        }
        Part::Terminal.require(terminal.is_none() || self.must_end(), || {
            "`terminal` is paid at a `horizon` or on arrival at `reach`, and there is neither"
                .into()
        })?;
        let refuse = |all: &[(bool, Part, &str)], with: &str, remedy: &str| {
            let found = all.iter().find(|(is_there, ..)| *is_there);
            found.map_or(Ok(()), |(_, part, what)| {
                Err(part.error(format!("{what} does not go with {with}{remedy}")))
            })
        };
        let payoffs = [
            (terminal.is_some(), Part::Terminal, "`terminal`"),
            (stop.is_some(), Part::Stop, "`stop`"),
        ];
        match self.goal {
            Goal::Reach(_) => {
                let all =
                    [&payoffs[..], &[(horizon.is_some(), Part::Horizon, "a `horizon`")]].concat();
                refuse(&all, "a least time", "; add `minimize = 1` to make the time a running cost")
            }
            Goal::Stay(_) => {
                refuse(&payoffs, "`stay` alone", "; add `minimize` or `maximize`")?;
                refuse(
                    &[(self.is_random(), Part::Stay, "noise, or a mode,")],
                    "`stay`, which asks for certainty",
                    "",
                )?;
                refuse(
                    &[(self.discount > Some(0.0), Part::Discount, "a `discount`")],
                    "`stay`",
                    "",
                )?;
                let has_rules =
                    !faces.is_empty() || self.boundary.is_some_and(|rule| rule != Boundary::Clamp);
                let places = [
                    (has_rules, Part::Boundary, "a `boundary`"),
                    (self.avoid.is_some(), Part::Obstacle, "`avoid`"),
                ];
                refuse(&places, "`stay`", "; put all that is unsafe into its condition")
            }
            _ => Ok(()),
        }
    }

    /// Whether `point` lies in an obstacle.
    pub fn is_blocked(&self, point: &[f64]) -> bool {
        self.avoid.as_ref().is_some_and(|avoid| holds_at(&avoid.holds, point))
    }

    /// Whether `point` lies in a target that is a region.
    pub fn has_arrived(&self, point: &[f64]) -> bool {
        matches!(self.target(), Some(Target::Region(region)) if holds_at(region, point))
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
        (1 << self.grid.axes().len()) * (self.feet() + self.grid.jumps().len())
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
