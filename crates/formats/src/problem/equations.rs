//! The tables that use names: dynamics, noise, the objective and the scheme.

use downwind_grid::{
    Boundary, Goal, Grid, Obstacles, Part, SchemeKind, StateFunction, Step, Target,
};

use super::entry::Entry;
use super::scope::Scope;
use crate::error::{Fault, suggestion};
use crate::expression::{Id, Op, box_test};

pub(super) struct Objective {
    pub goal: Goal,
    pub cost: Id,
    pub discount: Option<f64>,
    pub boundary: Option<Boundary>,
    pub avoid: Option<Obstacles>,
    pub exact: Option<StateFunction>,
}

impl Scope<'_> {
    /// One expression for each state that `table` names.
    fn per_state(
        &mut self,
        table: &Entry,
        grid: &Grid,
        part: impl Fn(usize) -> Part,
    ) -> Result<Vec<Option<Id>>, Fault> {
        let states = || grid.axes().iter().map(|axis| axis.name.as_str());
        let mut ids = vec![None; self.axes];
        for entry in table.entries()? {
            let unknown = || {
                entry.key_fault(format!(
                    "`{}` in `{}` is not a state{}",
                    entry.key,
                    table.key,
                    suggestion(entry.key, states())
                ))
            };
            let k = states().position(|name| name == entry.key).ok_or_else(unknown)?;
            ids[k] = Some(self.expression(&entry)?);
            self.place(part(k), &entry);
        }
        Ok(ids)
    }

    pub fn dynamics(&mut self, table: &Entry, grid: &Grid) -> Result<Vec<Id>, Fault> {
        let ids = self.per_state(table, grid, Part::Velocity)?.into_iter().zip(grid.axes());
        ids.map(|(id, axis)| {
            id.ok_or_else(|| {
                table.fault(format!("`dynamics` has no equation for the state `{}`", axis.name))
            })
        })
        .collect()
    }

    pub fn noise(&mut self, entry: &Entry, grid: &Grid) -> Result<Vec<Vec<Id>>, Fault> {
        const MAX_SOURCES: usize = 64;
        let tables = entry.list().ok_or_else(|| {
            entry.fault("write `[[noise]]`, in double brackets, once for each Brownian motion")
        })?;
        if let Some(extra) = tables.get(MAX_SOURCES) {
            return Err(
                extra.fault(format!("a problem may have at most {MAX_SOURCES} sources of noise"))
            );
        }
        let zero = self.graph.constant(0.0);
        let source = |(s, table)| {
            Ok(self
                .per_state(table, grid, |k| Part::Noise(s, k))?
                .iter()
                .map(|id| id.unwrap_or(zero))
                .collect())
        };
        tables.iter().enumerate().map(source).collect()
    }

    pub fn objective(&mut self, table: &Entry) -> Result<Objective, Fault> {
        let [minimize, maximize, reach, discount, boundary, avoid, allow, exact] =
            table.keyed([
                "minimize", "maximize", "reach", "discount", "boundary", "avoid", "allow", "exact",
            ])?;
        for (part, entry) in [
            (Part::Discount, &discount),
            (Part::Boundary, &boundary),
            (Part::Cost, &minimize.clone().or(maximize.clone()).or(allow.clone())),
        ] {
            self.place(part, entry.as_ref().unwrap_or(table));
        }
        self.places.insert(
            Part::Allow,
            allow.as_ref().map_or(self.places[&Part::Cost].clone(), |entry| entry.span.clone()),
        );
        let (goal, mut cost) = match (minimize, maximize, reach) {
            (Some(cost), None, None) => (Goal::Minimize, self.expression(&cost)?),
            (None, Some(reward), None) => {
                let reward = self.expression(&reward)?;
                (Goal::Maximize, self.graph.apply(Op::Negate, &[reward]))
            }
            (None, None, Some(target)) => {
                (Goal::Reach(self.target(&target)?), self.graph.constant(1.0))
            }
            _ => {
                return Err(table
                    .fault("`objective` needs exactly one of `minimize`, `maximize` and `reach`"));
            }
        };
        if let Some(allow) = allow {
            let allowed = self.condition(&allow)?;
            let never = self.graph.constant(f64::INFINITY);
            cost = self.graph.apply(Op::If, &[allowed, cost, never]);
        }
        Ok(Objective {
            goal,
            cost,
            discount: discount.map(|entry| self.number(&entry)).transpose()?,
            boundary: boundary.map(|entry| self.boundary(&entry)).transpose()?,
            avoid: avoid.map(|entry| self.obstacles(&entry)).transpose()?,
            exact: exact
                .map(|entry| {
                    self.expression(&entry).and_then(|id| self.of_state(id, Part::Exact, &entry))
                })
                .transpose()?,
        })
    }

    fn obstacles(&mut self, entry: &Entry) -> Result<Obstacles, Fault> {
        let id = self.condition(entry)?;
        Ok(Obstacles {
            holds: self.of_state(id, Part::Obstacle, entry)?,
            may_hold: box_test(&self.graph, id),
        })
    }

    fn target(&mut self, entry: &Entry) -> Result<Target, Fault> {
        self.place(Part::Target, entry);
        Ok(match entry.list() {
            Some(point) => {
                Target::Point(point.iter().map(|x| self.number(x)).collect::<Result<_, _>>()?)
            }
            None => {
                let id = self.condition(entry)?;
                Target::Region(self.of_state(id, Part::Target, entry)?)
            }
        })
    }

    fn boundary(&mut self, entry: &Entry) -> Result<Boundary, Fault> {
        match entry.text() {
            Some("clamp") => Ok(Boundary::Clamp),
            Some("forbid") => Ok(Boundary::Forbid),
            Some(word)
                if word.chars().all(char::is_alphabetic)
                    && word != "pi"
                    && !self.names.contains_key(word) =>
            {
                Err(entry.fault(format!(
                    "`boundary` is a number or a rule, and `{word}` is neither{}",
                    suggestion(word, ["clamp", "forbid"])
                )))
            }
            _ => self.number(entry).map(Boundary::Value),
        }
    }

    /// The scheme that the table asks for, and its step.
    pub fn scheme(&mut self, table: &Entry) -> Result<(Option<SchemeKind>, Step), Fault> {
        let [kind, dt, dt_over_dx] = table.keyed(["kind", "dt", "dt_over_dx"])?;
        let named = |entry: Entry| match entry.text().unwrap_or_default() {
            "accurate" => Ok(SchemeKind::Accurate),
            "paper" => Ok(SchemeKind::Paper),
            other => Err(entry.fault(format!(
                "`kind` must be the name of a scheme, in quotes{}",
                suggestion(other, ["accurate", "paper"])
            ))),
        };
        let kind = kind.map(named).transpose()?;
        let (entry, step): (_, fn(f64) -> Step) = match (dt, dt_over_dx) {
            (None, None) => return Ok((kind, Step::Automatic)),
            (Some(entry), None) => (entry, Step::Fixed),
            (None, Some(entry)) => (entry, Step::PerSpacing),
            (Some(_), Some(entry)) => {
                return Err(entry.key_fault("give `dt` or `dt_over_dx`, not both"));
            }
        };
        self.place(Part::Step, &entry);
        Ok((kind, step(self.number(&entry)?)))
    }
}
