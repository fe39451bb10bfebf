//! `evaluate`: one linear system on a user's own matrix.

use std::time::Instant;

use downwind_solver::Error;
use ndarray::Array2;

use super::answer::Answer;
use super::args::Evaluate;
use super::console::Console;
use super::inputs::{Files, explained, name};
use crate::library::{Chain, Options, Report};
use crate::pages::Page;
use crate::store::{Folder, in_file};

pub(super) fn evaluate(args: &Evaluate) -> Result<bool, Error> {
    let path = args.transition.as_ref().or(args.generator.as_ref());
    let path = path.ok_or_else(|| Error::input("give --transition or --generator"))?;
    let mut files =
        Files::new(&args.tables, args.cost.iter().chain([path]).chain(&args.solver.start))?;
    let (matrix, mut states) = files.chain(path)?;
    let mut costs = Vec::new();
    let mut titles = Vec::new();
    for file in &args.cost {
        let columns = files.columns(file, &mut states, "the cost")?;
        let is_alone = columns.len() == 1;
        for (k, (title, column)) in (1..).zip(columns) {
            let untitled =
                || if is_alone { name(file) } else { format!("column {k} of {}", name(file)) };
            titles.push(format!(
                "value for {}",
                title.filter(|_| !is_alone).unwrap_or_else(untitled)
            ));
            costs.push((file, column));
        }
    }
    if let [only] = &mut titles[..] {
        *only = "value".into();
    }
    let options = args.solver.options_on_states(&mut files, &mut states)?;
    let options =
        args.evaluator.iter().cloned().fold(options, Options::strategy).trace(args.output.trace);
    if options.paper_stop
        || options.forcing.is_some()
        || options.anderson.is_some()
        || options.coarse_ratio.or(options.coarse_tolerance).is_some()
    {
        return Err(Error::input(
            "--stop paper, --inner-tol, --anderson, --coarse-tol and --coarse-ratio steer an outer iteration, and one linear solve has none",
        ));
    }
    let console = Console::new(&args.output, &())?;
    let solved = options.run(|| {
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
        Ok((values, Report { seconds: started.elapsed().as_secs_f64(), ..Report::merged(reports) }))
    });
    let (values, mut report) = solved.map_err(|error| explained(&states, error))?;
    files.complete(&mut report, path, &states);
    let columns: Vec<(&str, &[f64])> =
        titles.iter().zip(&values).map(|(title, value)| (&title[..], &value[..])).collect();
    let answer = Answer { states: &states, columns: &columns, policy: None };
    console.summarise(&report, &answer.text())?;
    let files = |folder: &mut Folder| {
        let columns =
            Array2::from_shape_fn((matrix.rows(), values.len()), |(state, k)| values[k][state]);
        let value = if values.len() == 1 {
            columns.column(0).into_dyn()
        } else {
            columns.view().into_dyn()
        };
        answer.add_to(folder)?;
        folder.lead(|staging| staging.add_array("value.npy", value))
    };
    console.deliver(&report, || Ok(Page::of_matrix(&report, &values, matrix.view())), files)?;
    Ok(report.converged)
}
