//! Problems on which a correction that is paid as a cost gives an answer that no path can have.

use downwind::{Options, Problem, Solution, Status};

use crate::{Random, assert_near, example, solve, solve_text};

const HEADINGS: &str = "controls.h = { min = 0, max = '2*pi', count = 32, periodic = true }";

fn least(solution: &Solution) -> f64 {
    solution.value().iter().copied().fold(f64::INFINITY, f64::min)
}

fn warns(solution: &Solution, of: &str) -> bool {
    solution.report().warnings.concat().contains(of)
}

/// The least time to a point, at the speeds of a field that has one for each node.
fn travel(
    [rows, columns]: [usize; 2],
    target: [usize; 2],
    speed: impl Fn(usize, usize) -> bool,
) -> Solution {
    let folder = tempfile::tempdir().unwrap();
    let row =
        |i| (0..columns).map(|j| u8::from(speed(i, j)).to_string()).collect::<Vec<_>>().join(",");
    std::fs::write(
        folder.path().join("speed.csv"),
        (0..rows).map(row).collect::<Vec<_>>().join("\n"),
    )
    .unwrap();
    let text = format!(
        "states.x = {{ min = 0, max = {}, nodes = {rows} }}
        states.y = {{ min = 0, max = {}, nodes = {columns} }}
        {HEADINGS}
        fields.s = 'speed.csv'
        dynamics = {{ x = 's*cos(h)', y = 's*sin(h)' }}
        objective.reach = {target:?}",
        rows - 1,
        columns - 1
    );
    std::fs::write(folder.path().join("map.toml"), text).unwrap();
    solve(&Problem::from_file(folder.path().join("map.toml")).unwrap())
}

#[test]
fn a_weak_pendulum_swings_up_and_balances() {
    let solution = solve_text(
        "states.th = { min = '-pi', max = 'pi', nodes = 101, periodic = true }
        states.w = { min = -8, max = 8, nodes = 101 }
        controls.u = { min = -2, max = 2 }
        dynamics = { th = 'w', w = '15*sin(th) + 3*u' }
        objective = { minimize = 'th^2 + 0.1*w^2 + 0.001*u^2', discount = 0.1 }",
    );
    // Riccati's equation, which knows no limit on the motor, gives 0.032.
    let value = solution.value_at(&[0.3, 0.0]).unwrap();
    assert!((0.032..0.055).contains(&value), "{value}");
    let path = solution.simulate(&[3.0, 0.0], Some(15.0)).unwrap();
    assert!(path.states.last().unwrap()[0].abs() < 0.04, "{:?}", path.states.last());
}

#[test]
fn a_path_rests_at_the_wall_that_hides_the_cheapest_place() {
    let solution = solve_text(
        "states.x = { min = -2, max = 2, nodes = 1001 }
        controls.u = { min = -1, max = 1, count = 21 }
        dynamics.x = 'u'
        objective = { minimize = 'x^2', discount = 0.1, avoid = 'abs(x) < 0.53' }",
    );
    assert_near(&[least(&solution)], &[0.53 * 0.53 / 0.1], 1e-6);
    assert!(solution.report().relative_grid_error.unwrap() < 1e-3);
}

#[test]
fn costs_that_are_never_negative_have_no_negative_value_beside_a_wall() {
    let mass = solve_text(
        "states = { x = { min = -2, max = 2, nodes = 61 }, v = { min = -2, max = 2, nodes = 61 } }
        controls.u = { min = -1, max = 1, count = 11 }
        dynamics = { x = 'v', v = 'u' }
        objective = { minimize = 'x^2 + v^2 + u^2', horizon = 5, avoid = 'x >= 1' }",
    );
    assert!(least(&mass) >= 0.0 && mass.value_at(&[0.0, 0.0]).unwrap() < 1e-9);
    let battery = solve_text(
        "states.charge = { min = 0.3, max = 0.8, nodes = 51 }
        controls.engine = { min = 0, max = 50 }
        dynamics.charge = '(engine - 10 - 20*sin(t/10))/5400'
        [objective]
        minimize = '0.06*engine + 0.0006*engine^2'
        horizon = 1200
        terminal = '20000*(charge - 0.6)^2'
        avoid = 'charge <= 0.301 or charge >= 0.799'",
    );
    // The engine runs at one power p, and the demand comes to `demand` in all.
    let demand = 12000.0 + 200.0 * (1.0 - 120f64.cos());
    let stiffness = 20000.0 / 5400f64.powi(2);
    let p = (2.0 * stiffness * demand - 0.06) / (0.0012 + 2400.0 * stiffness);
    let truth = 1200.0 * (0.06 * p + 0.0006 * p * p) + stiffness * (1200.0 * p - demand).powi(2);
    assert!(least(&battery) > 0.0);
    assert_near(&[battery.value_at(&[0.6]).unwrap()], &[truth], 1e-3);
}

#[test]
fn a_stiff_penalty_at_the_horizon_leaves_the_value_of_riccati() {
    let solution = solve_text(
        "states.q = { min = 0, max = 1, nodes = 101 }
        controls.v = { min = 0, max = 50 }
        dynamics.q = '-v'
        objective = { minimize = '0.1*v^2 + q^2', horizon = 1, terminal = '1e4*q^2', boundary = 'forbid' }",
    );
    let (root, slope) = (0.1f64.sqrt(), 10f64.sqrt().tanh());
    assert_near(
        &[solution.value_at(&[1.0]).unwrap()],
        &[root * (1e4 + root * slope) / (root + 1e4 * slope)],
        1e-3,
    );
}

#[test]
fn a_perpetual_put_is_right_on_any_number_of_nodes() {
    let put = Problem::from_toml(
        "states.s = { min = 0, max = 20, nodes = 3001 }
        dynamics.s = '0.05*s'
        noise = [{ s = '0.3*s' }]
        objective = { maximize = 0, discount = 0.05, stop = 'max(1 - s, 0)', boundary = { s = [1, 0] } }",
    );
    // Where it is held, it is a multiple of s^(-10/9) - s/20^(19/9), and as large a one as meets 1 - s.
    let shape = |s: f64| s.powf(-10.0 / 9.0) - s / 20f64.powf(19.0 / 9.0);
    let edges = (1..10_000).map(|k| f64::from(k) / 1e4);
    let truth = shape(15.0) * edges.map(|edge| (1.0 - edge) / shape(edge)).fold(0.0, f64::max);
    for nodes in [2001, 2400, 3001, 3333, 4001, 20_001] {
        let solution = solve(&put.clone().unwrap().with_nodes(&[nodes]).unwrap());
        assert_near(&[solution.value_at(&[15.0]).unwrap()], &[truth], 5e-4);
        assert!(
            solution.report().relative_grid_error.unwrap() < 1e-3
                && solution.report().iterations < 40
        );
    }
}

#[test]
fn an_option_is_held_where_it_pays_nothing() {
    let (strike, rate, noise) = (9.73, 0.0587, 0.229f64);
    let power = 2.0 * rate / noise.powi(2);
    let edge = strike * power / (1.0 + power);
    let held = |price: f64| (strike - edge) * (price / edge).powf(-power);
    let solution = solve_text(&format!(
        "states.s = {{ min = 0, max = 194.6, nodes = 2971 }}
        dynamics.s = '{rate}*s'
        noise = [{{ s = '{noise}*s' }}]
        objective = {{ maximize = 0, discount = {rate}, stop = 'max({strike} - s, 0)', boundary.s = [{strike}, {}] }}",
        held(194.6)
    ));
    assert_near(&[solution.value_at(&[150.0]).unwrap()], &[held(150.0)], 1e-4);
    assert!(solution.report().iterations < 20, "{}", solution.report().iterations);
}

#[test]
fn no_boat_beats_its_top_speed() {
    let solution = solve_text(
        "states = { x = { min = -10, max = 10, nodes = 101 }, y = { min = -10, max = 10, nodes = 101 } }
        controls.a = { min = '-pi', max = 'pi', count = 64, periodic = true }
        dynamics = { x = 'cos(a) + 1.5', y = 'sin(a)' }
        objective.reach = 'hypot(x - 7, y) <= 0.5'",
    );
    assert_near(&[solution.time_at(&[-8.0, 0.0]).unwrap()], &[5.8], 1e-6);
    for (node, time) in solution.time().unwrap().indexed_iter() {
        let [x, y] = [0, 1].map(|k| 0.2 * node[k] as f64 - 10.0);
        assert!(*time >= ((x - 7.0).hypot(y) - 0.5) / 2.5 - 1e-6, "{time} at {x}, {y}");
    }
}

#[test]
fn no_way_round_blocks_beats_the_straight_line() {
    for seed in 0..2 {
        let mut random = Random(seed);
        let block = |_| {
            let [x, y] = [(); 2].map(|()| 10.0 + 85.0 * random.unit());
            let [wide, high] = [(); 2].map(|()| 1.0 + 3.0 * random.unit());
            format!("(abs(x - {x}) < {wide} and abs(y - {y}) < {high})")
        };
        let solution = solve_text(&format!(
            "states = {{ x = {{ min = 0, max = 100, nodes = 101 }}, y = {{ min = 0, max = 100, nodes = 101 }} }}
            {HEADINGS}
            dynamics = {{ x = 'cos(h)', y = 'sin(h)' }}
            objective = {{ reach = 'hypot(x - 3, y - 3) <= 2', avoid = '{}' }}",
            (0..12).map(block).collect::<Vec<_>>().join(" or ")
        ));
        for (node, time) in solution.time().unwrap().indexed_iter() {
            let [x, y] = [0, 1].map(|k| node[k] as f64);
            assert!(*time >= (x - 3.0).hypot(y - 3.0) - 2.0 - 0.01, "{time} at {x}, {y}");
        }
    }
}

#[test]
fn long_cells_are_no_short_cut_to_a_point_between_the_nodes() {
    let solution = solve_text(
        "states = { x = { min = -1, max = 1, nodes = 41 }, y = { min = -1, max = 1, nodes = 97 } }
        controls.h = { min = 0, max = '2*pi', periodic = true }
        dynamics = { x = 'cos(h)', y = 'sin(h)' }
        objective.reach = [0.013, 0.2]",
    );
    for (node, time) in solution.time().unwrap().indexed_iter() {
        let straight = (node[0] as f64 / 20.0 - 1.013).hypot(node[1] as f64 / 48.0 - 1.2);
        assert!((-0.007..0.2).contains(&((time - straight) / 0.05)), "{time} at {node:?}");
    }
}

#[test]
fn a_speed_of_zero_is_a_wall_and_no_short_cut() {
    let corridor = travel([41, 9], [2, 4], |_, column| (2..=6).contains(&column)).time().unwrap();
    assert_near(&[corridor[[12, 6]], corridor[[40, 4]]], &[104f64.sqrt(), 38.0], 0.01);
    let barred = travel([41, 41], [2, 20], |row, _| row != 20).time().unwrap();
    assert!(barred.indexed_iter().all(|(node, time)| time.is_finite() == (node[0] < 20)));
}

#[test]
fn three_nodes_give_the_right_time_and_say_that_they_have_no_estimate() {
    let solution = solve_text(
        "states.x = { min = -1, max = 1, nodes = 3 }\ncontrols.u = [-1, 1]\ndynamics.x = 'u'\nobjective.reach = 'x <= 0'",
    );
    assert_near(&[solution.time_at(&[1.0]).unwrap()], &[1.0], 1e-6);
    assert!(warns(&solution, "too few nodes"));
}

#[test]
fn a_running_cost_until_a_target_is_clamped_by_default() {
    let car = "states = { x = { min = -1.2, max = 0.6, nodes = 41 }, v = { min = -0.07, max = 0.07, nodes = 41 } }
        controls.u = { min = -1, max = 1, count = 5 }
        dynamics = { x = 'v', v = '0.0015*u - 0.0025*cos(3*x)' }
        [objective]
        maximize = '-0.1*u^2 - 0.01'
        reach = 'x >= 0.45'
        terminal = 100\n";
    assert_eq!(solve_text(car).value(), solve_text(&format!("{car}boundary = 'clamp'")).value());
}

#[test]
fn the_rate_suits_the_times_that_occur_and_is_kept_with_the_result() {
    // The box is crossed in a fraction of the time that a weak motor needs to drive the spring out to its rim.
    let spring = "states = { x = { min = -1.2, max = 1.2, nodes = 61 }, v = { min = -1.2, max = 1.2, nodes = 61 } }
        controls.u = [-0.05, 0.05]
        dynamics = { x = 'v', v = 'u - x' }
        objective.reach = 'hypot(x, v) >= 1'\n";
    for more in ["", "objective.minimize = 1"] {
        let solution = solve_text(&format!("{spring}{more}"));
        let at = if more.is_empty() { Solution::time_at } else { Solution::value_at };
        // The amplitude grows by 2u/π in a unit of time.
        assert_near(
            &[at(&solution, &[0.3, 0.0]).unwrap()],
            &[0.7 * std::f64::consts::PI / 0.1],
            0.06,
        );
        assert!(solution.report().discount.unwrap() < 4.0 / 25.0);
        let folder = tempfile::tempdir().unwrap();
        solution.save(folder.path()).unwrap();
        assert_eq!(Solution::load(folder.path()).unwrap().value(), solution.value());
    }
}

#[test]
fn a_step_that_is_set_aside_unasked_gets_a_warning() {
    let growth = "states.k = { min = 0.05, max = 0.5, nodes = 50, scale = 'log' }
        controls.kp = { min = 0.05, max = 0.5 }
        dynamics.k = 'kp - k'
        objective = { maximize = 'log(k^0.36 - kp)', allow = 'kp < k^0.36', discount = 0.04 }
        scheme.dt = 1\n";
    assert!(warns(&solve_text(growth), "discrete time"));
    assert!(!warns(&solve_text(&format!("{growth}scheme.kind = 'accurate'")), "set aside"));
}

#[test]
fn a_fine_grid_without_a_discount_is_solved_and_an_accuracy_beyond_reach_is_said_to_be() {
    for nodes in [8001, 40_001] {
        assert!(solve(&example("brownian-exit", nodes)).report().sup_error.unwrap() < 1e-5);
    }
    let solution = example("brownian-exit", 101).solve(&Options::default().accuracy(1e-7)).unwrap();
    assert!(
        solution.report().status == Status::AccuracyLimit && warns(&solution, "slight discount")
    );
}

#[test]
fn a_face_that_pays_is_reached_on_a_logarithmic_axis_without_a_discount() {
    let solution = solve_text(
        "states.x = { min = 1, max = 4, nodes = 41, scale = 'log' }
        controls.a = [-1, 0, 1]
        dynamics.x = 'a'
        objective = { minimize = 1, discount = 0, boundary.x = ['forbid', 'x'] }",
    );
    assert_near(&[solution.value_at(&[1.5]).unwrap()], &[6.5], 1e-5);
}

#[test]
fn modes_and_a_target_without_a_discount_settle() {
    let solution = solve_text(
        "states = { x = { min = -2, max = 2, nodes = 20 }, y = { min = -1, max = 1.25, nodes = 27 } }
        modes.m = { values = [0.5, 1], rates = [[0, 0.5], [0.772, 0]] }
        controls.u = { min = -1, max = 1 }
        dynamics = { x = '1.348*u*m', y = '1.167*u*m' }
        [objective]
        minimize = '3 + (x - 0.1)^2 + (y - 0.2)^2 + 0.1*u^2'
        discount = 0
        reach = '(x - 0.7)^2 + (y - 0.7)^2 <= 0.48'
        allow = 'u*y <= 0.564'",
    );
    let report = solution.report();
    assert!(
        !warns(&solution, "settle")
            && report.relative_grid_error.unwrap() < 0.4
            && report.iterations < 200,
        "{report:?}"
    );
}
