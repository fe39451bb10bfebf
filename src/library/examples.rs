//! The problem files that the library carries.

use downwind_solver::Error;

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../data/problems/", $name, ".toml")))),*]
    };
}

/// The name and the text of each example.
pub const EXAMPLES: &[(&str, &str)] = &examples![
    "kink-1d",
    "van-der-pol",
    "dubins",
    "eikonal-2d-point",
    "eikonal-2d-disc",
    "eikonal-3d-point",
    "eikonal-3d-spheres",
    "hypercube-4d",
    "heat-pod",
    "regulator",
    "noisy-regulator",
    "growth",
    "pendulum",
    "double-integrator",
    "mountain-car",
    "harbour",
    "maze",
    "parking",
    "chase",
    "smooth-pendulum",
    "brake-to-disc",
    "cart-pole",
    "finite-regulator",
    "perpetual-put",
    "american-put",
    "brownian-exit",
    "toll-road",
    "merton",
    "huggett",
    "corridor",
    "two-aircraft",
];

/// The text of an example. The error says that there is no such `noun`.
pub(crate) fn example_text(name: &str, noun: &str) -> Result<&'static str, Error> {
    let found = EXAMPLES.iter().find(|example| example.0 == name);
    found.map(|example| example.1).ok_or_else(|| {
        let hint = downwind_formats::suggestion(name, EXAMPLES.iter().map(|example| example.0));
        Error::input(format!("there is no {noun} `{name}`{hint}"))
    })
}
