//! The problem files that the library carries.

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../data/problems/", $name, ".toml")))),*]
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
];

/// The text of an example. The error ends a message about the unknown name.
pub(crate) fn text(name: &str) -> Result<&'static str, String> {
    let found = EXAMPLES.iter().find(|example| example.0 == name);
    found
        .map(|example| example.1)
        .ok_or_else(|| downwind_formats::suggestion(name, EXAMPLES.iter().map(|example| example.0)))
}
