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
