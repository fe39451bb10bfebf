//! One figure, as Plotly takes it.

use serde::Serialize;
use serde_json::{Value, json};

use super::text::escape;

#[derive(Serialize)]
pub(crate) struct Figure {
    pub caption: String,
    data: Vec<Value>,
    layout: Value,
    /// The numbers of the first trace at each setting of the sliders, the last of which varies fastest.
    pub(super) slices: Vec<Value>,
    pub(super) sliders: Vec<Slider>,
}

#[derive(Serialize)]
pub(super) struct Slider {
    pub labels: Vec<String>,
    pub start: usize,
}

/// An axis, with its label.
#[derive(Clone, Copy)]
pub(crate) enum Scale<'a> {
    Linear(&'a str),
    Log(&'a str),
}

impl Scale<'_> {
    pub(super) fn json(self) -> Value {
        let (Self::Linear(label) | Self::Log(label)) = self;
        let kind = if matches!(self, Self::Log(_)) { "log" } else { "linear" };
        json!({"title": {"text": escape(label)}, "type": kind, "exponentformat": "power", "zeroline": false, "showline": true, "ticks": "outside", "automargin": true})
    }
}

impl Figure {
    /// Okabe and Ito's colours, which stay apart for colour-blind readers.
    const COLOURS: [&str; 7] =
        ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
    const MOST_POINTS: usize = 2000;

    pub fn new(caption: impl Into<String>, x: Scale, y: Scale) -> Self {
        let layout = json!({"xaxis": x.json(), "yaxis": y.json(), "colorway": Self::COLOURS, "font": {"size": 13}, "margin": {"t": 24, "r": 16, "b": 48, "l": 56}});
        Self {
            caption: caption.into(),
            data: Vec::new(),
            layout,
            slices: Vec::new(),
            sliders: Vec::new(),
        }
    }

    /// Adds a curve, thinned if it is long. Short ones get markers.
    pub fn curve(
        &mut self,
        name: &str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> &mut Value {
        let points: Vec<(f64, f64)> = points.into_iter().collect();
        let shown = || spread(points.len(), Self::MOST_POINTS).into_iter().map(|k| points[k]);
        let mode = if points.len() <= 40 { "lines+markers" } else { "lines" };
        let dash = ["solid", "dash", "dot"][self.data.len() / Self::COLOURS.len() % 3];
        self.trace(json!({"name": escape(name), "mode": mode, "line": {"dash": dash}, "x": rounded(shown().map(|p| p.0)), "y": rounded(shown().map(|p| p.1))}))
    }

    /// Adds a curve of `values` against 1, 2, 3, …
    pub fn series(&mut self, name: &str, values: impl IntoIterator<Item = f64>) -> &mut Value {
        self.curve(name, (1u32..).map(f64::from).zip(values))
    }

    pub(super) fn trace(&mut self, trace: Value) -> &mut Value {
        self.data.push(trace);
        self.data.last_mut().expect("one was just pushed")
    }

    pub(super) fn layout(&mut self) -> &mut Value {
        &mut self.layout
    }
}

/// At most `most` of the indices below `len`, evenly spread, with both ends.
pub(super) fn spread(len: usize, most: usize) -> Vec<usize> {
    let step = (len.saturating_sub(1)).div_ceil(most - 1).max(1);
    (0..len.saturating_sub(1)).step_by(step).chain(len.checked_sub(1)).collect()
}

/// To seven digits, which keeps the page small. A number that is not finite is a gap.
pub(super) fn rounded(numbers: impl IntoIterator<Item = f64>) -> Value {
    numbers.into_iter().map(|x| json!(format!("{x:.6e}").parse::<f64>().ok())).collect()
}
