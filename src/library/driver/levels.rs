//! The method that the user chose, on one grid or on nested ones.

use downwind_grid::Operator;
use downwind_solver::Error;
use downwind_solver::iterate::Stop;

use super::estimate::Differences;
use super::job::{Job, Stage};
use super::keeper::Phase;
use super::on_grid::OnGrid;
use super::solved::Solved;
use crate::library::options::{Method, Start};

impl Job<'_> {
    /// Grids are nested until one has at most this many nodes.
    pub(super) const COARSEST: f64 = 200.0;
    /// A further inner iteration costs far less than a further outer one, with its new factors.
    pub(super) const FORCING: f64 = 0.005;
    /// A coarse grid is solved until its Bellman residual has fallen by this factor.
    const COARSE_REDUCTION: f64 = 0.1;

    /// Runs the method on `finest`, which stays as it is, and on the coarser grids that it uses.
    pub(super) fn run_method(&mut self, finest: Operator, method: Method) -> Result<Solved, Error> {
        let estimates = method == Method::Multilevel && finest.frozen().is_none();
        let mut operators = self.nest(finest, method);
        let (mut value, resumed) = self.first_value(&mut operators, method)?;
        let mut differences = Differences::default();
        let mut below: Option<(Operator, Vec<f64>)> = None;
        loop {
            let operator = operators.pop().expect("the loop ends with the finest grid");
            let level = operators.len();
            let keeper = self.keeper;
            self.cluster.connect(operator.mesh())?;
            let on_grid = OnGrid::new(&operator, self.cluster);
            let stage = Stage {
                equation: on_grid.equation(method == Method::Multilevel),
                method: if method == Method::Api && level > 0 { Method::Vi } else { method },
                stop: self.stop(&operator, method, level),
                level,
                forcing: Self::FORCING,
                first_policy: None,
                save: &|value| {
                    keeper.map_or(Ok(()), |keeper| {
                        keeper.save(operator.mesh(), Phase::Iterating, value)
                    })
                },
            };
            let outcome = self.iterate(stage, &mut value)?;
            drop(on_grid);
            self.cluster.exchange(&mut value);
            if let Some((coarse, coarse_value)) = below.take().filter(|_| estimates && level < 2) {
                differences.add(&coarse, &coarse_value, &operator, &value, self.cluster);
            }
            let Some(finer) = operators.last() else {
                let estimate = differences.estimate(&operator, &value, None, self.cluster);
                return Ok(Solved {
                    operator,
                    value,
                    outcome,
                    estimate,
                    passes: None,
                    resumed,
                    snapshots: Vec::new(),
                });
            };
            let start = finer.interpolate_from(&operator, &value);
            below = Some((operator, std::mem::replace(&mut value, start)));
        }
    }

    /// The grids that the method uses, the finest first.
    fn nest(&self, finest: Operator, method: Method) -> Vec<Operator> {
        let depth = match method {
            _ if !matches!(self.options.start, None | Some(Start::Constant(_))) => 1,
            Method::Multilevel => usize::MAX,
            Method::Api => 2,
            _ => 1,
        };
        let coarser = |fine: &Operator| {
            let wanted = method == Method::Api || fine.grid().size() > Self::COARSEST;
            wanted
                .then(|| fine.coarser(self.options.coarse_ratio.unwrap_or(2.0), self.cluster))
                .flatten()
        };
        let mut operators = vec![finest];
        while let Some(operator) =
            operators.last().filter(|_| operators.len() < depth).and_then(coarser)
        {
            operators.push(operator);
        }
        operators
    }

    /// The value to start from on the last of `operators`, and whether it is a kept one. The grids
    /// below that of a kept value are dropped.
    fn first_value(
        &self,
        operators: &mut Vec<Operator>,
        method: Method,
    ) -> Result<(Vec<f64>, bool), Error> {
        let keeper = self.keeper.filter(|keeper| keeper.phase() == Some(Phase::Iterating));
        for level in 0..operators.len() {
            if let Some(value) =
                keeper.map_or(Ok(None), |keeper| keeper.restore(operators[level].mesh()))?
            {
                operators.truncate(level + 1);
                return Ok((value, true));
            }
        }
        let operator = operators.last().expect("there is a finest grid");
        let definition = operator.definition();
        let shape = if self.cluster.ranks() == 1 {
            definition.grid.shape()
        } else {
            vec![operator.mesh().len()]
        };
        let given = match &self.options.start {
            #[cfg(feature = "cli")]
            Some(Start::InParts(read)) => Some(self.cluster.together(read(operator.mesh()))?),
            _ => self.options.first_value(&shape)?,
        };
        let mut value = match given {
            Some(value) => value.iter().map(|&v| definition.units().to_scheme(v)).collect(),
            None => {
                let on_grid = OnGrid::new(operator, self.cluster);
                vec![
                    Self::default_start(&on_grid, method, definition.is_minimum_time().into())?;
                    operator.mesh().len()
                ]
            }
        };
        operator.hold(&mut value);
        Ok((value, false))
    }

    pub(super) fn stop(&self, operator: &Operator, method: Method, level: usize) -> Stop {
        let paper = |constant: f64| Stop::Step(constant * operator.grid().spacing().powi(2));
        match (level, self.options.coarse_tolerance) {
            (0, _) if self.options.paper_stop => paper(0.2),
            (0, _) => Stop::ErrorBound(self.options.tolerance),
            (_, Some(constant)) => paper(constant),
            (_, None) if method == Method::Api => paper(1.0),
            (_, None) => Stop::Reduction(Self::COARSE_REDUCTION),
        }
    }
}
