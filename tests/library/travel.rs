//! Least times whose velocities fill an ellipse, which are marched.

use std::f64::consts::PI;

use downwind::ndarray::Dimension;
use downwind::{Ending, Method, Options, Problem, Solution};

use crate::{Random, distance, refusal, solve, solve_text};

const HEADING: &str = "h = { min = 0, max = '2*pi', periodic = true }";

/// A problem on the cube from −1 to 1, with a state for each velocity.
fn text(nodes: usize, controls: &str, velocities: &[&str], objective: &str) -> String {
    let each = |line: &dyn Fn(&str, &str) -> String| {
        ["x", "y", "z"]
            .iter()
            .zip(velocities)
            .map(|(name, own)| line(name, own))
            .collect::<String>()
    };
    let states = each(&|name, _| format!("{name} = {{ min = -1, max = 1, nodes = {nodes} }}\n"));
    let dynamics = each(&|name, own| format!("{name} = '{own}'\n"));
    format!(
        "[states]\n{states}[controls]\n{controls}\n[dynamics]\n{dynamics}[objective]\n{objective}\n"
    )
}

fn plain(nodes: usize, objective: &str) -> String {
    text(nodes, HEADING, &["cos(h)", "sin(h)"], objective)
}

fn is_marched(solution: &Solution) -> bool {
    solution.report().notes.iter().any(|note| note.contains("marched"))
}

fn length(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Each node, with its time.
fn times(solution: &Solution) -> Vec<(Vec<f64>, f64)> {
    let (axes, found) =
        (&solution.report().axes, solution.time().unwrap_or_else(|| solution.value().to_owned()));
    let point =
        |node: &[usize]| axes.iter().zip(node).map(|(axis, &k)| axis.coordinate(k)).collect();
    found.indexed_iter().map(|(node, &time)| (point(node.slice()), time)).collect()
}

/// The mean error and the largest, where the truth is a number.
fn errors(solution: &Solution, truth: impl Fn(&[f64]) -> f64) -> [f64; 2] {
    let scored = times(solution).into_iter().filter(|(point, _)| !truth(point).is_nan());
    let all = Vec::from_iter(scored.map(|(point, time)| {
        if time == truth(&point) { 0.0 } else { (time - truth(&point)).abs() }
    }));
    [all.iter().sum::<f64>() / all.len() as f64, all.iter().copied().fold(0.0, f64::max)]
}

#[test]
fn every_way_to_write_a_ball_of_velocities_is_marched_and_steered_straight() {
    type Velocity = fn(&[f64]) -> Vec<f64>;
    let vector: Velocity = |u| u.into();
    let sides = "u = { min = -5, max = 5 }\nv = { min = -1, max = 3 }";
    let cases: [(&str, &[&str], &str, Velocity); 11] = [
        (HEADING, &["cos(h)", "sin(h)"], "", |u| vec![u[0].cos(), u[0].sin()]),
        ("h = { min = -3.1416, max = 3.1415 }", &["sin(h)", "cos(h)"], "", |u| {
            vec![u[0].sin(), u[0].cos()]
        }),
        ("h = { min = 0, max = 360 }", &["cos(h*pi/180)", "-sin(h*pi/180)"], "", |u| {
            vec![u[0].to_radians().cos(), -u[0].to_radians().sin()]
        }),
        (
            "s = { min = 0, max = 1 }\nh = { min = -7, max = 7 }",
            &["s*cos(h)", "s*sin(h)"],
            "",
            |u| vec![u[0] * u[1].cos(), u[0] * u[1].sin()],
        ),
        ("'u, v' = { ball = 2 }", &["u/2", "v/2"], "", |u| vec![u[0] / 2.0, u[1] / 2.0]),
        (sides, &["u", "v"], "allow = 'u^2 + v^2 <= 1'", vector),
        (sides, &["u + v", "2*v"], "allow = 'hypot(u + v, 2*v) < 1'", |u| {
            vec![u[0] + u[1], 2.0 * u[1]]
        }),
        ("'u, v, w' = { ball = 1 }", &["u", "v", "w"], "", vector),
        (
            "u = { min = -1, max = 1 }\nv = { min = -1, max = 1 }\nw = { min = -1, max = 1 }",
            &["u", "v", "w"],
            "allow = 'hypot(u, v, w) <= 1'",
            vector,
        ),
        (
            "a = { min = '-pi', max = 'pi' }\nb = { min = 0, max = 'pi' }",
            &["sin(a)*cos(b)", "sin(a)*sin(b)", "cos(a)"],
            "",
            |u| vec![u[0].sin() * u[1].cos(), u[0].sin() * u[1].sin(), u[0].cos()],
        ),
        (
            "up = { min = '-pi/2', max = 'pi/2' }\nh = { min = 0, max = '2*pi', periodic = true }",
            &["cos(up)*cos(h)", "sin(up)", "cos(up)*sin(h)"],
            "",
            |u| vec![u[0].cos() * u[1].cos(), u[0].sin(), u[0].cos() * u[1].sin()],
        ),
    ];
    for (controls, velocities, more, velocity) in cases {
        let target = &[0.13, -0.21, 0.04][..velocities.len()];
        let text = text(14, controls, velocities, &format!("reach = {target:?}\n{more}"));
        let solution = solve_text(&text);
        assert!(is_marched(&solution) && solution.report().warnings.is_empty(), "{text}");
        let way = |x: &[f64]| Vec::from_iter(target.iter().zip(x).map(|(to, from)| to - from));
        let straight = |x: &[f64]| Vec::from_iter(way(x).iter().map(|own| own / length(&way(x))));
        assert!(errors(&solution, |x| length(&way(x)))[1] < 1e-5, "{text}");
        let controls = Vec::from_iter(solution.control());
        let nodes = times(&solution);
        for ((point, _), control) in nodes.iter().zip(controls.chunks(controls.len() / nodes.len()))
        {
            assert!(distance(&velocity(control), &straight(point)) < 1e-3, "{text} at {point:?}");
        }
        let between = &[-0.52, 0.33, 0.41][..velocities.len()];
        assert!(
            (solution.time_at(between).unwrap() - length(&way(between))).abs() < 1e-5,
            "{text}"
        );
        assert!(
            distance(&velocity(&solution.control_at(between).unwrap()), &straight(between)) < 1e-3,
            "{text}"
        );
    }
}

#[test]
fn velocities_that_fill_no_ellipse_somewhere_are_not_taken_for_one() {
    let (disc, round) = ("reach = 'hypot(x, y) <= 0.2'", ["cos(h)", "sin(h)"]);
    let sides = "u = { min = -1, max = 1 }\nv = { min = -1, max = 1 }";
    let patch = "max(abs(x - 0.6), abs(y + 0.6)) < 0.2";
    let cases = [
        text(21, sides, &["u", "v"], disc),
        text(21, sides, &["u", "v"], &format!("{disc}\nallow = 'u^2 + v^2 <= 1.3'")),
        text(21, sides, &["u", "v"], &format!("{disc}\nallow = 'abs(u) + abs(v) <= 1'")),
        text(21, sides, &["u", "v"], &format!("{disc}\nallow = 'u^2 + v^2 <= 1 or {patch}'")),
        text(21, "h = { min = 0, max = 5 }", &round, disc),
        text(21, HEADING, &round, &format!("{disc}\nallow = 'cos(h) > -0.7 or not {patch}'")),
        text(
            21,
            HEADING,
            &["cos(h)", &format!("sin(h)*if(sin(h) > 0.5 and {patch}, 0.5, 1)")],
            disc,
        ),
        text(21, HEADING, &[&format!("cos(h) + if({patch}, 1.2, 0)"), "sin(h)"], disc),
        text(
            21,
            HEADING,
            &["cos(h) + 0.5", "sin(h) + 0.3"],
            &format!("{disc}\nboundary = 'clamp'"),
        ),
    ];
    for text in cases {
        assert!(!is_marched(&solve_text(&text)), "{text}");
    }
}

/// The time to the origin at the speed 1 + g y.
fn graded(g: f64, x: &[f64]) -> f64 {
    (1.0 + g * g * length(x).powi(2) / (2.0 * (1.0 + g * x[1]))).acosh() / g
}

#[test]
fn smooth_media_are_solved_to_second_order_at_every_node_and_the_estimate_knows() {
    type Truth = fn(&[f64]) -> f64;
    fn within(radius: f64, x: &[f64], time: f64) -> f64 {
        if length(x) < radius { time } else { f64::NAN }
    }
    let sides = "u = { min = -2, max = 2 }\nv = { min = -2, max = 2 }";
    let cases: [(usize, &str, &[&str], &str, Truth); 6] = [
        (31, HEADING, &["(1 + 0.4*y)*cos(h)", "(1 + 0.4*y)*sin(h)"], "", |x| {
            within(0.9, x, graded(0.4, x))
        }),
        (31, sides, &["u", "v"], "allow = 'hypot(u, v) <= 1 + 0.4*y'", |x| {
            within(0.9, x, graded(0.4, x))
        }),
        // The same medium, sheared so that its ellipse is four times as long as it is wide.
        (31, HEADING, &["(1 + 0.4*y)*(cos(h) + 1.5*sin(h))", "(1 + 0.4*y)*sin(h)"], "", |x| {
            within(0.8, x, graded(0.4, &[x[0] - 1.5 * x[1], x[1]]))
        }),
        // A current that only turns about the target changes no time.
        (31, HEADING, &["cos(h) - 0.6*y", "sin(h) + 0.6*x"], "", |x| within(0.9, x, length(x))),
        (31, HEADING, &["cos(h) - 0.8*cos(2*y)*sin(h)", "sin(h)"], "", |x| {
            let flat = [x[0] + 0.4 * (2.0 * x[1]).sin(), x[1]];
            within(0.6, &flat, length(&flat))
        }),
        (
            13,
            "'u, v, w' = { ball = 1 }",
            &["(1 + 0.4*y)*u", "(1 + 0.4*y)*v", "(1 + 0.4*y)*w"],
            "",
            |x| within(0.9, x, graded(0.4, x)),
        ),
    ];
    for (nodes, controls, velocities, more, truth) in cases {
        let objective = format!("reach = {:?}\n{more}", vec![0.0; velocities.len()]);
        let [coarse, fine] = [nodes, 2 * nodes - 1]
            .map(|own| solve_text(&text(own, controls, velocities, &objective)));
        let ([before, worst_before], [mean, worst]) =
            (errors(&coarse, truth), errors(&fine, truth));
        assert!(is_marched(&fine), "{velocities:?}");
        assert!(
            mean < 0.36 * before && worst < 0.45 * worst_before,
            "{velocities:?}: {before} {mean} {worst_before} {worst}"
        );
        assert!(worst < 1.5e-3, "{velocities:?}: {worst}");
        let estimate = fine.report().grid_error.unwrap();
        assert!(
            (0.05 * estimate..3.0 * estimate).contains(&mean),
            "{velocities:?}: {mean} against {estimate}"
        );
    }
}

#[test]
fn a_long_ellipse_in_a_current_is_solved_all_but_exactly() {
    for seed in 0..8 {
        let mut random = Random(seed);
        let (ratio, (sin, cos)) = (1.5 + 4.0 * random.unit(), (PI * random.unit()).sin_cos());
        let (carried, nodes) = (0.6 * random.unit(), 40 + random.below(30));
        let along = format!("(cos(h) + {carried})");
        let velocities = [
            format!("{cos}*{along} - {sin}*sin(h)/{ratio}"),
            format!("{sin}*{along} + {cos}*sin(h)/{ratio}"),
        ];
        let solution =
            solve_text(&text(nodes, HEADING, &[&velocities[0], &velocities[1]], "reach = [0, 0]"));
        let truth = |x: &[f64]| {
            let (u, v, room) = (
                cos * x[0] + sin * x[1],
                ratio * (cos * x[1] - sin * x[0]),
                1.0 - carried * carried,
            );
            ((u * u + room * v * v).sqrt() + carried * u) / room
        };
        let [mean, worst] = errors(&solution, truth);
        assert!(
            is_marched(&solution) && mean < 3e-5 && worst < 2e-3,
            "seed {seed}: {mean} {worst}"
        );
    }
}

#[test]
fn regions_faces_and_tolls_end_a_path_between_the_nodes() {
    type Truth = fn(&[f64]) -> f64;
    let cases: [(&str, Truth); 5] = [
        ("reach = 'hypot(abs(x) - 0.5, y) <= 0.21'", |x| {
            (length(&[x[0].abs() - 0.5, x[1]]) - 0.21).max(0.0)
        }),
        ("reach = 'hypot(x, y) >= 0.9'", |x| (0.9 - length(x)).max(0.0)),
        ("reach = 'max(abs(x), abs(y)) <= 0.21'", |x| {
            length(&[0, 1].map(|k| (x[k].abs() - 0.21).max(0.0)))
        }),
        ("reach = [0.5, 0]\nboundary = 0", |x| {
            length(&[x[0] - 0.5, x[1]]).min(1.0 - x[0].abs().max(x[1].abs()))
        }),
        ("minimize = '1 + x^2'\nreach = 'x <= 0.01'\nterminal = 2", |x| {
            2.0 + (x[0] + x[0].powi(3) / 3.0 - 0.01).max(0.0)
        }),
    ];
    for (objective, truth) in cases {
        let solution = solve_text(&plain(61, objective));
        let [mean, worst] = errors(&solution, truth);
        assert!(
            is_marched(&solution) && mean < 3e-4 && worst < 8e-3,
            "{objective}: {mean} {worst}"
        );
    }
}

#[test]
fn no_path_passes_a_wall_however_thin_and_the_feedback_finds_the_way_round() {
    for (thickness, angle) in [(1e-5, 0.0), (1e-5, 0.4), (0.01, PI / 4.0), (0.08, 1.1)] {
        let (sin, cos) = f64::sin_cos(angle);
        let turned = |x: &[f64]| [cos * x[0] + sin * x[1] - 0.013, cos * x[1] - sin * x[0]];
        let wall = format!(
            "abs({cos}*x + {sin}*y - 0.013) < {thickness} and abs({cos}*y - {sin}*x) < 0.5"
        );
        let target = [-0.5 * cos, -0.5 * sin];
        let solution = solve_text(&plain(81, &format!("reach = {target:?}\navoid = '{wall}'")));
        assert!(
            is_marched(&solution) && solution.report().warnings.is_empty(),
            "{:?}",
            solution.report().warnings
        );
        let behind = |x: &[f64]| {
            let [u, v] = turned(x);
            let to_corner = length(&[u - thickness, 0.5 - v.abs()]);
            let onward = 2.0 * thickness + length(&[0.513 - thickness, 0.5]);
            (u > thickness && v.abs() < 0.5).then_some(to_corner + onward)
        };
        for (point, time) in times(&solution) {
            let excess = behind(&point).map_or(0.0, |truth| time - truth);
            assert!((-2e-3..0.06).contains(&excess), "{wall} at {point:?}: {excess}");
        }
        for across in [0.0, 0.2, -0.45] {
            let start = [0.3 * cos - across * sin, 0.3 * sin + across * cos];
            let path = solution.simulate(&start, None).unwrap();
            assert_eq!(path.ending, Ending::Target, "{wall} from {start:?}");
            assert!(
                (path.realised_cost - behind(&start).unwrap()).abs() < 0.06,
                "{wall} from {start:?}"
            );
        }
    }
}

#[test]
fn a_place_where_nothing_moves_is_a_wall() {
    let speed = "if(abs(hypot(x, y) - 0.6) < 0.07, 0, 1)";
    let solution = solve_text(&text(
        41,
        HEADING,
        &[&format!("{speed}*cos(h)"), &format!("{speed}*sin(h)")],
        "reach = [0, 0]",
    ));
    let truth = |x: &[f64]| match length(x) {
        inside @ ..0.5 => inside,
        0.54.. => f64::INFINITY,
        _ => f64::NAN,
    };
    assert!(is_marched(&solution) && errors(&solution, truth)[1] < 1e-5);
    assert!(solution.report().warnings.iter().any(|own| own.contains("infinite time")));
}

#[test]
fn every_method_thread_count_and_stored_copy_solves_the_same_equation() {
    let velocities = ["(1 + 0.3*sin(3*x))*(cos(h) + 1.5*sin(h)) + 0.2*y", "sin(h)"];
    let text = text(41, HEADING, &velocities, "reach = [0.6, 0.1]\navoid = 'hypot(x, y) < 0.3'");
    let problem = Problem::from_toml(&text).unwrap();
    let solution = solve(&problem);
    assert!(is_marched(&solution) && solution.report().error_bound < 1e-8);
    for method in [Method::Pi, Method::Vi, Method::Api] {
        let other = problem.solve(&Options::default().method(method)).unwrap();
        assert!(
            other.report().iterations > 2 && distance(other.value(), solution.value()) < 2e-8,
            "{method}"
        );
    }
    assert_eq!(problem.solve(&Options::default().threads(1)).unwrap().value(), solution.value());
    let ((transition, cost), gamma) = (solution.system(), solution.report().discount_factor);
    assert!(transition.data().iter().all(|&weight| weight > 0.0));
    let evaluated = downwind::evaluate(transition.view(), &cost, gamma).unwrap();
    assert!(distance(&evaluated.value, solution.value()) < 2e-8);

    let folder = tempfile::tempdir().unwrap();
    solution.save(folder.path()).unwrap();
    let loaded = Solution::load(folder.path()).unwrap();
    assert_eq!(loaded.report().warnings, solution.report().warnings);
    assert_eq!(loaded.value(), solution.value());
    assert_eq!(loaded.control().mapv(f64::to_bits), solution.control().mapv(f64::to_bits));
    assert_eq!(
        loaded.control_at(&[-0.5, 0.1]).unwrap(),
        solution.control_at(&[-0.5, 0.1]).unwrap()
    );
}

#[test]
fn a_speed_that_only_rounding_keeps_from_zero_is_none() {
    let speed = "if(abs(x - y) < 0.01 and abs(x) < 0.49, cos(pi/2), 1)";
    let velocities = [format!("{speed}*cos(h)"), format!("{speed}*sin(h)")];
    let solution =
        solve_text(&text(51, HEADING, &[&velocities[0], &velocities[1]], "reach = [0.4, -0.4]"));
    let round = 2.0 * length(&[0.1, 0.9]);
    assert!((solution.time_at(&[-0.4, 0.4]).unwrap() - round).abs() < 0.06);
    assert!(solution.report().error_bound < 1e-8 && solution.report().grid_error.unwrap() < 0.1);
}

#[test]
fn the_feedback_crosses_a_sharp_contrast_and_leaves_by_a_face() {
    let speed = "if(y < -0.659, 0.05, 1)";
    let velocities = [format!("{speed}*cos(h)"), format!("{speed}*sin(h)")];
    let layers =
        solve_text(&text(61, HEADING, &[&velocities[0], &velocities[1]], "reach = [-0.6, -1]"));
    for start in [[0.7, 0.9], [0.3, -0.95], [-0.6, 0.5], [0.0, -0.6]] {
        let path = layers.simulate(&start, None).unwrap();
        assert_eq!(path.ending, Ending::Target, "{start:?}");
        assert!(path.realised_cost < 1.05 * path.predicted_cost, "{start:?}");
    }
    let open = solve_text(&plain(101, "reach = [0, 0]\nboundary = 0"));
    assert!(open.report().warnings.is_empty() && open.report().closed_loop_gap.unwrap() < 1e-3);
}

#[test]
fn a_turn_that_lacks_a_sliver_is_marched_within_its_range() {
    for (min, max, unit) in
        [(-3.135, 3.135, "1"), (0.0, 359.0, "pi/180"), (-179.0, 180.0, "pi/180")]
    {
        let velocities = ["cos", "sin"].map(|own| format!("{own}(h*{unit})"));
        let controls = format!("h = {{ min = {min}, max = {max} }}");
        let solution =
            solve_text(&text(21, &controls, &[&velocities[0], &velocities[1]], "reach = [0, 0]"));
        assert!(is_marched(&solution) && errors(&solution, length)[1] < 1e-4, "{controls}");
        assert!(solution.control().iter().all(|own| own.is_nan() || (min..=max).contains(own)));
    }
}

#[test]
fn a_part_of_the_target_that_holds_no_node_is_warned_of() {
    for (radius, warnings) in [(0.012, 1), (0.04, 0)] {
        let reach =
            format!("reach = 'hypot(x - 0.5, y) < 0.13 or hypot(x + 0.5, y + 0.34) < {radius}'");
        let solution = solve_text(&plain(51, &reach));
        let found =
            solution.report().warnings.iter().filter(|own| own.contains("1 of the 2 parts"));
        assert_eq!(found.count(), warnings);
    }
    assert!(refusal(Problem::from_toml(&plain(51, "reach = [[0, 0], [1, 1]]"))).contains("discs"));
}
