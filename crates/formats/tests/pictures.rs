//! Images and maps, and the formats that are not read.

use downwind_formats::array::{Need, open_bytes};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/pictures");
const MAP: &str = "type octile\nheight 2\nwidth 3\nmap\n.@T\nSGW\n";

/// Its entries, and its note.
fn field(bytes: impl AsRef<[u8]>) -> Result<(Vec<f64>, String), String> {
    let contents = open_bytes(bytes.as_ref(), &Need::Field(2).into()).map_err(|error| error.0)?;
    assert_eq!(contents.array.shape(), [3, 2]);
    Ok((contents.array.into_dense()?.values, contents.remarks.notes.concat()))
}

fn samples(prefix: &str) -> Vec<Vec<u8>> {
    let entries = std::fs::read_dir(FOLDER).unwrap().map(Result::unwrap);
    let own = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix));
    own.map(|entry| std::fs::read(entry.path()).unwrap()).collect()
}

#[test]
fn every_form_of_an_image_runs_from_its_bottom_left_corner_and_from_black_to_white() {
    let mut files = samples("ramp");
    assert_eq!(files.len(), 8);
    files.push("P2\n# steps\n3 2\n5\n0 1 2\n3 4 5\n".into());
    files.push("\u{FEFF}P2\r\n3 2\r\n1000\r\n0 200 400 600 800 1000".into());
    for file in files {
        let (levels, note) = field(&file).unwrap();
        let off =
            levels.iter().zip([0.6, 0.0, 0.8, 0.2, 1.0, 0.4]).any(|(a, b)| (a - b).abs() > 1e-15);
        assert!(
            !off && note.contains("bottom up") && note.contains("black as 0"),
            "{levels:?} of {file:?}"
        );
    }
    assert_eq!(field("P1\n3 2\n1 0 0\n0 0 1\n").unwrap().0, [1.0, 0.0, 1.0, 1.0, 0.0, 1.0]);
}

#[test]
fn a_map_runs_from_its_top_left_corner_and_is_one_where_it_is_blocked() {
    for text in [
        MAP.into(),
        MAP.replace('\n', "\r\n"),
        MAP.replace("height 2\nwidth 3", "width 3\nheight 2"),
    ] {
        let (cells, note) = field(text).unwrap();
        assert!(cells == [0.0, 0.0, 1.0, 0.0, 1.0, 1.0] && note.contains("top down"));
    }
}

#[test]
fn a_damaged_or_huge_one_names_its_cause() {
    for (text, cause) in [
        (MAP.replace("SGW", "SxW"), "line 6, column 2"),
        (MAP.replace("SGW", "SG"), "line 6 has 2 cells"),
        (MAP.replace("SGW\n", ""), "truncated"),
        (format!("{MAP}...\n"), "line 7"),
        (MAP.replace("width 3", "width 99999999"), "may have 67108864"),
        ("P5\n99999 99999\n255\n".into(), "to 67108864"),
        ("P5\n8000 8000\n255\nabc".into(), "truncated"),
        ("P2\n3 2\n5\n0 1 2\n3 4\n".into(), "truncated"),
    ] {
        let message = field(&text).unwrap_err();
        assert!(message.contains(cause), "{text:?}: {message}");
    }
    for file in samples("ramp") {
        assert!(field(&file[..file.len() * 2 / 3]).is_err());
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let images: Vec<String> =
        samples("foreign").iter().map(|file| field(file).unwrap_err()).collect();
    for name in ["JPEG", "GIF", "BMP", "TIFF", "WebP"] {
        assert!(images.iter().any(|message| message.contains(name)), "{name}: {images:?}");
    }
    for (text, name) in [
        ("image: lab.pgm\nresolution: 0.05\norigin: [0.0, 0.0, 0.0]\nnegate: 0\n", "ROS map"),
        ("version 1\n0\tarena.map\t49\t49\t1\t11\t1\t12\t1\n", "MovingAI scenario"),
        ("<svg width=\"3\" height=\"2\"></svg>\n", "SVG"),
        ("PAR1\0\0", "Parquet"),
    ] {
        let message = field(text).unwrap_err();
        assert!(message.contains(name), "{message}");
    }
    // A header is no signature.
    assert!(
        field("BMW,PAR1\n1.5,2\n3,4\n5,7\n").is_ok() && field("P1 P2\n1.5 2\n3 4\n5 7\n").is_ok()
    );
}
