//! A program that uses every public item of the library, with its types spelt out.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use downwind::ndarray::{Array1, ArrayD, ArrayViewD, array};
use downwind::sprs::{CsMatI, CsMatViewI};
use downwind::{
    Auto, Axis, Boundary, Chain, Compared, Comparison, Controls, Convergence, Dynamics, Ending,
    Error, Evaluated, Evaluation, Evaluator, EvaluatorKind, Gmres, Iteration, Lu, Matrix,
    MatrixView, Mdp, MdpSolution, Method, Objective, Options, Outcome, Problem, Report, Run,
    Solution, Status, Step, Subject, Sweeps, System, Trajectory, convergence, evaluate,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

macro_rules! implement {
    ($($type:ty),+ => $bounds:tt) => {{ $(implement!(@one $type, $bounds);)+ }};
    (@one $type:ty, [$($bounds:tt)+]) => {{
        fn check<T: $($bounds)+>() {}
        check::<$type>();
    }};
}

/// The compiler checks this one.
const _: fn() = || {
    implement!(Problem, Solution, Options, Objective<2>, Mdp, Subject, Comparison => [Clone + Send + Sync]);
    implement!(Chain<'static> => [Send + Sync]);
    implement!(System<'static> => [Copy + Send + Sync]);
    implement!(Auto, Gmres, Lu, Sweeps => [Evaluator + Default + Send + Sync]);
    implement!(Evaluated, MdpSolution, Trajectory, Run, Report => [Debug + Clone + Send + Sync + UnwindSafe + RefUnwindSafe]);
    implement!(Trajectory, Run, Ending, Outcome => [Serialize]);
    implement!(Compared, Convergence => [Debug + Display + Clone + Serialize + Send + Sync]);
    implement!(Axis, Report, Iteration, Status => [Debug + Clone + PartialEq + Serialize + DeserializeOwned]);
    implement!(Options, Report, Iteration, Evaluation, Controls => [Default]);
    implement!(Boundary, Step, Iteration, Evaluation => [Debug + Copy + PartialEq + Send + Sync]);
    implement!(Status, Ending, Outcome, Method, EvaluatorKind => [Debug + Copy + Eq + Send + Sync]);
    implement!(Method, EvaluatorKind => [Display + FromStr<Err = Error>]);
    implement!(Controls => [Debug + Clone + PartialEq + Send + Sync]);
    implement!(Error => [std::error::Error + Clone + PartialEq + Send + Sync]);
    #[cfg(feature = "cli")]
    implement!(Method, EvaluatorKind => [clap::ValueEnum]);
};

const METHODS: [(Method, &str); 6] = [
    (Method::Multilevel, "multilevel"),
    (Method::Api, "api"),
    (Method::Pi, "pi"),
    (Method::Vi, "vi"),
    (Method::Amvi, "amvi"),
    (Method::Gsvi, "gsvi"),
];

const EVALUATORS: [(EvaluatorKind, &str); 4] = [
    (EvaluatorKind::Auto, "auto"),
    (EvaluatorKind::Lu, "lu"),
    (EvaluatorKind::Gmres, "gmres"),
    (EvaluatorKind::Sweeps, "sweeps"),
];

fn near(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    found.len() == expected.len()
        && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance)
}

/// Plain sweeps, as a user would write an evaluator.
struct Mine;

impl Evaluator for Mine {
    fn name(&self) -> &str {
        "mine"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let transition: CsMatViewI<f64, u32> = system.transition();
        let cost: &[f64] = system.cost();
        for sweeps in 1..100_000 {
            system.check_budget()?;
            let mut step: f64 = 0.0;
            for (i, row) in transition.outer_iterator().enumerate() {
                let onward: f64 = row.iter().map(|(j, weight)| weight * value[j]).sum();
                let new = cost[i] + system.discount_factor() * onward;
                step = step.max((new - value[i]).abs());
                value[i] = new;
            }
            if step <= system.tolerance().max(1e-14) {
                let mut done = Evaluation::with_iterations(sweeps);
                assert_eq!(done.iterations, sweeps);
                done.fill = 0usize;
                done.bytes = 8 * value.len();
                return Ok(done);
            }
        }
        Err(Error::input("no progress"))
    }
}

/// x′ = a at the cost x² + a², whose value at the rate 1 is (x² + σ²)(√5 − 1)/2.
struct Regulator;

impl Dynamics<1, 1> for Regulator {
    const NOISE_SOURCES: usize = 1;

    fn velocity(&self, _x: [f64; 1], a: [f64; 1]) -> [f64; 1] {
        a
    }

    fn cost(&self, [x]: [f64; 1], [a]: [f64; 1]) -> f64 {
        x * x + a * a
    }

    fn allows(&self, _x: [f64; 1], [a]: [f64; 1]) -> bool {
        a.abs() <= 1.9
    }

    fn noise(&self, _source: usize, _x: [f64; 1], _a: [f64; 1]) -> [f64; 1] {
        [0.2]
    }
}

/// The least that an implementation can give: a pursuer who is twice as fast as the evader.
struct Pursuit;

impl Dynamics<1, 2> for Pursuit {
    fn velocity(&self, _x: [f64; 1], [a, b]: [f64; 2]) -> [f64; 1] {
        [2.0 * a + b]
    }
}

fn regulator() -> Result<Problem, Error> {
    let exact = |[x]: [f64; 1]| (x * x + 0.04) * (5f64.sqrt() - 1.0) / 2.0;
    let objective = Objective::minimize(1.0).boundary(Boundary::Clamp).exact(exact);
    let controls = Controls::range("a", -2.0, 2.0, 41);
    Problem::new([Axis::new("x", -2.0, 2.0, 81)], controls, Regulator, objective)
}

/// State 0 moves to state 1, which stays.
fn two_states() -> CsMatI<f64, u32> {
    Matrix::new((2, 2), vec![0, 1, 2], vec![1, 1], vec![1.0, 1.0])
}

#[test]
fn axes_and_controls() {
    let axis = Axis::periodic(String::from("angle"), 0.0, 8.0, 4);
    let Axis { name, min, max, nodes, periodic, .. } = axis.clone();
    assert_eq!((name.as_str(), min, max, nodes, periodic), ("angle", 0.0, 8.0, 4usize, true));
    assert_eq!((axis.spacing(), axis.coordinate(3)), (2.0, 6.0));
    let controls = Controls::periodic("a", 0.0, 1.0, 4)
        .times(Controls::list(["b", "c"], &[[0.0, 1.0], [1.0, 0.0]]))
        .times(Controls::continuous("d", 0.0, 1.0));
    let names: &[String] = controls.names();
    assert_eq!(names, ["a", "b", "c", "d"]);
}

#[test]
fn problems_from_code() -> Result<(), Error> {
    let solve = |problem: Problem| problem.solve(&Options::default());
    let line = || [Axis::new("x", -1.0, 1.0, 101)];
    let sides = |name| Controls::list([name], &[[-1.0], [1.0]]);
    let walk = |objective| Problem::from_fn(line(), sides("a"), |_, a| a, |_, _| 2.0, objective);

    let reward = solve(walk(Objective::maximize(0.5).boundary(Boundary::Forbid))?)?;
    assert!((reward.value_at(&[0.0])? - 4.0).abs() < 0.05);
    let exit = solve(walk(Objective::minimize(1.0).boundary(Boundary::Value(0.0)))?)?;
    assert!((exit.value_at(&[0.0])? - 2.0 * (1.0 - (-1f64).exp())).abs() < 0.05);

    let blocked = Objective::reach_point([0.0]).avoid(|[x]| (0.5..0.7).contains(&x));
    let home = solve(walk(blocked)?.with_discount(0.5)?)?;
    assert!((home.time_at(&[-0.8])? - 0.8).abs() < 0.03 && home.time_at(&[0.9])?.is_infinite());
    let time: Option<ArrayD<f64>> = home.time();
    let policy: Option<ArrayD<i64>> = home.policy();
    assert!(time.unwrap()[[50]] == 0.0 && policy.unwrap()[[10]] == 1);
    let path: Trajectory = home.simulate(&[-0.8], None)?;
    let Trajectory { times, states, controls, ending, predicted_cost, realised_cost, .. } = path;
    assert!(times[0] == 0.0 && states[0] == [-0.8] && controls[0] == [1.0]);
    assert!(ending == Ending::Target && (predicted_cost - realised_cost).abs() < 0.05);
    assert_eq!(home.simulate(&[-0.8], Some(0.1))?.ending, Ending::Horizon);
    assert!(matches!(home.simulate(&[0.9], None)?.ending, Ending::Obstacle | Ending::Edge));

    let caught = Objective::reach(|[x]: [f64; 1]| x.abs() <= 0.1);
    let game = solve(Problem::game(line(), sides("a"), sides("b"), Pursuit, caught)?)?;
    let reply: Option<ArrayD<f64>> = game.disturbance();
    assert!((game.time_at(&[0.6])? - 0.5).abs() < 0.05 && reply.unwrap()[[80, 0]] == 1.0);
    Ok(())
}

#[test]
fn problems_from_text_and_their_storage() -> Result<(), Error> {
    let text = "states.x = { min = 0, max = 1, nodes = 11 }\ncontrols.a = [0]\ndynamics.x = 'a'\nobjective = { minimize = 'x', discount = 1 }";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("rest.toml"), text).unwrap();
    for (problem, step) in [
        (Problem::from_toml(text)?, Step::Automatic),
        (Problem::from_file(folder.path().join("rest.toml"))?, Step::Fixed(0.01)),
        (Problem::from_toml(text)?, Step::PerSpacing(0.5)),
    ] {
        let problem = problem.with_nodes(&[5])?.with_step(step)?;
        let axes: &[Axis] = problem.axes();
        assert_eq!(axes[0].nodes, 5);
        let solution: Solution = problem.solve_with(&Options::default(), &mut Mine)?;
        assert!((solution.value_at(&[0.5])? - 0.5).abs() < 0.07);
        solution.save(folder.path())?;
        assert_eq!(Solution::load(folder.path())?.value(), solution.value());
        assert_eq!(Solution::load_for(&problem, folder.path())?.report(), solution.report());
    }
    Ok(())
}

#[test]
fn solutions_and_reports() -> Result<(), Error> {
    let solution = regulator()?.solve(&Options::default())?;
    let value: ArrayViewD<f64> = solution.value();
    let control: ArrayD<f64> = solution.control();
    assert!(value.shape() == [81] && control.shape() == [81, 1]);
    assert!(near(&solution.control_at(&[1.0])?, &[-0.618], 0.1));
    let report: &Report = solution.report();
    let (transition, cost): (Matrix, Vec<f64>) = solution.system();
    let again = evaluate(transition.view(), &cost, report.discount_factor)?;
    assert!(near(&again.value, value.as_slice().unwrap(), 1e-7));

    let format: u32 = report.format;
    let texts: [&String; 4] = [&report.problem, &report.method, &report.evaluator, &report.simd];
    assert!(format >= 1 && texts[..3] == ["problem", "multilevel", "auto"]);
    assert!(report.converged && report.status == Status::Solved && report.status.converged());
    assert!(Status::RoundingLimit.converged() && !Status::Stalled.converged());
    let counts: [usize; 7] = [
        report.iterations,
        report.inner_iterations,
        report.states,
        report.fill,
        report.memory_bytes,
        report.threads,
        report.ranks,
    ];
    assert!(counts.iter().all(|&count| count > 0));
    let phases: f64 = report.improve_seconds + report.assemble_seconds + report.evaluate_seconds;
    assert!(phases <= report.seconds && report.bellman_residual <= report.error_bound);
    let given: [Option<f64>; 4] = [report.discount, report.dt, report.sup_error, report.l1_error];
    assert!(given.iter().all(Option::is_some) && report.axes == regulator()?.axes());
    let remarks: [&Vec<String>; 2] = [&report.notes, &report.warnings];
    assert!(remarks.into_iter().flatten().all(|remark| !remark.is_empty()));

    let last: Iteration = report.history[report.history.len() - 1];
    let counts: [usize; 4] =
        [last.changed_controls, last.inner_iterations, last.fill, last.memory_bytes];
    let times: [f64; 3] = [last.improve_seconds, last.assemble_seconds, last.evaluate_seconds];
    assert!(last.level == 0 && last.states == 81 && last.bellman_residual < 1e-8);
    assert!(counts[3] > 0 && times.iter().sum::<f64>() > 0.0);
    Ok(())
}

#[test]
fn options_and_errors() -> Result<(), Error> {
    let problem = Problem::example("kink-1d")?;
    let exact = problem.solve(&Options::default().tolerance(1e-10))?.value().to_owned();
    let agrees = |options: Options, tolerance: f64| -> Result<bool, Error> {
        let value = problem.solve(&options)?.value().to_owned();
        Ok(near(value.as_slice().unwrap(), exact.as_slice().unwrap(), tolerance))
    };
    for (method, name) in METHODS {
        assert!(method.to_string() == name && name.parse() == Ok(method));
        assert!(agrees(Options::default().method(method), 1e-7)?);
    }
    for (kind, name) in EVALUATORS {
        let evaluator: Box<dyn Evaluator> = kind.create();
        assert!(kind.to_string() == name && name.parse() == Ok(kind) && evaluator.name() == name);
        assert!(agrees(Options::default().evaluator(kind), 1e-7)?);
    }
    let seen = Arc::new(AtomicUsize::new(0));
    let counter = seen.clone();
    let tuned = Options::default()
        .method(Method::Api)
        .start_constant(1.0)
        .threads(1)
        .coarse_tolerance(2.0)
        .coarse_ratio(3.0)
        .inner_tolerance(0.1)
        .on_iteration(move |_: &Iteration| _ = counter.fetch_add(1, Ordering::Relaxed));
    assert!(agrees(tuned, 1e-7)? && seen.load(Ordering::Relaxed) > 0);
    assert!(agrees(Options::default().stop_as_in_paper(), 0.1)?);
    assert!(agrees(Options::default().start_values(Array1::zeros(81)), 1e-7)?);

    let cut_short = problem.solve(&Options::default().method(Method::Vi).max_iterations(2))?;
    assert_eq!(cut_short.report().status, Status::IterationLimit);
    let failure = |options: Options| problem.solve(&options).err().unwrap();
    assert_eq!(failure(Options::default().time_budget(Duration::ZERO)), Error::Time);
    let raised = Arc::new(AtomicBool::new(true));
    assert_eq!(failure(Options::default().interrupt(raised)), Error::Interrupted);
    assert!(matches!(failure(Options::default().tolerance(-1.0)), Error::Input(_)));
    let Error::Memory { what, needed, available, .. } =
        failure(Options::default().memory_budget(10u64))
    else {
        panic!("ten bytes are too few")
    };
    assert!(!what.is_empty() && needed > available && available == 10.0);
    Ok(())
}

#[test]
fn chains() -> Result<(), Error> {
    let options = Options::default();
    let transition = two_states();
    let view: MatrixView<'_> = transition.view();
    let Evaluated { value, report, .. } = evaluate(view, &[1.0, 2.0], 0.5)?;
    assert!(report.converged && near(&value, &[3.0, 4.0], 1e-8));
    let chain: Chain<'_> = Chain::new(view, 0.5)?;
    let evaluators: [&mut dyn Evaluator; 5] = [
        &mut Auto::default(),
        &mut Lu::default(),
        &mut Gmres::default(),
        &mut Sweeps::default(),
        &mut Mine,
    ];
    for evaluator in evaluators {
        assert!(near(&chain.evaluate_with(&[1.0, 2.0], &options, evaluator)?.value, &value, 1e-7));
    }
    assert!(near(&chain.transposed().evaluate(&[1.0, 0.0], &options)?.value, &[1.0, 1.0], 1e-7));
    let generator = Matrix::new((2, 2), vec![0, 2, 2], vec![0, 1], vec![-1.0, 1.0]);
    let m_matrix = Matrix::new((2, 2), vec![0, 2, 3], vec![0, 1, 1], vec![2.0, -1.0, 1.0]);
    for chain in
        [Chain::from_generator(generator.view(), 1.0)?, Chain::from_m_matrix(m_matrix.view())?]
    {
        assert!(near(&chain.evaluate(&[4.0, 2.0], &options)?.value, &[3.0, 2.0], 1e-7));
    }
    Ok(())
}

#[test]
fn processes_and_studies() -> Result<(), Error> {
    let stacked: Matrix = Mdp::stack_actions(&[Matrix::eye(2).view(), two_states().view()])?;
    let table = array![[3.0, 1.0], [2.0, 4.0]];
    let costs = Mdp::with_costs(stacked.clone(), table.view(), 0.5)?;
    let MdpSolution { value, policy, report, .. } = costs.solve(&Options::default())?;
    assert!(report.converged && near(&value, &[3.0, 4.0], 1e-7) && policy == [1usize, 0]);
    let rewards = Mdp::with_rewards(stacked, table.view(), 0.5)?;
    assert!(near(&rewards.solve_with(&Options::default(), &mut Mine)?.value, &[6.0, 8.0], 1e-7));

    let problem = Problem::example("kink-1d")?;
    let compared: Compared = Comparison::new(&problem)
        .methods(&[Method::Pi])
        .evaluators(&[EvaluatorKind::Lu])
        .custom(|| Mine)
        .grid(&[21])
        .grid(&[41])
        .discounts(&[1.0])
        .repeats(2)
        .options(Options::default().tolerance(1e-6))
        .run()?;
    assert!(compared.problem == "kink-1d" && compared.to_string().contains("mine"));
    let run: &Run = &compared.runs[3];
    let measures: [Option<f64>; 4] = [run.spread_seconds, run.distance, run.speedup, run.exponent];
    assert!(run.outcome == Outcome::Finished && run.report.evaluator == "mine");
    assert!(run.repeat_seconds.len() == 2 && run.baseline == "pi + lu");
    assert!(measures.iter().all(Option::is_some));
    for (options, outcome) in [
        (Options::default().time_budget(Duration::ZERO), Outcome::OverTime),
        (Options::default().memory_budget(10), Outcome::OverMemory),
    ] {
        assert_eq!(Comparison::new(&problem).options(options).run()?.runs[0].outcome, outcome);
    }

    let study: Convergence = convergence(&Problem::example("regulator")?, &Options::default())?;
    assert!(study.report.converged && study.errors[0] > study.floor && study.order > Some(1.5));
    assert!(!convergence(Subject::from(&costs), &Options::default())?.to_string().is_empty());
    Ok(())
}
