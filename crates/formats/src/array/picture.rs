//! PNG and Netpbm images, as grey levels from 0 for black to 1 for white.

use std::io::{Cursor, Read};

use image::codecs::png::PngDecoder;
use image::codecs::pnm::PnmDecoder;
use image::{ImageDecoder, ImageError, Limits};

use super::contents::{Array, Contents, Dense};
use super::input::{Input, Result, Why};
use super::request::Need;
use crate::labels::Remarks;

/// An image or a map may have so many cells.
pub(super) const MOST_CELLS: u64 = 1 << 26;

const PNG: &[u8] = b"\x89PNG";

impl From<ImageError> for Why {
    fn from(error: ImageError) -> Self {
        Self(format!("the image is truncated or damaged ({error})"))
    }
}

/// A table may begin with `P1` as well, so an image in text is one only where a plane of numbers will do.
pub(super) fn recognises(start: &[u8], need: Need) -> bool {
    let [b'P', kind @ b'1'..=b'7', blank, rest @ ..] = start else { return start.starts_with(PNG) };
    let lines = rest.split(|byte| b"\n\r".contains(byte));
    let mut words = lines
        .flat_map(|line| {
            line.split(|&byte| byte == b'#')
                .next()
                .unwrap_or_default()
                .split(u8::is_ascii_whitespace)
        })
        .filter(|word| !word.is_empty());
    let mut is_size = || words.next().is_some_and(|word| word.iter().all(u8::is_ascii_digit));
    let may_be_table = *kind <= b'3' && !matches!(need, Need::Any | Need::Field(2));
    blank.is_ascii_whitespace()
        && !may_be_table
        && (is_size() && is_size() || rest.starts_with(b"WIDTH"))
}

/// The first index runs from left to right, and the second from the bottom up.
pub(super) fn read(input: Input) -> Result<Contents> {
    /// Four samples of five digits, each with a blank.
    const LONGEST: u64 = 24 * MOST_CELLS;
    let mut bytes = Vec::new();
    input.take(LONGEST).read_to_end(&mut bytes)?;
    if bytes.starts_with(PNG) {
        return grey(
            PngDecoder::with_limits(Cursor::new(&bytes), Limits::default())?,
            None,
            u64::MAX,
        );
    }
    // An editor may drop the last line end, without which the last number is not read.
    bytes.extend(b"\n".iter().filter(|_| bytes[1] <= b'3').copied().collect::<Vec<_>>());
    let decoder = PnmDecoder::new(&bytes[..])?;
    let white = decoder.header().maximal_sample();
    let is_packed = bytes[1] == b'4';
    grey(decoder, Some(white), bytes.len() as u64 * if is_packed { 8 } else { 1 })
}

/// `white` is the file's own greatest level, if the decoder stretches that. The file has `room` for so many pixels.
fn grey(decoder: impl ImageDecoder, white: Option<u32>, room: u64) -> Result<Contents> {
    let (width, height) = decoder.dimensions();
    let cells = u64::from(width) * u64::from(height);
    if cells == 0 || cells > MOST_CELLS {
        return Err(format!(
            "the image has {width} × {height} pixels, and may have from 1 to {MOST_CELLS}"
        )
        .into());
    }
    if cells > room {
        return Err(format!(
            "the header claims {width} × {height} pixels, but the file is truncated"
        )
        .into());
    }
    let kind = decoder.color_type();
    let channels = usize::from(kind.channel_count());
    let size = usize::from(kind.bytes_per_pixel()) / channels;
    let mut bytes = vec![0; decoder.total_bytes() as usize];
    decoder.read_image(&mut bytes)?;
    let full = if size == 1 { 255.0 } else { 65535.0 };
    let white = white.map_or(full, f64::from);
    let level = |pixel: &[u8], channel: usize| {
        let at = size * channel;
        let stored = if size == 1 {
            pixel[at].into()
        } else {
            u16::from_ne_bytes([pixel[at], pixel[at + 1]])
        };
        (f64::from(stored) * white / full).round()
    };
    let shade = |pixel: &[u8]| {
        // These are the weights of Rec. 709, as whole numbers so that a grey stays exact.
        let own = if kind.has_color() {
            (2126.0 * level(pixel, 0) + 7152.0 * level(pixel, 1) + 722.0 * level(pixel, 2))
                / 10_000.0
        } else {
            level(pixel, 0)
        };
        let opacity = if kind.has_alpha() { level(pixel, channels - 1) / white } else { 1.0 };
        opacity * own / white + (1.0 - opacity)
    };
    let [width, height] = [width as usize, height as usize];
    let rows = bytes.chunks(width * channels * size).rev();
    let values = rows.flat_map(|row| row.chunks(channels * size).map(shade)).collect();
    let colours = if kind.has_color() { ", a colour as its brightness" } else { "" };
    let clear = if kind.has_alpha() { ", what is transparent as white" } else { "" };
    let note = format!(
        "took the {width} columns of the image along the first state, its {height} rows along the second from the bottom up{colours}{clear}, and black as 0 and white as 1"
    );
    let array = Array::Dense(Dense::from_fortran(vec![width, height], values));
    Ok(Contents { remarks: Remarks::noting(Some(note)), ..array.into() })
}
