//! A decision process with one transition to a line: state, action, next state, probability, and reward or cost.

use sprs::CsMatI;

use super::frame::Frame;
use super::reading::took;
use super::records::{FROM, Names, TO, fields, reals, titled};
use crate::array::input::Result;
use crate::array::labels::{shown, some_of};
use crate::array::request::Request;
use crate::array::sparse::Triplets;

const ACTION: [&str; 6] = ["action", "a", "control", "decision", "choice", "u"];
const PROBABILITY: [&str; 7] =
    ["probability", "prob", "p", "pr", "chance", "proba", "transitionprobability"];
const REWARD: [&str; 6] = ["reward", "rewards", "r", "payoff", "profit", "utility"];
const COST: [&str; 4] = ["cost", "costs", "c", "loss"];
const DONE: [&str; 4] = ["done", "terminated", "terminal", "isterminal"];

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
    /// How the file was taken.
    pub notes: Vec<String>,
    /// Reasons to doubt that it is what was meant.
    pub warnings: Vec<String>,
}

/// Where each part of a transition stands.
struct Columns {
    state: usize,
    action: usize,
    next: usize,
    probability: usize,
    value: usize,
    done: Option<usize>,
    is_reward: Option<bool>,
}

impl Columns {
    /// By their titles, or without a header in the order of the fields.
    fn of(frame: &Frame) -> Result<Self> {
        const ORDER: &str = "state, action, next state, probability, and reward or cost";
        let fields = fields(frame);
        if frame.heading.is_none() {
            let &[state, action, next, probability, value] = &fields[..] else {
                return Err(format!(
                    "the table has {} columns and no header; it needs five: {ORDER}",
                    fields.len()
                )
                .into());
            };
            return Ok(Self {
                state,
                action,
                next,
                probability,
                value,
                done: None,
                is_reward: None,
            });
        }
        let find = |titles: &[&str], name: &str| {
            titled(frame, titles).ok_or_else(|| {
                format!("no column has the title `{name}`; a header must name the {ORDER}")
            })
        };
        let state = find(&FROM, "state")?;
        let action = find(&ACTION, "action")?;
        let next = find(&TO, "next_state")?;
        let probability = find(&PROBABILITY, "probability")?;
        let done = titled(frame, &DONE);
        let known = [Some(state), Some(action), Some(next), Some(probability), done];
        let others: Vec<usize> =
            fields.into_iter().filter(|&column| !known.contains(&Some(column))).collect();
        let (value, is_reward) =
            match (titled(frame, &REWARD), titled(frame, &COST), &others[..]) {
                (Some(_), Some(_), _) => return Err(
                    "the table has both a reward and a cost; keep one column, with their balance"
                        .into(),
                ),
                (Some(reward), ..) => (reward, Some(true)),
                (_, Some(cost), _) => (cost, Some(false)),
                (_, _, &[only]) => (only, None),
                _ => (find(&REWARD, "reward` or `cost")?, None),
            };
        Ok(Self { state, action, next, probability, value, done, is_reward })
    }

    fn all(&self) -> impl Iterator<Item = usize> {
        [self.state, self.action, self.next, self.probability, self.value]
            .into_iter()
            .chain(self.done)
    }
}

pub(super) fn read(frame: &Frame, request: &Request) -> Result<Decisions> {
    /// Probabilities that were written with few digits miss 1 by less than this.
    const ROUNDING: f64 = 1e-4;
    let columns = Columns::of(frame)?;
    let numbers = reals(frame, &[columns.probability, columns.value], request)?;
    let (numbers, _) = numbers.as_chunks::<2>();
    let states = Names::of(frame, &[columns.state, columns.next])?;
    let actions = Names::of(frame, &[columns.action])?;
    let pair = |k: usize| (states.indices[0][k], Some(actions.indices[0][k]));

    let mut is_left = vec![false; states.labels.len()];
    states.indices[0].iter().for_each(|&state| is_left[state as usize] = true);
    let ends: Vec<u32> =
        (0..).zip(is_left).filter(|(_, is_left)| !is_left).map(|(state, _)| state).collect();
    let mut pairs: Vec<_> =
        (0..numbers.len()).map(pair).chain(ends.iter().map(|&end| (end, None))).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let row_of = |pair| pairs.partition_point(|&other| other < pair);

    let mut entries = Triplets::default();
    let mut mean = vec![0.0; pairs.len()];
    let mut total = vec![0.0; pairs.len()];
    let mut is_entered = vec![false; states.labels.len()];
    for (k, line) in frame.lines(0).enumerate() {
        let [probability, value] = numbers[k];
        if !(0.0..=1.0 + ROUNDING).contains(&probability) {
            return Err(line.fault(columns.probability, "a probability from 0 to 1").into());
        }
        let is_done = match columns.done.map(|column| (column, line.cell(column))) {
            Some((_, cell)) if cell.is_among(&["true", "1", "yes"]) => true,
            Some((column, cell)) if !cell.is_among(&["false", "0", "no"]) => {
                return Err(line.fault(column, "true or false").into());
            }
            _ => false,
        };
        let row = row_of(pair(k));
        total[row] += probability;
        mean[row] += if probability > 0.0 { probability * value } else { 0.0 };
        if !is_done {
            is_entered[states.indices[1][k] as usize] = true;
            entries.push(row as u32, states.indices[1][k], probability);
        }
    }
    ends.iter().for_each(|&end| entries.push(row_of((end, None)) as u32, end, 1.0));

    let sum_where = |is_off: fn(f64) -> bool| {
        let (k, line) =
            frame.lines(0).enumerate().find(|&(k, _)| is_off(total[row_of(pair(k))]))?;
        Some(format!(
            "the probabilities of `{}` in the state `{}`, which begin in line {}, sum to {:.6}",
            shown(line.cell(columns.action).text),
            shown(line.cell(columns.state).text),
            line.number,
            total[row_of(pair(k))]
        ))
    };
    if let Some(excess) = sum_where(|total| total > 1.0 + ROUNDING) {
        return Err(format!("{excess}, which is more than 1").into());
    }
    let shortfall = sum_where(|total| total < 1.0 - ROUNDING)
        .map(|sum| format!("{sum}: with the rest the process ends"));
    let dead_ends: Vec<&String> = ends
        .iter()
        .filter(|&&end| is_entered[end as usize])
        .map(|&end| &states.labels[end as usize])
        .collect();
    let dead_ends = (!dead_ends.is_empty()).then(|| {
        format!("no line leads from {}, so the process stays there at no cost", some_of(&dead_ends))
    });
    let unused =
        fields(frame).into_iter().filter(|&column| columns.all().all(|used| used != column));
    let order = format!(
        "the states in the order {}, and the actions in the order {}",
        some_of(&states.labels),
        some_of(&actions.labels)
    );
    let taken = frame
        .note()
        .into_iter()
        .chain(unused.take(3).map(|column| format!("column {} as remarks", column + 1)))
        .chain([order]);
    Ok(Decisions {
        first: (0..=states.labels.len() as u32).map(|state| row_of((state, None)) as u32).collect(),
        action: pairs.iter().map(|pair| pair.1).collect(),
        transition: entries.into_csr(pairs.len(), states.labels.len())?,
        mean,
        is_reward: columns.is_reward,
        notes: Vec::from_iter(took(taken)),
        warnings: shortfall.into_iter().chain(dead_ends).collect(),
        states: states.labels,
        actions: actions.labels,
    })
}
