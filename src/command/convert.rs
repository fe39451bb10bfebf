//! From arguments to the library's problems and options.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use downwind_formats::array::{self, Need, Request};
use downwind_formats::labels::Names;
use downwind_grid::Step;
use downwind_solver::Error;
use ndarray::{Array1, ArrayD};

use super::args::{Budget, Choice, Machine, Scheme, Solver, Stop, number};
use super::console::complain;
use super::inputs::Files;
use crate::library::{Options, Problem, Start, open_problem};
use crate::store::{in_file, read_own_nodes};

impl Scheme {
    /// The problem, without the nodes and the discount, which `compare` takes as lists.
    pub fn open_unswept(&self, source: &Path) -> Result<Problem, Error> {
        let problem = self
            .kind
            .into_iter()
            .fold(open_problem(source, self.set.clone())?, Problem::with_scheme);
        let problem = self.steps.into_iter().try_fold(problem, Problem::with_steps)?;
        self.dt_over_dx.map(Step::PerSpacing).into_iter().try_fold(problem, Problem::with_step)
    }

    pub fn open(&self, source: &Path) -> Result<Problem, Error> {
        let mut problem = self.open_unswept(source)?;
        if !self.nodes.is_empty() {
            problem = problem.with_nodes(
                &self.nodes.iter().flat_map(|nodes| nodes.0.clone()).collect::<Vec<_>>(),
            )?;
        }
        only_one(&self.discount, "--discount")?
            .map_or(Ok(problem.clone()), |rate| problem.with_discount(rate))
    }

    /// Fails if any was given, for an MDP.
    pub fn refuse(&self) -> Result<(), Error> {
        let given = !self.nodes.is_empty()
            || self.kind.is_some()
            || self.dt_over_dx.is_some()
            || self.steps.is_some()
            || !self.discount.is_empty()
            || !self.set.is_empty();
        if given {
            Err(Error::input(
                "--nodes, --scheme, --dt-over-dx, --steps, --discount and --set are for a problem on a grid, not for an MDP",
            ))
        } else {
            Ok(())
        }
    }
}

pub(super) fn only_one<T: Copy>(list: &[T], flag: &str) -> Result<Option<T>, Error> {
    if list.len() > 1 {
        Err(Error::input(format!(
            "{flag} takes one number here, with a point for decimals; only `compare` sweeps a list"
        )))
    } else {
        Ok(list.first().copied())
    }
}

impl Solver {
    /// The options for a problem on a grid, against whose shape a start is read.
    pub fn options(&self, problem: &Problem) -> Result<Options, Error> {
        let need = match problem.definition.grid.shape()[..] {
            [rows, columns] => Need::Table(rows, columns),
            ref shape => {
                Need::Table(shape.iter().fold(1, |size: usize, len| size.saturating_mul(*len)), 1)
            }
        };
        self.options_with(|path| {
            let request = Request { spell: &|_| "a .npy file".into(), ..need.into() };
            let contents = array::open(path, &request).map_err(Error::input)?;
            contents
                .remarks
                .notes
                .iter()
                .for_each(|note| complain(&format!("note: {}: {note}", path.display())));
            let dense = contents.array.into_dense().map_err(in_file(path))?;
            Ok(Start::Values(
                ArrayD::from_shape_vec(dense.shape, dense.values).map_err(in_file(path))?.into(),
            ))
        })
    }

    /// The options for a user's own states, with which the labels of a start are matched.
    pub fn options_on_states(
        &self,
        files: &mut Files,
        states: &mut Names,
    ) -> Result<Options, Error> {
        self.options_with(|path| {
            Ok(Start::Values(
                Array1::from(files.vector(path, states, "the start")?).into_dyn().into(),
            ))
        })
    }

    /// As [`options`](Self::options), but a start is not read whole.
    pub fn options_in_parts(&self, problem: &Problem) -> Result<Options, Error> {
        self.options_with(|path| {
            let (shape, offset) = array::locate(path).map_err(Error::input)?;
            let grid = problem.definition.grid.shape();
            if shape == grid {
                let path = path.to_owned();
                Ok(Start::InParts(Arc::new(move |mesh| read_own_nodes(&path, offset, mesh))))
            } else {
                Err(Error::input(format!(
                    "the start has the shape {shape:?}, but the value has the shape {grid:?}"
                )))
            }
        })
    }

    fn options_with(
        &self,
        read: impl FnOnce(&Path) -> Result<Start, Error>,
    ) -> Result<Options, Error> {
        let start = |text: &Path| match number(&text.to_string_lossy()) {
            Ok(constant) if !text.is_file() => Ok(Start::Constant(constant)),
            _ => read(text),
        };
        Ok(Options {
            tolerance: self.tol,
            paper_stop: self.stop == Stop::Paper,
            start: self.start.as_deref().map(start).transpose()?,
            max_iterations: self.max_iterations,
            coarse_tolerance: self.coarse_tol,
            coarse_ratio: self.coarse_ratio,
            forcing: only_one(&self.inner_tol, "--inner-tol")?,
            anderson: self.anderson.filter(|&steps| steps > 0),
            ..self.machine.options()
        })
    }
}

impl Choice {
    pub fn apply(&self, options: Options) -> Options {
        self.evaluator
            .iter()
            .cloned()
            .fold(Options { method: self.method, ..options }, Options::strategy)
    }
}

impl Machine {
    pub fn options(&self) -> Options {
        Options { threads: self.threads, memory_budget: self.memory_budget, ..Options::default() }
    }
}

impl Budget {
    pub fn apply(&self, options: Options, usual_seconds: f64) -> Options {
        let time_budget =
            Duration::try_from_secs_f64(self.time_budget.unwrap_or(usual_seconds)).ok();
        Options { time_budget, ..options }
    }
}
