//! The tables that open a page, and that the terminal shows.

use crate::library::{Ensemble, Report, Table, Trajectory, duration, shape, short};

impl Report {
    /// The main facts, for people.
    pub(crate) fn summary(&self) -> Table {
        let several = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let accurate = self.is_accurate();
        let size = match self.dt {
            Some(_) if self.is_discrete => format!(
                "{} nodes, in discrete time",
                shape(self.axes.iter().map(|axis| axis.nodes))
            ),
            Some(dt) => format!(
                "{} nodes, {}, Δt {} {}",
                shape(self.axes.iter().map(|axis| axis.nodes)),
                if accurate { "the accurate scheme" } else { "the paper's scheme" },
                if accurate { "≥" } else { "=" },
                short(dt)
            ),
            None => several(self.states, "state"),
        };
        let ranks =
            if self.ranks > 1 { format!("{} ranks of ", self.ranks) } else { String::new() };
        let coarse = Some(self.history.len().saturating_sub(self.iterations))
            .filter(|&count| count > 0)
            .map_or(String::new(), |count| format!(", after {count} on coarser grids"));
        let inner = Some(self.inner_iterations)
            .filter(|&count| count > 0)
            .map_or(String::new(), |count| format!(" outer, {count} inner"));
        let digits = (3.0 - (1.0 - self.discount_factor).log10()).clamp(4.0, 17.0) as usize;
        let discount = match self.discount_factor {
            _ if self.discount == Some(0.0) => "no discount".into(),
            _ if self.horizon.and(self.discount).is_some() && !self.is_discrete => {
                format!("λ = {}", short(self.discount))
            }
            1.0 => "no discount".into(),
            factor => format!("γ = {factor:.digits$}"),
        };
        let estimate = |error: f64| {
            let share = self.relative_grid_error.map_or(String::new(), |share| {
                format!(", or {}% of the value", short(100.0 * share))
            });
            format!("about {} in the mean{share} (an estimate, for this box)", short(error))
        };
        let bound = if self.error_bound.is_finite() {
            let relative = |share: f64| format!(", and at each state {share:.1e} of its value");
            let relative = self.relative_error_bound.map_or(String::new(), relative);
            format!("at most {:.1e}{relative}", self.error_bound)
        } else {
            "no bound".into()
        };
        let routes = self.routes();
        let taken = routes.iter().take(3).map(|(route, count)| format!("{count} × {route}"));
        let taken: Vec<String> =
            taken.chain((routes.len() > 3).then(|| "and others".into())).collect();
        let facts = [
            ("grid error", self.dt.map(|_| self.grid_error.map_or("no estimate".into(), estimate))),
            (
                "control error",
                self.control_error
                    .map(|error| format!("about {} in the mean (an estimate)", short(error))),
            ),
            (
                "closed loop",
                self.closed_loop_gap.map(|gap| {
                    format!(
                        "{}% from the value in the mean (an audit by simulation, in {})",
                        short(100.0 * gap),
                        duration(self.audit_seconds)
                    )
                }),
            ),
            ("solver's error", Some(bound)),
            ("size", Some(format!("{size}, {discount}"))),
            (
                "method",
                Some(format!(
                    "{}, on {ranks}{} with {}",
                    self.label(),
                    several(self.threads, "thread"),
                    self.simd
                )),
            ),
            ("routes", routes.iter().any(|own| own.0 != self.evaluator).then(|| taken.join(", "))),
            (
                "correction",
                self.correction_seconds.map(|seconds| {
                    format!(
                        "settled first, in {} of that time, by passes on nested grids",
                        duration(seconds)
                    )
                }),
            ),
            match self.horizon {
                Some(horizon) => {
                    ("horizon", Some(format!("{horizon}, in {}", several(self.iterations, "step"))))
                }
                None => ("iterations", Some(format!("{}{inner}{coarse}", self.iterations))),
            },
            (
                "from `exact`",
                self.sup_error.map(|sup| {
                    format!("{} in the sup norm, {} in L1", short(sup), short(self.l1_error))
                }),
            ),
        ];
        let title = format!(
            "{}: {} in {}",
            self.problem,
            if self.converged { "solved" } else { "NOT CONVERGED" },
            duration(self.seconds)
        );
        Table::new(
            title,
            &[],
            facts.into_iter().filter_map(|(name, fact)| Some(vec![name.into(), fact?])),
        )
    }
}

impl Trajectory {
    /// How each path ended.
    pub(crate) fn table(paths: &[Self]) -> Table {
        let row = |path: &Self| {
            let start: Vec<String> = path.states[0].iter().map(|&x| short(x)).collect();
            let ending = format!("{:?}", path.ending).to_lowercase();
            vec![
                start.join(", "),
                ending,
                short(path.times.last().copied()),
                short(path.predicted_cost),
                short(path.realised_cost),
            ]
        };
        Table::new(
            "Paths",
            &["from", "ends at", "time", "predicted cost", "realised cost"],
            paths.iter().map(row),
        )
    }
}

impl Ensemble {
    /// What the paths from each start cost.
    pub(crate) fn table(all: &[Self]) -> Table {
        let row = |ensemble: &Self| {
            let start: Vec<String> =
                ensemble.paths[0].states[0].iter().map(|&x| short(x)).collect();
            let costs = [ensemble.predicted_cost, ensemble.mean_cost, ensemble.standard_error];
            [start.join(", "), ensemble.costs.len().to_string()]
                .into_iter()
                .chain(costs.map(|cost| format!("{cost:.6}")))
                .collect()
        };
        Table::new(
            "Paths",
            &["from", "paths", "predicted cost", "mean cost", "standard error"],
            all.iter().map(row),
        )
    }
}
