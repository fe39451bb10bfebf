//! The expression parser.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = downwind_formats::constant(text);
});
