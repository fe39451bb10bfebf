//! What a problem from Rust code optimises, and how its paths end.

use downwind_grid::{
    Boundary, Clauses, Face, Goal, Obstacles, Payoff, StateFunction, Target, pointwise,
    pointwise_in_time,
};

/// One of the two faces of the box on an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// At its `min`.
    Lower,
    /// At its `max`.
    Upper,
}

/// What to optimise, in a problem with `D` states.
#[derive(Clone)]
#[must_use]
pub struct Objective<const D: usize> {
    pub(super) goal: Goal,
    pub(super) discount: Option<f64>,
    pub(super) factor: Option<f64>,
    /// Whether the obstacles or the target depend on the time.
    pub(super) moves: bool,
    pub(super) boundary: Option<Boundary>,
    pub(super) avoid: Option<Obstacles>,
    pub(super) exact: Option<StateFunction>,
    pub(super) clauses: Clauses,
}

impl<const D: usize> Objective<D> {
    fn new(goal: Goal, discount: Option<f64>) -> Self {
        Self {
            goal,
            discount,
            factor: None,
            moves: false,
            boundary: None,
            avoid: None,
            exact: None,
            clauses: Clauses::default(),
        }
    }

    /// The least running cost, discounted at this rate. That may be 0 where paths end, or come to rest at no cost.
    pub fn minimize(discount: f64) -> Self {
        Self::new(Goal::Minimize, Some(discount))
    }

    /// The most running reward, discounted at this rate.
    pub fn maximize(discount: f64) -> Self {
        Self::new(Goal::Maximize, Some(discount))
    }

    /// The least time to where `target` holds.
    pub fn reach(target: impl Fn([f64; D]) -> bool + Send + Sync + 'static) -> Self {
        Self::new(Goal::Reach(Target::Region(pointwise(move |x| target(x).into()))), None)
    }

    /// The least time to `point`, or under the paper's scheme to the node nearest to it.
    pub fn reach_point(point: [f64; D]) -> Self {
        Self::new(Goal::Reach(Target::Point(point.into())), None)
    }

    /// Safety: the state is safe where `margin` is at least 0. The value is the least margin along the best path.
    pub fn stay(margin: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(Goal::Stay(pointwise(margin)), None)
    }

    /// The running cost ends where `target` holds.
    pub fn until(mut self, target: impl Fn([f64; D]) -> bool + Send + Sync + 'static) -> Self {
        self.clauses.until = Some(Target::Region(pointwise(move |x| target(x).into())));
        self
    }

    /// The same for a target that moves, which needs a horizon.
    pub fn until_moving(
        mut self,
        target: impl Fn([f64; D], f64) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.clauses.until =
            Some(Target::Region(pointwise_in_time(move |x, t| target(x, t).into())));
        Self { moves: true, ..self }
    }

    /// In discrete time: the factor β by which each period is discounted, in the place of the rate.
    pub fn discount_factor(self, factor: f64) -> Self {
        Self { factor: Some(factor), ..self }
    }

    /// The problem ends at this time, or after so many periods.
    pub fn horizon(mut self, time: f64) -> Self {
        self.clauses.horizon = Some(time);
        // The closures of payoffs are given the time, and a margin is not.
        self.clauses.vary_in_time = !matches!(self.goal, Goal::Stay(_));
        self
    }

    /// This function of the state and the time is paid at the horizon, or on arrival.
    pub fn terminal(
        mut self,
        payoff: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.clauses.terminal = Some(Payoff::Varying(pointwise_in_time(payoff)));
        self
    }

    /// One may stop at any time, and take this function of the state and the time.
    pub fn stop(mut self, payoff: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static) -> Self {
        self.clauses.stop = Some(Payoff::Varying(pointwise_in_time(payoff)));
        self
    }

    /// The rule at one face, of the axis with this index.
    pub fn face(self, axis: usize, side: Side, rule: Boundary) -> Self {
        let face = match rule {
            Boundary::Value(value) => Face::Pay(Payoff::Fixed(value)),
            Boundary::Forbid => Face::Forbid,
            _ => Face::Clamp,
        };
        self.with_face(axis, side, face)
    }

    /// A path ends on this face, and is paid a function of the state and the time.
    pub fn face_value(
        self,
        axis: usize,
        side: Side,
        payoff: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.with_face(axis, side, Face::Pay(Payoff::Varying(pointwise_in_time(payoff))))
    }

    fn with_face(mut self, axis: usize, side: Side, face: Face) -> Self {
        // One axis too many is enough for the problem to be refused.
        let axis = axis.min(D);
        let faces = &mut self.clauses.faces;
        faces.resize(faces.len().max(axis + 1), [None, None]);
        faces[axis][usize::from(side == Side::Upper)] = Some(face);
        self
    }

    /// Stay out of where `obstacle` holds.
    pub fn avoid(self, obstacle: impl Fn([f64; D]) -> bool + Send + Sync + 'static) -> Self {
        let holds = pointwise(move |x| obstacle(x).into());
        Self { avoid: Some(Obstacles { holds, may_hold: None }), ..self }
    }

    /// The same for an obstacle that moves, which needs a horizon.
    pub fn avoid_moving(
        self,
        obstacle: impl Fn([f64; D], f64) -> bool + Send + Sync + 'static,
    ) -> Self {
        let holds = pointwise_in_time(move |x, t| obstacle(x, t).into());
        Self { avoid: Some(Obstacles { holds, may_hold: None }), moves: true, ..self }
    }

    /// The rule at the faces of the box. The default is to clamp, or for minimum time to fail.
    pub fn boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// The true value, or the true time, against which the report gives the errors.
    pub fn exact(self, exact: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Self {
        Self { exact: Some(pointwise(exact)), ..self }
    }
}
