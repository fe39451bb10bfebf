//! The text that Octave's `save` writes by default.

use std::iter::Peekable;

use super::contents::{Array, Dense};
use super::input::{Result, entries};
use super::member::{DEEPEST, Rank, Workspace, list};
use crate::labels::shown;
use crate::sparse::{MAX_UNFILLED, Triplets};

pub(super) fn recognises(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    let mut lines = start
        .split(['\n', '\r'])
        .filter(|line| !line.is_empty())
        .take_while(|line| line.starts_with('#'));
    lines.any(|line| line.starts_with("# name: ")) && lines.any(|line| line.starts_with("# type: "))
}

pub(super) fn read(text: &str, member: Option<&str>) -> Result<Array> {
    let mut workspace = Workspace::new(member);
    let mut lines = (1..).zip(text.lines()).skip_while(|line| !begins_variable(line)).peekable();
    while lines.peek().is_some() {
        Variable::parse(&mut lines, 0)?.offer("", 0, &mut workspace)?;
    }
    workspace.finish()
}

/// What `find` returns. Its numbers follow as a variable of their own.
const LAZY: &str = "lazy_index";

/// A line with its number.
type Line<'a> = (usize, &'a str);

fn begins_variable((_, text): &Line) -> bool {
    text.starts_with("# name: ")
}

struct Variable<'a> {
    /// The line of its name.
    line: usize,
    /// Such as its `name`, `type` and `rows`.
    facts: Vec<(&'a str, &'a str)>,
    data: Vec<Line<'a>>,
    /// The cells of a cell array, or the fields of a struct.
    parts: Vec<Self>,
}

impl<'a> Variable<'a> {
    fn parse(lines: &mut Peekable<impl Iterator<Item = Line<'a>>>, depth: usize) -> Result<Self> {
        let first = lines.next().ok_or("the file is truncated")?;
        if depth > DEEPEST {
            return Err(format!(
                "line {}: structs and cells may be nested {DEEPEST} deep",
                first.0
            )
            .into());
        }
        let mut variable =
            Self { line: first.0, facts: Vec::new(), data: Vec::new(), parts: Vec::new() };
        for (number, text) in std::iter::once(first)
            .chain(std::iter::from_fn(|| lines.next_if(|line| !begins_variable(line))))
        {
            match text.strip_prefix("# ") {
                Some(fact) => variable.facts.extend(fact.split_once(": ")),
                None => variable.data.push((number, text)),
            }
        }
        let parts = match variable.kind() {
            "cell" => entries(&variable.shape()?),
            LAZY => 1,
            kind if kind.ends_with("string") => 0,
            _ => variable.size("length").unwrap_or(0) as u64,
        };
        for _ in 0..parts {
            variable.parts.push(Self::parse(lines, depth + 1)?);
        }
        Ok(variable)
    }

    fn offer(&self, prefix: &str, depth: usize, workspace: &mut Workspace) -> Result<()> {
        let name = format!("{prefix}{}", shown(self.fact("name").unwrap_or_default()));
        match self.kind() {
            "scalar struct" => self
                .parts
                .iter()
                .try_for_each(|field| field.offer(&format!("{name}."), depth + 1, workspace)),
            "struct" => self.parts.iter().try_for_each(|field| {
                let name = format!("{name}.{}", shown(field.fact("name").unwrap_or_default()));
                workspace.offer(&name, Rank::Column, || field.cells())
            }),
            "cell" => workspace.offer(&name, Rank::Part, || self.cells()),
            kind if self.is_numeric() => workspace.offer(
                &name,
                Rank::of(depth, kind.ends_with("scalar") || kind.ends_with("bool")),
                || self.array(),
            ),
            _ => Ok(()),
        }
    }

    fn cells(&self) -> Result<Option<Array>> {
        list(self.parts.iter().map(Self::array))
    }

    fn fact(&self, key: &str) -> Option<&'a str> {
        self.facts.iter().find(|fact| fact.0 == key).map(|fact| fact.1.trim())
    }

    fn kind(&self) -> &'a str {
        self.fact("type").unwrap_or_default().trim_start_matches("global ")
    }

    fn is_numeric(&self) -> bool {
        ["matrix", "scalar", "range", "bool", LAZY].iter().any(|end| self.kind().ends_with(end))
    }

    fn size(&self, key: &str) -> Result<usize> {
        let size = self
            .fact(key)
            .and_then(|size| size.parse().ok())
            .filter(|&size| size <= i32::MAX as usize);
        size.ok_or_else(|| format!("line {}: the variable has no valid `{key}`", self.line).into())
    }

    fn shape(&self) -> Result<Vec<usize>> {
        if self.fact("ndims").is_none() {
            return Ok(vec![self.size("rows")?, self.size("columns")?]);
        }
        let lengths = self
            .data
            .first()
            .map(|(_, text)| text.split_whitespace().map(|len| len.parse().ok()).collect());
        let shape = lengths.flatten().filter(|shape: &Vec<usize>| (2..=32).contains(&shape.len()));
        shape.ok_or_else(|| format!("line {}: the variable has no valid shape", self.line).into())
    }

    /// The numbers below its shape, which must be this many.
    fn numbers(&self, count: u64) -> Result<Vec<f64>> {
        let lines = self.data.iter().skip(self.fact("ndims").is_some().into());
        let words =
            lines.flat_map(|&(line, text)| text.split_whitespace().map(move |word| (line, word)));
        let number = |(line, word): Line| {
            fast_float2::parse(word)
                .map_err(|_| format!("line {line}: expected a number, but found `{}`", shown(word)))
        };
        let numbers: Vec<f64> = words.map(number).collect::<Result<_, _>>()?;
        if numbers.len() as u64 != count {
            let found = numbers.len();
            return Err(format!("line {}: the header claims {count} numbers, and {found} follow; is the file truncated?", self.line).into());
        }
        Ok(numbers)
    }

    /// None if it is not numeric.
    fn array(&self) -> Result<Option<Array>> {
        let index = |number: &f64| {
            if number.fract() == 0.0 { (*number as u32).wrapping_sub(1) } else { u32::MAX }
        };
        let sparse = |entries: Triplets, shape: &[usize]| {
            let matrix = entries.into_csr(shape[0], shape[1]);
            matrix.map(Array::Sparse).map_err(|why| format!("line {}: {why}", self.line))
        };
        Ok(Some(match self.kind() {
            _ if !self.is_numeric() => return Ok(None),
            LAZY => return self.parts.first().map_or(Ok(None), Self::array),
            kind if kind.contains("complex") => {
                return Err("the array is complex, and only real numbers can be used".into());
            }
            kind if kind.ends_with("range") => self.range()?,
            kind if kind.starts_with("sparse") => {
                let numbers = self.numbers(3 * self.size("nnz")? as u64)?;
                let mut entries = Triplets::default();
                numbers
                    .as_chunks()
                    .0
                    .iter()
                    .for_each(|[i, j, value]| entries.push(index(i), index(j), *value));
                sparse(entries, &self.shape()?)?
            }
            "permutation matrix" => {
                let size = self.size("size")?;
                let mut rows: Vec<u32> = self.numbers(size as u64)?.iter().map(index).collect();
                let mut columns = Vec::from_iter(0..size as u32);
                if self.fact("orient") != Some("c") {
                    std::mem::swap(&mut rows, &mut columns);
                }
                sparse(Triplets { rows, columns, values: vec![1.0; size] }, &[size, size])?
            }
            kind if kind.ends_with("diagonal matrix") => {
                let shape = self.shape()?;
                let values = self.numbers(shape[0].min(shape[1]) as u64)?;
                let rows = Vec::from_iter(0..values.len() as u32);
                sparse(Triplets { columns: rows.clone(), rows, values }, &shape)?
            }
            kind if kind.ends_with("matrix") => {
                let shape = self.shape()?;
                let values = self.numbers(entries(&shape))?;
                let by_rows = self.fact("ndims").is_none();
                Array::Dense(if by_rows {
                    Dense { shape, values }
                } else {
                    Dense::from_fortran(shape, values)
                })
            }
            _ => Array::Dense(Dense { shape: vec![1, 1], values: self.numbers(1)? }),
        }))
    }

    /// `base:step:limit`, whose last step may pass the limit by rounding. Without a step, the count stands for the limit.
    fn range(&self) -> Result<Array> {
        let numbers = self.numbers(3).or_else(|why| self.numbers(4).map_err(|_| why))?;
        let [base, limit] = [numbers[0], numbers[1]];
        let step = if numbers.get(3) == Some(&1.0) { -numbers[2] } else { numbers[2] };
        let slack = 3.0 * f64::EPSILON * base.abs().max(limit.abs()) / step.abs();
        let steps = ((limit - base) / step + slack.min(0.5)).floor();
        let (count, limit) = if step == 0.0 { (limit, base) } else { (steps + 1.0, limit) };
        if count.is_nan() || count > MAX_UNFILLED as f64 {
            return Err(format!(
                "line {}: a range may have at most {MAX_UNFILLED} entries",
                self.line
            )
            .into());
        }
        let entry = |k: usize| (base + k as f64 * step).max(base.min(limit)).min(base.max(limit));
        Ok(Array::Dense(Dense {
            shape: vec![1, count as usize],
            values: (0..count as usize).map(entry).collect(),
        }))
    }
}
