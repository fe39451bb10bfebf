//! A program that uses every new public item of the library, with its types spelt out.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use downwind::ndarray::{Array2, ArrayD, ArrayViewD, array};
use downwind::{
    AverageMdp, AverageSolution, Axis, Boundary, Controls, Dynamics, Ending, Ensemble, Error,
    Evaluated, FiniteMdp, FiniteSolution, Hitting, Matrix, Mdp, Objective, Options, Problem,
    Process, Refined, RefinedRun, Report, Scheme, Side, Solution, Status, refine, spsolve,
};
use serde::Serialize;

/// The compiler checks this one.
const _: fn() = || {
    fn shared<T: Send + Sync>() {}
    fn cloned<T: Clone + Send + Sync>() {}
    fn result<T: Debug + Clone + Send + Sync>() {}
    fn written<T: Debug + Clone + Serialize + Send + Sync>() {}
    fn shown<T: Display>() {}
    fn plain<T: Debug + Copy + Eq + Send + Sync>() {}
    fn parsed<T: Display + FromStr<Err = Error>>() {}
    let _ = [shared::<Process>, cloned::<AverageMdp>, cloned::<FiniteMdp>];
    let _ = [result::<AverageSolution>, result::<FiniteSolution>, result::<Hitting>];
    let _ = [written::<Ensemble>, written::<Refined>, written::<RefinedRun>, shown::<Refined>];
    let _ = [plain::<Side>, plain::<Scheme>, parsed::<Scheme>];
    let (Side::Lower | Side::Upper) = Side::Lower;
};

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near && found.len() == expected.len(), "{found:?}, not {expected:?}");
}

/// A walker on a line, at a speed of up to 1 and the cost 1.
fn walk(axis: Axis, objective: Objective<1>) -> Result<Solution, Error> {
    let controls = Controls::range("a", -1.0, 1.0, 3);
    Problem::from_fn([axis], controls, |_, a| a, |_, _| 1.0, objective)?.solve(&Options::default())
}

/// Up to the time 1 its mean moves by 1/2, its variance grows by 1/3, and it costs 1.
struct Drifting;

impl Dynamics<1, 0> for Drifting {
    const NOISE_SOURCES: usize = 1;
    const VARIES_IN_TIME: bool = true;

    fn velocity(&self, _x: [f64; 1], _a: [f64; 0]) -> [f64; 1] {
        [0.0]
    }

    fn velocity_at(&self, t: f64, _x: [f64; 1], _a: [f64; 0]) -> [f64; 1] {
        [t]
    }

    fn cost_at(&self, t: f64, _x: [f64; 1], _a: [f64; 0]) -> f64 {
        2.0 * t
    }

    fn noise_at(&self, t: f64, _source: usize, _x: [f64; 1], _a: [f64; 0]) -> [f64; 1] {
        [t]
    }
}

#[test]
fn schemes_and_the_grids_error() -> Result<(), Error> {
    let problem = Problem::example("smooth-pendulum")?.with_nodes(&[12])?;
    for (scheme, name) in [(Scheme::Accurate, "accurate"), (Scheme::Paper, "paper")] {
        assert!(scheme.to_string() == name && name.parse() == Ok(scheme));
        assert_eq!(problem.clone().with_scheme(scheme).scheme(), scheme);
    }
    let solution = problem.solve(&Options::default().accuracy(0.01))?;
    let errors: Option<ArrayViewD<f64>> = solution.grid_error();
    let report: &Report = solution.report();
    let [mean, share, order]: [Option<f64>; 3] =
        [report.grid_error, report.relative_grid_error, report.observed_order];
    assert_near(&[errors.unwrap().mean().unwrap()], &[mean.unwrap()], 1e-12);
    assert!(share <= Some(0.01) && order.is_some() && report.scheme == Some("accurate".to_owned()));
    let [passes, closer]: [Option<usize>; 2] = [report.passes, report.control_refinement];
    assert!(passes > Some(0) && closer != Some(0) && !Status::AccuracyLimit.converged());
    let shares: ArrayD<f64> = solution.distribution()?;
    assert_near(&[shares.sum()], &[1.0], 1e-9);

    let Refined { problem: name, exact, runs, notes, .. } =
        refine(&problem, 2usize, &Options::default())?;
    let notes: Vec<String> = notes;
    assert!(name == "smooth-pendulum" && exact && notes.iter().all(|note| !note.is_empty()));
    let RefinedRun { report, nodes, error, order, .. } = runs[1].clone();
    assert!(report.converged && nodes == [24usize, 24] && error < Some(0.1) && order > Some(1.0));
    Ok(())
}

#[test]
fn the_ways_to_end() -> Result<(), Error> {
    let line = || Axis::new("x", 0.0, 4.0, 81);
    let toll = Objective::minimize(0.0).until(|[x]| x <= 1.0).terminal(|[x], _time: f64| 2.0 * x);
    assert_near(&[walk(line(), toll)?.value_at(&[3.0])?], &[4.0], 0.01);

    let stopping = walk(line(), Objective::minimize(0.0).stop(|[x], _time: f64| x * x))?;
    let stopped: Option<ArrayD<bool>> = stopping.stopped();
    assert!(stopped.is_some_and(|stopped| stopped[[2]] && !stopped[[40]]));
    assert_eq!(stopping.simulate(&[2.0], None)?.ending, Ending::Stop);

    let safe: Option<ArrayD<bool>> = walk(line(), Objective::stay(|[x]| 2.0 - x))?.safe();
    assert!(safe.is_some_and(|safe| safe[[10]] && !safe[[70]]));

    let faces = Objective::minimize(0.1).face(0usize, Side::Lower, Boundary::Forbid).face_value(
        0usize,
        Side::Upper,
        |[x], _time: f64| x,
    );
    let nodes: Vec<f64> = (20..=40).map(|k| f64::from(k * k) / 400.0).collect();
    for axis in [Axis::logarithmic("x", 1.0, 4.0, 41), Axis::listed("x", &nodes)] {
        assert_near(
            &[walk(axis, faces.clone())?.value_at(&[1.5])?],
            &[10.0 - 6.0 * (-0.25f64).exp()],
            0.01,
        );
    }
    Ok(())
}

#[test]
fn horizons_and_modes() -> Result<(), Error> {
    let objective = Objective::minimize(0.0).horizon(1.0).terminal(|[x], _| x * x);
    let problem =
        Problem::new([Axis::new("x", -4.0, 4.0, 61)], Controls::default(), Drifting, objective)?;
    let solution = problem.solve(&Options::default().snapshots(3usize))?;
    let truth = 1.0 + 0.25 + 1.0 / 3.0;
    assert_near(&[solution.value_at(&[0.0])?], &[truth], 0.01);
    let snapshots: Option<ArrayViewD<f64>> = solution.snapshots();
    let times: &Vec<f64> = &solution.report().snapshot_times;
    assert!(snapshots.unwrap().shape() == [3, 61] && times == &[0.0, 0.5, 1.0]);
    assert_eq!(solution.report().horizon, Some(1.0));
    assert_eq!(solution.control_at_time(&[0.0], 0.5)?, Vec::<f64>::new());
    let Ensemble { costs, mean_cost, standard_error, predicted_cost, paths, .. } =
        solution.simulate_paths(&[0.0], None, 400usize, 1u64, &Options::default())?;
    assert_near(&[mean_cost, predicted_cost], &[truth; 2], 4.0 * standard_error);
    assert!(costs.len() == 400 && paths[0].realised_cost == costs[0]);

    let axes =
        [Axis::new("x", 0.0, 1.0, 5), Axis::modes("on", &[0.0, 1.0], &[[0.0, 1.0], [1.0, 0.0]])];
    let (velocity, cost) = (|_, []: [f64; 0]| [0.0; 2], |[_, on]: [f64; 2], []: [f64; 0]| on);
    let problem =
        Problem::from_fn(axes, Controls::default(), velocity, cost, Objective::maximize(1.0))?;
    assert_near(&[problem.solve(&Options::default())?.value_at(&[0.5, 1.0])?], &[2.0 / 3.0], 0.01);
    Ok(())
}

#[test]
fn square_systems_and_the_long_run() -> Result<(), Error> {
    let options = Options::default();
    let full =
        |entries: [f64; 4]| Matrix::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], entries.into());
    let Evaluated { value, .. } =
        spsolve(full([1.0, 2.0, 3.0, 4.0]).view(), &[5.0, 11.0], &options)?;
    assert_near(&value, &[1.0, 2.0], 1e-9);
    let bound: Option<f64> = spsolve(full([2.0, -1.0, -1.0, 2.0]).view(), &[1.0; 2], &options)?
        .report
        .relative_error_bound;
    assert!(bound.is_some_and(|bound| bound < 1e-7));
    for process in [
        Process::from_transition(full([0.75, 0.25, 0.5, 0.5]).view())?,
        Process::from_generator(full([-0.25, 0.25, 0.5, -0.5]).view())?,
    ] {
        let shares = [2.0 / 3.0, 1.0 / 3.0];
        assert_near(&process.stationary(&options)?.value, &shares, 1e-8);
        assert_near(&process.stationary_from(&[1.0, 0.0], &options)?.value, &shares, 1e-8);
        let Hitting { probability, time, report, .. } = process.hitting(&[1usize], &options)?;
        assert_near(&[probability, time].concat(), &[1.0, 1.0, 4.0, 0.0], 1e-7);
        assert!(report.converged);
    }
    Ok(())
}

#[test]
fn averages_and_finite_horizons() -> Result<(), Error> {
    let options = Options::default();
    let swap = Matrix::new((2, 2), vec![0, 1, 2], vec![1, 0], vec![1.0, 1.0]);
    let moves = || Mdp::stack_actions(&[Matrix::eye(2).view(), swap.view()]);
    let table = array![[3.0, 1.0], [2.0, 4.0]];
    let AverageSolution { gain, value, policy, report, .. } =
        AverageMdp::with_costs(moves()?, table.view())?.solve(&options)?;
    assert_near(&[gain[0], gain[1], value[1] - value[0]], &[2.0, 2.0, 1.0], 1e-8);
    assert!(report.converged && policy == [1usize, 0]);
    let best = AverageMdp::with_rewards(moves()?, table.view())?.solve(&options)?;
    assert_near(&best.gain, &[3.0, 3.0], 1e-8);

    let FiniteSolution { value, policy, report, .. } =
        FiniteMdp::with_costs(moves()?, table.view(), 1.0)?.solve(2usize, None, &options)?;
    let (value, policy): (Array2<f64>, Array2<usize>) = (value, policy);
    assert!(report.converged && value[[0, 0]] == 3.0 && policy[[0, 0]] == 1);
    let rewards = FiniteMdp::with_rewards(moves()?, table.view(), 0.5)?;
    assert_eq!(rewards.solve(1, Some(&[2.0, 0.0]), &options)?.value[[0, 1]], 5.0);
    Ok(())
}
