//! The readers, on the corners of their formats and on hostile headers.

use std::io::Write;

use downwind_formats::array::read_bytes;

fn dense(bytes: impl AsRef<[u8]>) -> (Vec<usize>, Vec<f64>) {
    let dense = read_bytes(bytes.as_ref()).unwrap().into_dense().unwrap();
    (dense.shape, dense.values)
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read_bytes(bytes.as_ref()).expect_err("it is refused").to_string()
}

#[test]
fn matrix_market_has_patterns_integers_and_symmetric_arrays() {
    for (kind, body, values) in [
        ("coordinate pattern general", "2 2 2\n1 2\n2 2\n", [0.0, 1.0, 0.0, 1.0]),
        ("coordinate integer symmetric", "2 2 2\n1 1 4\n2 1 -3\n", [4.0, -3.0, -3.0, 0.0]),
        ("array real general", "2 2\n1\n2\n3\n4\n", [1.0, 3.0, 2.0, 4.0]),
        ("array real symmetric", "2 2\n1\n2\n3\n", [1.0, 2.0, 2.0, 3.0]),
    ] {
        assert_eq!(
            dense(format!("%%MatrixMarket matrix {kind}\n{body}")),
            (vec![2, 2], values.into()),
            "{kind}"
        );
    }
    assert!(
        refusal("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1\n")
            .contains("complex")
    );
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    for text in [
        "1.5,2\n3,4\n",
        "\u{FEFF}a,b\r\n1.5,2\r\n3,4",
        "1,5;2\n3;4\n",
        "1.5\t2\n3\t4\n\n",
        "# costs\n 1.5  2\n 3  4\n",
        "\"1.5\",\"2\"\n\"3\",\"4\"\n",
    ] {
        assert_eq!(dense(text), (vec![2, 2], vec![1.5, 2.0, 3.0, 4.0]), "{text:?}");
    }
}

#[test]
fn a_column_that_counts_the_rows_is_left_out_wherever_it_stands() {
    for text in ["state;cost\n1;1,5\n2;4\n", "cost;state\n1,5;1\n4;2\n", ",0\n0,1.5\n1,4\n"] {
        assert_eq!(dense(text), (vec![2, 1], vec![1.5, 4.0]), "{text:?}");
    }
    assert!(refusal("state\n1\n2\n").contains("missing"));
}

#[test]
fn a_ragged_broken_or_ambiguous_table_names_its_cause() {
    for (text, cause) in [
        ("1.5,2\n3\n", "line 2"),
        ("1.5,2\n3,4\n5,6\n7\n", "line"),
        ("1.5,2\n3,x\n", "line 2"),
        ("1,5\n2,5\n", "decimal comma"),
        ("", "empty"),
    ] {
        assert!(refusal(text).contains(cause), "{text:?}: {}", refusal(text));
    }
}

#[test]
fn a_header_that_claims_more_than_its_file_holds_is_refused() {
    let petsc =
        [1_211_216u32, 1_000_000_000, 1_000_000_000, 2_000_000_000].map(u32::to_be_bytes).concat();
    let npy = downwind_formats::write::npy_header("<f8", &[1 << 20, 1 << 20]);
    let market = b"%%MatrixMarket matrix array real general\n100000 100000\n1\n".to_vec();
    for bytes in [petsc, npy, market] {
        assert!(refusal(&bytes).contains("claim"), "{}", refusal(&bytes));
    }
}

#[test]
fn an_archive_that_would_unpack_past_the_limit_is_refused() {
    let mut archive = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    archive.write_all(&downwind_formats::write::npy_header("<f8", &[1 << 28])).unwrap();
    archive.write_all(&[0; 1 << 16]).unwrap();
    assert!(refusal(archive.finish().unwrap()).contains("unpack"));
}

#[test]
fn an_octave_range_without_a_step_has_a_length() {
    let text = "# name: c\n# type: range\n# base, length, increment\n1.5 3 0\n";
    assert_eq!(dense(text), (vec![1, 3], vec![1.5; 3]));
    assert!(refusal(text.replace(" 3 ", " 1e12 ")).contains("at most"));
}

#[test]
fn a_petsc_index_set_is_no_rival_of_a_vector() {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
    let doubles = [1.5f64, 4.0].map(f64::to_be_bytes).concat();
    let singles = [1.5f32, 4.0].map(f32::to_be_bytes).concat();
    for numbers in [doubles, singles] {
        let file = [words(&[1_211_214, 2]), numbers, words(&[1_211_218, 3, 2, 0, 1])].concat();
        assert_eq!(dense(file), (vec![2], vec![1.5, 4.0]));
    }
}

#[test]
fn a_line_of_units_is_left_out_and_a_damaged_line_is_not() {
    for units in ["[EUR],[h]", "€,%", "(km/h),-", "m,s", "1/s,"] {
        assert_eq!(
            dense(format!("cost,time\n{units}\n1.5,2\n3,4\n")),
            (vec![2, 2], vec![1.5, 2.0, 3.0, 4.0]),
            "{units}"
        );
    }
    for damaged in ["-,-", "NA,NA"] {
        assert!(read_bytes(format!("cost,time\n{damaged}\n1.5,2\n3,4\n").as_bytes()).is_err());
    }
}
