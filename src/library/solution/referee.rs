//! Where a path ends, and what it has cost by then.

use downwind_grid::{Axis, Definition, Face, Goal, Target, kruzkov_time, value_at};
use serde::Serialize;

use super::arrays::Solution;

/// Why a trajectory ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// It reached the target. A point counts as reached within one cell.
    Target,
    /// It met an obstacle.
    Obstacle,
    /// It left the box.
    Edge,
    /// Its time was up.
    Horizon,
    /// It was best to stop.
    Stop,
}

/// The rules of a problem as it is stated.
pub(super) struct Referee<'a> {
    pub definition: &'a Definition,
    faces: Vec<Face>,
    /// The rate of a Kruzkov value, which the problem may have left to the scheme.
    rate: f64,
}

impl<'a> Referee<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        let definition = &solution.problem.definition;
        // Clamping would make a path safe.
        let is_open = matches!(definition.goal, Goal::Stay(_));
        Self {
            definition,
            rate: solution.operator.discretisation().discount(),
            faces: definition.faces().map(|face| if is_open { Face::Fail } else { face }).collect(),
        }
    }

    /// What a unit of cost at this time is worth at the start.
    pub fn discount_at(&self, time: f64) -> f64 {
        (-self.definition.discount.unwrap_or(0.0) * time).exp()
    }

    /// Wraps a point round periodic axes, and keeps it behind the faces that do not end a path, or behind `all`.
    pub fn confine(&self, point: &mut [f64], all: bool) {
        for ((x, axis), faces) in
            point.iter_mut().zip(self.definition.grid.axes()).zip(self.faces.chunks(2))
        {
            let holds = |face: &Face| all || matches!(face, Face::Clamp | Face::Forbid);
            if axis.periodic {
                *x = axis.min + (*x - axis.min).rem_euclid(axis.max - axis.min);
            } else if *x < axis.min && holds(&faces[0]) || *x > axis.max && holds(&faces[1]) {
                *x = x.clamp(axis.min, axis.max);
            }
        }
    }

    /// Whether a point lies on a face that pays, or beyond it.
    pub fn is_paid_at(&self, point: &[f64]) -> bool {
        let along = self.definition.grid.axes().iter().zip(point).zip(self.faces.chunks(2));
        let mut reached = along
            .flat_map(|((axis, &x), faces)| [x <= axis.min, x >= axis.max].into_iter().zip(faces));
        reached.any(|(is_reached, face)| is_reached && matches!(face, Face::Pay(_)))
    }

    pub fn ending(&self, point: &[f64], time: f64) -> Option<Ending> {
        let axes = self.definition.grid.axes();
        let is_near = |(axis, (x, target)): (&Axis, (&f64, &f64))| {
            let gap = (x - target).abs();
            let period = axis.max - axis.min;
            let cell =
                if axis.is_modes() { 0.0 } else { axis.spacing_near(axis.position(*target)) };
            (if axis.periodic { (gap % period).min(period - gap % period) } else { gap }) <= cell
        };
        let arrived = match self.definition.target() {
            Some(Target::Region(_)) => self.definition.has_arrived(point, time),
            Some(Target::Point(target)) => axes.iter().zip(point.iter().zip(target)).all(is_near),
            None => false,
        };
        // The best path may just touch an obstacle that moves, and rounding must not catch it there.
        let times = [time, time * (1.0 - 1e-7)];
        if times.iter().all(|&time| self.definition.is_blocked(point, time)) {
            Some(Ending::Obstacle)
        } else if arrived {
            Some(Ending::Target)
        } else {
            self.definition.grid.outside(point).map(|_| Ending::Edge)
        }
    }

    /// The cost or the reward of a path that ends so, with this discounted `running` cost. A least time is its `time`.
    pub fn total(&self, ending: Ending, point: &[f64], time: f64, running: f64) -> f64 {
        let definition = self.definition;
        if definition.is_minimum_time() {
            // A face may count as an arrival, or as one after some more time.
            let paid =
                if ending == Ending::Horizon { 1.0 } else { self.payoff(ending, point, time) };
            return time + kruzkov_time(paid, self.rate, 0.0);
        }
        definition.sign() * running + self.payoff(ending, point, time) * self.discount_at(time)
    }

    /// What is paid where a path ends so. For a least time that is a Kruzkov value.
    pub fn payoff(&self, ending: Ending, point: &[f64], time: f64) -> f64 {
        let definition = self.definition;
        let failure =
            if definition.is_minimum_time() { 1.0 } else { definition.sign() * f64::INFINITY };
        match (ending, definition.target()) {
            (Ending::Target, Some(Target::Point(target))) => definition.terminal().at(target, time),
            (Ending::Target, _) => definition.terminal().at(point, time),
            (Ending::Horizon, _) if definition.clauses.horizon == Some(time) => {
                self.at_horizon(point, time)
            }
            (Ending::Horizon, _) => 0.0,
            (Ending::Stop, _) => {
                definition.clauses.stop.as_ref().map_or(0.0, |stop| stop.at(point, time))
            }
            (Ending::Obstacle, _) => failure,
            (Ending::Edge, _) => self.at_edge(point, time).unwrap_or(failure),
        }
    }

    /// The better of the terminal payoff and a last chance to stop.
    fn at_horizon(&self, point: &[f64], time: f64) -> f64 {
        let sign = self.definition.sign();
        let terminal = self.definition.terminal();
        let each = self
            .definition
            .clauses
            .stop
            .iter()
            .chain([&terminal])
            .map(|payoff| sign * payoff.at(point, time));
        sign * each.fold(f64::INFINITY, f64::min)
    }

    /// What the face pays that is nearest to a point, or that it lies furthest beyond.
    fn at_edge(&self, point: &[f64], time: f64) -> Option<f64> {
        let axes = self.definition.grid.axes();
        let beyond = |&face: &usize| {
            let axis = &axes[face / 2];
            let [x, end] = [point[face / 2], if face % 2 == 0 { axis.min } else { axis.max }];
            (x - end) * if face % 2 == 0 { -1.0 } else { 1.0 }
                / axis.spacing_near(axis.position(end))
        };
        let ending = (0..self.faces.len())
            .filter(|&face| matches!(self.faces[face], Face::Pay(_) | Face::Fail));
        let Face::Pay(payoff) =
            &self.faces[ending.max_by(|a, b| beyond(a).total_cmp(&beyond(b)))?]
        else {
            return None;
        };
        let mut on_face = point.to_vec();
        self.confine(&mut on_face, true);
        // Random paths end on either side of a face, and those errors cancel.
        Some(payoff.at(point, time))
            .filter(|value| value.is_finite())
            .or(Some(payoff.at(&on_face, time)))
    }

    /// For safety: the margin at a point.
    pub fn margin(&self, point: &[f64], time: f64) -> Option<f64> {
        let Goal::Stay(margin) = &self.definition.goal else { return None };
        Some(value_at(margin, point, time))
    }

    /// The least of that along a path.
    pub fn least_margin(&self, times: &[f64], states: &[Vec<f64>]) -> Option<f64> {
        let margins = times.iter().zip(states).map_while(|(&time, state)| self.margin(state, time));
        margins.reduce(f64::min)
    }
}
