//! Any real square system.

use std::time::Instant;

use downwind_solver::{Error, Evaluator, Factorized, MatrixView, Square};

use super::chain::Evaluated;
use super::options::Options;
use super::report::Report;

/// Solves A x = b, for any nonsingular A.
///
/// An M-matrix is solved as a [`Chain`](crate::Chain) is, and a forward equation with one row replaced as a
/// stationary distribution is. Any other gets LU with pivoting, and its error is estimated, not proven.
///
/// ```
/// let swap = downwind::Matrix::new((2, 2), vec![0, 1, 2], vec![1, 0], vec![2.0, 4.0]);
/// let solved = downwind::spsolve(swap.view(), &[2.0, 8.0], &downwind::Options::default())?;
/// assert_eq!(solved.value, [2.0, 1.0]);
/// # Ok::<(), downwind::Error>(())
/// ```
pub fn spsolve(matrix: MatrixView<'_>, b: &[f64], options: &Options) -> Result<Evaluated, Error> {
    spsolve_each(matrix, &[b], options, &mut *options.create_evaluator())
        .map(|mut all| all.remove(0))
}

/// As [`spsolve`], for several right-hand sides that share the factors.
pub fn spsolve_each(
    matrix: MatrixView<'_>,
    sides: &[&[f64]],
    options: &Options,
    evaluator: &mut dyn Evaluator,
) -> Result<Vec<Evaluated>, Error> {
    options.run(|| {
        options.refuse_accuracy("a linear system")?;
        let budget = options.linear_budget();
        let mut started = Instant::now();
        let mut square = Square::new(matrix, evaluator.recourse())?;
        let states = square.states();
        let watch = options.watch();
        let solve = |b: &&[f64]| {
            let mut value = options.first_value(&[states])?.unwrap_or_else(|| vec![0.0; states]);
            let outcome = square.solve(b, &mut value, &mut watch.over(evaluator), options.tolerance, &budget)?;
            let name = if square.is_pivoted() { "lu" } else { evaluator.name() };
            let mut report = Report::of_linear(&outcome, "evaluate", name, states, started, &watch);
            report.discount_factor = square.discount_factor();
            if square.is_pivoted() {
                report.notes.push("this is no M-matrix, so it was factored with pivoting wherever it needed that, and the error bound is an estimate".into());
                let doubt = |_| format!("the matrix is ill-conditioned: the error may be as large as {:.1e}", outcome.error_bound);
                report.warnings = report.warnings.iter().map(doubt).collect();
            }
            started = Instant::now();
            Ok(Evaluated { value, report })
        };
        sides.iter().map(solve).collect()
    })
}

/// The factors of any nonsingular matrix, within the budgets of the `options`.
pub fn factorized(matrix: MatrixView<'_>, options: &Options) -> Result<Factorized, Error> {
    options.run(|| Factorized::new(matrix, &options.linear_budget()))
}
