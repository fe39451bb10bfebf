//! The objective: what is optimised, and the ways in which a path ends.

use downwind_grid::{
    Boundary, Clauses, Face, Goal, Grid, Obstacles, Part, Payoff, StateFunction, Target,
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
    pub clauses: Clauses,
}

impl Scope<'_> {
    pub fn objective(&mut self, table: &Entry, grid: &Grid) -> Result<Objective, Fault> {
        let [
            minimize,
            maximize,
            reach,
            stay,
            discount,
            boundary,
            avoid,
            allow,
            exact,
            horizon,
            terminal,
            stop,
        ] = table.keyed([
            "minimize", "maximize", "reach", "stay", "discount", "boundary", "avoid", "allow",
            "exact", "horizon", "terminal", "stop",
        ])?;
        let running = minimize.clone().or(maximize.clone());
        for (part, entry) in [
            (Part::Discount, discount.as_ref()),
            (Part::Boundary, boundary.as_ref()),
            (Part::Horizon, horizon.as_ref()),
            (Part::Terminal, terminal.as_ref()),
            (Part::Cost, running.as_ref().or(allow.as_ref())),
            (Part::Allow, allow.as_ref().or(running.as_ref())),
        ] {
            self.place(part, entry.unwrap_or(table));
        }
        let mut clauses = Clauses {
            horizon: horizon.map(|entry| self.number(&entry)).transpose()?,
            until: reach.map(|entry| self.target(&entry)).transpose()?,
            terminal: terminal.map(|entry| self.payoff(&entry, Part::Terminal)).transpose()?,
            stop: stop.map(|entry| self.payoff(&entry, Part::Stop)).transpose()?,
            ..Clauses::default()
        };
        let boundary =
            boundary.map(|entry| self.boundary(&entry, grid, &mut clauses)).transpose()?.flatten();
        let mut unsafe_places = self.unsafe_places(avoid, stay.clone())?;
        let one = self.graph.constant(1.0);
        let (goal, mut cost) = match (minimize, maximize, &clauses.until, stay) {
            (Some(cost), None, ..) => (Goal::Minimize, self.expression(&cost)?),
            (None, Some(reward), ..) => {
                let reward = self.expression(&reward)?;
                (Goal::Maximize, self.graph.apply(Op::Negate, &[reward]))
            }
            (None, None, Some(_), _) => {
                (Goal::Reach(clauses.until.take().expect("it was just seen")), one)
            }
            (None, None, None, Some(entry)) => {
                let (place, _) = unsafe_places.take().expect("`stay` makes some");
                let safe = self.graph.apply(Op::Not, &[place]);
                let margin = self.graph.margin(safe);
                (Goal::Stay(self.in_time(margin, Part::Stay, &entry)?), one)
            }
            (Some(_), Some(entry), ..) => {
                return Err(
                    entry.key_fault("`objective` needs exactly one of `minimize` and `maximize`")
                );
            }
            _ => {
                let zero = if clauses.terminal.is_some() || clauses.stop.is_some() {
                    "; without a running cost, write `minimize = 0` or `maximize = 0`"
                } else {
                    ""
                };
                return Err(table.fault(format!(
                    "`objective` needs one of `minimize`, `maximize`, `reach` and `stay`{zero}"
                )));
            }
        };
        if let Some(allow) = allow {
            let allowed = self.condition(&allow)?;
            let never = self.graph.constant(f64::INFINITY);
            cost = self.graph.apply(Op::If, &[allowed, cost, never]);
        }
        let obstacles = |(id, entry)| {
            Ok(Obstacles {
                holds: self.of_state(id, Part::Obstacle, &entry)?,
                may_hold: box_test(&self.graph, id),
            })
        };
        let avoid = unsafe_places.map(obstacles).transpose()?;
        clauses.vary_in_time = self.has_timed_payoff;
        let exact = exact
            .map(|entry| {
                self.expression(&entry).and_then(|id| self.in_time(id, Part::Exact, &entry))
            })
            .transpose()?;
        let discount = discount.map(|entry| self.number(&entry)).transpose()?;
        Ok(Objective { goal, cost, discount, boundary, avoid, exact, clauses })
    }

    /// The condition of being where a path must not be, and the entry to blame for it.
    fn unsafe_places<'e>(
        &mut self,
        avoid: Option<Entry<'e>>,
        stay: Option<Entry<'e>>,
    ) -> Result<Option<(Id, Entry<'e>)>, Fault> {
        let mut places = Vec::new();
        if let Some(entry) = &avoid {
            places.push(self.condition(entry)?);
        }
        if let Some(entry) = &stay {
            let safe = self.condition(entry)?;
            places.push(self.graph.apply(Op::Not, &[safe]));
        }
        Ok(places
            .into_iter()
            .reduce(|first, second| self.graph.apply(Op::Or, &[first, second]))
            .zip(avoid.or(stay)))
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

    fn payoff(&mut self, entry: &Entry, part: Part) -> Result<Payoff, Fault> {
        let id = self.expression(entry)?;
        let function = self.in_time(id, part, entry)?;
        Ok(if self.graph.value(id).is_some() {
            Payoff::Fixed(self.number(entry)?)
        } else {
            Payoff::Varying(function)
        })
    }

    /// One plain rule for all faces, or else none, with the rule of each face in `clauses`.
    fn boundary(
        &mut self,
        entry: &Entry,
        grid: &Grid,
        clauses: &mut Clauses,
    ) -> Result<Option<Boundary>, Fault> {
        let Ok(by_axis) = entry.entries() else {
            return Ok(match self.face(entry)? {
                Face::Clamp => Some(Boundary::Clamp),
                Face::Forbid => Some(Boundary::Forbid),
                Face::Pay(Payoff::Fixed(value)) => Some(Boundary::Value(value)),
                face => {
                    clauses.faces = vec![[Some(face.clone()), Some(face)]; self.axes];
                    None
                }
            });
        };
        clauses.faces = vec![[None, None]; self.axes];
        for rules in by_axis {
            let names = || {
                grid.axes().iter().filter(|axis| axis.has_faces()).map(|axis| axis.name.as_str())
            };
            let k = grid
                .axes()
                .iter()
                .position(|axis| axis.has_faces() && axis.name == rules.key)
                .ok_or_else(|| {
                    rules.key_fault(format!(
                        "`{}` is not a state that has faces{}",
                        rules.key,
                        suggestion(rules.key, names())
                    ))
                })?;
            clauses.faces[k] = match rules.list().as_deref() {
                None => [Some(self.face(&rules)?), Some(self.face(&rules)?)],
                Some([lower, upper]) => [Some(self.face(lower)?), Some(self.face(upper)?)],
                Some(_) => {
                    return Err(rules.fault(format!(
                        "`{}` needs one rule, or two for its lower and its upper face",
                        rules.key
                    )));
                }
            };
        }
        self.place(Part::Boundary, entry);
        Ok(None)
    }

    fn face(&mut self, entry: &Entry) -> Result<Face, Fault> {
        let is_word = |text: &str| text.chars().all(char::is_alphabetic);
        match (entry.text(), self.expression(entry)) {
            (Some("clamp"), _) => Ok(Face::Clamp),
            (Some("forbid"), _) => Ok(Face::Forbid),
            (Some(word), Err(_)) if is_word(word) => Err(entry.fault(format!(
                "`boundary` is a value or a rule, and `{word}` is neither{}",
                suggestion(word, ["clamp", "forbid"])
            ))),
            _ => self.payoff(entry, Part::Boundary).map(Face::Pay),
        }
    }
}
