//! The titles by which a column says what it holds. The first of each list is the one that the manual gives.

use super::text::{is_among, shown};

#[rustfmt::skip]
pub(crate) const FROM: [&str; 10] = [
    "state", "from", "fromstate", "statefrom", "currentstate", "current", "source", "src", "origin", "s",
];
#[rustfmt::skip]
pub(crate) const TO: [&str; 16] = [
    "nextstate", "to", "tostate", "stateto", "next", "statenext", "newstate", "successor", "target",
    "destination", "dest", "dst", "s'", "snext", "sprime", "s2",
];
pub(super) const ACTION: [&str; 6] = ["action", "a", "control", "decision", "choice", "u"];
const PROBABILITY: [&str; 7] =
    ["probability", "prob", "p", "pr", "chance", "proba", "transitionprobability"];
const REWARD: [&str; 6] = ["reward", "rewards", "r", "payoff", "profit", "utility"];
const COST: [&str; 4] = ["cost", "costs", "c", "loss"];
const DONE: [&str; 4] = ["done", "terminated", "terminal", "isterminal"];

const ORDER: &str = "state, action, next state, probability, and reward or cost";

/// Which of `titles` has the first of these `names`, or else any of them.
pub(crate) fn titled(titles: &[&str], names: &[&str]) -> Option<usize> {
    let among = |names: &[&str]| titles.iter().position(|title| is_among(title, names));
    among(&names[..1]).or_else(|| among(names))
}

/// The column of each part of a transition.
#[derive(Debug, Clone, PartialEq)]
pub struct Roles {
    /// The state, the action and the next state.
    pub labels: [usize; 3],
    /// The probability, and the reward or cost.
    pub numbers: [usize; 2],
    /// Whether the process ends with it.
    pub done: Option<usize>,
    /// Whether the amounts are rewards, if a title says.
    pub is_reward: Option<bool>,
    /// A reason to doubt them.
    pub warning: Option<String>,
}

impl Roles {
    /// Whether columns with these titles are meant as a table of transitions, and not as states.
    pub fn are_meant(titles: &[&str]) -> bool {
        let has = |names: &[&str]| titled(titles, names).is_some();
        has(&ACTION[..1]) && has(&PROBABILITY[..1])
            || [&ACTION[..], &PROBABILITY, &TO].map(has) == [true; 3]
    }

    /// Of so many columns without a header.
    pub(crate) fn by_position(count: usize) -> Result<Self, String> {
        if count != 5 {
            return Err(format!(
                "the table has {count} columns and no header; it needs five: {ORDER}"
            ));
        }
        Ok(Self { labels: [0, 1, 2], numbers: [3, 4], done: None, is_reward: None, warning: None })
    }

    /// Whether one of these titles names another part than its place would be taken for.
    pub(crate) fn are_displaced(titles: &[&str]) -> bool {
        let places =
            [(&FROM[..], 0), (&ACTION, 1), (&TO, 2), (&PROBABILITY, 3), (&REWARD, 4), (&COST, 4)];
        places.iter().any(|(names, place)| titled(titles, names).is_some_and(|at| at != *place))
    }

    /// Of columns with these titles.
    pub fn by_titles(titles: &[&str]) -> Result<Self, String> {
        let find = |names: &[&str], name: &str| {
            titled(titles, names).ok_or_else(|| {
                format!("no column has the title `{name}`; a header must name the {ORDER}")
            })
        };
        let labels = [find(&FROM, "state")?, find(&ACTION, "action")?, find(&TO, "next_state")?];
        let probability = find(&PROBABILITY, "probability")?;
        let done = titled(titles, &DONE);
        let is_free = |at: &usize| !labels.contains(at) && *at != probability && Some(*at) != done;
        let others: Vec<usize> = (0..titles.len()).filter(is_free).collect();
        let is_plain = |at: usize| is_among(titles[at], &[REWARD[0], COST[0]]);
        let mut warning = None;
        let (amount, is_reward) =
            match (titled(titles, &REWARD), titled(titles, &COST), &others[..]) {
                (Some(reward), Some(cost), _) if is_plain(reward) == is_plain(cost) => {
                    return Err(
                    "the table has both a reward and a cost; keep one column, with their balance"
                        .into(),
                );
                }
                (Some(reward), Some(cost), _) => {
                    let [taken, left] =
                        if is_plain(reward) { [reward, cost] } else { [cost, reward] };
                    let [taken_title, left] = [taken, left].map(|at| shown(titles[at]));
                    warning = Some(format!(
                        "the column `{left}` was left out, and only `{taken_title}` counts"
                    ));
                    (taken, Some(taken == reward))
                }
                (Some(reward), ..) => (reward, Some(true)),
                (_, Some(cost), _) => (cost, Some(false)),
                (_, _, &[only]) => (only, None),
                _ => (find(&REWARD, "reward` or `cost")?, None),
            };
        Ok(Self { labels, numbers: [probability, amount], done, is_reward, warning })
    }

    /// Whether a column has one of them.
    pub(crate) fn include(&self, column: usize) -> bool {
        self.labels.contains(&column) || self.numbers.contains(&column) || self.done == Some(column)
    }
}
