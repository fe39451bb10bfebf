//! Evaluating a policy that the caller has assembled.

use std::time::Instant;

use downwind_solver::{Error, Evaluator, MatrixView};

use super::options::Options;
use super::report::Report;

/// Solves (I − γP) V = c with the default options.
///
/// ```
/// let transition = downwind::Matrix::new((2, 2), vec![0, 1, 2], vec![1, 1], vec![1.0, 1.0]);
/// let evaluated = downwind::evaluate(transition.view(), &[1.0, 2.0], 0.5)?;
/// assert_eq!(evaluated.value, [3.0, 4.0]);
/// # Ok::<(), downwind::Error>(())
/// ```
pub fn evaluate(
    transition: MatrixView<'_>,
    cost: &[f64],
    discount_factor: f64,
) -> Result<Evaluated, Error> {
    rayon::scope(|_| Chain::new(transition, discount_factor)?.evaluate(cost, &Options::default()))
}

/// The solution of a linear system.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Evaluated {
    /// V.
    pub value: Vec<f64>,
    /// What the solve did, and its error bound.
    pub report: Report,
}

/// A Markov chain with its discount: a checked matrix, against which any costs can be evaluated.
pub struct Chain<'a>(downwind_solver::Chain<'a>);

impl<'a> Chain<'a> {
    /// I − γP. Rows of P may sum to less than 1. With γ = 1 every state must lead to a closed
    /// class that costs nothing, or to a row that leaks. A matrix in CSR storage is not copied.
    pub fn new(transition: MatrixView<'a>, discount_factor: f64) -> Result<Self, Error> {
        downwind_solver::Chain::new(transition, discount_factor).map(Self)
    }

    /// ρI − A, for the generator A of a continuous-time chain or of an upwind scheme.
    pub fn from_generator(generator: MatrixView<'_>, discount: f64) -> Result<Self, Error> {
        downwind_solver::Chain::from_generator(generator, discount).map(Self)
    }

    /// A matrix that is already of the form I − γP or ρI − A, or the transpose of one: a nonsingular
    /// M-matrix, whose rows may have been negated. For any other matrix, see [`spsolve`](crate::spsolve).
    pub fn from_m_matrix(matrix: MatrixView<'_>) -> Result<Self, Error> {
        downwind_solver::Chain::from_m_matrix(matrix, &Options::default().budget()).map(Self)
    }

    /// The adjoint system, which gives occupancy measures. Its error bound is in the 1-norm.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self(self.0.transposed())
    }

    /// Solves for one cost vector. Of the options, the evaluator, the tolerance, the start, the
    /// limit on iterations, the threads and the budgets apply.
    pub fn evaluate(&self, cost: &[f64], options: &Options) -> Result<Evaluated, Error> {
        self.evaluate_with(cost, options, &mut *options.create_evaluator())
    }

    /// As [`evaluate`](Self::evaluate), with an evaluator that keeps its work: all of it for another
    /// cost on this chain, and what still fits for another chain.
    pub fn evaluate_with(
        &self,
        cost: &[f64],
        options: &Options,
        evaluator: &mut dyn Evaluator,
    ) -> Result<Evaluated, Error> {
        options.run(|| {
            options.refuse_accuracy("a linear system")?;
            let chain = &self.0;
            let budget = options.linear_budget();
            let started = Instant::now();
            let mut value = options
                .first_value(&[chain.states()])?
                .unwrap_or_else(|| vec![0.0; chain.states()]);
            let watch = options.watch();
            let outcome = chain.solve(
                cost,
                &mut value,
                &mut watch.over(evaluator),
                options.tolerance,
                &budget,
            )?;
            let mut report = Report::of_linear(
                &outcome,
                "evaluate",
                evaluator.name(),
                chain.states(),
                started,
                &watch,
            );
            report.discount_factor = chain.discount_factor();
            report.memory_bytes += 12 * chain.view().nnz();
            report.notes.extend_from_slice(chain.notes());
            report.notes.extend(
                chain.is_adjoint().then(|| {
                    "the system is transposed, so the error bound is in the 1-norm".into()
                }),
            );
            Ok(Evaluated { value, report })
        })
    }
}
