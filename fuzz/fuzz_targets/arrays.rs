//! Every reader of matrices and arrays. The files in tests/data make good seeds.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(array) = downwind_formats::array::read_bytes(bytes) {
        _ = array.into_sparse();
    }
});
