//! The objective: what is optimised, and the ways in which a path ends.

use std::ops::Range;

use downwind_grid::{
    Boundary, Clauses, Face, Goal, Grid, Moving, Obstacles, Part, Payoff, StateFunction, Target,
};

use super::entry::Entry;
use super::roles::{Constant, Output};
use super::scope::Scope;
use crate::error::{Fault, suggestion};
use crate::expression::{Id, Op, box_test};

pub(super) struct Objective {
    pub goal: Goal,
    pub cost: Id,
    pub discount: Option<f64>,
    /// In discrete time: β.
    pub factor: f64,
    pub boundary: Option<Boundary>,
    pub avoid: Option<Obstacles>,
    pub exact: Option<StateFunction>,
    pub clauses: Clauses,
}

impl Scope<'_> {
    pub fn objective(
        &mut self,
        table: &Entry,
        grid: &Grid,
        is_discrete: bool,
    ) -> Result<Objective, Fault> {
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
            factor,
        ] = table.keyed([
            "minimize",
            "maximize",
            "reach",
            "stay",
            "discount",
            "boundary",
            "avoid",
            "allow",
            "exact",
            "horizon",
            "terminal",
            "stop",
            "discount_factor",
        ])?;
        match (&discount, &factor) {
            (Some(rate), _) if is_discrete => {
                return Err(rate.key_fault(
                    "with `[next]` time is discrete, so give a `discount_factor` and no rate",
                ));
            }
            (_, Some(factor)) if !is_discrete => {
                return Err(factor.key_fault("a `discount_factor` belongs to discrete time, which has `[next]`; with `[dynamics]` give the rate `discount`"));
            }
            (_, None) if is_discrete && horizon.is_none() => {
                return Err(table.fault("the objective needs a `discount_factor`, or a `horizon`"));
            }
            _ => {}
        }
        let running = minimize.clone().or(maximize.clone());
        for (part, entry) in [
            (Part::Discount, discount.as_ref().or(factor.as_ref())),
            (Part::Boundary, boundary.as_ref()),
            (Part::Horizon, horizon.as_ref()),
            (Part::Terminal, terminal.as_ref()),
            (Part::Cost, running.as_ref().or(allow.as_ref())),
            (Part::Allow, allow.as_ref().or(running.as_ref())),
        ] {
            self.place(part, entry.unwrap_or(table));
        }
        let mut target_parts = Vec::new();
        let mut clauses = Clauses {
            horizon: horizon.map(|entry| self.number(&entry)).transpose()?,
            until: reach.map(|entry| self.target(&entry, &mut target_parts)).transpose()?,
            target_parts,
            terminal: terminal
                .map(|entry| self.payoff(&entry, Part::Terminal, &[Output::Terminal]))
                .transpose()?,
            stop: stop.map(|entry| self.payoff(&entry, Part::Stop, &[Output::Stop])).transpose()?,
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
        self.roles.outputs.push((Output::Cost, cost));
        if let Some(allow) = allow {
            let allowed = self.condition(&allow)?;
            for (k, limit) in self.graph.joined_by(Op::And, allowed).into_iter().enumerate() {
                let margin = self.graph.margin(limit);
                self.roles.outputs.push((Output::Limit(k), margin));
            }
            let never = self.graph.constant(f64::INFINITY);
            cost = self.graph.apply(Op::If, &[allowed, cost, never]);
        }
        let obstacles = |(id, entry)| {
            self.roles.edges.push(id);
            Ok(Obstacles {
                holds: self.in_time(id, Part::Obstacle, &entry)?,
                may_hold: box_test(&self.graph, id),
            })
        };
        let avoid = unsafe_places.map(obstacles).transpose()?;
        if self.graph.depends_on_time(self.roles.edges.iter().copied()) {
            clauses.moving = Some(Moving { avoid: avoid.clone(), until: clauses.until.clone() });
        }
        clauses.vary_in_time = self.has_timed_payoff;
        let exact = exact
            .map(|entry| {
                self.expression(&entry).and_then(|id| self.in_time(id, Part::Exact, &entry))
            })
            .transpose()?;
        let [discount, factor] = [discount, factor]
            .map(|own| own.map(|entry| self.number_as(&entry, Constant::Discount)));
        let (discount, factor) = (discount.transpose()?, factor.unwrap_or(Ok(1.0))?);
        Ok(Objective { goal, cost, discount, factor, boundary, avoid, exact, clauses })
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

    /// The conditions that `or` joins in a region are added to `parts`.
    fn target(&mut self, entry: &Entry, parts: &mut Vec<StateFunction>) -> Result<Target, Fault> {
        self.place(Part::Target, entry);
        Ok(match entry.list() {
            Some(point) if point.iter().any(|own| own.list().is_some()) => {
                return Err(entry.fault("`reach` takes one point; for several, join small discs by `or`, each with a radius of a cell"));
            }
            Some(point) => {
                Target::Point(point.iter().map(|x| self.number(x)).collect::<Result<_, _>>()?)
            }
            None => {
                let id = self.condition(entry)?;
                self.roles.edges.push(id);
                let each = self.graph.joined_by(Op::Or, id);
                for &part in each.iter().rev().filter(|_| each.len() > 1) {
                    parts.push(self.in_time(part, Part::Target, entry)?);
                }
                Target::Region(self.in_time(id, Part::Target, entry)?)
            }
        })
    }

    fn payoff(&mut self, entry: &Entry, part: Part, roles: &[Output]) -> Result<Payoff, Fault> {
        let id = self.expression(entry)?;
        self.roles.outputs.extend(roles.iter().map(|&role| (role, id)));
        let function = self.in_time(id, part, entry)?;
        Ok(if self.graph.value(id).is_some() {
            Payoff::Fixed(self.constant(entry)?.1)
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
            return Ok(match self.face(entry, 0..2 * self.graph.axes)? {
                Face::Clamp => Some(Boundary::Clamp),
                Face::Forbid => Some(Boundary::Forbid),
                Face::Pay(Payoff::Fixed(value)) => Some(Boundary::Value(value)),
                face => {
                    clauses.faces = vec![[Some(face.clone()), Some(face)]; self.graph.axes];
                    None
                }
            });
        };
        clauses.faces = vec![[None, None]; self.graph.axes];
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
            let [lower_face, upper_face] = [2 * k, 2 * k + 1].map(|face| face..face + 1);
            clauses.faces[k] = match rules.list().as_deref() {
                None => {
                    [Some(self.face(&rules, lower_face)?), Some(self.face(&rules, upper_face)?)]
                }
                Some([lower, upper]) => {
                    [Some(self.face(lower, lower_face)?), Some(self.face(upper, upper_face)?)]
                }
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

    /// The rule of these `faces`.
    fn face(&mut self, entry: &Entry, faces: Range<usize>) -> Result<Face, Fault> {
        let is_word = |text: &str| text.chars().all(char::is_alphabetic);
        match (entry.text(), self.expression(entry)) {
            (Some("clamp"), _) => Ok(Face::Clamp),
            (Some("forbid"), _) => Ok(Face::Forbid),
            (Some(word), Err(_)) if is_word(word) => Err(entry.fault(format!(
                "`boundary` is a value or a rule, and `{word}` is neither{}",
                suggestion(word, ["clamp", "forbid"])
            ))),
            _ => self
                .payoff(entry, Part::Boundary, &Vec::from_iter(faces.map(Output::Face)))
                .map(Face::Pay),
        }
    }
}
