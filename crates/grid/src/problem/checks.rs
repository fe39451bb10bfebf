//! What can be checked of a problem without visiting its nodes.

use super::clauses::{Clauses, Target};
use super::definition::{Boundary, Definition, Goal, SchemeKind, Step};
use super::error::{Error, Part};
use super::periods::Periods;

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
        self.check_periods()?;
        self.check_combination()?;
        match self.discount {
            Some(0.0) if !self.is_minimum_time() => {}
            Some(rate) => Part::Discount.require(rate > 0.0 && rate.is_finite(), || {
                format!("the discount must be a positive number, and is {rate}")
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
        Part::Horizon.require(horizon.is_some() || self.clauses.moving.is_none(), || {
            "an obstacle or a target that moves needs a horizon".into()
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
                    &[(self.is_random(), Part::Stay, "noise, a jump or a mode")],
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

    /// Fails on what belongs to the other kind of time.
    fn check_periods(&self) -> Result<(), Error> {
        /// The value of every period is kept.
        const MOST: f64 = 1e7;
        for (k, axis) in self.grid.axes().iter().enumerate().filter(|own| own.1.is_modes()) {
            Part::Axis(k).require(axis.successors(0).is_some() == self.is_discrete(), || {
                format!("the mode `{}` needs `rates` in continuous time, and `probabilities` in discrete time", axis.name)
            })?;
        }
        let Some(Periods { factor, .. }) = self.clauses.periods else { return Ok(()) };
        let Clauses { horizon, steps, .. } = self.clauses;
        let others = [
            (self.target().is_some(), Part::Target, "`reach`"),
            (matches!(self.goal, Goal::Stay(_)), Part::Stay, "`stay`"),
            (self.avoid.is_some(), Part::Obstacle, "`avoid` or `stay`"),
        ];
        refuse(
            &others,
            "discrete time",
            "; `stop` ends a path, and `allow` keeps it out of a place",
        )?;
        let others = [
            (self.is_game(), Part::Disturbance(0), "a disturbance"),
            (self.step != Step::Automatic, Part::Step, "a time step"),
            (steps.is_some(), Part::Steps, "`steps`"),
        ];
        refuse(&others, "discrete time", "")?;
        let is_whole = |periods: f64| periods.fract() == 0.0 && (1.0..=MOST).contains(&periods);
        Part::Horizon.require(horizon.is_none_or(is_whole), || {
            format!("in discrete time a `horizon` is a whole number of periods, from 1 to {MOST}")
        })?;
        Part::Discount.require(factor > 0.0 && (factor < 1.0 || factor == 1.0 && horizon.is_some()), || {
            format!("the `discount_factor` must lie between 0 and 1, and may be 1 only with a `horizon`; it is {factor}")
        })
    }
}

/// Fails on the first of `all` that is there.
fn refuse(all: &[(bool, Part, &str)], with: &str, remedy: &str) -> Result<(), Error> {
    let found = all.iter().find(|(is_there, ..)| *is_there);
    found.map_or(Ok(()), |(_, part, what)| {
        Err(part.error(format!("{what} does not go with {with}{remedy}")))
    })
}
