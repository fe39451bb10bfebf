//! Problem files, up to their compiled model. The files in data/problems make good seeds.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = downwind_formats::parse_problem("problem", text, &Default::default());
});
