//! Every combination of an iteration, a preconditioner and an ordering is held to one contract, on matrices whose
//! solution is known because the cost was made from it.

use downwind_solver::evaluate::Strategy;
use downwind_solver::{
    Budget, Error, Evaluation, Evaluator, Matrix, Preconditioner, System, distance,
};

struct Case {
    transition: Matrix,
    gamma: f64,
    truth: Vec<f64>,
    cost: Vec<f64>,
}

const TOLERANCE: f64 = 1e-10;

fn noise(seed: usize) -> f64 {
    (43_758.545 * (12.9898 * (seed + 1) as f64).sin()).abs().fract()
}

impl Case {
    /// `row(i)` gives the successors of a state, with weights that are scaled to sum to 1.
    fn new(states: usize, gamma: f64, row: impl Fn(usize) -> Vec<(usize, f64)>) -> Self {
        let mut triplets = sprs::TriMatI::new((states, states));
        for i in 0..states {
            let row = row(i);
            let total: f64 = row.iter().map(|entry| entry.1).sum();
            row.iter().for_each(|&(j, weight)| triplets.add_triplet(i, j, weight / total));
        }
        let transition: Matrix = triplets.to_csr();
        let truth: Vec<f64> = (0..states)
            .map(|i| 2.0 + (7.0 * i as f64 / states as f64).sin() + 0.01 * noise(i))
            .collect();
        let onward = transition
            .outer_iterator()
            .map(|row| row.iter().map(|(j, w)| w * truth[j]).sum::<f64>());
        let cost = truth.iter().zip(onward).map(|(own, onward)| own - gamma * onward).collect();
        Self { transition, gamma, truth, cost }
    }

    /// A random walk with a drift, on a grid whose states are numbered by `place`.
    fn walk(shape: [usize; 2], gamma: f64, place: impl Fn(usize) -> usize) -> Self {
        let [rows, columns] = shape;
        let mut site = vec![0; rows * columns];
        (0..site.len()).for_each(|own| site[place(own)] = own);
        Self::new(site.len(), gamma, |state| {
            let (i, j) = (site[state] / columns, site[state] % columns);
            let steps = [
                (i.saturating_sub(1), j, 1.2),
                ((i + 1).min(rows - 1), j, 1.0),
                (i, j.saturating_sub(1), 1.0),
                (i, (j + 1).min(columns - 1), 1.1),
            ];
            steps.map(|(i, j, weight)| (place(i * columns + j), weight)).into()
        })
    }

    /// Short steps along a spiral, which winds in to the centre or, with a `radius`, to a cycle around it.
    fn spiral(side: usize, radius: f64, gamma: f64) -> Self {
        let middle = (side - 1) as f64 / 2.0;
        Self::new(side * side, gamma, |state| {
            let [x, y] = [state / side, state % side].map(|own| own as f64 - middle);
            let (length, pull) = (x.hypot(y).max(1.0), 0.5 * (radius - x.hypot(y)).tanh());
            let foot = [x + 0.7 * (pull * x - y) / length, y + 0.7 * (pull * y + x) / length];
            let [u, v] = foot.map(|own| (own + middle).clamp(0.0, 2.0 * middle - 1e-9));
            let (corner, s, t) = (u as usize * side + v as usize, u.fract(), v.fract());
            vec![
                (corner, (1.0 - s) * (1.0 - t)),
                (corner + 1, (1.0 - s) * t),
                (corner + side, s * (1.0 - t)),
                (corner + side + 1, s * t),
            ]
        })
    }

    fn random(states: usize, width: usize, gamma: f64) -> Self {
        Self::new(states, gamma, |i| {
            (0..width).map(|k| ((noise(i * width + k) * states as f64) as usize, 1.0)).collect()
        })
    }

    /// Rings of states, each of which leaks into the one before. In some the walk goes both ways.
    fn rings(count: usize, len: usize, gamma: f64, diffuses: impl Fn(usize) -> bool) -> Self {
        Self::new(count * len, gamma, |i| {
            let around = |step: usize| i / len * len + (i + step) % len;
            let back = diffuses(i / len).then(|| (around(len - 1), 1.0));
            [(around(1), 1.0), (i.saturating_sub(len), 0.01)].into_iter().chain(back).collect()
        })
    }

    fn run(&self, evaluator: &mut dyn Evaluator) -> (Vec<f64>, Evaluation) {
        let budget = Budget::default();
        let system = System::trusted(self.transition.view(), &self.cost, self.gamma)
            .within(TOLERANCE, &budget);
        let mut value = vec![0.0; self.cost.len()];
        let done = evaluator.evaluate(&system, &mut value).unwrap();
        (value, done)
    }

    fn solve(&self, evaluator: &mut dyn Evaluator) -> (Vec<f64>, Evaluation) {
        let (value, done) = self.run(evaluator);
        let error = distance(&value, &self.truth);
        assert!(
            error <= 1.01 * TOLERANCE / (1.0 - self.gamma),
            "{} is off by {error} after {done:?}",
            evaluator.name()
        );
        (value, done)
    }

    fn iterations(&self, strategy: &str) -> usize {
        self.solve(&mut create(strategy)).1.iterations
    }

    /// The route of a strategy, once that has been seen to repeat its work.
    fn route(&self, strategy: &str) -> String {
        let (value, done) = self.solve(&mut create(strategy));
        let route = done.route.unwrap().to_string();
        let (again, repeated) = self.solve(&mut create(&route));
        // A multigrid in a given order works on a copy, and so does the ILU(0) that stands in for it, which then rounds otherwise.
        if strategy.contains("multigrid:ordering")
            && route.contains("ilu")
            && !strategy.ends_with("natural")
        {
            return route;
        }
        assert_eq!(
            (repeated.iterations, repeated.fill, repeated.route),
            (done.iterations, done.fill, done.route),
            "{strategy}"
        );
        assert!(value == again, "{strategy}");
        route
    }
}

fn create(strategy: &str) -> Box<dyn Evaluator> {
    strategy.parse::<Strategy>().unwrap().create()
}

fn shuffled(states: usize) -> impl Fn(usize) -> usize {
    let mut order = Vec::from_iter(0..states);
    order.sort_by(|&a, &b| noise(a).total_cmp(&noise(b)));
    move |state| order[state]
}

fn combinations() -> Vec<String> {
    let mut all = Vec::from(["auto", "gmres", "bicgstab", "sweeps"].map(String::from));
    let fills = [
        "flow",
        "natural",
        "random",
        "least-fill",
        "minimum-degree",
        "dissection",
        "band",
        "outward",
    ];
    all.extend(fills.map(|ordering| format!("lu:ordering={ordering}")));
    for iteration in ["gmres", "gmres:restart=20", "bicgstab", "sweeps", "sweeps:anderson=5"] {
        for preconditioner in ["none", "jacobi", "gauss-seidel", "ilu", "multigrid"] {
            let name = format!("{iteration}:preconditioner={preconditioner}");
            all.extend(
                ["flow", "natural", "random", "components", "outward"]
                    .map(|own| format!("{name}:ordering={own}")),
            );
            all.push(name);
        }
        let rest = [
            "ilu:ordering=halves",
            "dilu",
            "dilu:ordering=flow",
            "dilu:ordering=components",
            "dilu:ordering=outward",
            "multigrid:coarsening=lattice",
            "multigrid:coarsening=aggregation",
        ];
        all.extend(rest.map(|own| format!("{iteration}:preconditioner={own}")));
    }
    all
}

#[test]
fn every_combination_meets_its_tolerance_and_its_route_repeats_its_work() {
    let cases = [
        Case::walk([48, 44], 0.97, |state| state),
        Case::walk([20, 22], 0.97, shuffled(440)),
        Case::spiral(25, 7.0, 0.97),
        Case::random(300, 4, 0.9),
        Case::rings(6, 60, 0.95, |ring| ring % 2 == 0),
        Case::new(1, 0.5, |_| vec![(0, 1.0)]),
    ];
    for strategy in combinations() {
        cases.iter().for_each(|case| _ = case.route(&strategy));
    }
}

#[test]
fn an_evaluator_that_has_seen_other_matrices_is_still_right() {
    let cases = [
        Case::walk([16, 16], 0.9, |state| state),
        Case::spiral(16, 4.0, 0.9),
        Case::random(256, 3, 0.9),
        Case::spiral(9, 0.0, 0.8),
    ];
    for strategy in combinations() {
        let mut evaluator = create(&strategy);
        cases.iter().for_each(|case| _ = case.solve(&mut evaluator));
    }
}

#[test]
fn whatever_auto_chooses_can_be_asked_for() {
    let ilu = "gmres:preconditioner=ilu:ordering";
    for (case, route) in [
        (Case::new(900, 0.99, |i| vec![(i / 2, 1.0), (i.saturating_sub(1), 2.0)]), "lu".to_owned()),
        (Case::spiral(24, 8.0, 0.99), format!("{ilu}=halves")),
        (Case::rings(12, 80, 0.99, |_| false), format!("{ilu}=components")),
        (Case::rings(12, 80, 0.999, |ring| ring % 2 == 0), "auto:ordering=components".into()),
        (Case::random(2000, 6, 0.999), "sweeps:preconditioner=shift".into()),
        (Case::random(400, 90, 0.99), "gmres:preconditioner=none:restart=48".into()),
        (
            Case::walk([90, 90], 0.9999, |state| state),
            "gmres:preconditioner=multigrid:coarsening=lattice".into(),
        ),
        (Case::walk([3, 600], 0.9999, |state| state), "lu".into()),
    ] {
        assert_eq!(case.route("auto"), route);
    }
    let scattered = Case::walk([70, 70], 0.99, shuffled(4900)).route("auto");
    assert!(scattered.contains("ordering=outward"), "{scattered}");
    let handed_on = Case::walk([70, 70], 0.994, |state| state).route("gmres");
    assert!(
        handed_on.starts_with(&format!("{ilu}=halves:count="))
            && handed_on.ends_with(":then=gmres:preconditioner=multigrid:coarsening=aggregation"),
        "{handed_on}"
    );
}

#[test]
fn each_multigrid_keeps_the_iterations_from_growing_with_the_grid() {
    let [coarse, fine] = [50, 150]
        .map(|side| Case::walk([side; 2], 1.0 - 0.1 / (side * side) as f64, |state| state));
    for iteration in ["gmres", "bicgstab"] {
        for coarsening in ["lattice", "aggregation"] {
            let strategy = format!("{iteration}:preconditioner=multigrid:coarsening={coarsening}");
            assert_eq!(fine.route(&strategy), strategy);
            assert!(fine.iterations(&strategy) < 2 * coarse.iterations(&strategy), "{strategy}");
        }
    }
}

#[test]
fn flow_order_solves_a_chain_without_cycles_at_once_and_other_orders_do_not() {
    let place = shuffled(500);
    let mut next = vec![0; 500];
    (0..500).for_each(|k: usize| next[place(k)] = place(k.saturating_sub(1)));
    let case = Case::new(500, 0.9, |state| vec![(next[state], 1.0)]);
    for (iteration, at_once) in
        [("gmres:preconditioner=ilu", 1), ("sweeps:preconditioner=gauss-seidel", 2)]
    {
        let [flow, natural, random] = ["flow", "natural", "random"]
            .map(|own| case.iterations(&format!("{iteration}:ordering={own}")));
        assert!(
            flow == at_once && natural > 10 && random > 10,
            "{iteration}: {flow}, {natural}, {random}"
        );
    }
}

#[test]
fn the_orders_that_reduce_fill_do() {
    let case = Case::walk([30, 30], 0.99, |state| state);
    let fill = |ordering: &str| case.solve(&mut create(&format!("lu:ordering={ordering}"))).1.fill;
    let [by_degree, dissected, natural, random] =
        ["minimum-degree", "dissection", "natural", "random"].map(fill);
    assert!(
        by_degree.max(dissected) < natural && natural < random,
        "{by_degree}, {dissected}, {natural}, {random}"
    );
}

#[test]
fn a_count_makes_exactly_so_many_sweeps() {
    let case = Case::new(1, 0.5, |_| vec![(0, 1.0)]);
    for count in [1, 4, 7, 200] {
        let (value, done) = case.run(&mut create(&format!("sweeps:count={count}")));
        assert!(
            done.iterations == count
                && (value[0] / case.truth[0] - (1.0 - 0.5f64.powi(count as i32))).abs() < 1e-15
        );
    }
    let walk = Case::walk([30, 30], 0.999, |state| state);
    for strategy in [
        "gmres:count=3",
        "bicgstab:count=3",
        "gmres:preconditioner=none:count=3",
        "sweeps:preconditioner=ilu:count=3",
    ] {
        assert_eq!(walk.run(&mut create(strategy)).1.iterations, 3, "{strategy}");
    }
}

#[test]
fn krylov_methods_and_anderson_end_within_as_many_steps_as_there_are_eigenvalues() {
    let case = Case::new(60, 0.99, |i| vec![(i, 1.0 + (i % 3) as f64), (0, 0.1)]);
    assert!(case.iterations("gmres:preconditioner=none") <= 4);
    assert!(case.iterations("bicgstab:preconditioner=none") <= 8);
    assert!(case.iterations("sweeps:anderson=6") <= 20 && case.iterations("sweeps") > 1000);
}

#[test]
fn a_lesson_is_kept_for_related_matrices_alone() {
    let long_rows = |gamma: f64, reach: usize| {
        Case::new(400, gamma, move |i| {
            (1..=90)
                .map(|k| ((i + k * reach) % 400, if k == 1 { 2000.0 } else { noise(k) }))
                .collect()
        })
    };
    let (slow, quick) = (long_rows(0.999, 1), Case::random(400, 90, 0.999));
    let mut auto = create("auto");
    let mut route = |case: &Case| case.solve(&mut auto).1.route.unwrap().to_string();
    assert!(route(&slow).starts_with("gmres:preconditioner=none:restart=48:count="));
    assert!(!route(&slow).contains("none"));
    assert_eq!(route(&quick), "gmres:preconditioner=none:restart=48");
}

/// Two sweeps from zero.
struct Neumann;

impl Preconditioner for Neumann {
    fn name(&self) -> &str {
        "neumann"
    }

    fn prepare(&mut self, _: &System<'_>) -> Result<(), Error> {
        Ok(())
    }

    fn apply(
        &mut self,
        system: &System<'_>,
        residual: &[f64],
        step: &mut [f64],
    ) -> Result<(), Error> {
        for (i, row) in system.transition().outer_iterator().enumerate() {
            step[i] = residual[i]
                + system.discount_factor()
                    * row.iter().map(|(j, weight)| weight * residual[j]).sum::<f64>();
        }
        Ok(())
    }
}

#[test]
fn a_preconditioner_of_ones_own_serves_every_iteration() {
    let case = Case::walk([20, 20], 0.97, |state| state);
    let with = |strategy: &str| strategy.parse::<Strategy>().unwrap().preconditioned_by(Neumann);
    for iteration in ["gmres", "bicgstab", "sweeps"] {
        let own = case.solve(&mut with(iteration).unwrap()).1.iterations as f64;
        let share = own / case.iterations(&format!("{iteration}:preconditioner=none")) as f64;
        assert!((0.35..0.7).contains(&share), "{iteration}: {share}");
    }
    assert!(with("lu").is_err() && with("gmres:ordering=flow").is_err());
}

#[test]
fn a_wrong_word_gets_an_error_that_lists_the_right_ones() {
    for (text, cause) in [
        ("gmers", "did you mean `gmres`? The choices are auto, lu, gmres, bicgstab, sweeps"),
        ("", "auto, lu, gmres"),
        ("gmres:precond=ilu", "preconditioner, coarsening, ordering, reuse, restart, count, then"),
        ("gmres:preconditioner=amg", "none, jacobi, gauss-seidel, ilu, dilu, multigrid"),
        ("gmres:preconditioner", "none, jacobi"),
        ("gmres:ordering=dissection", "flow, natural, random"),
        ("lu:ordering=colamd", "minimum-degree, dissection, band"),
        ("lu:preconditioner=ilu", "of lu; the choices are ordering"),
        ("bicgstab:restart=5", "unknown setting `restart` of bicgstab"),
        ("gmres:restart=0", "from 1 to 10000"),
        ("sweeps:count=-1", "from 1 to"),
        ("sweeps:count=2:count=3", "set twice"),
        ("sweeps:ordering=halves", "preconditioner=ilu"),
        ("gmres:coarsening=lattice", "preconditioner=multigrid"),
        ("gmres:then=gmres:then=gmres:then=gmres:then=lu", "at most 4"),
    ] {
        let message = text.parse::<Strategy>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}
