//! Text tables under each need of a shape, and as decision processes. The files in tests/data make good seeds.

#![no_main]

use downwind_formats::array::{Need, labels, open_bytes, open_decisions_bytes};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    use Need::{Any, Columns, Field, Square, Stacked, Table};
    _ = open_decisions_bytes(bytes, &Any.into());
    for need in [Square, Stacked, Columns(3), Table(3, 2), Field(1), Field(2)] {
        let Ok(contents) = open_bytes(bytes, &need.into()) else { continue };
        let shape = contents.array.shape();
        assert!(contents.rows.iter().all(|labels| labels.len() == shape[0]));
        assert!(contents.columns.iter().all(|titles| titles.len() == shape[1]));
        for own in &contents.rows {
            _ = labels::matching(
                own,
                contents.columns.as_deref().filter(|others| others.len() == own.len()),
            );
        }
    }
});
