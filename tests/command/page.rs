//! report.html in a real browser. It needs `chromium`: `cargo test -- --ignored`.

use std::process::Command;

use crate::Place;

const NAME: &str = "<img src=x onerror=alert(1)>&amp;<!--<script>";

/// The page as the browser holds it after drawing, with no host within reach.
fn drawn(place: &Place) -> String {
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n");
    let flags = "--headless --disable-gpu --enable-unsafe-swiftshader --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --virtual-time-budget=30000 --dump-dom";
    let mut browser = Command::new("chromium");
    browser
        .args(flags.split(' '))
        .args(is_root.then_some("--no-sandbox"))
        .arg("--host-resolver-rules=MAP * ~NOTFOUND");
    browser
        .arg(format!("--user-data-dir={}", place.path("profile").display()))
        .arg(format!("file://{}", place.path("out/report.html").display()));
    String::from_utf8_lossy(&browser.output().expect("chromium is installed").stdout).into_owned()
}

#[test]
#[ignore = "needs chromium"]
fn every_kind_of_page_draws_all_its_figures_and_keeps_a_name_as_text() {
    let place = Place::new();
    for (command, example, options) in [
        ("solve", "kink-1d", ""),
        ("simulate", "harbour", "--from -2,0"),
        ("solve", "hypercube-4d", "--nodes 7"),
        ("simulate", "american-put", "--nodes 41 --snapshots 3 --from 1 --paths 5"),
        ("solve", "huggett", "--nodes 51 --distribution"),
        ("compare", "kink-1d", "--nodes 21,41"),
        ("convergence", "regulator", ""),
    ] {
        let file = format!("{NAME}.toml");
        place.write(&file, place.run(&format!("examples {example}")).stdout);
        assert!(
            place
                .command(&[], &format!("{command} {options} --out out"))
                .arg(file)
                .output()
                .unwrap()
                .status
                .success()
        );
        let page = drawn(&place);
        let figures = page.matches("<figure>").count();
        let main = page.split("</main>").next().unwrap();
        assert!(
            figures >= 5 && page.contains(&format!("<body data-drawn=\"{figures}\"")),
            "{command} {example}"
        );
        assert!(
            main.contains("<h1>&lt;img src=x onerror=alert(1)&gt;&amp;amp;&lt;!--&lt;script&gt;")
                && !main.contains("<img src=")
        );
        assert!(main.matches("class=\"main-svg\"").count() >= figures);
    }
    place.report("paper 1 9 --out out");
    assert!(drawn(&place).contains("<body data-drawn="));
}

/// What `script` returns once the page is drawn.
fn asked(place: &Place, script: &str) -> String {
    let probe = format!(
        "<script>Promise.all(drawn).then(async (plots) => {{ {script} }}).then((found) => (document.body.dataset.found = found))</script>"
    );
    place.write("out/report.html", place.text("out/report.html") + &probe);
    let page = drawn(place);
    page.split("data-found=\"")
        .nth(1)
        .and_then(|rest| rest.split('"').next())
        .expect("the script ran")
        .into()
}

#[test]
#[ignore = "needs chromium"]
fn the_sliders_show_the_slice_that_they_name_and_an_angle_has_cyclic_colours() {
    let place = Place::new();
    let states = ["x", "y", "z", "w"].map(|name| {
        format!("states.{name} = {{ min = 0, max = 4, nodes = 5 }}\ndynamics.{name} = '0'\n")
    });
    let rest = "controls.angle = { min = 0, max = 6, count = 3, periodic = true }\nobjective = { minimize = 'x + 10*y + 100*z + 1000*w', discount = 1 }";
    place.write("p.toml", states.concat() + rest);
    place.report("solve p.toml --out out");
    let script = "const figure = plots[1].parentElement;
        figure.querySelectorAll('input').forEach((range, k) => { range.value = 3 + k; range.oninput(); });
        const { colorscale, zmin, zmax } = plots.map((plot) => plot.data[0]).findLast((trace) => trace.type == 'heatmap');
        const labels = [...figure.querySelectorAll('label')].map((label) => label.textContent);
        return [labels, Math.round(plots[1].data[0].z[1][2]), colorscale[0][1] == colorscale.at(-1)[1], zmin, zmax];";
    assert_eq!(asked(&place, script), "z = 3.0,w = 4.0,4321,true,0,6");
}

#[test]
#[ignore = "needs chromium"]
fn the_ticks_of_a_comparison_do_not_overlap() {
    let place = Place::new();
    place.report("compare van-der-pol --nodes 21,41,81 --repeats 1 --out out");
    let script = "const boxes = (plot) => [...plot.querySelectorAll('.xtick text')].map((tick) => tick.getBoundingClientRect());
        const apart = (boxes) => boxes.length > 1 && boxes.slice(1).every((box, k) => box.left > boxes[k].right + 2);
        return plots.filter((plot) => plot.layout.xaxis.type == 'log').map((plot) => apart(boxes(plot)));";
    assert_eq!(asked(&place, script), "true,true,true,true,true");
}
