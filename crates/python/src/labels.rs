//! pandas labels and tables of transitions, as text.

use downwind_formats::labels::{
    self, Distinct, Lead, Level, Lines, Names, Pairs, Remarks, Roles, Rule, Sides, Source,
};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Csr, to_csr};
use crate::matrices::Vector;

/// The title and the labels of each level of the rows, and the labels of the columns.
#[derive(FromPyObject)]
pub struct Axes(Vec<(String, Vec<String>)>, Option<Vec<String>>);

impl From<Axes> for Sides {
    fn from(Axes(rows, columns): Axes) -> Self {
        let rows = rows.into_iter().map(|(title, labels)| Level { title, labels }).collect();
        Self { rows, columns }
    }
}

/// The index of the entry that belongs at each place, or None if they stand in order.
type Order<'py> = Option<Vector<'py, usize>>;

fn order(py: Python<'_>, order: Vec<usize>) -> Order<'_> {
    (!order.is_sorted()).then(|| order.into_pyarray(py))
}

fn refusal(why: impl ToString) -> PyErr {
    PyValueError::new_err(why.to_string())
}

fn source(name: &str) -> Source {
    let by_position = "pass its .to_numpy()".into();
    Source { name: name.into(), rule: Rule::Lenient, by_position, by_label: None }
}

/// The states, the actions and the rows of one model. The caller has checked the shape of each array.
#[pyclass]
pub struct Labels {
    pairs: Pairs,
    remarks: Remarks,
}

impl Labels {
    fn parts(&mut self, noun: &str) -> (&mut Names, &mut Remarks) {
        let Pairs { states, actions, rows } = &mut self.pairs;
        let names = match noun {
            "state" => states,
            "action" => actions,
            _ => rows,
        };
        (names, &mut self.remarks)
    }
}

#[pymethods]
impl Labels {
    #[new]
    fn new(states: usize, actions: usize, rows: usize) -> Self {
        let pairs = Pairs { rows: Names::new("row", rows), ..Pairs::new(states, actions) };
        Self { pairs, remarks: Remarks::default() }
    }

    /// Whatever has no order yet now has that of an array without labels.
    fn fix(&mut self, name: &str) {
        for noun in ["state", "action", "row"] {
            self.parts(noun).0.origin.get_or_insert_with(|| name.into());
        }
    }

    fn texts(&mut self, noun: &str) -> Option<Vec<String>> {
        self.parts(noun).0.labels.clone()
    }

    /// Those since the last call.
    fn warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks.warnings)
    }

    /// All so far, each once.
    fn notes(&mut self) -> Vec<String> {
        self.remarks.notes.dedup();
        self.remarks.notes.clone()
    }

    fn place<'py>(
        &mut self,
        py: Python<'py>,
        name: &str,
        noun: &str,
        own: Option<Vec<String>>,
        sorts: bool,
    ) -> PyResult<Order<'py>> {
        let source =
            Source { rule: if sorts { Rule::Label } else { Rule::Lenient }, ..source(name) };
        let (names, remarks) = self.parts(noun);
        Ok(order(py, names.place(&source, own, remarks).map_err(refusal)?))
    }

    fn square<'py>(
        &mut self,
        py: Python<'py>,
        name: &str,
        axes: Axes,
    ) -> PyResult<[Order<'py>; 2]> {
        let orders = self.pairs.states.square(&source(name), axes.into(), &mut self.remarks);
        Ok(orders.map_err(refusal)?.map(|each| order(py, each)))
    }

    fn stack<'py>(&mut self, py: Python<'py>, name: &str, axes: Axes) -> PyResult<[Order<'py>; 2]> {
        let orders = self.pairs.stack(&source(name), axes.into(), Lead::Rows, &mut self.remarks);
        Ok(orders.map_err(refusal)?.map(|each| order(py, each)))
    }

    fn flat<'py>(&mut self, py: Python<'py>, name: &str, axes: Axes) -> PyResult<Order<'py>> {
        let found = self.pairs.flat(&source(name), &Sides::from(axes).rows, &mut self.remarks);
        Ok(order(py, found.map_err(refusal)?))
    }

    fn is_transposed(&self, axes: Axes) -> bool {
        self.pairs.is_transposed(&axes.into())
    }

    fn table<'py>(&mut self, py: Python<'py>, name: &str, axes: Axes) -> PyResult<Order<'py>> {
        let found = self.pairs.table(&source(name), axes.into(), &mut self.remarks);
        Ok(order(py, found.map_err(refusal)?))
    }

    /// None if its labels name no states.
    fn beside<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        axes: Axes,
        states: Vec<usize>,
        actions: Vec<String>,
    ) -> PyResult<Order<'py>> {
        let own = &self.pairs.states;
        let own = Names::of("state", (0..own.count).map(|k| own.label(k)).collect(), name);
        let found =
            labels::beside(&source(name), &Sides::from(axes).rows, &own, (&states, &actions));
        Ok(found.map_err(refusal)?.map(|found| found.into_pyarray(py)))
    }

    /// The state with each of these labels. `role` is what they are.
    fn indices(&self, texts: Vec<String>, role: &str) -> PyResult<Vec<usize>> {
        let states = &self.pairs.states;
        states.indices(&texts).map_err(|at| refusal(states.unknown(&texts[at], role)))
    }

    fn explain(&self, message: &str) -> String {
        self.pairs.states.explain(message)
    }
}

/// Whether columns with these titles are meant as a table of transitions.
#[pyfunction]
pub fn lists_transitions(titles: Vec<String>) -> bool {
    Roles::are_meant(&titles.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The columns of the labels, of the numbers and of `done`, whether the amounts are rewards, and any warning.
type Columns = ([usize; 3], [usize; 2], Option<usize>, bool, Option<String>);

#[pyfunction]
pub fn roles(titles: Vec<String>) -> PyResult<Columns> {
    let roles = Roles::by_titles(&titles.iter().map(String::as_str).collect::<Vec<_>>());
    let Roles { labels, numbers, done, is_reward, warning } = roles.map_err(refusal)?;
    let untitled =
        || refusal(format!("title the column `{}` as `reward` or as `cost`", titles[numbers[1]]));
    Ok((labels, numbers, done, is_reward.ok_or_else(untitled)?, warning))
}

/// The states, the actions, each state's first row, and each row's action, transitions and mean; and any warnings.
type Gathered<'py> = (
    Vec<String>,
    Vec<String>,
    Vector<'py, u32>,
    Vector<'py, i64>,
    Csr<'py>,
    Vector<'py>,
    Vec<String>,
);

/// Each list of labels comes with whether to sort it. `states` ends with the state of each line and then the next
/// state of each. `rows` gives the name of a line, and without it the table must be complete.
#[pyfunction]
pub fn gather<'py>(
    states: (Vec<String>, bool),
    actions: (Vec<String>, bool),
    numbers: PyReadonlyArray2<'py, f64>,
    done: Vec<String>,
    rows: Option<Bound<'py, PyAny>>,
) -> PyResult<Gathered<'py>> {
    let py = numbers.py();
    let distinct = |(texts, sorts): (Vec<String>, bool)| {
        let distinct = Distinct::of(texts.iter().map(String::as_str));
        if sorts { distinct.ascending() } else { distinct }
    };
    let place = |k: usize| match rows.as_ref().and_then(|rows| rows.get_item(k).ok()) {
        Some(name) => format!("row `{name}`"),
        None => format!("transition {k}"),
    };
    let truth = |(k, text): (usize, &String)| {
        let unclear = || {
            format!(
                "{}: expected true or false for `done`, but found `{}`",
                place(k),
                labels::shown(text)
            )
        };
        labels::truth(text).ok_or_else(|| refusal(unclear()))
    };
    let lines = Lines {
        states: distinct(states),
        actions: distinct(actions),
        numbers: numbers.as_slice()?.as_chunks().0,
        done: done.iter().enumerate().map(truth).collect::<PyResult<_>>()?,
        is_reward: None,
        is_complete: rows.is_none(),
        place: &place,
    };
    let table = lines.gather().map_err(refusal)?;
    Ok((
        table.states,
        table.actions,
        table.first.into_pyarray(py),
        PyArray1::from_iter(
            py,
            table.action.into_iter().map(|action| action.map_or(-1, i64::from)),
        ),
        to_csr(py, table.transition),
        table.mean.into_pyarray(py),
        table.remarks.warnings,
    ))
}
