//! The text of a table with one transition of a decision process to a line.

use super::frame::Frame;
use super::reading::took;
use super::records::{Fields, names, reals};
use crate::array::input::Result;
use crate::array::request::Request;
use crate::labels::{Decisions, Lines, Roles, some_of, truth};

pub(super) fn read(frame: &Frame, request: &Request) -> Result<Decisions> {
    let fields = Fields::of(frame);
    let (roles, comment) = roles(&fields)?;
    let [state, action, next] = roles.labels.map(|k| fields.columns[k]);
    let numbers = reals(frame, &roles.numbers.map(|k| fields.columns[k]), request)?;
    let done = roles.done.map(|k| fields.columns[k]).into_iter().flat_map(|column| {
        frame.lines(0).map(move |line| {
            truth(line.cell(column).text).ok_or_else(|| line.fault(column, "true or false"))
        })
    });
    let lines = Lines {
        states: names(frame, &[state, next])?,
        actions: names(frame, &[action])?,
        numbers: numbers.as_chunks().0,
        done: done.collect::<Result<_, _>>()?,
        is_reward: roles.is_reward,
        is_complete: false,
        place: &|k| format!("line {}", frame.lines(k).next().map_or(0, |line| line.number)),
    };
    let mut decisions = lines.gather()?;
    let unused = (0..fields.columns.len()).filter(|&k| !roles.include(k));
    let unused = unused.take(3).map(|k| format!("column {} as remarks", fields.columns[k] + 1));
    let order = format!(
        "the states in the order {}, and the actions in the order {}",
        some_of(&decisions.states),
        some_of(&decisions.actions)
    );
    let taken = frame.note().into_iter().chain(comment).chain(unused).chain([order]);
    decisions.remarks.notes.extend(took(taken));
    decisions.remarks.warnings.extend(roles.warning);
    Ok(decisions)
}

/// With a note, if a comment gave them. A comment that names no part out of its place may be any remark.
fn roles(fields: &Fields) -> Result<(Roles, Option<String>), String> {
    let by_position = || Ok((Roles::by_position(fields.columns.len())?, None));
    let Some(titles) = &fields.titles else { return by_position() };
    match Roles::by_titles(titles) {
        Err(_) if fields.note().is_some() && !Roles::are_displaced(titles) => by_position(),
        roles => Ok((roles?, fields.note())),
    }
}
