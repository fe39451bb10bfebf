//! Formats that are not read, and what to do with them.

const AS_IMAGE: &str = "save it as PNG or PGM";
const AS_TABLE: &str = "save it as CSV";
const AS_ARRAY: &str = "save it as .npz, .npy or Matrix Market";
const UNPACK: &str = "unpack it first";

/// How a binary file begins, what it is, and the remedy.
const BINARY: [(&[u8], &str, &str); 21] = [
    (b"\xFF\xD8\xFF", "a JPEG image", AS_IMAGE),
    (b"GIF8", "a GIF image", AS_IMAGE),
    (b"BM", "a BMP image", AS_IMAGE),
    (b"II*\0", "a TIFF image", AS_IMAGE),
    (b"MM\0*", "a TIFF image", AS_IMAGE),
    (b"RIFF", "a WebP image or another RIFF file", AS_IMAGE),
    (b"\x89HDF", "an HDF5 file", AS_ARRAY),
    (b"CDF", "a NetCDF file", AS_ARRAY),
    (b"Octave-1-", "Octave's own binary format", "save it as text, or with -v7"),
    (b"PAR1", "a Parquet file", AS_TABLE),
    (b"ARROW1", "an Arrow or Feather file", AS_TABLE),
    (b"SQLite format", "an SQLite database", AS_TABLE),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook", AS_TABLE),
    (b"<stata_dta>", "a Stata file", AS_TABLE),
    (b"RDX", "R's own format", AS_TABLE),
    (b"X\n\0", "R's own format", AS_TABLE),
    (b"\x80", "a Python pickle", AS_ARRAY),
    (b"\x28\xB5\x2F\xFD", "a Zstandard archive", UNPACK),
    (b"BZh", "a bzip2 archive", UNPACK),
    (b"\xFD7zXZ", "an xz archive", UNPACK),
    (b"7z\xBC\xAF", "a 7-Zip archive", UNPACK),
];

/// The error for a file that is neither text nor a format that is read, if it is a known one.
pub(super) fn binary(start: &[u8]) -> Option<String> {
    let known = BINARY.iter().find(|(magic, ..)| start.starts_with(magic));
    known.map(|(_, what, remedy)| refusal(what, remedy))
}

/// The error for a text that is no table, if it is of a known kind.
pub(super) fn text(start: &[u8]) -> Option<String> {
    let start = String::from_utf8_lossy(start).to_lowercase();
    let start = start.trim_start();
    let has_line = |key: &str| start.lines().any(|line| line.starts_with(key));
    let (what, remedy) = match start {
        _ if start.starts_with("%pdf-") => ("a PDF document", AS_IMAGE),
        _ if start.starts_with('<') && start.contains("<svg") => ("an SVG drawing", AS_IMAGE),
        _ if ["<?xml", "<!doctype", "<html"].iter().any(|tag| start.starts_with(tag)) => {
            ("XML or HTML", AS_TABLE)
        }
        _ if has_line("image:") && has_line("resolution:") => (
            "the description of a ROS map",
            "name its image, and give its extent as the ranges of the states",
        ),
        _ if start.starts_with("version ") && start.contains(".map") => {
            ("a MovingAI scenario", "name the map that it lists")
        }
        _ if start.starts_with('{') && start.contains("\":")
            || start.starts_with("[[")
            || start.starts_with("[{") =>
        {
            ("JSON", AS_TABLE)
        }
        _ => return None,
    };
    Some(refusal(what, remedy))
}

fn refusal(what: &str, remedy: &str) -> String {
    format!("this is {what}, which is not supported; {remedy}")
}
