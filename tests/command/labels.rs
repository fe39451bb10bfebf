//! Labels that are matched, and those of which the user is told.

use crate::Place;

const TABLE: &str = "state,action,next_state,probability,cost\n";

/// The value under a discount of one half, and the warnings.
fn solved(place: &Place, line: &str) -> (Vec<f64>, String) {
    let line = if line.contains("--discount") {
        line.into()
    } else {
        format!("{line} --discount-factor 0.5")
    };
    let report = place.report(&format!("{line} --out out --no-plots"));
    let rounded = place.array("out/value.npy").values.into_iter().map(|x| (x * 1e6).round() / 1e6);
    (rounded.collect(), report["warnings"].to_string())
}

#[test]
fn the_comment_that_savetxt_writes_is_a_header() {
    let place = Place::new();
    place.write("t.csv", "# cost,next_state,probability,action,state\n1,0,1,0,0\n10,1,1,0,1\n");
    assert_eq!(solved(&place, "mdp --table t.csv").0, [2.0, 20.0]);
    place.write("t.csv", "# made by hand last week\n0,0,0,1,1\n1,0,1,1,10\n");
    assert_eq!(solved(&place, "mdp --table t.csv --minimize").0, [2.0, 20.0]);
    place.write("t.csv", "# action state s_new chance cost\n0,0,0,1,1\n0,1,1,1,10\n");
    place.refuses("mdp --table t.csv --minimize --discount-factor 0.5", &["next_state"]);

    place.write("P.csv", "# to from probability\n1 0 1\n1 1 1\n");
    place.write("c.csv", "1\n10\n");
    assert_eq!(solved(&place, "evaluate --transition P.csv --cost c.csv").0, [11.0, 20.0]);

    place.write("stay.csv", "1,0\n0,1\n");
    place.write("swap.csv", "0,1\n1,0\n");
    for costs in [
        "# swap,stay\n100,1\n100,10\n",
        "# swap,stay\n# EUR,EUR\n100,1\n100,10\n",
        "# swap [EUR],stay [EUR]\n100,1\n100,10\n",
        ",cost,cost\naction,swap,stay\nstate,,\n0,100,1\n1,100,10\n",
    ] {
        place.write("c.csv", costs);
        assert_eq!(
            solved(&place, "mdp --transition stay.csv swap.csv --cost c.csv").0,
            [2.0, 20.0],
            "{costs}"
        );
        assert!(place.text("out/answer.csv").contains(",stay"));
    }
}

#[test]
fn labels_that_differ_in_case_alone_are_named() {
    let place = Place::new();
    place.write(
        "t.csv",
        format!("{TABLE}new,KEEP,new,0.7,1\nnew,keep,worn,0.3,1\nworn,keep,worn,1,2\n"),
    );
    assert!(solved(&place, "mdp --table t.csv").1.contains("`KEEP` and `keep`"));
    place.write("P.csv", "from,to,probability\nnew,Worn,1\nworn,new,1\n");
    place.write("c.csv", "1\n2\n3\n");
    assert!(
        solved(&place, "evaluate --transition P.csv --cost c.csv").1.contains("`worn` and `Worn`")
    );
}

#[test]
fn a_dead_end_costs_infinitely_much_and_the_other_states_are_solved() {
    let place = Place::new();
    let lines = "start,risky,pit,1,1\nstart,safe,start,0.5,2\nstart,safe,goal,0.5,2\npit,wait,pit,1,1\ngoal,wait,goal,1,0\n";
    place.write("t.csv", format!("{TABLE}{lines}"));
    for method in ["pi", "vi"] {
        let (value, warnings) =
            solved(&place, &format!("mdp --table t.csv --discount-factor 1 --method {method}"));
        assert!(
            value == [4.0, f64::INFINITY, 0.0] && warnings.contains("`pit`"),
            "{value:?} {warnings}"
        );
    }
    place.report("mdp --table t.csv --discount-factor 1 --out out --export-system");
    assert!(
        place.text("out/answer.csv").contains("safe\npit,inf,wait")
            && place.path("out/report.html").exists()
    );
}

#[test]
fn done_may_be_a_real_number_and_a_header_may_have_units() {
    let place = Place::new();
    let header = TABLE.replace('\n', ",terminal\n-,-,-,-,[EUR],-\n");
    place.write("t.csv", format!("{header}a,x,a,1,1,1.0\nb,x,b,1,10,0.0\n"));
    assert_eq!(solved(&place, "mdp --table t.csv").0, [1.0, 20.0]);
    place.write("t.csv", format!("{header}a,x,a,1,1,5\n"));
    place
        .refuses("mdp --table t.csv --discount-factor 0.5", &["line 3, column 6", "true or false"]);
}

#[test]
fn labels_that_go_by_position_say_so() {
    let place = Place::new();
    for (matrix, cost) in [
        (",10,20\n10,1,0\n20,0,1\n", "state,cost\n15,1\n25,10\n"),
        (",1,0\n1,1,0\n0,0,1\n", "1\n10\n"),
        (",1,0\n1,1,0\n0,0,1\n", "state,cost\na,1\nb,10\n"),
    ] {
        place.write("P.csv", matrix);
        place.write("c.csv", cost);
        let (value, warnings) = solved(&place, "evaluate --transition P.csv --cost c.csv");
        assert!(
            value == [2.0, 20.0] && warnings.contains("by position"),
            "{matrix} {cost}: {warnings}"
        );
        assert_eq!(
            solved(&place, "evaluate --transition P.csv --cost c.csv --order position").1,
            "[]"
        );
    }
}

#[test]
fn long_serial_numbers_stay_apart() {
    let place = Place::new();
    let [a, b] = ["9007199254740992", "9007199254740993"];
    place.write("t.csv", format!("{TABLE}{b},x,{b},1,10\n{a},x,{a},1,1\n"));
    assert_eq!(solved(&place, "mdp --table t.csv").0, [2.0, 20.0]);
}

#[test]
fn the_arrays_of_octave_and_scipy_are_found_wherever_they_stand() {
    let place = Place::new();
    let saved = "@/tests/data/saved";
    place.write("I.csv", "1,0,0\n0,1,0\n0,0,1\n");
    let cost = |file: &str| {
        format!("evaluate --transition I.csv --cost {saved}/{file} --discount-factor 0")
    };
    for file in [
        "lazy.txt:s.c",
        "names.mat:c",
        "vector-coo.npz",
        "vector-csr.npz",
        "struct-array.txt:m.cost",
        "struct-array-7.mat:m.cost",
        "struct-array.txt:s(1).c",
        "struct-array-7.mat:s(1).c",
    ] {
        assert_eq!(solved(&place, &cost(file)).0, [1200.0, 950.0, 12500.0], "{file}");
    }
    assert_eq!(solved(&place, &cost("lazy.txt:s.index")).0, [1.0, 3.0, 4.0]);
    place.refuses(&cost("lazy.txt"), &["several arrays (s.index, s.c)"]);
    for file in ["struct-array.txt", "struct-array-7.mat"] {
        let line = format!(
            "mdp --transition {saved}/{file}:s.P --cost {saved}/{file}:s.c --discount-factor 0"
        );
        assert_eq!(solved(&place, &line).0, [1200.0, 950.0, 5000.0], "{file}");
    }
}
