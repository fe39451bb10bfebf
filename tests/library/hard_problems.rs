//! Problems on which a plain scheme gives a wrong answer in silence.

use downwind::{Ending, Problem, Scheme};

use crate::{example, solve, solve_text};

/// A square from −`half` to `half` with 32 headings.
fn square(half: f64, nodes: usize) -> String {
    format!(
        "states.x = {{ min = -{half}, max = {half}, nodes = {nodes} }}
        states.y = {{ min = -{half}, max = {half}, nodes = {nodes} }}
        controls.h = {{ min = 0, max = '2*pi', count = 32, periodic = true }}\n"
    )
}

#[test]
fn continuous_controls_in_a_disc_beat_any_list_of_them() {
    let with = |count: &str| {
        solve_text(&format!(
            "states.x = {{ min = -1, max = 1, nodes = 21 }}
            states.y = {{ min = -1, max = 1, nodes = 21 }}
            controls.a = {{ min = -1, max = 1{count} }}
            controls.b = {{ min = -1, max = 1{count} }}
            dynamics = {{ x = 'a', y = 'b' }}
            objective.minimize = 'abs(x - 0.33*y) + 0.1*y^2'
            objective.allow = 'a^2 + b^2 <= 1'
            objective.discount = 1
            scheme.dt = 0.1"
        ))
    };
    let excess = &with("").value() - &with(", count = 101").value();
    let worst = excess.into_iter().fold(f64::MIN, f64::max);
    assert!(worst < 2e-8, "{worst}");
}

#[test]
fn resting_against_a_clamped_face_gets_a_warning() {
    let growth = "states.k = { min = 0.2, max = 6, nodes = 200 }
        controls.c = { min = 0.01, max = 3 }
        dynamics.k = 'k^0.3 - 0.1*k - c'
        objective.maximize = '-c^(-4)/4'
        objective.discount = 0.05\n";
    let warns = |text: &str| solve_text(text).report().warnings.concat().contains("forbid");
    assert!(warns(growth));
    assert!(!warns(&format!("{growth}objective.boundary = 'forbid'")));
}

#[test]
fn a_slow_region_is_not_taken_for_an_unreachable_one() {
    let slow = "dynamics.x = 'if(x > 0, 0.001, 1) * cos(h)'
        dynamics.y = 'if(x > 0, 0.001, 1) * sin(h)'
        objective.reach = 'x <= -0.9'";
    let solution = solve_text(&(square(1.0, 101) + slow));
    assert!(solution.time().unwrap().iter().all(|time| time.is_finite()));
    assert!((solution.time_at(&[0.9, 0.0]).unwrap() / 900.9 - 1.0).abs() < 0.02);
}

#[test]
fn noise_leaves_an_interval_in_its_mean_time() {
    let solution = solve_text(
        "states.x = { min = -1, max = 1, nodes = 101 }
        controls.a = [0]
        dynamics.x = 0
        noise = [{ x = 1 }]
        objective.reach = 'abs(x) >= 1'",
    );
    assert!((solution.time_at(&[0.0]).unwrap() - 1.0).abs() < 0.01);
}

#[test]
fn a_boat_cannot_beat_a_faster_current() {
    let boat = "dynamics = { x = 'cos(h) + 1.5', y = 'sin(h)' }\nobjective.reach = [0, 0]";
    let time = solve_text(&(square(2.0, 201) + boat)).time().unwrap();
    // The origin is within reach from the cone upstream whose half angle has the sine 1/1.5.
    let beyond = |i: usize, j: usize| i > 100 || j.abs_diff(100).pow(2) * 5 > (100 - i).pow(2) * 4;
    let lost: Vec<_> = time.indexed_iter().filter(|(at, _)| beyond(at[0], at[1])).collect();
    let finite = lost.iter().filter(|(_, time)| time.is_finite()).count();
    assert!(100 * finite <= 3 * lost.len(), "{finite} of {}", lost.len());
}

#[test]
fn a_mask_one_pixel_thick_is_a_wall_whatever_its_ink() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("wall.toml");
    let walk = "fields.wall = 'wall.csv'
        dynamics = { x = 'cos(h)', y = 'sin(h)' }
        objective = { reach = [0.5, -0.5], avoid = 'wall' }";
    std::fs::write(&file, square(1.0, 41) + walk).unwrap();
    let times = ["1", "255"].map(|ink| {
        let row = |i| (0..41).map(|j| if i == j { ink } else { "0" }).collect::<Vec<_>>().join(",");
        let mask = (0..41).map(row).collect::<Vec<_>>().join("\n");
        std::fs::write(folder.path().join("wall.csv"), mask).unwrap();
        solve(&Problem::from_file(&file).unwrap()).time().unwrap()
    });
    assert_eq!(times[0], times[1]);
    assert!(times[0].indexed_iter().all(|(at, time)| time.is_finite() == (at[0] > at[1])));
}

#[test]
fn walls_thinner_than_a_cell_keep_a_maze_long() {
    let solution = solve(&example("maze", 61).with_scheme(Scheme::Accurate));
    // The taut string: to the first door, six times from door to door, and on to the start.
    let taut = 1.747f64.hypot(0.115) + 6.0 * 1.694f64.hypot(0.23) + 0.847f64.hypot(0.14) + 0.14;
    let time = solution.time_at(&[0.9, 0.0]).unwrap();
    assert!((0.98..1.1).contains(&(time / taut)), "{time} for {taut}");
}

#[test]
fn no_corridor_of_a_maze_is_taken_for_a_dead_end() {
    for nodes in [81, 101] {
        let solution = solve(&example("maze", nodes).with_scheme(Scheme::Accurate));
        let warnings = &solution.report().warnings;
        assert!(!warnings.concat().contains("infinite time"), "{nodes}: {warnings:?}");
    }
}

#[test]
fn a_weak_pendulum_swings_up_in_the_predicted_time() {
    let solution = solve_text(
        "states.t = { min = 0, max = '2*pi', nodes = 201, periodic = true }
        states.w = { min = -8, max = 8, nodes = 201 }
        controls.u = [-2, 0, 2]
        dynamics = { t = 'w', w = 'u - 9.81*sin(t) - 0.1*w' }
        objective.reach = ['pi', 0]",
    );
    let path = solution.simulate(&[0.0, 0.0], None).unwrap();
    assert_eq!(path.ending, Ending::Target);
    assert!((path.realised_cost / path.predicted_cost - 1.0).abs() < 0.1);
}
