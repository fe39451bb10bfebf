//! `mdp`: a user's own decision process.

use downwind_formats::write::{market_entries, market_header};
use downwind_solver::Error;
use ndarray::Array1;

use super::answer::{Answer, add_vector};
use super::args;
use super::console::{Console, complain};
use super::convert::only_one;
use super::inputs::Model;
use crate::library::{AverageMdp, Mdp, Options};
use crate::pages::Page;
use crate::store::Folder;

pub(super) fn mdp(args: &args::Mdp) -> Result<bool, Error> {
    if args.average {
        return average(args);
    }
    let discount_factor = only_one(&args.process.discount_factor, "--discount-factor")?;
    let discount_factor =
        discount_factor.ok_or_else(|| Error::input("give --discount-factor, or --average"))?;
    let mut model = open(&args.process, &args.solver, discount_factor)?;
    let (console, options) = prepare(args, &mut model)?;
    let mut solution =
        model.process.solve(&options).map_err(|error| model.states.explain(error))?;
    let policy = actions(&model, &solution.policy);
    let Model { process: mdp, files, states, actions, .. } = model;
    files.complete(&mut solution.report, args.process.main_file());
    let answer = Answer {
        states: &states,
        columns: &[("value", &solution.value)],
        policy: Some((&actions, &policy)),
    };
    console.summarise(&solution.report, &answer.text())?;
    let files = |folder: &mut Folder| {
        answer.add_to(folder)?;
        add_vector(folder, "value.npy", &solution.value)?;
        add_policy(folder, &policy)?;
        if args.export_system {
            let (transition, cost) = mdp.system(&solution)?;
            folder.add("transition.mtx", |file| {
                market_header(file, cost.len() as u64, transition.nnz() as u64)?;
                market_entries(file, transition.view(), |state| state as u64)
            })?;
            add_vector(folder, "cost.npy", &cost)?;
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

fn average(args: &args::Mdp) -> Result<bool, Error> {
    let mut model = args.process.open(args.solver.start.as_ref(), AverageMdp::from_rows)?;
    let (console, options) = prepare(args, &mut model)?;
    let mut solution =
        model.process.solve(&options).map_err(|error| model.states.explain(error))?;
    let policy = actions(&model, &solution.policy);
    model.files.complete(&mut solution.report, args.process.main_file());
    let columns = [("gain", &solution.gain[..]), ("bias", &solution.value[..])];
    let answer = Answer {
        states: &model.states,
        columns: &columns,
        policy: Some((&model.actions, &policy)),
    };
    console.summarise(&solution.report, &answer.text())?;
    let files = |folder: &mut Folder| {
        answer.add_to(folder)?;
        add_vector(folder, "gain.npy", &solution.gain)?;
        add_vector(folder, "value.npy", &solution.value)?;
        add_policy(folder, &policy)
    };
    console.deliver(
        &solution.report,
        || Ok(Page::of_vectors(&solution.report, &columns)),
        files,
    )?;
    Ok(solution.report.converged)
}

/// The process and the options of a study, whose report has no place for how the files were read.
pub(super) fn open_to_study(
    process: &args::Process,
    solver: &args::Solver,
    discount_factor: f64,
    output: &args::Output,
) -> Result<(Mdp, Options), Error> {
    let mut model = open(process, solver, discount_factor)?;
    let options = solver.options_on_states(&mut model.files, &mut model.states)?;
    model
        .files
        .notes
        .iter()
        .filter(|_| !output.quiet)
        .for_each(|note| complain(&format!("note: {note}")));
    model.files.warnings.iter().for_each(|warning| complain(&format!("warning: {warning}")));
    Ok((model.process, options))
}

fn open<'a>(
    process: &'a args::Process,
    solver: &args::Solver,
    discount_factor: f64,
) -> Result<Model<'a, Mdp>, Error> {
    process.open(solver.start.as_ref(), |transition, table, first, sign| {
        Mdp::from_rows(transition, table, first, sign, discount_factor)
    })
}

fn prepare<'a, T>(
    args: &'a args::Mdp,
    model: &mut Model<T>,
) -> Result<(Console<'a>, Options), Error> {
    let options = args.solver.options_on_states(&mut model.files, &mut model.states)?;
    let console = Console::new(&args.output, &())?;
    let options = console.with_progress(args.choice.apply(options));
    Ok((console, options))
}

fn actions<T>(model: &Model<T>, choices: &[usize]) -> Vec<Option<usize>> {
    choices.iter().enumerate().map(|(state, &choice)| model.action(state, choice)).collect()
}

fn add_policy(folder: &mut Folder, policy: &[Option<usize>]) -> Result<(), Error> {
    let policy =
        Array1::from_iter(policy.iter().map(|action| action.map_or(-1, |action| action as i64)));
    folder.lead(|staging| staging.add_array("policy.npy", policy.view().into_dyn()))
}
