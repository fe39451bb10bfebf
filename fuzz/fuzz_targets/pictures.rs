//! Images and maps. The first byte chooses how the file begins, so that every input reaches one of their readers.

#![no_main]

use downwind_formats::array::{Need, open_bytes};

const STARTS: [&[u8]; 9] = [
    b"\x89PNG\r\n\x1A\n",
    b"P1\n",
    b"P2\n",
    b"P3\n",
    b"P4\n",
    b"P5\n",
    b"P6\n",
    b"P7\n",
    b"type octile\n",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&kind, rest)) = bytes.split_first() else { return };
    let file = [STARTS[usize::from(kind) % STARTS.len()], rest].concat();
    let Ok(contents) = open_bytes(&file, &Need::Field(2).into()) else { return };
    if contents
        .remarks
        .notes
        .iter()
        .any(|note| note.starts_with("took the ") && note.ends_with(['0', '1']))
    {
        let field = contents.array.into_dense().unwrap();
        assert_eq!(field.values.len(), field.shape.iter().product::<usize>());
        assert!(field.values.iter().all(|level| (0.0..=1.0).contains(level)));
    }
});
