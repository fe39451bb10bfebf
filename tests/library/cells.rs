//! Rows that are kept as cells, against the same rows in CSR storage.

use downwind::{EvaluatorKind, Options, Problem, Solution};

use crate::{Random, distance, solve};

/// Each state follows the next, and the last is pushed. Those of the `periodic` bits are angles.
fn chain(nodes: &[usize], periodic: usize, random: &mut Random, rest: &str) -> String {
    let (mut states, mut dynamics) = (String::new(), String::new());
    for (k, count) in nodes.iter().enumerate() {
        let wraps = periodic >> k & 1 == 1;
        let drive = if k + 1 < nodes.len() { format!("sin(pi*x{})", k + 1) } else { "u".into() };
        states += &format!("x{k} = {{ min = -1, max = 1, nodes = {count}, periodic = {wraps} }}\n");
        dynamics +=
            &format!("x{k} = '{drive} - {}*sin(pi*x{})'\n", random.unit(), k.saturating_sub(1));
    }
    format!(
        "[states]\n{states}[controls]\nu = [-1, 0, 1]\n[dynamics]\n{dynamics}[objective]\n{rest}\n"
    )
}

fn routes(solution: &Solution) -> String {
    let report = solution.report();
    let all = report.correction_history.iter().chain(&report.history);
    all.filter_map(|record| record.route).map(|route| format!("{route} ")).collect()
}

/// `system` and `gmres` both assemble CSR.
fn check(text: &str, route: &str) {
    let problem = Problem::from_toml(text).unwrap();
    let found = solve(&problem);
    assert!(routes(&found).contains(route), "{text}: {}", routes(&found));
    let ((transition, cost), gamma) = (found.system(), found.report().discount_factor);
    let value = Vec::from_iter(found.value().iter().copied());
    for (i, row) in transition.outer_iterator().enumerate() {
        let onward: f64 = row.iter().map(|(j, weight)| weight * value[j]).sum();
        assert!((cost[i] + gamma * onward - value[i]).abs() < 1e-8, "{text} at {i}");
    }
    let in_csr = problem.solve(&Options::default().evaluator(EvaluatorKind::Gmres)).unwrap();
    assert!(distance(found.value(), in_csr.value()) < 1e-6, "{text}");
    assert_eq!(problem.solve(&Options::default().threads(1)).unwrap().value(), found.value());
}

const COST: &str = "minimize = '2 - cos(pi*x0) - cos(pi*x1) + 0.1*u^2'\ndiscount = 0.5";

#[test]
fn any_axes_of_any_number_give_the_answer_of_csr_under_both_schemes() {
    let random = &mut Random(1);
    let grids: [(&[usize], &str); 4] = [
        (&[17, 16, 15], "dilu"),
        (&[9, 8, 7, 8], "dilu"),
        (&[6, 5, 6, 5, 5], "jacobi"),
        (&[4, 4, 5, 4, 4, 4], "jacobi"),
    ];
    for (nodes, route) in grids {
        let all = 1 << nodes.len();
        for (scheme, periodic) in
            [("paper", all - 1), ("paper", all / 2), ("accurate", 1 + random.below(all - 1))]
        {
            check(
                &chain(nodes, periodic, random, &format!("{COST}\n[scheme]\nkind = '{scheme}'")),
                route,
            );
        }
    }
}

#[test]
fn steps_that_end_are_empty_cells() {
    let random = &mut Random(2);
    let goal = "reach = 'hypot(x0, x1) < 0.3'\navoid = 'hypot(x0 - 0.6, x1) < 0.2'\ndiscount = 1";
    for rest in [
        format!("{goal}\n[scheme]\nkind = 'paper'"),
        format!("{COST}\nboundary = 3\n[scheme]\nkind = 'paper'"),
        format!("{COST}\nboundary = 3\nstop = '2 + x0'"),
        goal.into(),
    ] {
        check(&chain(&[17, 17, 15], 4, random, &rest), "");
    }
}

#[test]
fn a_large_plane_takes_far_less_memory_than_in_csr() {
    let text = chain(&[500, 501], 1, &mut Random(3), &format!("{COST}\n[scheme]\nkind = 'paper'"));
    let problem = Problem::from_toml(&text).unwrap();
    let [in_cells, in_csr] = [EvaluatorKind::Auto, EvaluatorKind::Gmres]
        .map(|kind| problem.solve(&Options::default().evaluator(kind)).unwrap());
    let bytes = |own: &Solution| own.report().history.last().unwrap().memory_bytes as f64;
    assert!(distance(in_cells.value(), in_csr.value()) < 2e-8);
    assert!(bytes(&in_cells) < 0.8 * bytes(&in_csr), "{} {}", bytes(&in_cells), bytes(&in_csr));
}
