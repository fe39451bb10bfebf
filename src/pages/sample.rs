//! A thinned view of a solution, and its pictures: a curve, a map, or surfaces.

use downwind_grid::Axis;
use serde_json::{Value, json};

use super::figure::{Figure, Scale, Slider, rounded, spread};
use super::text::escape;
use crate::library::{Cluster, Solution, short};

/// How a map is coloured.
#[derive(Clone, Copy)]
pub(super) enum Colours {
    Contours,
    Cells,
    /// Cells that are 0 or 1.
    Mask,
    /// Cells of an angle with this range, whose two ends look alike.
    Cyclic([f64; 2]),
}

/// Some nodes along up to three axes. On the other axes it lies at the middle node, and a map also has some
/// slices along each, for its sliders.
pub(super) struct Sample<'a> {
    solution: &'a Solution,
    cluster: &'a dyn Cluster,
    pub shown: Vec<usize>,
    /// The indices along every axis.
    picks: Vec<Vec<usize>>,
    /// If it is of several times: the label of each. Its values are then those of one time after another.
    times: Vec<String>,
}

impl<'a> Sample<'a> {
    pub fn new(solution: &'a Solution, cluster: &'a dyn Cluster, shown: &[usize]) -> Self {
        Self::at_times(solution, cluster, shown, &[])
    }

    pub fn at_times(
        solution: &'a Solution,
        cluster: &'a dyn Cluster,
        shown: &[usize],
        times: &[f64],
    ) -> Self {
        /// The slices of one map take about a megabyte.
        const MOST_NUMBERS: usize = 120_000;
        /// Beside one state there are only modes, each with a curve.
        const MOST_CURVES: usize = 7;
        let axes = solution.problem.axes();
        let sliders = if shown.len() == 2 { axes.len() - 2 } else { 0 };
        let most = if sliders > 0 || shown.len() == 2 && times.len() > 1 {
            81
        } else {
            [2000, 161, 27][shown.len() - 1]
        };
        let mut picks: Vec<Vec<usize>> = axes.iter().map(|axis| spread(axis.nodes, most)).collect();
        let room = MOST_NUMBERS
            / times.len().max(1)
            / shown.iter().map(|&k| picks[k].len()).product::<usize>();
        let slices = (room as f64).powf(1.0 / sliders.max(1) as f64) as usize;
        for k in (0..axes.len()).filter(|k| !shown.contains(k)) {
            let nodes = axes[k].nodes;
            picks[k] = match shown.len() {
                1 => spread(nodes, MOST_CURVES),
                2 => spread(nodes, slices.max(2)),
                _ => Vec::new(),
            };
            if let Err(place) = picks[k].binary_search(&(nodes / 2)) {
                picks[k].insert(place, nodes / 2);
            }
        }
        let times = times.iter().map(|&time| format!("t = {}", short(time))).collect();
        Self { solution, cluster, shown: shown.into(), picks, times }
    }

    /// `at(node)` at each of its nodes, slice by slice in C order, from whichever process owns it.
    pub fn values(&self, at: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = self
            .nodes()
            .map(|indices| {
                self.solution.operator.discretisation().mesh().owned_node(&indices).map_or(0.0, &at)
            })
            .collect();
        self.cluster.sum_each(&mut values);
        values
    }

    fn hidden(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.picks.len()).filter(|k| !self.shown.contains(k))
    }

    fn nodes(&self) -> impl Iterator<Item = Vec<usize>> {
        let order: Vec<usize> = self.hidden().chain(self.shown.iter().copied()).collect();
        let shape: Vec<usize> = order.iter().map(|&k| self.picks[k].len()).collect();
        (0..shape.iter().product()).map(move |at| {
            let mut indices = vec![0; order.len()];
            for (&k, place) in order.iter().zip(downwind_formats::array::unravel(at, &shape)) {
                indices[k] = self.picks[k][place];
            }
            indices
        })
    }

    fn axis(&self, shown: usize) -> &Axis {
        &self.solution.problem.axes()[self.shown[shown]]
    }

    pub fn ticks(&self, shown: usize) -> impl Iterator<Item = f64> {
        self.picks[self.shown[shown]].iter().map(move |&index| self.axis(shown).coordinate(index))
    }

    fn slider(&self, k: usize) -> Slider {
        let axis = &self.solution.problem.axes()[k];
        let label = |&index: &usize| {
            format!(
                "{} = {}",
                axis.name,
                tick(axis.coordinate(index), axis.spacing_near(index as f64))
            )
        };
        Slider {
            labels: self.picks[k].iter().map(label).collect(),
            start: self.picks[k].partition_point(|&index| index < axis.nodes / 2),
        }
    }

    fn sliders(&self) -> Vec<Slider> {
        let of_time =
            (!self.times.is_empty()).then(|| Slider { labels: self.times.clone(), start: 0 });
        of_time.into_iter().chain(self.hidden().map(|k| self.slider(k))).collect()
    }

    /// Adds a curve for each time and mode. Those name it, after `what` if it is dashed or alone.
    pub fn add_curves(&self, figure: &mut Figure, what: &str, values: &[f64], dash: Option<&str>) {
        let join = |names: Vec<String>, slider: Slider| {
            let pairs = names
                .iter()
                .flat_map(|name| slider.labels.iter().map(move |label| format!("{name}, {label}")));
            pairs.collect()
        };
        let names = self.sliders().into_iter().fold(vec![what.into()], join);
        let title = if dash.is_none() { format!("{what}, ") } else { String::new() };
        for (name, values) in names.iter().zip(values.chunks(self.ticks(0).count())) {
            let name = name.strip_prefix(&title).unwrap_or(name);
            let curve = figure.curve(name, self.ticks(0).zip(values.iter().copied()));
            dash.inspect(|dash| curve["line"] = json!({"dash": dash}));
        }
    }

    /// The picture that suits its dimension.
    pub fn figure(&self, what: &str, values: &[f64], colours: Colours) -> Figure {
        let label = |shown: usize| match (shown < self.shown.len()).then(|| self.axis(shown)) {
            Some(axis) if axis.is_logarithmic() => Scale::Log(&axis.name),
            axis => Scale::Linear(axis.map_or(what, |axis| &axis.name)),
        };
        let mut figure = Figure::new(what, label(0), label(1));
        match self.shown.len() {
            1 => self.add_curves(&mut figure, what, values, None),
            2 => self.add_map(&mut figure, values, colours),
            _ => self.add_isosurfaces(&mut figure, values),
        }
        figure
    }

    fn add_map(&self, figure: &mut Figure, values: &[f64], colours: Colours) {
        let height = self.ticks(1).count();
        let columns = |slice: &[f64]| {
            slice.chunks(height).map(|column| rounded(column.iter().copied())).collect()
        };
        let mut slices: Vec<Value> =
            values.chunks(height * self.ticks(0).count()).map(columns).collect();
        let (kind, scale) = match colours {
            Colours::Contours => ("contour", json!("Viridis")),
            Colours::Cells => ("heatmap", json!("RdBu")),
            Colours::Mask => ("heatmap", json!([[0, "#eef1f5"], [1, "#0072b2"]])),
            Colours::Cyclic(_) => (
                "heatmap",
                json!([
                    [0, "#f2d14b"],
                    [0.25, "#3fa7d6"],
                    [0.5, "#35206b"],
                    [0.75, "#d1495b"],
                    [1, "#f2d14b"]
                ]),
            ),
        };
        let x = rounded(self.ticks(0));
        let y = rounded(self.ticks(1));
        let mut map = json!({"type": kind, "x": x, "y": y, "transpose": true, "colorscale": scale, "ncontours": 20, "line": {"width": 0.4}, "connectgaps": false, "colorbar": {"thickness": 14}});
        // A colour means the same in every slice.
        let finite = || values.iter().copied().filter(|x| x.is_finite());
        let range = match colours {
            Colours::Cyclic(period) => Some(period.into()),
            Colours::Mask => Some((0.0, 1.0)),
            _ => finite().reduce(f64::min).zip(finite().reduce(f64::max)),
        };
        if let Some((least, most)) = range.filter(|(least, most)| least < most) {
            map["zmin"] = json!(least);
            map["zmax"] = json!(most);
        }
        if slices.len() == 1 && self.times.is_empty() {
            map["z"] = slices.remove(0);
        }
        figure.trace(map);
        figure.slices = slices;
        figure.sliders = self.sliders();
        figure.layout()["plot_bgcolor"] = json!("#d9dde3");
        for axis in ["xaxis", "yaxis"] {
            figure.layout()[axis]["showgrid"] = json!(false);
        }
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
        let fixed: Vec<String> = self.hidden().flat_map(|k| self.slider(k).labels).collect();
        if !fixed.is_empty() {
            figure.caption += &format!(" at {}", fixed.join(", "));
        }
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

/// A coordinate, with the digits that tell it from a neighbour at this `spacing`.
fn tick(coordinate: f64, spacing: f64) -> String {
    let decimals = (1.0 - spacing.log10().floor()).max(0.0) as usize;
    let text = format!("{coordinate:.decimals$}");
    if text.parse() == Ok(0.0) { text.replace('-', "") } else { text }
}
