//! Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark.

use std::io::{self, BufRead, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The same text in UTF-8, without a mark. Bytes of other encodings pass through: they can stand
/// only in comments and titles, since every number and name that we read is checked.
pub(crate) fn decoded<'a>(mut reader: impl BufRead + 'a) -> io::Result<impl Read + 'a> {
    let unmarked = match *reader.fill_buf()? {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(io::Error::other("the text is in UTF-32; save it as UTF-8"));
        }
        [1..0x80, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..0x80, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    Ok(DecodeReaderBytesBuilder::new().encoding(unmarked).strip_bom(true).build(reader))
}

/// All the text of a reader, with every line ended by `\n`.
pub(crate) fn read_all(mut reader: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    // A DOS editor may end the file with a control-Z.
    bytes.pop_if(|last| *last == 0x1A);
    let text = String::from_utf8(bytes)
        .unwrap_or_else(|error| encoding_rs::WINDOWS_1252.decode(error.as_bytes()).0.into_owned());
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    })
}
