//! Small random models whose entries span 60 orders of magnitude, against rational arithmetic.

use dashu_ratio::RBig;
use downwind::ndarray::{Array1, Array2, Axis, s};
use downwind::{Chain, Mdp, Options, Process, Report};

use crate::{Random, sparse};

const SEEDS: u64 = 96;
const DISCOUNT_FACTORS: [f64; 6] = [0.5, 0.999, 1.0 - 1e-7, 1.0 - 1e-13, 1.0, 1.0];

type Rows = Vec<Vec<RBig>>;

fn exact(x: f64) -> RBig {
    RBig::try_from(x).unwrap()
}

fn size(x: RBig) -> f64 {
    x.to_f64().value().abs()
}

/// By Gauss and Jordan. None if the matrix is singular.
fn solve(mut rows: Rows, b: impl IntoIterator<Item = RBig>) -> Option<Vec<RBig>> {
    let n = rows.len();
    rows.iter_mut().zip(b).for_each(|(row, b)| row.push(b));
    for k in 0..n {
        let pivot = (k..n).find(|&i| !rows[i][k].is_zero())?;
        rows.swap(k, pivot);
        let pivot: Vec<RBig> = rows[k].iter().map(|entry| entry / &rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k].clone();
            row.iter_mut().zip(&pivot).for_each(|(entry, own)| *entry -= &factor * own);
        }
        rows[k] = pivot;
    }
    Some(rows.into_iter().map(|row| row[n].clone()).collect())
}

fn transposed(rows: &Rows) -> Rows {
    (0..rows.len()).map(|j| rows.iter().map(|row| row[j].clone()).collect()).collect()
}

/// `leak` × I − `factor` × A, where A has the entries of `rates` off its diagonal, and rows that sum to zero.
fn system(rates: &Array2<f64>, factor: f64, leak: RBig) -> Rows {
    let row = |i: usize| {
        let mut row: Vec<RBig> =
            rates.row(i).iter().map(|&rate| -exact(rate) * exact(factor)).collect();
        row[i] = RBig::ZERO;
        row[i] = row.iter().fold(leak.clone(), |sum, entry| sum - entry);
        row
    };
    (0..rates.nrows()).map(row).collect()
}

/// The value of a chain. Without a discount it is zero in closed classes that cost nothing, and None from
/// wherever one that costs something can be reached.
fn value_of(transition: &Array2<f64>, cost: &[f64], gamma: f64) -> Vec<Option<RBig>> {
    let n = cost.len();
    let mut reaches = Array2::from_shape_fn((n, n), |(i, j)| i == j || transition[[i, j]] > 0.0);
    for (k, i, j) in (0..n * n * n).map(|x| (x / n / n, x / n % n, x % n)) {
        reaches[[i, j]] |= reaches[[i, k]] && reaches[[k, j]];
    }
    let closed = |i: usize| gamma == 1.0 && (0..n).all(|j| !reaches[[i, j]] || reaches[[j, i]]);
    let mut rows = system(transition, gamma, RBig::ONE - exact(gamma));
    for i in (0..n).filter(|&i| closed(i)) {
        rows[i] = (0..n).map(|j| exact((i == j).into())).collect();
    }
    let value = solve(rows, cost.iter().map(|&cost| exact(cost))).unwrap();
    let is_finite = |i: usize| (0..n).all(|j| !(reaches[[i, j]] && closed(j) && cost[j] != 0.0));
    value.into_iter().enumerate().map(|(i, value)| is_finite(i).then_some(value)).collect()
}

impl Random {
    /// Zero for two in five, and otherwise between 1e-30 and 1e30.
    fn wide(&mut self) -> f64 {
        f64::from(self.unit() < 0.6) * 10f64.powf(60.0 * self.unit() - 30.0)
    }

    fn stochastic(&mut self, rows: usize, states: usize) -> Array2<f64> {
        let mut matrix = Array2::from_shape_simple_fn((rows, states), || self.wide());
        for mut row in matrix.rows_mut() {
            row[self.below(states)] += 1e30 * self.unit();
            row /= row.sum();
        }
        matrix
    }

    /// Costs of one sign, but for every fifth seed.
    fn costs(&mut self, count: usize, seed: u64) -> Vec<f64> {
        let sign = if self.unit() < 0.5 { 1.0 } else { -1.0 };
        let cost = |_| self.wide() * if seed.is_multiple_of(5) { self.unit() - 0.5 } else { sign };
        (0..count).map(cost).collect()
    }
}

/// The reported bounds hold, and for costs of one sign each state is right to 1e-8.
#[track_caller]
fn assert_right(found: &[f64], truth: &[RBig], report: &Report, costs: &[f64], seed: u64) {
    let errors = || found.iter().zip(truth).map(|(&found, truth)| size(exact(found) - truth));
    let in_the_1_norm = report.notes.iter().any(|note| note.contains("1-norm"));
    let error = if in_the_1_norm { errors().sum() } else { errors().fold(0.0, f64::max) };
    assert!(report.converged && report.warnings.is_empty(), "seed {seed}: {report:?}");
    assert!(
        error <= report.error_bound && report.error_bound.is_finite(),
        "seed {seed}: {error:e}, {report:?}"
    );
    let shares = errors().zip(found).map(|(error, found)| error / found.abs().max(1e-280));
    let share = shares.fold(0.0, f64::max);
    assert!(
        report.relative_error_bound.is_none_or(|bound| share <= bound),
        "seed {seed}: {share:e}, {report:?}"
    );
    if costs.iter().all(|&cost| cost >= 0.0) || costs.iter().all(|&cost| cost <= 0.0) {
        assert!(
            report.relative_error_bound.is_some_and(|bound| bound <= 1e-8),
            "seed {seed}: {report:?}"
        );
    }
}

#[test]
fn chains_and_their_adjoints_are_right_at_every_state() {
    for seed in 0..SEEDS {
        let random = &mut Random(seed);
        let states = 2 + random.below(5);
        let gamma = DISCOUNT_FACTORS[seed as usize % 6];
        let mut transition = random.stochastic(states, states);
        let mut cost = random.costs(states, seed);
        if gamma == 1.0 {
            transition.row_mut(0).assign(&Array2::eye(states).row(0));
            cost[0] = 0.0;
        }
        let matrix = sparse(transition.clone());
        let chain = Chain::new(matrix.view(), gamma).unwrap();
        let found = chain.evaluate(&cost, &Options::default());
        match value_of(&transition, &cost, gamma).into_iter().collect::<Option<Vec<_>>>() {
            Some(truth) => {
                let found = found.unwrap();
                assert_right(&found.value, &truth, &found.report, &cost, seed);
            }
            None => assert!(found.unwrap_err().to_string().contains("trapped")),
        }
        if gamma < 1.0 {
            let rows = transposed(&system(&transition, gamma, RBig::ONE - exact(gamma)));
            let truth = solve(rows, cost.iter().map(|&cost| exact(cost))).unwrap();
            let found = chain.transposed().evaluate(&cost, &Options::default()).unwrap();
            assert_right(&found.value, &truth, &found.report, &cost, seed);
        }
    }
}

#[test]
fn generators_are_right_at_every_state() {
    let options = Options::default();
    let mut irreducible = 0;
    for seed in 0..SEEDS {
        let random = &mut Random(seed);
        let n = 2 + random.below(5);
        let rates = Array2::from_shape_fn((n, n), |(i, j)| f64::from(i != j) * random.wide());
        let generator = sparse(&rates - &Array2::from_diag(&rates.sum_axis(Axis(1))));
        let cost = random.costs(n, seed);
        let discount = 10f64.powf(40.0 * random.unit() - 20.0);
        let truth =
            solve(system(&rates, 1.0, exact(discount)), cost.iter().map(|&cost| exact(cost)));
        let found = Chain::from_generator(generator.view(), discount)
            .unwrap()
            .evaluate(&cost, &options)
            .unwrap();
        assert_right(&found.value, &truth.unwrap(), &found.report, &cost, seed);

        let process = Process::from_generator(generator.view()).unwrap();
        let rows = system(&rates, 1.0, RBig::ZERO);
        let mut forward = transposed(&rows);
        forward[0] = vec![RBig::ONE; n];
        if let Some(truth) = solve(forward, (0..n).map(|i| exact((i == 0).into()))) {
            let found = process.stationary(&options).unwrap();
            assert_right(&found.value, &truth, &found.report, &[], seed);
        }
        let inner = rows[1..].iter().map(|row| row[1..].to_vec()).collect();
        if let Some(truth) = solve(inner, vec![RBig::ONE; n - 1]) {
            let found = process.hitting(&[0], &options).unwrap();
            assert_right(&found.time[1..], &truth, &found.report, &[], seed);
            irreducible += 1;
        }
    }
    assert!(irreducible > SEEDS / 2);
}

#[test]
fn decision_processes_are_right_at_every_state_and_so_are_their_policies() {
    let mut solved = 0;
    for seed in 0..SEEDS {
        let random = &mut Random(seed);
        let n = 2 + random.below(3);
        let gamma = DISCOUNT_FACTORS[seed as usize % 6];
        let mut transition = random.stochastic(2 * n, n);
        let mut cost = random.costs(2 * n, seed);
        if gamma == 1.0 {
            transition.slice_mut(s![..2, ..]).assign(&Array2::eye(n).row(0));
            cost[..2].fill(0.0);
        }
        let value_under = |action: &dyn Fn(usize) -> usize| {
            let rows: Vec<usize> = (0..n).map(|state| 2 * state + action(state)).collect();
            let own: Vec<f64> = rows.iter().map(|&row| cost[row]).collect();
            value_of(&transition.select(Axis(0), &rows), &own, gamma)
        };
        let all: Vec<_> =
            (0..1 << n).map(|bits: usize| value_under(&|state| bits >> state & 1)).collect();
        let least = |state: usize| all.iter().filter_map(|value| value[state].clone()).min();
        let table = Array1::from(cost.clone()).into_shape_with_order((n, 2)).unwrap();
        let found = Mdp::with_costs(sparse(transition.clone()), table.view(), gamma)
            .and_then(|mdp| mdp.solve(&Options::default()));
        let never_ends = all.iter().flatten().any(Option::is_none);
        match ((0..n).map(least).collect::<Option<Vec<_>>>(), found) {
            (Some(truth), Ok(found)) => {
                assert_right(&found.value, &truth, &found.report, &cost, seed);
                let attained = value_under(&|state| found.policy[state]);
                for (attained, truth) in attained.into_iter().zip(&truth) {
                    assert!(
                        size(attained.unwrap() - truth) <= 2.0 * found.report.error_bound,
                        "seed {seed}"
                    );
                }
                solved += 1;
            }
            (None, found) => assert!(found.is_err(), "seed {seed}"),
            (_, Err(error)) => {
                let may_pay = never_ends && cost.iter().any(|&cost| cost < 0.0);
                assert!(may_pay && error.to_string().contains("unbounded"), "seed {seed}: {error}");
            }
        }
    }
    assert!(solved > 3 * SEEDS / 4);
}
