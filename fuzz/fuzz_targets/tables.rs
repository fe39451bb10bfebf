//! Text tables under each need of a shape, and as decision processes. The files in tests/data make good seeds.

#![no_main]

use downwind_formats::array::{Need, open_bytes, open_decisions_bytes};
use downwind_formats::labels::{Lead, Pairs, Remarks, Rule, Source};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    use Need::{Any, Columns, Field, Square, Stacked, Table};
    _ = open_decisions_bytes(bytes, &Any.into());
    for need in [Square, Stacked, Columns(3), Table(3, 2), Field(1), Field(2)] {
        let Ok(contents) = open_bytes(bytes, &need.into()) else { continue };
        let shape = contents.array.shape();
        let sides = contents.sides;
        assert!(sides.rows.iter().all(|level| level.labels.len() == shape[0]));
        assert!(sides.columns.iter().all(|titles| titles.len() == shape[1]));
        if let [rows, columns] = shape[..]
            && Stacked.is_met_by(rows, columns)
            && rows < 10_000
        {
            let name = String::new;
            let source =
                Source { name: name(), rule: Rule::Lenient, by_position: name(), by_label: None };
            let mut pairs = Pairs::new(columns, rows / columns);
            let orders = pairs.stack(&source, sides, Lead::Rows, &mut Remarks::default());
            for (mut order, len) in orders.into_iter().flatten().zip([rows, columns]) {
                order.sort();
                assert!(order.into_iter().eq(0..len));
            }
        }
    }
});
