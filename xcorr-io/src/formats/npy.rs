//! NumPy's .npy files. The crates for them read whole arrays, not single pages.

use super::pages::{checked_sides, colour_advice};
use super::raw::{RawPage, RawStack};
use crate::error::{Cause, Result, cause, refuse};
use crate::input::{Input, unsigned};
use crate::pixels::{Kind, PixelFormat, Sample};
use crate::settings::ReadSettings;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) struct Header {
    pub data_offset: u64,
    pub shape: Vec<u64>,
    pub sample: Sample,
    pub big_endian: bool,
    pub column_major: bool,
}

impl Header {
    /// Parses the header at the start of `head`.
    pub fn parse(head: &[u8]) -> Result<Self> {
        // The magic is followed by two bytes of version, the length of the text, and the text.
        let text_start = match head.get(MAGIC.len()).ok_or(Cause::Truncated)? {
            1 => 10,
            2 | 3 => 12,
            version => refuse!("unsupported .npy version {version}"),
        };
        let text_end = text_start + unsigned(head.get(8..text_start).ok_or(Cause::Truncated)?, false) as usize;
        let text = String::from_utf8_lossy(head.get(text_start..text_end).ok_or(Cause::Truncated)?).replace('"', "'");

        let dtype = value(&text, "descr")?.strip_prefix('\'').and_then(|rest| rest.split('\'').next());
        let dtype = dtype.unwrap_or("(records)");
        let column_major = match value(&text, "fortran_order")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(damaged("fortran_order")),
        };
        Ok(Self {
            data_offset: text_end as u64,
            sample: sample_of(dtype)?,
            shape: lengths(value(&text, "shape")?).ok_or_else(|| damaged("shape"))?,
            big_endian: dtype.starts_with('>'),
            column_major,
        })
    }
}

fn damaged(key: &str) -> Cause {
    cause!("its .npy header has no valid {key}")
}

/// The text of a Python dictionary from the value of `key` on.
fn value<'a>(dictionary: &'a str, key: &str) -> Result<&'a str> {
    let (_, rest) = dictionary.split_once(&format!("'{key}'")).ok_or_else(|| damaged(key))?;
    rest.trim_start().strip_prefix(':').map(str::trim_start).ok_or_else(|| damaged(key))
}

/// The numbers of the tuple at the start of `text`. Python 2 wrote an `L` after them.
fn lengths(text: &str) -> Option<Vec<u64>> {
    let (list, _) = text.strip_prefix('(')?.split_once(')')?;
    let numbers = list.split(',').map(|number| number.trim().trim_end_matches('L'));
    numbers.filter(|number| !number.is_empty()).map(|number| number.parse().ok()).collect()
}

fn sample_of(dtype: &str) -> Result<Sample> {
    let (kind, digit) = match dtype.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        b"b1" | b"?" => (Kind::Unsigned, b'1'),
        [b'u', digit @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, *digit),
        [b'i', digit @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, *digit),
        [b'f', digit @ (b'2' | b'4' | b'8')] => (Kind::Float, *digit),
        _ => refuse!("unsupported dtype {dtype}: only real numbers of up to 64 bits are read"),
    };
    Ok(Sample { kind, bytes: usize::from(digit - b'0') })
}

pub(super) fn open(input: Input, settings: ReadSettings) -> Result<RawStack> {
    let Header { data_offset, shape, sample, big_endian, column_major } =
        Header::parse(&input.head(1024)?).or_else(|_| Header::parse(&input.head(1 << 16)?))?;
    let (count, rows, cols) = match shape[..] {
        [rows, cols] => (1, rows, cols),
        [count, rows, cols] | [count, 1, rows, cols] | [1, count, rows, cols] => (count, rows, cols),
        _ => refuse!("its shape is {shape:?}; an image has 2 dimensions, and a stack 3"),
    };
    let format = PixelFormat::grey(sample);
    let reading = format.reading(settings)?;
    let page = RawPage { shape: checked_sides(rows, cols)?, format, big_endian, column_major };
    let mut stack = RawStack::new(input, data_offset, count, page, reading)?;
    if stack.bytes_after(MAGIC.len()).is_some_and(|bytes| bytes == MAGIC) {
        stack.unread = Some("it holds several arrays, and only the first is read; save them as one stack".to_owned());
    }
    stack.unread = stack.unread.or(colour_advice(&shape));
    Ok(stack)
}
