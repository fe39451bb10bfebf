//! A thinned view of a solution, and its pictures: a curve, a map, or surfaces.

use downwind_grid::Axis;
use serde_json::json;

use super::figure::{Figure, Scale, rounded, spread};
use super::text::escape;
use crate::library::{Cluster, Solution};

/// Some nodes along up to three axes. On the other axes it lies at the middle node.
pub(super) struct Sample<'a> {
    solution: &'a Solution,
    cluster: &'a dyn Cluster,
    pub shown: Vec<usize>,
    /// The indices along every axis.
    picks: Vec<Vec<usize>>,
}

impl<'a> Sample<'a> {
    pub fn new(solution: &'a Solution, cluster: &'a dyn Cluster, shown: &[usize]) -> Self {
        let most = [2000, 161, 27][shown.len() - 1];
        let pick = |(k, axis): (usize, &Axis)| {
            if shown.contains(&k) { spread(axis.nodes, most) } else { vec![axis.nodes / 2] }
        };
        Self {
            solution,
            cluster,
            shown: shown.into(),
            picks: solution.problem.axes().iter().enumerate().map(pick).collect(),
        }
    }

    /// `at(node)` at each of its nodes, in C order, from whichever process owns it.
    pub fn values(&self, at: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = self
            .nodes()
            .map(|indices| self.solution.operator.mesh().owned_node(&indices).map_or(0.0, &at))
            .collect();
        self.cluster.sum_each(&mut values);
        values
    }

    fn nodes(&self) -> impl Iterator<Item = Vec<usize>> {
        let shape: Vec<usize> = self.picks.iter().map(Vec::len).collect();
        (0..shape.iter().product()).map(move |at| {
            downwind_formats::array::unravel(at, &shape)
                .iter()
                .zip(&self.picks)
                .map(|(&k, picks)| picks[k])
                .collect()
        })
    }

    fn axis(&self, shown: usize) -> &Axis {
        &self.solution.problem.axes()[self.shown[shown]]
    }

    pub fn ticks(&self, shown: usize) -> impl Iterator<Item = f64> {
        self.picks[self.shown[shown]].iter().map(move |&index| self.axis(shown).coordinate(index))
    }

    /// `Value at z = 0`.
    fn caption(&self, what: &str) -> String {
        let fixed = self
            .solution
            .problem
            .axes()
            .iter()
            .enumerate()
            .filter(|(k, _)| !self.shown.contains(k));
        let fixed: Vec<String> = fixed
            .map(|(k, axis)| {
                format!("{} = {:.3}", axis.name, axis.coordinate(self.picks[k][0]) + 0.0)
            })
            .collect();
        if fixed.is_empty() { what.into() } else { format!("{what} at {}", fixed.join(", ")) }
    }

    /// The picture that suits its dimension. A `smooth` map has contours.
    pub fn figure(&self, what: &str, values: &[f64], smooth: bool) -> Figure {
        let label = |shown: usize| {
            Scale::Linear(if shown < self.shown.len() { &self.axis(shown).name } else { what })
        };
        let mut figure = Figure::new(self.caption(what), label(0), label(1));
        match self.shown.len() {
            1 => _ = figure.curve(what, self.ticks(0).zip(values.iter().copied())),
            2 => {
                let columns: Vec<_> = values
                    .chunks(self.ticks(1).count())
                    .map(|column| rounded(column.iter().copied()))
                    .collect();
                let (kind, colours) =
                    if smooth { ("contour", "Viridis") } else { ("heatmap", "RdBu") };
                let x = rounded(self.ticks(0));
                let y = rounded(self.ticks(1));
                figure.trace(json!({"type": kind, "x": x, "y": y, "z": columns, "transpose": true, "colorscale": colours, "ncontours": 20, "line": {"width": 0.4}, "connectgaps": false, "colorbar": {"thickness": 14}}));
                figure.layout()["plot_bgcolor"] = json!("#d9dde3");
                for axis in ["xaxis", "yaxis"] {
                    figure.layout()[axis]["showgrid"] = json!(false);
                }
            }
            _ => self.add_isosurfaces(&mut figure, values),
        }
        figure
    }

    /// Three levels, which hold about a twentieth, a fifth and half of the nodes with a finite value.
    fn add_isosurfaces(&self, figure: &mut Figure, values: &[f64]) {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|x| x.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        let level =
            |share: f64| sorted.get((share * sorted.len() as f64) as usize).copied().unwrap_or(0.0);
        let beyond = 2.0 * level(0.999) - level(0.0);
        let along = |shown: usize| {
            rounded(
                self.nodes().map(|indices| self.axis(shown).coordinate(indices[self.shown[shown]])),
            )
        };
        let hidden = json!({"show": false});
        figure.trace(json!({
            "type": "isosurface", "x": along(0), "y": along(1), "z": along(2), "value": rounded(values.iter().map(|&x| x.min(beyond))),
            "isomin": level(0.05), "isomax": level(0.5), "surface": {"count": 3}, "opacity": 0.4, "colorscale": "Viridis",
            "caps": {"x": hidden, "y": hidden, "z": hidden}, "colorbar": {"thickness": 14},
        }));
        let title = |shown: usize| json!({"title": {"text": escape(&self.axis(shown).name)}});
        figure.layout()["scene"] = json!({"xaxis": title(0), "yaxis": title(1), "zaxis": title(2), "aspectmode": "cube", "camera": {"eye": {"x": 1.5, "y": 1.5, "z": 1.1}}});
        figure.layout()["margin"] = json!({"t": 0, "r": 0, "b": 0, "l": 0});
    }
}
