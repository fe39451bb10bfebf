//! The page of the paper's tests, with its figures drawn again.

use downwind_grid::Step;
use downwind_solver::Error;

use super::figure::{Figure, Scale};
use super::heat::heat_figures;
use super::page::Page;
use super::studies::error_curves;
use crate::library::{EvaluatorKind, Method, Options, Scheme};
use crate::studies::{Cell, Published, Reference, Reproduction, Subject, Test};

impl Reproduction {
    pub fn page(&self, options: &Options) -> Result<Page, Error> {
        let published = Published::load();
        let mut page = Page::new("The paper's tests");
        page.text("p", "", &self.source);
        self.differences.iter().for_each(|difference| page.text("p", "note", difference));
        for reproduced in &self.tests {
            let test = published.find(&reproduced.problem)?;
            page.text("h2", "", &format!("Test {}: {}", test.test, test.title));
            reproduced.tables.iter().for_each(|table| page.table(table));
            test.differences.iter().for_each(|difference| page.text("p", "note", difference));
            let solution = test.problem(test.tables[0][0].nodes)?.solve(options)?;
            page.values(&solution, &[], &());
            match test.test {
                1 => errors(
                    &mut page,
                    test,
                    options,
                    &[Method::Vi, Method::Pi, Method::Amvi, Method::Gsvi, Method::Api],
                )?,
                2 => {
                    errors(&mut page, test, options, &[Method::Vi, Method::Pi])?;
                    initial_guess(&mut page, test, options)?;
                }
                4 => mesh_ratio(&mut page, test, options)?,
                9 => heat_figures(
                    &test
                        .problem(81)?
                        .with_step(Step::Automatic)?
                        .with_scheme(Scheme::Paper)
                        .solve(options)?,
                )?
                .into_iter()
                .for_each(|figure| page.figure(figure)),
                _ => {}
            }
        }
        Ok(page)
    }
}

fn errors(
    page: &mut Page,
    test: &Test,
    options: &Options,
    methods: &[Method],
) -> Result<(), Error> {
    let subject = Subject::from(&test.problem(test.tables[0][0].nodes)?);
    let reference = Reference::of(&subject, options)?;
    let options = options.clone().start_constant(test.start).inner_tolerance(0.0);
    let traces = methods
        .iter()
        .map(|&method| reference.trace(&method.to_string(), &options.clone().method(method)));
    page.figure(error_curves(
        "Value iteration against policy iteration",
        Scale::Log("iteration n on the fine grid"),
        &traces.collect::<Result<Vec<_>, _>>()?,
    ));
    Ok(())
}

fn initial_guess(page: &mut Page, test: &Test, options: &Options) -> Result<(), Error> {
    let subject = Subject::from(&test.problem(test.tables[0][0].nodes)?);
    page.starts(
        &Reference::of(&subject, options)?
            .starts(&test.options(options).method(Method::Pi).evaluator(EvaluatorKind::Sweeps))?,
    );
    Ok(())
}

/// API's time as its coarse grid gets coarser.
fn mesh_ratio(page: &mut Page, test: &Test, options: &Options) -> Result<(), Error> {
    const NODES: usize = 321;
    let problem = test.problem(NODES)?;
    let options = test.options(options).method(Method::Api).evaluator(EvaluatorKind::Sweeps);
    let solve =
        |&ratio: &f64| Ok((ratio, problem.solve(&options.clone().coarse_ratio(ratio))?.report));
    let reports: Vec<_> = [1.25, 1.6, 2.0, 2.5, 4.0, 5.0, 8.0, 16.0]
        .iter()
        .map(solve)
        .collect::<Result<_, Error>>()?;
    let mut figure = Figure::new(
        format!("The mesh ratio, on {NODES}² nodes"),
        Scale::Log("coarse spacing / fine spacing"),
        Scale::Linear("seconds"),
    );
    for (column, name) in [("api", "API"), ("coarse", "its coarse VI"), ("fine", "its fine PI")] {
        figure.curve(
            name,
            reports.iter().map(|(ratio, report)| (*ratio, Cell::of(report, column).seconds)),
        );
    }
    page.figure(figure);
    Ok(())
}
