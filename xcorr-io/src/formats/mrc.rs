//! MRC files: a header of 1024 bytes, an extended header, then the sections.

use super::raw::RawStack;
use crate::error::{Cause, Result, refuse};
use crate::input::{Input, unsigned};
use crate::picture::{Colour, Kind, Sample};

const HEADER: usize = 1024;
const IMOD_STAMP: u64 = 1_146_047_817;

struct Header<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Header<'a> {
    /// The byte order is the one that makes the numbers small; old files have no stamp for it, or a wrong one.
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER)?;
        [false, true].map(|big_endian| Self { bytes, big_endian }).into_iter().min_by_key(|header| {
            (
                header.word(3) > 0xFFFF,
                header.word(16) > 0xFFFF,
                (0..3).map(|index| u128::from(header.word(index))).product::<u128>(),
            )
        })
    }

    fn word(&self, index: usize) -> u64 {
        unsigned(&self.bytes[4 * index..][..4], self.big_endian)
    }

    /// The sample type and the number of channels.
    fn pixel(&self) -> Option<(Sample, usize)> {
        // Mode 0 is signed by the standard, but IMOD marks files in which it is not.
        let imod_unsigned = self.word(38) == IMOD_STAMP && self.word(39) & 1 == 0;
        let (kind, bytes, channels) = match self.word(3) {
            0 => (if imod_unsigned { Kind::Unsigned } else { Kind::Signed }, 1, 1),
            1 => (Kind::Signed, 2, 1),
            2 => (Kind::Float, 4, 1),
            6 => (Kind::Unsigned, 2, 1),
            12 => (Kind::Float, 2, 1),
            16 => (Kind::Unsigned, 1, 3),
            _ => return None,
        };
        Some((Sample { kind, bytes }, channels))
    }

    fn data_offset(&self) -> u64 {
        HEADER as u64 + self.word(23)
    }
}

pub(super) fn is_stamped(head: &[u8]) -> bool {
    matches!(head.get(208..212), Some(b"MAP " | b"MAP\0"))
        && Header::new(head).is_some_and(|header| header.word(3) <= 101)
}

/// Files from before 2000 have no stamp. They are known by a header that accounts for the file's length.
pub(super) fn is_mrc(head: &[u8], file_len: u64) -> bool {
    let fits = |header: Header<'_>| {
        let (sample, channels) = header.pixel()?;
        let bytes =
            (0..3).try_fold((sample.bytes * channels) as u64, |bytes, index| bytes.checked_mul(header.word(index)))?;
        Some(bytes > 0 && bytes.checked_add(header.data_offset())? == file_len)
    };
    is_stamped(head) || Header::new(head).and_then(fits) == Some(true)
}

pub(super) fn open(input: &Input, head: &[u8]) -> Result<RawStack> {
    let header = Header::new(head).ok_or(Cause::Truncated)?;
    let Some((sample, channels)) = header.pixel() else {
        refuse!("unsupported MRC mode {}: modes 0, 1, 2, 6, 12 and 16 are read", header.word(3));
    };
    let mut stack = RawStack::new(header.data_offset(), [2, 1, 0].map(|index| header.word(index)), sample)?;
    (stack.big_endian, stack.channels) = (header.big_endian, channels);
    stack.colour = if channels == 3 { Colour::Rgb } else { Colour::Grey };
    stack.checked(input)
}
