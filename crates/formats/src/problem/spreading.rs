//! Where the entries of a field stand in the box.

use downwind_grid::{Axis, Grid};
use ndarray::ArrayViewD;

use crate::array::{Dense, unravel};
use crate::expression::Field;
use crate::labels::{coordinates, is_evenly_spaced, some_of};

/// One state that a field covers.
pub(super) struct Along {
    pub axis: Axis,
    /// Whether the data runs from its greatest value to its least.
    pub is_flipped: bool,
    /// Whether the entries stand at its nodes or evenly, if the problem says.
    pub is_at_nodes: Option<bool>,
}

impl Along {
    /// Labels that are coordinates must run as the data is spread. If they span another range than the axis, that
    /// may be in other units, and is only a doubt.
    pub fn doubt(&self, labels: &[String]) -> Result<Option<String>, String> {
        let Self { axis, .. } = self;
        let Some(mut numbers) = coordinates(labels).filter(|numbers| numbers.len() > 1) else {
            return Ok(None);
        };
        let counts =
            |first: f64| (0..).zip(&numbers).all(|(k, &number)| number == first + f64::from(k));
        if counts(0.0) || counts(1.0) {
            return Ok(None);
        }
        if self.is_flipped {
            numbers.reverse();
        }
        let [first, last] = [numbers[0], numbers[numbers.len() - 1]];
        let (name, labels) = (&axis.name, some_of(labels));
        if self.is_at_nodes == Some(true) && !axis.is_even() {
            let is_off =
                |(k, &number): (usize, &f64)| (axis.position(number) - k as f64).abs() > 0.05;
            let off = numbers.iter().enumerate().any(is_off);
            return Ok(off.then(|| {
                format!(
                    "its labels ({labels}) are not the nodes of `{name}`, at which its data was put"
                )
            }));
        }
        let step = (last - first) / (numbers.len() - 1) as f64;
        if step <= 0.0 || !is_evenly_spaced(&numbers) {
            let remedy = match step < 0.0 {
                true if self.is_flipped => "; leave out `flip`".into(),
                true => format!("; say `flip = [{name:?}]` to reverse it"),
                false if axis.is_even() || numbers.len() != axis.nodes => String::new(),
                false => "; say `at = \"nodes\"` if they are the nodes".into(),
            };
            return Err(format!(
                "its labels along `{name}` ({labels}) do not rise in equal steps, but a field is spread evenly from the least value of each state{remedy}"
            ));
        }
        let end = if axis.periodic { last + step } else { last };
        let misses = (first - axis.min).abs().max((end - axis.max).abs()) > 0.05 * step;
        Ok(misses.then(|| {
            format!("its labels run from {first} to {last}, but its data is spread over all of `{name}`, from {} to {}", axis.min, axis.max)
        }))
    }

    /// The axis of data with `len` entries along this state.
    fn spread(&self, len: usize, warnings: &mut Vec<String>) -> Result<Axis, String> {
        let Axis { name, nodes, min, max, periodic, .. } = &self.axis;
        match self.is_at_nodes {
            Some(true) if len == *nodes => return Ok(self.axis.clone()),
            Some(true) => return Err(format!("has {len} entries along `{name}`, which has {nodes} nodes")),
            None if len == *nodes && len > 2 && !self.axis.is_even() => warnings.push(format!(
                "it has an entry for each node of `{name}`, but was spread evenly, and those nodes are not; say `at = \"nodes\"` or `at = \"even\"` beside its `file`"
            )),
            _ => {}
        }
        Ok(if *periodic { Axis::periodic } else { Axis::new }(name.clone(), *min, *max, len))
    }
}

/// An error is the end of a sentence about the field.
pub(super) fn field(
    data: Dense,
    covered: Vec<usize>,
    axes: &[Along],
    warnings: &mut Vec<String>,
) -> Result<Field, String> {
    let Dense { mut shape, mut values } = data;
    let states = axes.len();
    if shape.len() > states {
        shape.retain(|&len| len != 1);
    }
    if shape.len() != states || shape.iter().any(|&len| len < 2) {
        return Err(format!(
            "has the shape {shape:?}, but needs one dimension for each of the {states} states, each of at least 2; one that covers fewer names them, as in {{ file = …, states = [{:?}] }}",
            axes[0].axis.name
        ));
    }
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        return Err(format!(
            "is {} at the index {:?}, counting from 0",
            values[at],
            unravel(at, &shape)
        ));
    }
    if axes.iter().any(|along| along.is_flipped) {
        let mut view =
            ArrayViewD::from_shape(&shape[..], &values).map_err(|why| why.to_string())?;
        (0..states)
            .filter(|&k| axes[k].is_flipped)
            .for_each(|k| view.invert_axis(ndarray::Axis(k)));
        values = view.iter().copied().collect();
    }
    let spread = axes.iter().zip(shape).map(|(along, len)| along.spread(len, warnings));
    let grid = Grid::new(spread.collect::<Result<_, _>>()?).map_err(|error| error.message)?;
    Ok(Field { states: covered, grid, values })
}
