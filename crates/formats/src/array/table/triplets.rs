//! A matrix with one entry to a line: its row, its column and its value, by name or by index.

use std::collections::HashSet;

use super::frame::Frame;
use super::number::{Kind, parse};
use super::reading::took;
use super::records::{Fields, names, reals};
use crate::array::contents::{Array, Contents};
use crate::array::input::Result;
use crate::array::request::{Mark, Need, Request};
use crate::labels::{Distinct, FROM, Remarks, Sides, TO, some_of};
use crate::sparse::Triplets;

/// None if the frame is not such a table.
pub(super) fn read(frame: &Frame, request: &Request) -> Option<Result<Contents>> {
    let fields = Fields::of(frame);
    let named = fields.titled(&FROM).zip(fields.titled(&TO));
    let entry = fields.titled(&["probability", "prob", "p", "rate", "value", "weight"]);
    let [first, second, third] = match (&fields.columns[..], named.zip(entry)) {
        (&[first, second, third], _) => [first, second, third],
        // The other columns are remarks, unless they tell lines apart as an action would.
        ([_, _, _, _, ..], Some(((from, to), entry))) if are_distinct_pairs(frame, from, to) => {
            [from, to, entry]
        }
        _ => return None,
    };
    let all = |column: usize, holds: fn(Kind) -> bool| {
        frame.lines(0).all(|line| holds(line.cell(column).kind))
    };
    let is_text = |column| {
        all(column, |kind| kind != Kind::Number) && !all(column, |kind| kind != Kind::Word)
    };
    let by_name = named.or_else(|| (is_text(first) && is_text(second)).then_some((first, second)));
    match by_name {
        _ if request.settings.labels == Some(false) && by_name.is_some() => None,
        Some((from, to)) if request.need.is_matrix() => {
            let value =
                [first, second, third].into_iter().find(|column| ![from, to].contains(column))?;
            Some(with_names(frame, &fields, [from, to, value], request))
        }
        _ => {
            let places =
                match (fields.titled(&["row", "i"]), fields.titled(&["column", "col", "j"])) {
                    (Some(row), Some(column)) => [row, column],
                    _ => [first, second],
                };
            let value =
                [first, second, third].into_iter().find(|column| !places.contains(column))?;
            let indices = Indices::of(frame, places, request.need)?;
            Some(indices.with_values(frame, value, request))
        }
    }
}

fn are_distinct_pairs(frame: &Frame, from: usize, to: usize) -> bool {
    let mut seen = HashSet::new();
    frame.lines(0).all(|line| seen.insert([from, to].map(|column| line.cell(column).text)))
}

fn with_names(
    frame: &Frame,
    fields: &Fields,
    [from, to, value]: [usize; 3],
    request: &Request,
) -> Result<Contents> {
    let values = reals(frame, &[value], request)?;
    let states = names(frame, &[from, to])?;
    let doubt = states.doubt("state");
    let Distinct { labels, indices: mut rows } = states;
    let columns = rows.split_off(values.len());
    let mut is_left = vec![false; labels.len()];
    rows.iter().for_each(|&row| is_left[row as usize] = true);
    let never_left: Vec<&String> = labels
        .iter()
        .zip(is_left)
        .filter(|(_, is_left)| !is_left)
        .map(|(label, _)| label)
        .collect();
    let warning = (!never_left.is_empty())
        .then(|| format!("no line leads from {}, so the process ends there", some_of(&never_left)));
    let form = format!(
        "each line as a step from the state in column {} to that in column {}, with the states in the order {}",
        from + 1,
        to + 1,
        some_of(&labels)
    );
    let remarks = (fields.columns.len() > 3)
        .then(|| format!("all but these and column {} as remarks", value + 1));
    Ok(Contents {
        array: Array::Sparse(
            Triplets { rows, columns, values }.into_csr(labels.len(), labels.len())?,
        ),
        remarks: Remarks {
            notes: Vec::from_iter(took(frame.note().into_iter().chain([form]).chain(remarks))),
            warnings: doubt.into_iter().chain(warning).collect(),
        },
        sides: Sides { columns: Some(labels.clone()), rows: vec![labels.into()] },
        comment: None,
    })
}

/// The places of the entries, counted from zero.
struct Indices {
    rows: Vec<u32>,
    columns: Vec<u32>,
    shape: (usize, usize),
    /// The number from which the file counts.
    base: u32,
}

impl Indices {
    /// None unless the two columns are indices, and the table cannot be the matrix itself.
    fn of(frame: &Frame, places: [usize; 2], need: Need) -> Option<Self> {
        let index = |text: &str| {
            let number = parse(text, Mark::Point).filter(|number| number.fract() == 0.0)?;
            (0.0..=i32::MAX as f64).contains(&number).then_some(number as u32)
        };
        let column = |column: usize| {
            frame.lines(0).map(|line| index(line.cell(column).text)).collect::<Option<Vec<u32>>>()
        };
        let mut rows = column(places[0])?;
        let mut columns = column(places[1])?;
        let base = u32::from(!rows.contains(&0) && !columns.contains(&0));
        rows.iter_mut().chain(&mut columns).for_each(|index| *index -= base);
        let len = |indices: &[u32]| indices.iter().max().map_or(0, |&last| last as usize + 1);
        let (height, width) = (len(&rows), len(&columns));
        let is_dense = need.is_met_by(rows.len(), 3);
        let are_distinct = || rows.iter().zip(&columns).collect::<HashSet<_>>().len() == rows.len();
        // No row of a chain begins with two entries of at least 1, and no probability is 2.
        let shape = match need {
            Need::Square if base == 1 || !is_dense && height.max(width) > 2 => {
                (height.max(width), height.max(width))
            }
            Need::Stacked if base == 1 || height.max(width) > 2 => {
                (height.next_multiple_of(width), width)
            }
            _ if need.counts_rows()
                && !is_dense
                && base == 1
                && need.is_met_by(height, width)
                && are_distinct() =>
            {
                (height, width)
            }
            _ => return None,
        };
        // Two columns of probabilities beside a count of the rows are a matrix with labels.
        let is_labelled = need.is_matrix()
            && need.is_met_by(rows.len(), 2)
            && rows.iter().copied().eq(0..rows.len() as u32)
            && width + base as usize <= 2;
        (!is_labelled).then_some(Self { rows, columns, shape, base })
    }

    fn with_values(self, frame: &Frame, column: usize, request: &Request) -> Result<Contents> {
        let Self { rows, columns, shape, base } = self;
        let values = reals(frame, &[column], request)?;
        let form = format!("each line as a row, a column and an entry, counted from {base}");
        Ok(Contents {
            remarks: Remarks::noting(took(frame.note().into_iter().chain([form]))),
            ..Array::Sparse(Triplets { rows, columns, values }.into_csr(shape.0, shape.1)?).into()
        })
    }
}
