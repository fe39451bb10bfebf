//! A stream of bytes that knows how much it can still hold, so that no header is taken on trust.

use std::collections::VecDeque;
use std::io::{self, Read};

/// Why a file cannot be read. The caller adds its name.
#[derive(Debug)]
pub(super) struct Why(pub String);

pub(super) type Result<T, E = Why> = std::result::Result<T, E>;

impl From<String> for Why {
    fn from(why: String) -> Self {
        Self(why)
    }
}

impl From<&str> for Why {
    fn from(why: &str) -> Self {
        Self(why.into())
    }
}

impl From<io::Error> for Why {
    fn from(error: io::Error) -> Self {
        Self(if error.kind() == io::ErrorKind::UnexpectedEof {
            "the file is truncated".into()
        } else {
            error.to_string()
        })
    }
}

/// The most that an archive of `size` bytes may unpack to: 1 GiB, or 100 times its size if that is more.
pub(super) fn unpack_limit(size: u64) -> u64 {
    size.saturating_mul(100).max(1 << 30)
}

pub(super) fn past_unpack_limit() -> String {
    "the archive unpacks past the limit, which is 1 GiB or 100 times its size, whichever is more; store it uncompressed".into()
}

/// How a number is stored.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Number {
    /// `f`, `i` or `u`.
    pub kind: u8,
    pub size: usize,
    pub big_endian: bool,
}

pub(super) struct Input<'a> {
    reader: Box<dyn Read + 'a>,
    /// What has been peeked at.
    ahead: VecDeque<u8>,
    /// At most this many bytes are left.
    remaining: u64,
    /// Whether that is the limit on unpacking, and not a true size.
    packed: bool,
}

impl<'a> Input<'a> {
    pub fn new(reader: impl Read + 'a, size: u64) -> Self {
        Self { reader: Box::new(reader), ahead: VecDeque::new(), remaining: size, packed: false }
    }

    /// `reader` unpacks an archive of `size` bytes.
    pub fn unpacking(reader: impl Read + 'a, size: u64) -> Self {
        Self { packed: true, ..Self::new(reader, unpack_limit(size)) }
    }

    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    /// Up to `len` bytes, which are still to be read afterwards.
    pub fn peek(&mut self, len: u64) -> io::Result<Vec<u8>> {
        let missing = len.saturating_sub(self.ahead.len() as u64);
        io::copy(&mut self.reader.by_ref().take(missing), &mut self.ahead)?;
        Ok(self.ahead.iter().copied().take(len as usize).collect())
    }

    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub fn skip(&mut self, len: u64) -> Result<()> {
        self.claim(len, 1)?;
        if io::copy(&mut self.take(len), &mut io::sink())? < len {
            Err("the file is truncated".into())
        } else {
            Ok(())
        }
    }

    /// Fails unless `count` items of `size` bytes can still follow.
    pub fn claim(&self, count: u64, size: usize) -> Result<()> {
        match count.checked_mul(size as u64) {
            Some(bytes) if bytes <= self.remaining => Ok(()),
            _ if self.packed => Err(past_unpack_limit().into()),
            _ => Err(format!(
                "the header claims {count} entries of {size} bytes, but only {} bytes follow: the file is truncated, or the header is wrong",
                self.remaining
            )
            .into()),
        }
    }

    pub fn reals(&mut self, number: Number, count: u64) -> Result<Vec<f64>> {
        self.numbers(number, count, |x| x)
    }

    /// Whole numbers below 2³¹.
    pub fn indices(&mut self, number: Number, count: u64) -> Result<Vec<u32>> {
        let indices = self.numbers(number, count, |x| {
            if f64::from(x as u32) == x { x as u32 } else { u32::MAX }
        })?;
        match indices.iter().position(|&index| index > i32::MAX as u32) {
            Some(at) => Err(format!("the index or size at position {at} is negative, not whole, or past the limit of {}", i32::MAX).into()),
            None => Ok(indices),
        }
    }

    fn numbers<T>(
        &mut self,
        number: Number,
        count: u64,
        convert: impl Fn(f64) -> T,
    ) -> Result<Vec<T>> {
        const CHUNK: usize = 1 << 15;
        self.claim(count, number.size)?;
        let count = count as usize;
        // Room grows with what really arrives, since an archive can end before its claim.
        let mut out = Vec::new();
        let mut buffer = vec![0; CHUNK.min(count) * number.size];
        while out.len() < count {
            let len = CHUNK.min(count - out.len());
            let bytes = &mut buffer[..len * number.size];
            self.read_exact(bytes)?;
            if number.big_endian {
                bytes.chunks_exact_mut(number.size).for_each(<[u8]>::reverse);
            }
            if out.capacity() < out.len() + len {
                out.reserve_exact((count - out.len()).min(len + 64 * out.len()));
            }
            macro_rules! decode {
                ($decode:expr) => {
                    out.extend(bytes.as_chunks().0.iter().map(|&bytes| convert($decode(bytes))))
                };
            }
            match (number.kind, number.size) {
                (b'f', 2) => decode!(|b| half::f16::from_le_bytes(b).to_f64()),
                (b'f', 4) => decode!(|b| f64::from(f32::from_le_bytes(b))),
                (b'f', 8) => decode!(f64::from_le_bytes),
                (b'f', 16) if cfg!(target_arch = "x86_64") => decode!(extended),
                (b'i', 1) => decode!(|b| f64::from(i8::from_le_bytes(b))),
                (b'i', 2) => decode!(|b| f64::from(i16::from_le_bytes(b))),
                (b'i', 4) => decode!(|b| f64::from(i32::from_le_bytes(b))),
                (b'i', 8) => decode!(|b| i64::from_le_bytes(b) as f64),
                (b'u', 1) => decode!(|b| f64::from(u8::from_le_bytes(b))),
                (b'u', 2) => decode!(|b| f64::from(u16::from_le_bytes(b))),
                (b'u', 4) => decode!(|b| f64::from(u32::from_le_bytes(b))),
                (b'u', 8) => decode!(|b| u64::from_le_bytes(b) as f64),
                _ => {
                    return Err(format!(
                        "numbers of {} bytes are not supported here; save them as float64",
                        number.size
                    )
                    .into());
                }
            }
        }
        Ok(out)
    }
}

/// x86's 80-bit `long double`, padded to 16 bytes.
fn extended(bytes: [u8; 16]) -> f64 {
    let bits = u128::from_le_bytes(bytes);
    let significand = bits as u64;
    let exponent = (bits >> 64) as i32 & 0x7FFF;
    let size = if exponent == 0x7FFF && significand << 1 != 0 {
        f64::NAN
    } else {
        significand as f64 / 2f64.powi(63) * 2f64.powi(exponent - 16383)
    };
    if bits >> 79 & 1 == 1 { -size } else { size }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = if self.ahead.is_empty() {
            self.reader.read(buffer)?
        } else {
            self.ahead.read(buffer)?
        };
        match self.remaining.checked_sub(len as u64) {
            None if self.packed => return Err(io::Error::other(past_unpack_limit())),
            remaining => self.remaining = remaining.unwrap_or(0),
        }
        Ok(len)
    }
}

/// The number of entries of an array of this shape, or a number past any file if that overflows.
pub(super) fn entries(shape: &[usize]) -> u64 {
    shape.iter().fold(1u64, |count, &len| count.saturating_mul(len as u64))
}
