//! Each fault in a problem file or an option gets an error that names its cause and its place.

use crate::Place;

const GOOD: &str = r#"[states]
x = { min = -1, max = 1, nodes = 11 }
[controls]
a = [-1, 1]
[dynamics]
x = "a"
[objective]
minimize = "x^2"
discount = 1
"#;

#[test]
fn a_fault_in_the_file_is_pointed_at() {
    let place = Place::new();
    let nested = format!("{}a{}", "(".repeat(5000), ")".repeat(5000));
    for (good, bad, causes) in [
        ("[-1, 1]", "[-1, 1", &["TOML", "p.toml:"][..]),
        (r#""x^2""#, r#""x^^2""#, &["p.toml:8:"]),
        (r#""x^2""#, r#""sine(x)""#, &["p.toml:8:13", "did you mean `sin"]),
        ("discount", "discont", &["p.toml:9:1", "did you mean `discount`"]),
        (r#"x = "a""#, "", &["`x`", "p.toml:5:"]),
        ("min = -1", "min = 1", &["min < max", "p.toml:2:"]),
        ("nodes = 11", "nodes = 1", &["at least 2", "p.toml:2:"]),
        ("discount = 1", "discount = -1", &["positive", "p.toml:9:"]),
        (r#"minimize = "x^2""#, r#"reach = "x > 5""#, &["no node", "p.toml:8:"]),
        (
            "discount = 1",
            "discount = 1\nallow = 'x < 0.5'",
            &["no control is allowed", "x = 0.6", "p.toml:10:"],
        ),
        (r#"x = "a""#, r#"x = "sqrt(a)""#, &["NaN", "x = -1", "a = -1", "p.toml:6:"]),
        (r#"x = "a""#, &format!("x = '{nested}'"), &["100", "p.toml:6:"]),
        ("nodes = 11", "nodes = 1000000000000", &["memory", "TB"]),
        ("[-1, 1]", "{ min = 0, max = 1, count = 1000000000000 }", &["controls", "memory"]),
        (
            "[-1, 1]",
            "{ min = -1, max = 1 }\n[disturbances]\nw = [0, 1]",
            &["finite sets", "p.toml:4:"],
        ),
        ("[objective]", "[[noise]]\ny = 1\n[objective]", &["`y`", "p.toml:8:1"]),
    ] {
        assert!(GOOD.contains(good));
        place.write("p.toml", GOOD.replace(good, bad));
        place.refuses("solve p.toml", causes);
    }
}

#[test]
fn a_bad_field_is_named() {
    let place = Place::new();
    place.write("p.toml", format!("{GOOD}[fields]\nwind = 'wind.csv'\n"));
    place.refuses("solve p.toml", &["wind.csv", "p.toml:11:"]);
    for (content, cause) in [("1,2,3\n4,5,6\n", "dimension"), ("1\nnan\n3\n", "line 2, column 1")] {
        place.write("wind.csv", content);
        place.refuses("solve p.toml", &[cause, "p.toml:11:"]);
    }
}

#[test]
fn a_bad_option_is_named() {
    let place = Place::new();
    place.write("short.csv", "1\n2\n");
    place.write("file", "");
    for (line, cause) in [
        ("solve van-der-poll", "did you mean `van-der-pol`"),
        ("examples dubin", "did you mean `dubins`"),
        ("paper 10", "no test `10`"),
        ("solve dubins --nodes 5,5", "3 states"),
        ("solve dubins --nodes 1", "at least 2"),
        ("solve dubins --nodes 100000", "memory"),
        ("solve dubins --tol -1", "positive"),
        ("solve dubins --dt-over-dx 0", "positive"),
        ("solve dubins --threads 0", "threads"),
        ("solve dubins --method newton", "newton"),
        ("solve pendulum --set gravty=1", "did you mean `gravity`"),
        ("solve kink-1d --start short.csv", "shape"),
        ("solve kink-1d --out file", "cannot write"),
        ("solve hypercube-4d --vtk --out out", "at most 3"),
        ("simulate harbour --from 9,0", "outside the box"),
        ("simulate harbour --from 0", "2 states"),
        ("compare kink-1d --repeats 0", "repeats"),
        ("convergence kink-1d --discount 1,2", "one number"),
    ] {
        place.refuses(line, &[cause]);
    }
}

#[test]
fn a_problem_file_reads_the_same_however_it_was_saved() {
    let place = Place::new();
    let windows = format!("\u{FEFF}{}", GOOD.replace('\n', "\r\n"));
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let values = [
        GOOD.into(),
        windows.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
    .map(|content: Vec<u8>| {
        place.write("p.toml", content);
        place.report("solve p.toml --out out --no-plots");
        place.array("out/value.npy")
    });
    assert!(values.iter().all(|value| *value == values[0]));
}
