//! `mdp`: a user's own decision process.

use std::path::PathBuf;

use downwind_formats::write::{market_entries, market_header};
use downwind_solver::Error;
use ndarray::{Array2, ArrayD};

use super::answer::{Answer, add_vector};
use super::args;
use super::console::{Console, complain};
use super::convert::only_one;
use super::inputs::{Model, explained};
use crate::library::{AverageMdp, FiniteMdp, Mdp, Options};
use crate::pages::Page;
use crate::store::{Folder, SystemsFolder};

pub(super) fn mdp(args: &args::Mdp) -> Result<bool, Error> {
    if args.average {
        return average(args);
    }
    let discount_factor = only_one(&args.process.discount_factor, "--discount-factor")?;
    if let Some(horizon) = args.horizon {
        return up_to_horizon(args, horizon, discount_factor.unwrap_or(1.0));
    }
    let discount_factor = discount_factor
        .ok_or_else(|| Error::input("give --discount-factor, --horizon or --average"))?;
    let mut model = open(&args.process, &args.solver, discount_factor)?;
    let (console, options) = prepare(args, &mut model)?;
    let (export, options) = SystemsFolder::beside(args.export_systems.as_deref(), options)?;
    let mut solution =
        model.process.solve(&options).map_err(|error| explained(&model.states, error))?;
    export.commit()?;
    let policy = actions(&model, &solution.policy);
    let shares = solution.probabilities.as_ref().map(|own| {
        let mut shares = Array2::zeros((own.nrows(), model.actions.count));
        for ((state, choice), &share) in own.indexed_iter().filter(|own| *own.1 > 0.0) {
            model.action(state, choice).inspect(|&action| shares[(state, action)] = share);
        }
        shares
    });
    let Model { process: mdp, files, states, actions, .. } = model;
    files.complete(&mut solution.report, args.process.main_file(), &states);
    let answer = Answer {
        states: &states,
        columns: &[("value", &solution.value)],
        policy: Some((&actions, &policy)),
    };
    console.summarise(&solution.report, &answer.text())?;
    let files = |folder: &mut Folder| {
        answer.add_to(folder)?;
        add_vector(folder, "value.npy", &solution.value)?;
        add_policy(folder, &policy, &[policy.len()])?;
        if let Some(shares) = &shares {
            folder
                .lead(|staging| staging.add_array("probabilities.npy", shares.view().into_dyn()))?;
        }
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
    let (export, options) = SystemsFolder::beside(args.export_systems.as_deref(), options)?;
    let mut solution =
        model.process.solve(&options).map_err(|error| explained(&model.states, error))?;
    export.commit()?;
    let policy = actions(&model, &solution.policy);
    model.files.complete(&mut solution.report, args.process.main_file(), &model.states);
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
        add_policy(folder, &policy, &[policy.len()])
    };
    console.deliver(
        &solution.report,
        || Ok(Page::of_vectors(&solution.report, &columns)),
        files,
    )?;
    Ok(solution.report.converged)
}

fn up_to_horizon(args: &args::Mdp, horizon: usize, discount_factor: f64) -> Result<bool, Error> {
    let mut model =
        args.process.open(args.terminal.as_ref(), |transition, table, first, sign| {
            FiniteMdp::from_rows(transition, table, first, sign, discount_factor)
        })?;
    let read = |given: &PathBuf| match args::number(&given.to_string_lossy()) {
        Ok(constant) if !given.is_file() => Ok(vec![constant; model.states.count]),
        _ => model.files.vector(given, &mut model.states, "the terminal value"),
    };
    let terminal = args.terminal.as_ref().map(read).transpose()?;
    let (console, options) = prepare(args, &mut model)?;
    let mut solution = model
        .process
        .solve(horizon, terminal.as_deref(), &options)
        .map_err(|error| explained(&model.states, error))?;
    let action = |((_, state), &choice): ((usize, usize), &usize)| model.action(state, choice);
    let policy: Vec<Option<usize>> = solution.policy.indexed_iter().map(action).collect();
    model.files.complete(&mut solution.report, args.process.main_file(), &model.states);
    let first = solution.value.row(0).to_vec();
    let columns = [("value", &first[..])];
    let answer = Answer {
        states: &model.states,
        columns: &columns,
        policy: policy.get(..first.len()).map(|policy| (&model.actions, policy)),
    };
    console.summarise(&solution.report, &answer.text())?;
    let files = |folder: &mut Folder| {
        answer.add_to(folder)?;
        folder.lead(|staging| staging.add_array("value.npy", solution.value.view().into_dyn()))?;
        add_policy(folder, &policy, solution.policy.shape())
    };
    console.deliver(
        &solution.report,
        || Ok(Page::of_vectors(&solution.report, &columns)),
        files,
    )?;
    Ok(true)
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
        .remarks
        .notes
        .iter()
        .filter(|_| !output.quiet)
        .for_each(|note| complain(&format!("note: {note}")));
    model
        .files
        .remarks
        .warnings
        .iter()
        .for_each(|warning| complain(&format!("warning: {warning}")));
    Ok((model.process, options))
}

fn open<'a>(
    process: &'a args::Process,
    solver: &args::Solver,
    discount_factor: f64,
) -> Result<Model<'a, Mdp>, Error> {
    process.open(solver.start.as_ref(), |transition, table, first, sign| {
        let mdp = Mdp::from_rows(transition, table, first, sign, discount_factor)?;
        process.logit.map_or(Ok(mdp.clone()), |scale| mdp.with_logit(scale))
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

fn add_policy(folder: &mut Folder, policy: &[Option<usize>], shape: &[usize]) -> Result<(), Error> {
    let indices = policy.iter().map(|action| action.map_or(-1, |action| action as i64)).collect();
    let policy = ArrayD::from_shape_vec(shape, indices).map_err(Error::input)?;
    folder.lead(|staging| staging.add_array("policy.npy", policy.view()))
}
