//! Solving on a grid, from coarse to fine.

use std::sync::Arc;

use downwind_grid::Scheme;
use downwind_solver::iterate::Stop;

use super::bellman::OnGrid;
use super::memory::check_size;
use super::{Job, Stage};
use crate::options::Start;
use crate::{Error, Method, Problem, Report, Solution};

/// Keeps the value of a run between iterations, so that another run can take over.
pub(crate) trait Keeper: Sync {
    /// The value that was kept, if it is on the grid of `scheme`.
    fn restore(&self, scheme: &Scheme) -> Result<Option<Vec<f64>>, Error>;

    fn save(&self, scheme: &Scheme, value: &[f64]) -> Result<(), Error>;
}

impl Job<'_> {
    /// Grids are nested until one has at most this many nodes.
    const COARSEST: f64 = 200.0;
    /// A further inner iteration costs far less than a further outer one, with its new factors.
    const FORCING: f64 = 0.005;
    /// A coarse grid is solved until its Bellman residual has fallen by this factor.
    const COARSE_REDUCTION: f64 = 0.1;

    pub fn solve(mut self, problem: &Problem) -> Result<Solution, Error> {
        let method = self.options.method.unwrap_or(Method::Multilevel);
        self.cluster.all_succeed(check_size(
            &problem.definition,
            method,
            self.cluster.ranks(),
            &self.budget,
        ))?;
        let finest = Scheme::new(&problem.definition, self.cluster)
            .map_err(|error| problem.explain(&error))?;
        let mut schemes = self.nest(finest, method);
        let (mut value, resumed) = self.first_value(&mut schemes, method)?;
        loop {
            let scheme = schemes.pop().expect("the loop ends with the finest grid");
            let level = schemes.len();
            let keeper = self.keeper;
            self.cluster.connect(&scheme)?;
            let on_grid = OnGrid::new(&scheme, self.cluster);
            let stage = Stage {
                problem: &on_grid,
                method: if method == Method::Api && level > 0 { Method::Vi } else { method },
                stop: self.stop(&scheme, method, level),
                level,
                forcing: Self::FORCING,
                first_policy: None,
                propagate: method == Method::Multilevel,
                save: &|value| keeper.map_or(Ok(()), |keeper| keeper.save(&scheme, value)),
            };
            let outcome = self.iterate(stage, &mut value)?;
            self.cluster.exchange(&mut value);
            if let Some(finer) = schemes.last() {
                value = finer.interpolate_from(&scheme, &value);
                continue;
            }
            let mut report = Report {
                problem: problem.name.clone(),
                discount: Some(scheme.discount()),
                dt: Some(scheme.dt()),
                axes: problem.axes().to_vec(),
                states: scheme.grid().size() as usize,
                ..self.report(&on_grid, method, &outcome)
            };
            drop(on_grid);
            report.notes.extend(resumed.then(|| "resumed from a checkpoint".into()));
            return Solution::new(
                problem.clone(),
                Arc::new(scheme),
                value,
                outcome.policy,
                report,
                self.cluster,
            );
        }
    }

    /// The grids that the method uses, the finest first.
    fn nest(&self, finest: Scheme, method: Method) -> Vec<Scheme> {
        let depth = match method {
            _ if !matches!(self.options.start, None | Some(Start::Constant(_))) => 1,
            Method::Multilevel => usize::MAX,
            Method::Api => 2,
            _ => 1,
        };
        let coarser = |fine: &Scheme| {
            let wanted = method == Method::Api || fine.grid().size() > Self::COARSEST;
            wanted
                .then(|| fine.coarser(self.options.coarse_ratio.unwrap_or(2.0), self.cluster))
                .flatten()
        };
        let mut schemes = vec![finest];
        while let Some(scheme) = schemes.last().filter(|_| schemes.len() < depth).and_then(coarser)
        {
            schemes.push(scheme);
        }
        schemes
    }

    /// The value to start from on the last of `schemes`, and whether it is a kept one. The grids
    /// below that of a kept value are dropped.
    fn first_value(
        &self,
        schemes: &mut Vec<Scheme>,
        method: Method,
    ) -> Result<(Vec<f64>, bool), Error> {
        for level in 0..schemes.len() {
            if let Some(value) =
                self.keeper.map_or(Ok(None), |keeper| keeper.restore(&schemes[level]))?
            {
                schemes.truncate(level + 1);
                return Ok((value, true));
            }
        }
        let scheme = schemes.last().expect("there is a finest grid");
        let definition = scheme.definition();
        let shape =
            if self.cluster.ranks() == 1 { definition.grid.shape() } else { vec![scheme.len()] };
        let given = match &self.options.start {
            #[cfg(feature = "cli")]
            Some(Start::Stored(path, offset)) => {
                Some(self.cluster.together(crate::folder::read_own_nodes(path, *offset, scheme))?)
            }
            _ => self.options.first_value(&shape)?,
        };
        let mut value = match given {
            Some(value) => value.iter().map(|v| definition.sign() * v).collect(),
            None => {
                let on_grid = OnGrid::new(scheme, self.cluster);
                vec![
                    Self::default_start(&on_grid, method, definition.is_minimum_time().into())?;
                    scheme.len()
                ]
            }
        };
        scheme.hold(&mut value);
        Ok((value, false))
    }

    fn stop(&self, scheme: &Scheme, method: Method, level: usize) -> Stop {
        let paper = |constant: f64| Stop::Step(constant * scheme.grid().spacing().powi(2));
        match (level, self.options.coarse_tolerance) {
            (0, _) if self.options.paper_stop => paper(0.2),
            (0, _) => Stop::ErrorBound(self.options.tolerance),
            (_, Some(constant)) => paper(constant),
            (_, None) if method == Method::Api => paper(1.0),
            (_, None) => Stop::Reduction(Self::COARSE_REDUCTION),
        }
    }
}
