//! The flags of the laboratory.

use downwind_formats::array;

use crate::Place;

#[test]
fn a_route_given_back_repeats_the_work() {
    let place = Place::new();
    let solve = "solve van-der-pol --nodes 31 --method pi --trace";
    let first = place.report(&format!("{solve} --evaluator gmres:ordering=natural:restart=9"));
    let record = &first["history"][0];
    assert_eq!(first["evaluator"], "gmres:ordering=natural:restart=9");
    assert_eq!(record["route"], "gmres:preconditioner=ilu:ordering=natural:restart=9");
    let again = place.report(&format!("{solve} --evaluator {}", record["route"].as_str().unwrap()));
    assert!(
        again["inner_iterations"] == first["inner_iterations"]
            && again["history"][0]["inner_residuals"] == record["inner_residuals"]
    );
    assert!(
        record["inner_residuals"].as_array().unwrap().len() > 1
            && first.get("inner_residuals").is_none()
    );
}

#[test]
fn each_exported_system_is_solved_by_the_start_of_the_next() {
    let place = Place::new();
    place.report("solve kink-1d --nodes 21 --method pi --evaluator sweeps:count=1 --tol 1e-2 --export-systems all");
    let report =
        place.report("solve regulator --nodes 21 --method pi --evaluator lu --export-systems all");
    let count = report["iterations"].as_u64().unwrap() as usize;
    assert_eq!(place.text("all/systems.csv").lines().count(), 1 + count);
    assert_eq!(std::fs::read_dir(place.path("all")).unwrap().count(), 1 + 3 * count);
    for number in 1..count {
        let matrix = array::read(&place.path(&format!("all/{number:04}-matrix.mtx")), None)
            .unwrap()
            .into_sparse()
            .unwrap();
        let cost = place.array(&format!("all/{number:04}-cost.npy")).values;
        let value = place.array(&format!("all/{:04}-start.npy", number + 1)).values;
        for (row, cost) in matrix.outer_iterator().zip(cost) {
            assert!(
                (row.iter().map(|(j, entry)| entry * value[j]).sum::<f64>() - cost).abs() < 1e-12
            );
        }
    }
}

#[test]
fn several_problems_are_replayed_with_a_profile() {
    let place = Place::new();
    let report = place.report("compare kink-1d regulator --nodes 21 --replay --evaluators lu,sweeps:anderson=3 --inner-tol 0.1,eisenstat-walker --repeats 1 --out out");
    assert!(
        report["runs"].as_array().unwrap().len() == 8
            && report["runs"][7]["inner_tol"] == "eisenstat-walker"
    );
    assert_eq!(report["profile"][1]["label"], "sweeps:anderson=3, inner 0.1");
    assert!(
        place.text("out/report.html").contains("Performance profile")
            && place.text("out/compare.csv").lines().count() == 9
    );
}

#[test]
fn wrong_strategies_are_refused_with_the_right_ones() {
    let place = Place::new();
    place.refuses(
        "solve kink-1d --evaluator gmres:preconditioner=amg",
        &["amg", "jacobi, gauss-seidel, ilu, dilu, multigrid"],
    );
    place.refuses("solve kink-1d --inner-tol walker", &["residual, eisenstat-walker, auto"]);
    place.refuses("solve kink-1d --inner-tol 0.1,0.2", &["only `compare`"]);
    place.refuses("compare kink-1d --inner-tol 0.1,2", &["below 1"]);
    place.refuses("compare kink-1d --replay --methods vi", &["no systems"]);
    place.refuses("convergence kink-1d regulator", &["one problem"]);
    place.refuses("solve kink-1d --anderson 3 --method api", &["the method vi"]);
}
