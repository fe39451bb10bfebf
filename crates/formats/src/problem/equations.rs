//! The tables that use names: dynamics, noise, jumps and the scheme.

use downwind_grid::{Clauses, Grid, Part, SchemeKind, Step};

use super::entry::Entry;
use super::scope::Scope;
use crate::error::{Fault, suggestion};
use crate::expression::Id;

impl Scope<'_> {
    /// One expression for each state that `table` names.
    fn per_state(
        &mut self,
        table: &Entry,
        grid: &Grid,
        part: impl Fn(usize) -> Part,
    ) -> Result<Vec<Option<Id>>, Fault> {
        let states = || grid.axes().iter().map(|axis| axis.name.as_str());
        let mut ids = vec![None; self.graph.axes];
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
            if grid.axes()[k].is_modes() {
                return Err(entry.key_fault(format!(
                    "`{}` is a mode, and moves only by its jumps or its probabilities",
                    entry.key
                )));
            }
            ids[k] = Some(self.expression(&entry)?);
            self.place(part(k), &entry);
        }
        Ok(ids)
    }

    pub fn dynamics(&mut self, table: &Entry, grid: &Grid) -> Result<Vec<Id>, Fault> {
        let ids = self.per_state(table, grid, Part::Velocity)?.into_iter().zip(grid.axes());
        let zero = self.graph.constant(0.0);
        ids.map(|(id, axis)| {
            id.or(axis.is_modes().then_some(zero)).ok_or_else(|| {
                table
                    .fault(format!("`{}` has no equation for the state `{}`", table.key, axis.name))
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

    /// The rate of each jump, and the state after it. A state that a jump does not name stays.
    pub fn jumps(&mut self, entry: &Entry, grid: &Grid) -> Result<Vec<(Id, Vec<Id>)>, Fault> {
        const MOST: usize = 64;
        let tables = entry.list().ok_or_else(|| {
            entry.fault("write `[[jumps]]`, in double brackets, once for each kind of jump")
        })?;
        if let Some(extra) = tables.get(MOST) {
            return Err(extra.fault(format!("a problem may have at most {MOST} kinds of jump")));
        }
        let names = || grid.axes().iter().map(|axis| axis.name.as_str());
        let jump = |(j, table): (usize, &Entry)| {
            let mut entries = table.entries()?;
            let rate = table
                .required(entries.extract_if(.., |entry| entry.key == "rate").next(), "rate")?;
            self.place(Part::Jump(j), &rate);
            let mut after: Vec<Id> = (0..self.graph.axes).map(|k| self.graph.axis(k)).collect();
            for entry in &entries {
                let unknown = || {
                    entry.key_fault(format!(
                        "`{}` in `jumps` is not a state{}",
                        entry.key,
                        suggestion(entry.key, names())
                    ))
                };
                after[names().position(|name| name == entry.key).ok_or_else(unknown)?] =
                    self.expression(entry)?;
            }
            self.place(
                Part::Landing(j),
                entries
                    .first()
                    .ok_or_else(|| table.fault("a jump needs the new value of some state"))?,
            );
            Ok((self.expression(&rate)?, after))
        };
        tables.iter().enumerate().map(jump).collect()
    }

    /// The scheme that the table asks for, and its step. The steps in time go into `clauses`.
    pub fn scheme(
        &mut self,
        table: &Entry,
        clauses: &mut Clauses,
    ) -> Result<(Option<SchemeKind>, Step), Fault> {
        let [kind, dt, dt_over_dx, steps] = table.keyed(["kind", "dt", "dt_over_dx", "steps"])?;
        if let Some(entry) = steps {
            self.place(Part::Steps, &entry);
            clauses.steps = Some(self.count(&entry)?);
        }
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
