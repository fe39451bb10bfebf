//! Arrays with an entry for each pair of a state and an action. The pair (s, a) belongs at s·m + a.

use std::collections::HashMap;

use super::levels::{Distinct, Level, Sides};
use super::names::Names;
use super::roles::{ACTION, FROM};
use super::source::{Remarks, Rule, Source};
use super::text::{counts, is_among, repeated, some_of};
use crate::error::Error;

/// The states and the actions of a process in which each state has each action.
#[derive(Debug, Clone, PartialEq)]
pub struct Pairs {
    /// There are n.
    pub states: Names,
    /// There are m.
    pub actions: Names,
    /// The pairs themselves, where each has a name of its own.
    pub rows: Names,
}

/// The side of a stack of transitions that sets the order of the states, where both name them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lead {
    /// The order in which the rows first name them.
    Rows,
    /// That of the columns.
    Columns,
}

/// One way to read some levels as a state and an action.
struct Split {
    /// Without these, the rows of an action are its states in turn.
    states: Option<Vec<String>>,
    /// Without these, the rows of a state are its actions in turn.
    actions: Option<Vec<String>>,
    /// The row of each pair, by their indices among these labels.
    row_of: Vec<usize>,
    /// How many of the two are known by their labels, and how many by their titles.
    evidence: [usize; 2],
}

impl Pairs {
    /// In no order yet.
    pub fn new(states: usize, actions: usize) -> Self {
        Self {
            states: Names::new("state", states),
            actions: Names::new("action", actions),
            rows: Names::new("row", states * actions),
        }
    }

    /// The orders of the rows and of the columns of the (n·m) × n transitions, which come first.
    pub fn stack(
        &mut self,
        source: &Source,
        sides: Sides,
        lead: Lead,
        remarks: &mut Remarks,
    ) -> Result<[Vec<usize>; 2], Error> {
        self.states.place(source, sides.columns.clone(), remarks)?;
        let split = self.split(source, &sides.rows, remarks)?;
        let leading = split.as_ref().filter(|split| split.actions.is_some() && lead == Lead::Rows);
        let leading = leading.and_then(|split| split.states.clone());
        if self.actions.count == 1 && split.as_ref().is_none_or(|split| split.actions.is_none()) {
            self.states = Names {
                hints: self.states.hints.clone(),
                ..Names::new("state", self.states.count)
            };
            self.actions.place(source, None, remarks)?;
            return self.states.square(source, sides, remarks);
        }
        let columns = match leading {
            Some(labels) => {
                self.states = Names::of("state", labels, &source.name);
                self.states.place(source, sides.columns, remarks)?
            }
            None => Vec::from_iter(0..self.states.count),
        };
        Ok([self.order(source, &sides.rows, split, remarks)?, columns])
    }

    /// The order of a vector with an entry for each pair.
    pub fn flat(
        &mut self,
        source: &Source,
        levels: &[Level],
        remarks: &mut Remarks,
    ) -> Result<Vec<usize>, Error> {
        let split = self.split(source, levels, remarks)?;
        self.order(source, levels, split, remarks)
    }

    /// Whether the labels of a table say that it has a row for each action and a column for each state.
    pub fn is_transposed(&self, sides: &Sides) -> bool {
        let rows = Level::joined(&sides.rows);
        let known = |names: &Names, side: &Option<Vec<String>>| {
            side.as_ref()
                .is_some_and(|side| !counts(side) && side.len() == names.count && names.are(side))
        };
        let is_titled = matches!(&sides.rows[..], [only] if is_among(&only.title, &ACTION[..1]) && only.labels.len() == self.actions.count)
            && sides.columns.as_ref().is_some_and(|columns| columns.len() == self.states.count);
        (is_titled || known(&self.states, &sides.columns) || known(&self.actions, &rows))
            && !known(&self.states, &rows)
            && !known(&self.actions, &sides.columns)
    }

    /// The order of the entries of a table of n × m, row by row, or of m × n if it [is transposed](Self::is_transposed).
    pub fn table(
        &mut self,
        source: &Source,
        sides: Sides,
        remarks: &mut Remarks,
    ) -> Result<Vec<usize>, Error> {
        let (n, m) = (self.states.count, self.actions.count);
        if m == 1 && sides.rows.len() > 1 {
            return self.flat(source, &sides.rows, remarks);
        }
        let (sides, steps) = if self.is_transposed(&sides) {
            remarks
                .notes
                .push(format!("{}: took its rows as the actions, by their labels", source.name));
            (sides.transposed(), [1, n])
        } else {
            (sides, [m, 1])
        };
        let states = self.states.place(source, Level::joined(&sides.rows), remarks)?;
        // The title of an only column is what its numbers are.
        let actions = self.actions.place(source, sides.columns.filter(|_| m > 1), remarks)?;
        let row = |state| actions.iter().map(move |action| state * steps[0] + action * steps[1]);
        Ok(states.into_iter().flat_map(row).collect())
    }

    fn order(
        &mut self,
        source: &Source,
        levels: &[Level],
        split: Option<Split>,
        remarks: &mut Remarks,
    ) -> Result<Vec<usize>, Error> {
        let own = Level::joined(levels);
        let Some(Split { states, actions, row_of, .. }) = split else {
            if own.as_deref().is_none_or(counts) && self.rows.labels.is_none() {
                // Nothing but the positions is left, which the states and the actions may doubt.
                self.states.place(source, None, remarks)?;
                self.actions.place(source, None, remarks)?;
            }
            return self.place_rows(source, own, remarks);
        };
        let states = self.states.place(source, states, remarks)?;
        let actions = self.actions.place(source, actions, remarks)?;
        let m = actions.len();
        let order: Vec<usize> =
            states.iter().flat_map(|s| actions.iter().map(|a| row_of[*s * m + a])).collect();
        if self.rows.origin.is_none() {
            let labels = own.filter(|own| repeated(own).is_none());
            let labels = labels.map(|own| order.iter().map(|&k| own[k].clone()).collect());
            self.rows.place(source, labels, remarks)?;
        }
        Ok(order)
    }

    /// Rows whose labels do not say what their state and their action are.
    fn place_rows(
        &mut self,
        source: &Source,
        own: Option<Vec<String>>,
        remarks: &mut Remarks,
    ) -> Result<Vec<usize>, Error> {
        let Some(own) = own else {
            self.rows.origin.get_or_insert_with(|| source.name.clone());
            return Ok(Vec::from_iter(0..self.rows.count));
        };
        if self.rows.labels.is_none() && !counts(&own) && source.rule != Rule::Position {
            remarks.warnings.push(format!(
                "{}: the labels of its rows ({}) do not part into a state and an action, so its rows were taken by position, as the actions of one state after another; {} if that is right",
                source.name, some_of(&own), source.by_position
            ));
            self.rows = Names::of("row", own, &source.name);
            return Ok(Vec::from_iter(0..self.rows.count));
        }
        // Such labels may be mere remarks, so only a contradiction is an error.
        let rule = if source.rule == Rule::Strict { Rule::Lenient } else { source.rule };
        self.rows.place(&Source { rule, ..source.clone() }, Some(own), remarks)
    }

    /// The best way to read `levels` as a state and an action. None if each row has a name of its own.
    fn split(
        &self,
        source: &Source,
        levels: &[Level],
        remarks: &mut Remarks,
    ) -> Result<Option<Split>, Error> {
        let Some(whole) = Level::joined(levels) else { return Ok(None) };
        let mut splits: Vec<Split> =
            cuts(levels).filter_map(|[states, actions]| self.read(states, actions)).collect();
        splits.sort_by_key(|split| std::cmp::Reverse(split.evidence));
        let mut splits = splits.into_iter();
        let Some(best) = splits.next() else {
            return if repeated(&whole).is_none() && (levels.len() == 1 || self.rows.are(&whole)) {
                Ok(None)
            } else {
                Err(Error(format!(
                    "{}: it needs one row for each pair of {} states and {} actions, and its labels give others; a table of transitions lists only the pairs that exist",
                    source.name, self.states.count, self.actions.count
                )))
            };
        };
        let is_rival =
            |other: &Split| other.evidence == best.evidence && other.row_of != best.row_of;
        if splits.any(|other| is_rival(&other)) && source.rule != Rule::Position {
            remarks.warnings.push(format!(
                "{}: its labels do not show which are the states and which the actions, and the first ({}) were taken as the states; title them `state` and `action`",
                source.name, some_of(best.states.as_deref().unwrap_or_default())
            ));
        }
        Ok(Some(best))
    }

    /// None unless these levels give each pair one row.
    fn read(&self, of_states: &[Level], of_actions: &[Level]) -> Option<Split> {
        let (n, m) = (self.states.count, self.actions.count);
        let distinct = |levels: &[Level]| {
            Level::joined(levels).map(|labels| Distinct::of(labels.iter().map(String::as_str)))
        };
        let [states, actions] = [distinct(of_states), distinct(of_actions)];
        let has = |side: &Option<Distinct>, count| {
            side.as_ref().is_none_or(|side| side.labels.len() == count)
        };
        if !has(&states, n) || !has(&actions, m) {
            return None;
        }
        let mut row_of = vec![None; n * m];
        let mut seen = vec![0; n.max(m)];
        let mut in_turn = |index: usize| {
            seen[index] += 1;
            seen[index] - 1
        };
        for row in 0..n * m {
            let index =
                |side: &Option<Distinct>| side.as_ref().map(|side| side.indices[row] as usize);
            let (state, action) = match (index(&states), index(&actions)) {
                (Some(state), Some(action)) => (state, action),
                (Some(state), None) => (state, in_turn(state)),
                (None, action) => (in_turn(action?), action?),
            };
            *row_of.get_mut(state * m + action).filter(|_| action < m)? = Some(row);
        }
        let [states, actions] = [states, actions].map(|side| side.map(|side| side.labels));
        let known = |names: &Names, side: &Option<Vec<String>>| {
            usize::from(side.as_ref().is_some_and(|side| names.are(side)))
        };
        let titled = |levels: &[Level], titles: &[&str]| {
            usize::from(levels.iter().any(|level| is_among(&level.title, titles)))
        };
        let evidence = [
            known(&self.states, &states) + known(&self.actions, &actions),
            titled(of_states, &FROM) + titled(of_actions, &ACTION),
        ];
        Some(Split {
            states,
            actions,
            row_of: row_of.into_iter().collect::<Option<_>>()?,
            evidence,
        })
    }
}

/// Each way to part some levels into those of a state and those of an action, the usual ones first.
fn cuts(levels: &[Level]) -> impl Iterator<Item = [&[Level]; 2]> {
    /// No state or action has more parts, and each cut reads every label.
    const MOST: usize = 16;
    let inner = 1..if levels.len() <= MOST { levels.len() } else { 1 };
    let parted = inner.rev().map(|at| levels.split_at(at));
    let states_first = parted.clone().map(|(left, right)| [left, right]);
    states_first
        .chain(parted.map(|(left, right)| [right, left]))
        .chain([[levels, &[]], [&[], levels]])
}

/// The order of rows with these `levels`, where two lists beside them give the state and the action of each
/// place. None if their labels name no states.
pub fn beside(
    source: &Source,
    levels: &[Level],
    states: &Names,
    listed: (&[usize], &[String]),
) -> Result<Option<Vec<usize>>, Error> {
    let actions = Distinct::of(listed.1.iter().map(String::as_str));
    let pairs = || listed.0.iter().copied().zip(actions.indices.iter().map(|&a| a as usize));
    let actions = Names::of("action", actions.labels.clone(), "");
    let mut orders = Vec::new();
    for [of_states, of_actions] in cuts(levels) {
        let Some(own) = Level::joined(of_states).filter(|own| levels.len() > 1 || !counts(own))
        else {
            continue;
        };
        let Ok(own) = states.indices(&own) else { continue };
        if own.iter().collect::<std::collections::HashSet<_>>().len() < states.count {
            continue;
        }
        let taken = Level::joined(of_actions).and_then(|own| actions.indices(&own).ok());
        let by_pairs = taken.and_then(|taken| {
            let mut rows: HashMap<_, _> = own.iter().copied().zip(taken).zip(0..).collect();
            pairs().map(|pair| rows.remove(&pair)).collect::<Option<Vec<usize>>>()
        });
        // Where no action is named, only a state with one row has a place.
        let by_states = || {
            let mut rows: HashMap<_, _> = own.iter().copied().zip(0..).collect();
            let each = listed.0.iter().map(|state| rows.remove(state)).collect();
            if own == listed.0 { Some(Vec::from_iter(0..own.len())) } else { each }
        };
        let is_titled = of_states.iter().any(|level| is_among(&level.title, &FROM));
        orders.push((is_titled, by_pairs.or_else(by_states)));
    }
    let best = orders.into_iter().min_by_key(|(is_titled, order)| {
        (order.is_none(), !is_titled, order.as_ref().is_some_and(|order| !order.is_sorted()))
    });
    match best {
        Some((_, None)) => Err(Error(format!(
            "{}: the labels of its rows name other states than the list of states does\n{} to take them as they stand",
            source.name, source.by_position
        ))),
        best => Ok(best.and_then(|(_, order)| order)),
    }
}
