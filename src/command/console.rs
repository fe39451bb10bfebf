//! Where a command's results go: the terminal, standard output, and the folder of `--out`.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use downwind_solver::Error;
use downwind_solver::iterate::{Iteration, Status};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde::Serialize;

use super::args::Output;
use crate::library::{Cluster, Options, Report, Written};
use crate::pages::Page;
use crate::store::Folder;

/// Writes to standard output. A reader that has gone away, as `head` does, is no failure.
pub(super) fn print(text: &str) -> Result<(), Error> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, all at once.
pub(super) fn complain(line: &str) {
    _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub(super) struct Console<'a> {
    args: &'a Output,
    cluster: &'a dyn Cluster,
    bar: ProgressBar,
}

impl<'a> Console<'a> {
    /// Checks now that the results can be written, and not after a long run.
    pub fn new(args: &'a Output, cluster: &'a dyn Cluster) -> Result<Self, Error> {
        if let Some(out) = &args.out {
            Folder::new(out, cluster)?.add("report.json", |_| Ok(()))?;
        }
        let style = ProgressStyle::with_template("{bar:24} {elapsed:>4}  {wide_msg}")
            .map_err(Error::input)?;
        Ok(Self {
            args,
            cluster,
            bar: ProgressBar::with_draw_target(Some(100), ProgressDrawTarget::hidden())
                .with_style(style),
        })
    }

    /// `options`, with any trace, and with a bar that appears once a run has lasted a while. It fills as the residual
    /// of a grid falls by ten decades.
    pub fn with_progress(&self, options: Options) -> Options {
        let options = options.trace(self.args.trace);
        if self.args.quiet || !self.cluster.leads() || !std::io::stderr().is_terminal() {
            return options;
        }
        let bar = self.bar.clone();
        let started = Instant::now();
        let level = Mutex::new((0, 0, 0.0));
        options.on_iteration(move |&Iteration { states, bellman_residual, .. }| {
            let Ok(mut level) = level.lock() else { return };
            *level = if level.0 == states {
                (states, level.1 + 1, bellman_residual.max(level.2))
            } else {
                (states, 1, bellman_residual)
            };
            if started.elapsed() > Duration::from_millis(400) {
                if bar.is_hidden() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(Duration::from_millis(500));
                }
                bar.set_message(format!(
                    "{states} states, iteration {}, residual {bellman_residual:.1e}",
                    level.1
                ));
                bar.set_position((10.0 * (level.2 / bellman_residual).log10()).min(99.0) as u64);
            }
        })
    }

    /// Prints text for people, unless that is not wanted.
    pub fn say(&self, text: &str) -> Result<(), Error> {
        if self.args.quiet || self.args.json || !self.cluster.leads() {
            Ok(())
        } else {
            self.bar.suspend(|| print(text))
        }
    }

    /// Prints the summary of a run, with `more` below it. Doubts go to standard error in any case.
    pub fn summarise(&self, report: &Report, more: &str) -> Result<(), Error> {
        self.bar.finish_and_clear();
        let notes: String = report.notes.iter().map(|note| format!("note: {note}\n")).collect();
        let said = self.say(&format!("{}{notes}{more}", report.summary()));
        let failure = (!report.converged && report.status != Status::AccuracyLimit).then(|| {
            let why = if report.status == Status::Stalled {
                ", and the evaluator stopped making progress"
            } else {
                ""
            };
            format!("the run did not converge: its error bound is {:.1e}{why}", report.error_bound)
        });
        report
            .warnings
            .iter()
            .chain(&failure)
            .filter(|_| self.cluster.leads())
            .for_each(|warning| complain(&format!("warning: {warning}")));
        self.cluster.all_succeed(said)
    }

    /// Writes the folder, with whatever `files` adds to it, and prints the JSON.
    pub fn deliver(
        &self,
        report: &impl Serialize,
        page: impl FnOnce() -> Result<Page, Error>,
        files: impl FnOnce(&mut Folder) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let report = &Written::new(report, self.args.trace);
        if let Some(out) = &self.args.out {
            let mut folder = Folder::new(out, self.cluster)?;
            files(&mut folder)?;
            if !self.args.no_plots {
                let page = page()?;
                folder.add("report.html", |file| file.write_all(page.render().as_bytes()))?;
            }
            folder.add_json("report.json", report)?;
            folder.commit()?;
            self.say(&format!("results are in {}\n", out.display()))?;
        }
        self.bar.finish_and_clear();
        if self.args.json && self.cluster.leads() {
            print(&(serde_json::to_string_pretty(report).map_err(Error::input)? + "\n"))?;
        }
        Ok(())
    }
}

impl Drop for Console<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
