//! One machine that is new, worn or broken, in the tables and archives that people's programs save.

use crate::{Place, samples};

/// (I − 0.9 P)⁻¹ c, and the least cost if the machine may also be replaced for 5000.
const KEPT: [f64; 3] = [24462.040618955525, 29077.611218568683, 34515.83655705998];
const BEST: [f64; 3] = [15649.17794970987, 17000.725338491306, 19084.260154738884];
const PLAIN: &str = "--transition @/tests/data/tables/P-plain.csv";
const NAMED: &str = "--transition @/tests/data/saved/P-r.csv";
const OUT: &str = "--discount-factor 0.9 --out out --no-plots";

fn assert_value(place: &Place, expected: [f64; 3], what: &str) {
    let value = place.array("out/value.npy").values;
    assert!(
        value.len() == 3 && downwind_solver::distance(&value, &expected) < 1e-6,
        "{what}: {value:?}"
    );
}

#[test]
fn every_table_of_the_matrix_with_every_table_of_costs_gives_the_known_value() {
    let place = Place::new();
    let matrices = [samples("tables", "P-"), samples("saved", "P-")].concat();
    let costs = [samples("tables", "cost-"), samples("saved", "cost-vector")].concat();
    assert_eq!((matrices.len(), costs.len()), (13, 10));
    for (matrix, cost) in
        matrices.iter().flat_map(|matrix| costs.iter().map(move |cost| (matrix, cost)))
    {
        let mark =
            if cost.contains("thousands") { "--decimal cost-thousands.csv=point" } else { "" };
        place.report(&format!("evaluate --transition {matrix} --cost {cost} {mark} {OUT}"));
        assert_value(&place, KEPT, &format!("{matrix} with {cost}"));
    }
}

#[test]
fn a_table_with_two_readings_names_both_and_the_flag_for_each() {
    let line = format!("evaluate {PLAIN} --cost @/tests/data/tables/cost-thousands.csv {OUT}");
    let flags = ["--decimal cost-thousands.csv=point", "--decimal cost-thousands.csv=comma"];
    Place::new().refuses(&line, &["1200", "1.2", flags[0], flags[1]]);
}

#[test]
fn labels_are_matched_between_files_and_an_unknown_one_is_refused() {
    let place = Place::new();
    for cost in ["cost-pandas-sorted.csv", "cost-r-german.csv"] {
        let report =
            place.report(&format!("evaluate {NAMED} --cost @/tests/data/saved/{cost} {OUT}"));
        assert_value(&place, KEPT, cost);
        assert!(report["notes"].to_string().contains("by their labels"), "{}", report["notes"]);
    }
    for table in [
        "cost,\n950,worn\n1200,new\n12500,broken\n",
        "note,cost,state\nold,950,worn\n,1200,new\n,12500,broken\n",
    ] {
        place.write("last.csv", table);
        place.report(&format!("evaluate {NAMED} --cost last.csv {OUT}"));
        assert_value(&place, KEPT, table);
    }
    place.write("typo.csv", "state,cost\nnew,1200\nwron,950\nbroken,12500\n");
    place.refuses(
        &format!("evaluate {NAMED} --cost typo.csv {OUT}"),
        &["`wron`", "`worn`", "--order"],
    );
    place.report(&format!("evaluate {NAMED} --cost typo.csv --order position {OUT}"));
    assert_value(&place, KEPT, "by position");
}

#[test]
fn a_damaged_first_line_is_not_taken_for_a_header() {
    let place = Place::new();
    for cell in ["", "NaN", "about 0.5"] {
        place.write("P.csv", format!("from,to,probability\na,a,{cell}\na,b,0.5\nb,a,1\n"));
        place.refuses("stationary --transition P.csv", &["line 2, column 3"]);
    }
}

#[test]
fn a_struct_and_a_single_precision_petsc_file_give_up_their_members() {
    let place = Place::new();
    for file in ["struct-7.mat", "struct.txt"].map(|name| format!("@/tests/data/saved/{name}")) {
        place.report(&format!(
            "evaluate --transition {file}:Problem.A --cost {file}:Problem.b {OUT}"
        ));
        assert_value(&place, KEPT, &file);
    }
    let file = "@/tests/data/saved/petsc-float32.bin";
    place.report(&format!("evaluate --transition {file}:1 --cost {file}:2 {OUT}"));
    assert_value(&place, [24415.121255349495, 29932.952924393714, 34473.60912981455], file);
}

#[test]
fn an_octave_range_is_its_numbers() {
    let place = Place::new();
    place.report(&format!(
        "evaluate {PLAIN} --cost @/tests/data/saved/range.txt --discount-factor 0 --out out"
    ));
    assert_value(&place, [1.0, 1.5, 2.0], "1:0.5:2");
}

#[test]
fn an_infinite_probability_is_blamed_on_the_matrix() {
    let place = Place::new();
    place.write("P.csv", "0.7,0.3,0\n0,inf,0.4\n1,0,0\n");
    place.refuses(
        &format!("evaluate --transition P.csv --cost @/tests/data/tables/cost-plain.csv {OUT}"),
        &["P.csv", "row 2"],
    );
}

#[test]
fn every_form_of_a_decision_process_gives_the_best_value_and_action() {
    let place = Place::new();
    for (files, answer) in [
        ("--table #table.csv", "broken,replace"),
        ("--transition #pairs.csv --cost #costs.csv", "broken,replace"),
        ("--transition #keep.csv #replace.csv --cost #costs.csv", "broken,replace"),
        ("--transition #cube-7.mat:P --cost #cube-7.mat:C", "2,1"),
        ("--transition #cube.txt:P --cost #cube.txt:C", "2,1"),
        ("--transition #cells-7.mat:P --cost #cells-7.mat:C", "2,1"),
        ("--transition #cells.txt:P --cost #cells.txt:C", "2,1"),
    ] {
        place.report(&format!("mdp {} {OUT}", files.replace('#', "@/tests/data/saved/mdp-")));
        assert_value(&place, BEST, files);
        let table = place.text("out/answer.csv");
        let last: Vec<&str> = table.lines().last().unwrap().split(',').collect();
        assert_eq!(format!("{},{}", last[0], last[2]), answer, "{files}");
    }
}

#[test]
fn a_table_of_transitions_ends_where_it_is_done_and_names_a_bad_line() {
    let place = Place::new();
    let table = "state,action,next_state,probability,reward,done\nin,stay,in,1,1,False\nin,bet,in,0.5,0,False\nin,bet,out,0.5,30,True\n";
    place.write("game.csv", table);
    place.report(&format!("mdp --table game.csv {OUT}"));
    assert!((place.array("out/value.npy").values[0] - 15.0 / 0.55).abs() < 1e-6);
    for (from, to, cause) in [
        ("0.5,30", "0.6,30", "more than 1"),
        ("0.5,0", "0.5,#N/A", "line 3, column 5"),
        ("reward", "amount", "--maximize"),
    ] {
        place.write("game.csv", table.replace(from, to));
        place.refuses(&format!("mdp --table game.csv {OUT}"), &[cause]);
    }
}

#[test]
fn answers_carry_their_labels_as_text_to_the_terminal_and_the_spreadsheet() {
    let place = Place::new();
    place.write("P.csv", ",=1+1,\"é, b\"\n=1+1,0.75,0.25\n\"é, b\",0.75,0.25\n");
    let output = place.run("stationary --transition P.csv --out out --no-plots");
    assert!(
        String::from_utf8_lossy(&output.stdout)
            .lines()
            .any(|line| line.contains("é, b") && line.contains("0.25"))
    );
    assert_eq!(
        place.text("out/answer.csv"),
        "\u{FEFF}state,distribution\n'=1+1,0.75\n\"é, b\",0.25\n"
    );
    place.report("hitting --transition P.csv --target =1+1 --out out --no-plots");
    assert!(
        place
            .text("out/answer.csv")
            .contains("state,probability,time\n'=1+1,1.0,0.0\n\"é, b\",1.0,1.333333")
    );
}

#[test]
fn every_table_of_a_field_gives_its_array_or_names_the_bad_cell() {
    let place = Place::new();
    let pose = |file: &str| {
        let axis = "{ min = 0, max = 1, nodes = 3 }";
        let file = file.replace('@', crate::ROOT);
        place.write("p.toml", format!("states = {{ x = {axis}, y = {axis} }}\ncontrols.a = [0]\nfields.g = '{file}'\ndynamics = {{ x = '0', y = '0' }}\nobjective = {{ minimize = 'g', discount = 1 }}"));
    };
    for name in ["coordinates.csv", "pandas-no-index.csv", "r-table.txt"] {
        pose(&format!("@/tests/data/tables/field-{name}"));
        let report = place.report("solve p.toml --out out --no-plots");
        assert_eq!(
            place.array("out/stored-field-0.npy").values,
            [5.0, 9.0, 7.0].map(|x| [x; 3]).concat()
        );
        assert!(report["notes"].to_string().contains("as the header"), "{name}");
    }
    for (name, cell) in [
        ("first-empty", "line 1, column 1"),
        ("first-na", "line 1, column 1"),
        ("na", "line 2, column 1"),
    ] {
        pose(&format!("@/tests/data/tables/field-bad-{name}.csv"));
        place.refuses("solve p.toml", &[cell]);
    }
}
