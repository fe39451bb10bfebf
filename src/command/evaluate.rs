//! `evaluate`: one linear system on a user's own matrix.

use std::path::Path;
use std::time::Instant;

use downwind_formats::array::Dense;
use downwind_solver::{Error, Matrix};
use ndarray::Array2;

use super::args::Evaluate;
use super::arrays::{mismatch, name, preview, read_dense, read_matrix};
use super::console::Console;
use crate::library::{Chain, Options, Report};
use crate::pages::Page;
use crate::store::{Folder, in_file};

pub(super) fn evaluate(args: &Evaluate) -> Result<bool, Error> {
    let path = args
        .transition
        .as_deref()
        .or(args.generator.as_deref())
        .ok_or_else(|| Error::input("give --transition or --generator"))?;
    let matrix = read_matrix(path)?;
    let mut costs = Vec::new();
    for cost in &args.cost {
        costs.extend(
            right_hand_sides(cost, &matrix, path)?.into_iter().map(|column| (cost, column)),
        );
    }
    let options = Options { evaluator: args.evaluator, ..args.solver.options()? };
    if options.paper_stop
        || options.forcing.or(options.coarse_ratio).or(options.coarse_tolerance).is_some()
    {
        return Err(Error::input(
            "--stop paper, --inner-tol, --coarse-tol and --coarse-ratio steer an outer iteration, and one linear solve has none",
        ));
    }
    let console = Console::new(&args.output, &())?;
    let (values, report) = options.run(|| {
        let started = Instant::now();
        let chain = match args.discount {
            Some(rate) => Chain::from_generator(matrix.view(), rate),
            None => Chain::new(matrix.view(), args.discount_factor.unwrap_or(f64::NAN)),
        };
        let chain = chain
            .map(|chain| if args.transpose { chain.transposed() } else { chain })
            .map_err(in_file(path))?;
        let mut evaluator = options.create_evaluator();
        let mut values = Vec::new();
        let mut reports = Vec::new();
        for (file, cost) in &costs {
            let evaluated =
                chain.evaluate_with(cost, &options, &mut *evaluator).map_err(in_file(file))?;
            values.push(evaluated.value);
            reports.push(evaluated.report);
        }
        Ok((
            values,
            Report {
                problem: name(path),
                seconds: started.elapsed().as_secs_f64(),
                ..Report::merged(reports)
            },
        ))
    })?;
    console.summarise(
        &report,
        &values.iter().take(5).map(|value| preview("value", value)).collect::<String>(),
    )?;
    let files = |folder: &mut Folder| {
        let columns =
            Array2::from_shape_fn((matrix.rows(), values.len()), |(state, k)| values[k][state]);
        let value = if values.len() == 1 {
            columns.column(0).into_dyn()
        } else {
            columns.view().into_dyn()
        };
        folder.lead(|staging| staging.add_array("value.npy", value))
    };
    console.deliver(&report, || Ok(Page::of_matrix(&report, &values, matrix.view())), files)?;
    Ok(report.converged)
}

/// A vector in any orientation, or the columns of a table.
fn right_hand_sides(
    path: &Path,
    matrix: &Matrix,
    matrix_path: &Path,
) -> Result<Vec<Vec<f64>>, Error> {
    let Dense { shape: lengths, values } = read_dense(path, 1)?;
    let states = matrix.rows();
    match lengths[..] {
        _ if values.len() == states && lengths.iter().filter(|&&len| len > 1).count() <= 1 => {
            Ok(vec![values])
        }
        [rows, columns] if rows == states && columns > 0 => Ok((0..columns)
            .map(|k| values[k..].iter().step_by(columns).copied().collect())
            .collect()),
        _ => Err(mismatch(
            (matrix_path, &[states, matrix.cols()]),
            (path, &lengths),
            "the matrix must be square, and the cost needs one row for each of its rows",
        )),
    }
}
