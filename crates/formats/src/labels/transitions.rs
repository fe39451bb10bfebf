//! A decision process with one transition to a line: state, action, next state, probability, and reward or cost.

use sprs::CsMatI;

use super::levels::Distinct;
use super::source::Remarks;
use super::text::{is_among, shown, some_of};
use crate::sparse::Triplets;

/// Probabilities that were written with few digits miss 1 by less than this.
const ROUNDING: f64 = 1e-4;

/// The lines of such a table, from a file or from Python.
pub struct Lines<'a> {
    /// Its indices end with the state of each line, and then the next state of each.
    pub states: Distinct,
    /// The action of each line.
    pub actions: Distinct,
    /// The probability of each line, and its reward or cost.
    pub numbers: &'a [[f64; 2]],
    /// Whether the process ends with each line. It is empty if none does.
    pub done: Vec<bool>,
    /// Whether the amounts are rewards, if that is known.
    pub is_reward: Option<bool>,
    /// Whether a program wrote it whole, so that a missing probability or action is an error.
    pub is_complete: bool,
    /// Where a line stands, as in `line 7`.
    pub place: &'a dyn Fn(usize) -> String,
}

/// A decision process with a row for each pair of a state and an action that its table lists.
#[derive(Debug, Clone)]
pub struct Decisions {
    /// The names of the states.
    pub states: Vec<String>,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The rows of state s are `first[s]..first[s + 1]`.
    pub first: Vec<u32>,
    /// The action of each row. It is None in the one row of a state that no line leaves, which stays at no cost.
    pub action: Vec<Option<u32>>,
    /// The chance of each next state.
    pub transition: CsMatI<f64, u32>,
    /// The mean reward or cost of each row.
    pub mean: Vec<f64>,
    /// Whether those are rewards, if the header says.
    pub is_reward: Option<bool>,
    /// What there is to say about the table.
    pub remarks: Remarks,
}

/// What a cell of the column `done` says.
pub fn truth(text: &str) -> Option<bool> {
    match text.replace(',', ".").parse::<f64>() {
        Ok(number) => (number == 0.0 || number == 1.0).then_some(number == 1.0),
        _ if is_among(text, &["true", "t", "yes", "y", "wahr", "vrai"]) => Some(true),
        _ => is_among(text, &["false", "f", "no", "n", "falsch", "faux"]).then_some(false),
    }
}

impl Lines<'_> {
    /// Adds up the lines of each pair of a state and an action.
    pub fn gather(self) -> Result<Decisions, String> {
        let count = self.numbers.len();
        if count == 0 {
            return Err("the table holds no transition".into());
        }
        let (from, next) =
            self.states.indices[self.states.indices.len() - 2 * count..].split_at(count);
        let pair = |k: usize| (from[k], Some(self.actions.indices[k]));
        let mut is_left = vec![false; self.states.labels.len()];
        from.iter().for_each(|&state| is_left[state as usize] = true);
        let ends = || (0..).zip(&is_left).filter(|(_, is_left)| !**is_left).map(|(end, _)| end);
        let mut pairs: Vec<_> = (0..count).map(pair).chain(ends().map(|end| (end, None))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let row_of = |pair| pairs.partition_point(|&other| other < pair);
        let whose = |k: usize| {
            let action = shown(&self.actions.labels[self.actions.indices[k] as usize]);
            format!("`{action}` in the state `{}`", shown(&self.states.labels[from[k] as usize]))
        };

        let mut entries = Triplets::default();
        let mut mean = vec![0.0; pairs.len()];
        let mut total = vec![0.0; pairs.len()];
        let mut is_entered = vec![false; is_left.len()];
        for (k, &[probability, amount]) in self.numbers.iter().enumerate() {
            if !(0.0..=1.0 + ROUNDING).contains(&probability) {
                return Err(format!(
                    "{}: expected a probability from 0 to 1, but found {probability} for {}",
                    (self.place)(k),
                    whose(k)
                ));
            }
            let row = row_of(pair(k));
            total[row] += probability;
            mean[row] += if probability > 0.0 { probability * amount } else { 0.0 };
            if self.done.get(k) != Some(&true) {
                is_entered[next[k] as usize] |= probability > 0.0;
                entries.push(row as u32, next[k], probability);
            }
        }
        ends().for_each(|end| entries.push(row_of((end, None)) as u32, end, 1.0));

        let sum_where = |is_off: fn(f64) -> bool| {
            let (k, sum) =
                (0..count).map(|k| (k, total[row_of(pair(k))])).find(|line| is_off(line.1))?;
            Some(format!(
                "the probabilities of {}, which begin in {}, sum to {sum:.6}",
                whose(k),
                (self.place)(k)
            ))
        };
        if let Some(excess) = sum_where(|total| total > 1.0 + ROUNDING) {
            return Err(format!("{excess}, which is more than 1"));
        }
        let shortfall = sum_where(|total| total < 1.0 - ROUNDING);
        let entered = ends().filter(|&end| is_entered[end as usize]);
        let dead_ends: Vec<&String> =
            entered.map(|end| &self.states.labels[end as usize]).collect();
        let dead_ends = (!dead_ends.is_empty()).then(|| some_of(&dead_ends));
        let warnings = match (shortfall, dead_ends) {
            (Some(sum), _) if self.is_complete => return Err(format!("{sum}, and must sum to 1")),
            (_, Some(end)) if self.is_complete => {
                return Err(format!("a transition goes on to {end}, which has no action"));
            }
            _ if self.is_complete => Default::default(),
            (shortfall, dead_ends) => [
                self.states.doubt("state"),
                self.actions.doubt("action"),
                shortfall.map(|sum| format!("{sum}: with the rest the process ends")),
                dead_ends.map(|ends| {
                    format!("no line leads from {ends}, so the process stays there at no cost")
                }),
            ],
        };
        Ok(Decisions {
            first: (0..=is_left.len() as u32).map(|state| row_of((state, None)) as u32).collect(),
            action: pairs.iter().map(|pair| pair.1).collect(),
            transition: entries.into_csr(pairs.len(), is_left.len())?,
            mean,
            is_reward: self.is_reward,
            remarks: Remarks {
                notes: Vec::new(),
                warnings: warnings.into_iter().flatten().collect(),
            },
            states: self.states.labels,
            actions: self.actions.labels,
        })
    }
}
