//! `evaluate` and `mdp`: users' own matrices, from files.

use std::path::Path;
use std::time::Instant;

use downwind_formats::array::{self, Array, Dense};
use downwind_formats::write::{market_entries, market_header};
use downwind_solver::{Error, Matrix};
use ndarray::{Array1, Array2, ArrayView1};

use super::args::{self, Evaluate, Process};
use super::console::Console;
use super::convert::only_one;
use crate::library::{Chain, Mdp, Options, Report, shape};
use crate::pages::Page;
use crate::store::{Folder, in_file};

/// A transition matrix has several columns, so a line such as `1,0` in it is two numbers.
const TRANSITION_COLUMNS: Option<usize> = Some(2);

pub(super) fn evaluate(args: &Evaluate) -> Result<bool, Error> {
    let path = args
        .transition
        .as_deref()
        .or(args.generator.as_deref())
        .ok_or_else(|| Error::input("give --transition or --generator"))?;
    let matrix = read(path, TRANSITION_COLUMNS)?.into_sparse().map_err(in_file(path))?;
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

pub(super) fn mdp(args: &args::Mdp) -> Result<bool, Error> {
    let mdp = args
        .process
        .open(only_one(&args.process.discount_factor, "--discount-factor")?.unwrap_or(f64::NAN))?;
    let console = Console::new(&args.output, &())?;
    let mut solution =
        mdp.solve(&console.with_progress(args.choice.apply(args.solver.options()?)))?;
    solution.report.problem = name(&args.process.transition[0]);
    console.summarise(
        &solution.report,
        &(preview("value", &solution.value) + &preview("policy", &solution.policy)),
    )?;
    let files = |folder: &mut Folder| {
        let policy = Array1::from_iter(solution.policy.iter().map(|&action| action as i64));
        folder.lead(|staging| {
            staging.add_array("value.npy", ArrayView1::from(&solution.value).into_dyn())
        })?;
        folder.lead(|staging| staging.add_array("policy.npy", policy.view().into_dyn()))?;
        if args.export_system {
            let (transition, cost) = mdp.system(&solution)?;
            folder.add("transition.mtx", |file| {
                market_header(file, cost.len() as u64, transition.nnz() as u64)?;
                market_entries(file, transition.view(), |state| state as u64)
            })?;
            folder.lead(|staging| {
                staging.add_array("cost.npy", ArrayView1::from(&cost).into_dyn())
            })?;
        }
        Ok(())
    };
    let page = || {
        Ok(Page::of_matrix(
            &solution.report,
            std::slice::from_ref(&solution.value),
            mdp.system(&solution)?.0.view(),
        ))
    };
    console.deliver(&solution.report, page, files)?;
    Ok(solution.report.converged)
}

impl Process {
    pub fn open(&self, discount_factor: f64) -> Result<Mdp, Error> {
        let table_path = self
            .cost
            .as_deref()
            .or(self.reward.as_deref())
            .ok_or_else(|| Error::input("give --cost to minimise, or --reward to maximise"))?;
        let transition = self.read_transition()?;
        let first = &self.transition[0];
        let states = transition.cols();
        let actions = transition.rows() / transition.cols().max(1);
        let Dense { shape: lengths, values } = read_dense(table_path, actions)?;
        let flat = lengths.iter().filter(|&&len| len > 1).count() <= 1;
        if transition.rows() != states * actions
            || values.len() != transition.rows()
            || !flat && lengths != [states, actions]
        {
            let (shown, rule) = match self.transition.len() {
                1 => (
                    [transition.rows(), states],
                    "with n states and m actions they must be (n·m) × n and n × m".into(),
                ),
                files => (
                    [states, states],
                    format!(
                        "with {files} such files, one per action, the second must be {states} × {files}"
                    ),
                ),
            };
            return Err(mismatch((first, &shown), (table_path, &lengths), &rule));
        }
        let first_rows = (0..=states).map(|state| (state * actions) as u32).collect();
        let files = |error| {
            Error::input(format!(
                "{}{} with {}: {error}",
                first.display(),
                if self.transition.len() > 1 { " and the other actions" } else { "" },
                table_path.display()
            ))
        };
        Mdp::from_rows(
            transition,
            values,
            first_rows,
            if self.reward.is_some() { -1.0 } else { 1.0 },
            discount_factor,
        )
        .map_err(files)
    }

    /// The (n·m) × n matrix, from either layout.
    fn read_transition(&self) -> Result<Matrix, Error> {
        let read_one = |path: &std::path::PathBuf| match read(path, TRANSITION_COLUMNS)? {
            // A dense array may hold one matrix per action.
            Array::Dense(Dense { shape, values })
                if shape.len() == 3 && shape[0] != shape[2] && shape[1] == shape[2] =>
            {
                let actions =
                    ndarray::ArrayView3::from_shape([shape[0], shape[1], shape[2]], &values)
                        .map_err(in_file(path))?;
                let values = actions.permuted_axes([1, 0, 2]).iter().copied().collect();
                Array::Dense(Dense { shape, values }).into_sparse().map_err(in_file(path))
            }
            array => array.into_sparse().map_err(in_file(path)),
        };
        let mut matrices: Vec<Matrix> =
            self.transition.iter().map(read_one).collect::<Result<_, _>>()?;
        if matrices.len() == 1 {
            return Ok(matrices.remove(0));
        }
        let lengths = |k: usize| [matrices[k].rows(), matrices[k].cols()];
        let states = matrices[0].cols();
        if let Some(odd) = (0..matrices.len()).find(|&k| lengths(k) != [states, states]) {
            let other = if odd == 0 { 1 } else { 0 };
            return Err(mismatch(
                (&self.transition[odd], &lengths(odd)),
                (&self.transition[other], &lengths(other)),
                "the matrices of all actions must be square and of one size",
            ));
        }
        Mdp::stack_actions(&matrices.iter().map(Matrix::view).collect::<Vec<_>>())
    }
}

fn read(path: &Path, columns: Option<usize>) -> Result<Array, Error> {
    array::read(path, columns).map_err(Error::input)
}

fn read_dense(path: &Path, columns: usize) -> Result<Dense, Error> {
    read(path, Some(columns))?.into_dense().map_err(in_file(path))
}

fn mismatch(first: (&Path, &[usize]), second: (&Path, &[usize]), rule: &str) -> Error {
    let describe = |(path, lengths): (&Path, &[usize])| {
        format!("{} has the shape {}", path.display(), shape(lengths.iter().copied()))
    };
    Error::input(format!("{}, but {}: {rule}", describe(first), describe(second)))
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The first few entries.
fn preview(what: &str, entries: &[impl ToString]) -> String {
    const SHOWN: usize = 6;
    let shown: Vec<String> = entries.iter().take(SHOWN).map(ToString::to_string).collect();
    format!("{what}: {}{}\n", shown.join(", "), if entries.len() > SHOWN { ", …" } else { "" })
}
