//! Where the entries of a field stand: images, maps, and uneven axes.

use crate::Place;

/// Nothing moves, so the value is the field at the nodes.
fn sampled(place: &Place, states: &str, field: &str) -> (Vec<f64>, String) {
    let field = field.replace('@', crate::ROOT);
    let rest = "dynamics = { x = '0', y = '0' }\nobjective = { minimize = 'g', discount = 1 }";
    place.write(
        "p.toml",
        format!("states = {{ {states} }}\ncontrols.a = [0]\nfields.g = {field}\n{rest}"),
    );
    let report = place.report("solve p.toml --out out --no-plots");
    (place.array("out/value.npy").values, format!("{}{}", report["notes"], report["warnings"]))
}

fn is_near(found: &[f64], known: [f64; 6]) -> bool {
    downwind_solver::distance(found, &known) < 1e-6
}

#[test]
fn an_image_stands_upright_unless_it_is_flipped() {
    let place = Place::new();
    let states = "x = { min = 0, max = 1, nodes = 3 }, y = { min = 0, max = 1, nodes = 2 }";
    let (value, said) = sampled(&place, states, "'@/tests/data/pictures/ramp-grey.png'");
    assert!(
        is_near(&value, [0.6, 0.0, 0.8, 0.2, 1.0, 0.4]) && said.contains("bottom up"),
        "{value:?} {said}"
    );
    let (value, _) =
        sampled(&place, states, "{ file = '@/tests/data/pictures/ramp-grey.pgm', flip = ['y'] }");
    assert!(is_near(&value, [0.0, 0.6, 0.2, 0.8, 0.4, 1.0]), "{value:?}");
}

#[test]
fn an_array_of_the_grids_shape_on_a_logarithmic_axis_says_where_it_stands() {
    let place = Place::new();
    place.write("g.csv", "5.5,5.5\n9,9\n7,7\n");
    let states =
        "x = { min = 1, max = 100, nodes = 3, scale = 'log' }, y = { min = 0, max = 1, nodes = 2 }";
    let (value, said) = sampled(&place, states, "{ file = 'g.csv', at = 'nodes' }");
    assert!(
        is_near(&value, [5.5, 5.5, 9.0, 9.0, 7.0, 7.0]) && !said.contains("evenly"),
        "{value:?}"
    );
    let middle = 5.5 + 3.5 * 9.0 / 49.5;
    for (field, warns) in [("'g.csv'", true), ("{ file = 'g.csv', at = 'even' }", false)] {
        let (value, said) = sampled(&place, states, field);
        assert!(is_near(&value, [5.5, 5.5, middle, middle, 7.0, 7.0]), "{value:?}");
        assert_eq!(said.contains("spread evenly"), warns, "{said}");
    }
    place.write(
        "p.toml",
        place.text("p.toml").replace("'even'", "'nodes'").replace("nodes = 3", "nodes = 4"),
    );
    place.refuses("solve p.toml", &["3 entries along `x`, which has 4 nodes"]);
}

#[test]
fn the_way_through_a_map_goes_round_its_wall() {
    let place = Place::new();
    let row = |y: usize| {
        if y < 30 { format!("{0}@{0}\n", ".".repeat(20)) } else { ".".repeat(41) + "\n" }
    };
    place.write(
        "hall.map",
        format!("type octile\nheight 41\nwidth 41\nmap\n{}", (0..41).map(row).collect::<String>()),
    );
    let axis = "{ min = 0, max = 40, nodes = 81 }";
    place.write("p.toml", format!("states = {{ x = {axis}, y = {axis} }}\ncontrols.a = {{ min = '-pi', max = 'pi' }}\nfields.wall = 'hall.map'\ndynamics = {{ x = 'cos(a)', y = 'sin(a)' }}\nobjective = {{ reach = 'hypot(x - 30, y - 10) <= 2', avoid = 'wall' }}"));
    place.report("solve p.toml --out out --no-plots");
    // From (10, 10), round the end of the wall at (20, 29.5).
    let time = place.array("out/time.npy").values[20 * 81 + 20];
    assert!((time / (2.0 * 10f64.hypot(19.5) - 2.0) - 1.0).abs() < 0.03, "{time}");
}
