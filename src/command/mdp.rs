//! `mdp`: a user's own decision process, from files.

use std::path::Path;

use downwind_formats::array::{Array, Dense};
use downwind_formats::write::{market_entries, market_header};
use downwind_solver::{Error, Matrix};
use ndarray::Array1;

use super::args::{self, Layout, Process};
use super::arrays::{TRANSITION_COLUMNS, add_vector, mismatch, name, preview, read, read_dense};
use super::console::{Console, complain};
use super::convert::only_one;
use crate::library::{AverageMdp, Mdp, Report};
use crate::pages::Page;
use crate::store::{Folder, in_file};

pub(super) fn mdp(args: &args::Mdp) -> Result<bool, Error> {
    if args.average {
        return average(args);
    }
    let (mdp, warning) = args.process.open()?;
    let console = Console::new(&args.output, &())?;
    let mut solution =
        mdp.solve(&console.with_progress(args.choice.apply(args.solver.options()?)))?;
    args.process.complete(&mut solution.report, warning);
    console.summarise(
        &solution.report,
        &(preview("value", &solution.value) + &preview("policy", &solution.policy)),
    )?;
    let files = |folder: &mut Folder| {
        add_vector(folder, "value.npy", &solution.value)?;
        add_policy(folder, &solution.policy)?;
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
    let (mdp, warning) = args.process.build(AverageMdp::from_rows)?;
    let console = Console::new(&args.output, &())?;
    let mut solution =
        mdp.solve(&console.with_progress(args.choice.apply(args.solver.options()?)))?;
    args.process.complete(&mut solution.report, warning);
    let results = [("gain", &solution.gain[..]), ("bias", &solution.value[..])];
    let previews: String = results.iter().map(|(what, entries)| preview(what, entries)).collect();
    console.summarise(&solution.report, &(previews + &preview("policy", &solution.policy)))?;
    let files = |folder: &mut Folder| {
        add_vector(folder, "gain.npy", &solution.gain)?;
        add_vector(folder, "value.npy", &solution.value)?;
        add_policy(folder, &solution.policy)
    };
    console.deliver(
        &solution.report,
        || Ok(Page::of_vectors(&solution.report, &results)),
        files,
    )?;
    Ok(solution.report.converged)
}

fn add_policy(folder: &mut Folder, policy: &[usize]) -> Result<(), Error> {
    let policy = Array1::from_iter(policy.iter().map(|&action| action as i64));
    folder.lead(|staging| staging.add_array("policy.npy", policy.view().into_dyn()))
}

impl Process {
    /// The process of a study, whose report has no place for a doubt about how the files were read.
    pub fn open_to_study(&self, discount_factor: f64) -> Result<Mdp, Error> {
        let (mdp, warning) = self.open_with(discount_factor)?;
        warning.inspect(|warning| complain(&format!("warning: {warning}")));
        Ok(mdp)
    }

    /// The discounted process, and any such doubt.
    fn open_with(&self, discount_factor: f64) -> Result<(Mdp, Option<String>), Error> {
        self.build(|transition, table, first, sign| {
            Mdp::from_rows(transition, table, first, sign, discount_factor)
        })
    }

    fn open(&self) -> Result<(Mdp, Option<String>), Error> {
        let discount_factor = only_one(&self.discount_factor, "--discount-factor")?;
        self.open_with(
            discount_factor.ok_or_else(|| Error::input("give --discount-factor, or --average"))?,
        )
    }

    fn complete(&self, report: &mut Report, warning: Option<String>) {
        report.problem = name(&self.transition[0]);
        report.warnings.extend(warning);
    }

    /// Reads the files, and gives `make` the matrix, the table, each state's first row, and the sign of a cost.
    fn build<T>(
        &self,
        make: impl FnOnce(Matrix, Vec<f64>, Vec<u32>, f64) -> Result<T, Error>,
    ) -> Result<(T, Option<String>), Error> {
        let table_path = self
            .cost
            .as_deref()
            .or(self.reward.as_deref())
            .ok_or_else(|| Error::input("give --cost to minimise, or --reward to maximise"))?;
        let (transition, warning) = self.read_transition()?;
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
        let sign = if self.reward.is_some() { -1.0 } else { 1.0 };
        Ok((make(transition, values, first_rows, sign).map_err(files)?, warning))
    }

    /// One file's matrix, and a warning if its layout had to be guessed.
    fn read_one(&self, path: &Path) -> Result<(Matrix, Option<String>), Error> {
        let mut array = read(path, TRANSITION_COLUMNS)?;
        let mut warning = None;
        if let Array::Dense(Dense { shape, values }) = &mut array
            && let [first, second, states] = shape[..]
        {
            let fits =
                |layout: &Layout| states == if *layout == Layout::State { first } else { second };
            let fitting: Vec<Layout> =
                [Layout::State, Layout::Action].into_iter().filter(fits).collect();
            if self.layout.is_some_and(|layout| !fitting.contains(&layout)) {
                return Err(Error::input(format!(
                    "{} has the shape {first} × {second} × {states}, which does not fit --layout: `state` is n × m × n, and `action` is m × n × n",
                    path.display()
                )));
            }
            warning = (self.layout.is_none() && fitting.len() == 2 && states > 1).then(|| {
                format!(
                    "{} has as many actions as states, and was read as P[state, action, next state]; say --layout state to confirm that, or --layout action for P[action, state, next state]",
                    path.display()
                )
            });
            if self.layout.or(fitting.first().copied()) == Some(Layout::Action) {
                let by_action = ndarray::ArrayView3::from_shape([first, second, states], values)
                    .map_err(in_file(path))?;
                *values = by_action.permuted_axes([1, 0, 2]).iter().copied().collect();
            }
        }
        Ok((array.into_sparse().map_err(in_file(path))?, warning))
    }

    /// The (n·m) × n matrix, from any layout.
    fn read_transition(&self) -> Result<(Matrix, Option<String>), Error> {
        if let [path] = &self.transition[..] {
            return self.read_one(path);
        }
        let matrices = self.transition.iter().map(|path| Ok(self.read_one(path)?.0));
        let matrices: Vec<Matrix> = matrices.collect::<Result<_, Error>>()?;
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
        Ok((Mdp::stack_actions(&matrices.iter().map(Matrix::view).collect::<Vec<_>>())?, None))
    }
}
