//! A control problem on a grid: from a file, an example, or Rust code.

use std::path::Path;
use std::sync::Arc;

use downwind_formats::{Origin, Supplied, parse_problem, read_problem_text};
use downwind_grid::model::Model;
use downwind_grid::{
    Axis, Controls, Definition, Dynamics, Goal, Grid, Moving, Part, Periods, Pointwise, Recursion,
    SchemeKind, Shocks, StateFunction, Step,
};
use downwind_solver::Error;

use super::choices::Scheme;
use super::examples::example_text;
use super::objective::Objective;

/// A control problem with its grid. Cloning it is cheap.
#[derive(Clone)]
pub struct Problem {
    pub(crate) name: String,
    pub(crate) definition: Definition,
    pub(crate) source: Option<Arc<Source>>,
}

/// What a problem was read from.
#[derive(Clone)]
pub(crate) struct Source {
    pub origin: Origin,
    pub overrides: Vec<(String, String)>,
    /// The functions that it calls, which are not in its text.
    pub functions: Vec<(String, StateFunction)>,
}

/// The file at `source` if there is one, and otherwise the example of that name.
pub fn open_problem(source: &Path, overrides: Vec<(String, String)>) -> Result<Problem, Error> {
    let name = source.to_string_lossy();
    match example_text(&name, "file or example") {
        Ok(text) if !source.is_file() => {
            Problem::parse(&name, text, &Supplied { overrides, ..Supplied::default() })
        }
        Err(unknown) if !source.exists() => Err(unknown),
        _ => Problem::read(source, overrides),
    }
}

impl Problem {
    /// A problem from Rust code. It is solved on the same vector kernel as any other.
    pub fn new<const D: usize, const M: usize>(
        axes: [Axis; D],
        controls: Controls,
        dynamics: impl Dynamics<D, M>,
        objective: Objective<D>,
    ) -> Result<Self, Error> {
        Self::game(axes, controls, Controls::default(), dynamics, objective)
    }

    /// As [`new`](Self::new), from closures for the velocity f(x, a) and the running cost g(x, a).
    pub fn from_fn<const D: usize, const M: usize>(
        axes: [Axis; D],
        controls: Controls,
        velocity: impl Fn([f64; D], [f64; M]) -> [f64; D] + Send + Sync + 'static,
        cost: impl Fn([f64; D], [f64; M]) -> f64 + Send + Sync + 'static,
        objective: Objective<D>,
    ) -> Result<Self, Error> {
        Self::new(axes, controls, (velocity, cost), objective)
    }

    /// As [`new`](Self::new), against an opponent who sees the control and then picks the worst of
    /// `disturbances`.
    pub fn game<const D: usize, const M: usize>(
        axes: [Axis; D],
        controls: Controls,
        disturbances: Controls,
        dynamics: impl Dynamics<D, M>,
        objective: Objective<D>,
    ) -> Result<Self, Error> {
        let sign = match objective.goal {
            Goal::Minimize => Some(1.0),
            Goal::Maximize => Some(-1.0),
            Goal::Reach(_) | Goal::Stay(_) => None,
        };
        let model = Arc::new(Pointwise::new(dynamics, sign));
        Self::of_model::<D, M>(axes, [controls, disturbances], model, objective)
    }

    /// A problem in discrete time. `period(x, a, e, t)` gives the next state and the cost or the reward, where `e`
    /// holds the values of the `E` shocks, and `t` counts the periods under a horizon. An infinitely bad cost rules a
    /// control out. The objective gives a [`discount_factor`](Objective::discount_factor), and a mode is an [`Axis::markov`].
    pub fn in_periods<const D: usize, const M: usize, const E: usize>(
        axes: [Axis; D],
        controls: Controls,
        shocks: &Shocks,
        period: impl Fn([f64; D], [f64; M], [f64; E], f64) -> ([f64; D], f64) + Send + Sync + 'static,
        mut objective: Objective<D>,
    ) -> Result<Self, Error> {
        let sign = if matches!(objective.goal, Goal::Maximize) { -1.0 } else { 1.0 };
        let costly = move |x, a, e, t| {
            let (next, amount) = period(x, a, e, t);
            (next, sign * amount)
        };
        let model = Recursion::new(costly, shocks, objective.clauses.horizon.is_some())
            .map_err(Error::input)?;
        let factor =
            objective.factor.take().unwrap_or_else(|| (-objective.discount.unwrap_or(0.0)).exp());
        objective.discount = Some(0.0 - factor.ln());
        objective.clauses.periods = Some(Periods { factor, chances: model.chances() });
        Self::of_model::<D, M>(axes, [controls, Controls::default()], Arc::new(model), objective)
    }

    fn of_model<const D: usize, const M: usize>(
        axes: [Axis; D],
        [controls, disturbances]: [Controls; 2],
        model: Arc<dyn Model>,
        objective: Objective<D>,
    ) -> Result<Self, Error> {
        let components = controls.names().len() + disturbances.names().len();
        if components != M {
            return Err(Error::input(format!(
                "the dynamics take {M} control components, but the controls have {components}"
            )));
        }
        let Objective { goal, discount, factor, boundary, avoid, exact, mut clauses, moves } =
            objective;
        if factor.is_some() {
            return Err(Error::input(
                "a discount factor belongs to discrete time, which `Problem::in_periods` states",
            ));
        }
        clauses.moving =
            moves.then(|| Moving { avoid: avoid.clone(), until: clauses.until.clone() });
        let grid = Grid::new(axes.into()).map_err(Error::input)?;
        let definition = Definition {
            grid,
            controls,
            disturbances,
            model,
            goal,
            avoid,
            discount,
            boundary,
            step: Step::Automatic,
            scheme: None,
            exact,
            clauses,
            terms: None,
        };
        definition.check().map_err(Error::input)?;
        Ok(Self { name: "problem".into(), definition, source: None })
    }

    /// A built-in example.
    pub fn example(name: &str) -> Result<Self, Error> {
        Self::parse(name, example_text(name, "example")?, &Supplied::default())
    }

    /// Reads a problem file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(path.as_ref(), Vec::new())
    }

    /// Reads the text of a problem file. Fields are looked for in the current folder.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::parse("problem", text, &Supplied::default())
    }

    fn read(path: &Path, overrides: Vec<(String, String)>) -> Result<Self, Error> {
        let text = read_problem_text(path).map_err(Error::input)?;
        let supplied = Supplied {
            overrides,
            folder: path.parent().unwrap_or(path).to_owned(),
            ..Supplied::default()
        };
        let problem = Self::parse(&path.to_string_lossy(), &text, &supplied)?;
        Ok(Self {
            name: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            ..problem
        })
    }

    #[doc(hidden)]
    pub fn parse(name: &str, text: &str, supplied: &Supplied) -> Result<Self, Error> {
        let (definition, origin) = parse_problem(name, text, supplied).map_err(Error::input)?;
        let source = Source {
            origin,
            overrides: supplied.overrides.clone(),
            functions: supplied.functions.clone(),
        };
        Ok(Self { name: name.into(), definition, source: Some(Arc::new(source)) })
    }

    /// The states, in the order of the axes.
    pub fn axes(&self) -> &[Axis] {
        self.definition.grid.axes()
    }

    /// The same problem with these numbers of nodes: one for all axes, or one for each. Modes keep theirs.
    pub fn with_nodes(mut self, nodes: &[usize]) -> Result<Self, Error> {
        let mut axes = self.axes().to_vec();
        let states = axes.iter().filter(|axis| !axis.is_modes()).count();
        if ![1, states, axes.len()].contains(&nodes.len()) {
            return Err(Error::input(format!(
                "give one number of nodes, or one for each of the {states} states, not {}",
                nodes.len()
            )));
        }
        let is_each = nodes.len() == axes.len() && nodes.len() > 1;
        axes.iter_mut()
            .filter(|axis| is_each || !axis.is_modes())
            .zip(nodes.iter().cycle())
            .for_each(|(axis, &nodes)| axis.nodes = nodes);
        self.definition.grid = Grid::new(axes).map_err(Error::input)?;
        self.replaced(Part::Grid)
    }

    /// The same problem with this time step. Unless a scheme has been asked for, a step that is given
    /// selects the paper's.
    pub fn with_step(mut self, step: Step) -> Result<Self, Error> {
        self.definition.step = step;
        self.replaced(Part::Step)
    }

    /// The same problem with at least this many steps in time up to its horizon.
    pub fn with_steps(mut self, steps: usize) -> Result<Self, Error> {
        self.definition.clauses.steps = Some(steps);
        self.replaced(Part::Steps)
    }

    /// The same problem under this scheme. The accurate one sets a given step aside.
    #[must_use]
    pub fn with_scheme(mut self, scheme: Scheme) -> Self {
        self.definition.scheme = Some(match scheme {
            Scheme::Accurate => SchemeKind::Accurate,
            Scheme::Paper => SchemeKind::Paper,
        });
        self
    }

    /// The scheme that it is solved with.
    pub fn scheme(&self) -> Scheme {
        match self.definition.scheme() {
            SchemeKind::Accurate => Scheme::Accurate,
            SchemeKind::Paper => Scheme::Paper,
        }
    }

    /// Whether it is one equation, under the accurate scheme. Under a horizon each step settles a correction of its own.
    pub(crate) fn has_correction_to_settle(&self) -> bool {
        self.scheme() == Scheme::Accurate && self.definition.clauses.horizon.is_none()
    }

    /// The same problem with this discount rate λ. In discrete time the factor is then e^(−λ).
    pub fn with_discount(mut self, rate: f64) -> Result<Self, Error> {
        self.definition.discount = Some(rate);
        self.definition.clauses.periods.iter_mut().for_each(|own| own.factor = (-rate).exp());
        self.replaced(Part::Discount)
    }

    /// Fails unless its paths go on for ever, as those of a long run must.
    pub(crate) fn check_endless(&self) -> Result<(), Error> {
        if self.definition.may_end() || self.definition.avoid.is_some() {
            return Err(Error::input(
                "a distribution needs paths that never end, so it does not go with `reach`, `stay`, `stop`, `avoid`, a `horizon` or a `boundary` value; under a horizon there are `distributions`",
            ));
        }
        Ok(())
    }

    fn replaced(mut self, part: Part) -> Result<Self, Error> {
        if let Some(source) = &mut self.source {
            Arc::make_mut(source).origin.forget(part);
        }
        self.definition.check().map_err(|error| self.explain(&error))?;
        Ok(self)
    }

    /// `error`, pointing at its place in the file if there is one.
    pub(crate) fn explain(&self, error: &downwind_grid::Error) -> Error {
        self.source.as_ref().map_or_else(
            || Error::input(error),
            |source| Error::input(source.origin.explain(error)),
        )
    }
}
