//! A TIFF directory's tags.

use crate::error::{Result, cause, refuse};
use crate::input::{Input, unsigned};

pub(super) mod tag {
    pub const NEW_SUBFILE_TYPE: u16 = 254;
    pub const SUBFILE_TYPE: u16 = 255;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const SAMPLES: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_LENGTHS: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const GROUP_3_OPTIONS: u16 = 292;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const PREDICTOR: u16 = 317;
    pub const PALETTE: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_LENGTHS: u16 = 325;
    pub const SUB_DIRECTORIES: u16 = 330;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const SUBSAMPLING: u16 = 530;
    pub const DEPTH: u16 = 32997;
    /// MetaMorph's UIC2 tag, which has a value for each plane of an STK file.
    pub const STK_PLANES: u16 = 33629;
}

/// The type of a tag whose values are fractions.
const RATIONAL: u64 = 5;

/// How a file writes its numbers.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    pub big_endian: bool,
    /// The size of an offset: 4, or 8 in BigTIFF.
    word: usize,
}

impl Encoding {
    /// The encoding, and the offset of the first directory.
    pub fn read(input: &Input) -> Result<(Self, u64)> {
        let head = input.read(0, 4)?;
        let encoding = Self { big_endian: head[0] == b'M', word: if head.contains(&43) { 8 } else { 4 } };
        let first = unsigned(&input.read(encoding.word as u64, encoding.word as u64)?, encoding.big_endian);
        if first == 0 {
            refuse!("the TIFF has no directory; it may not have been written to its end");
        }
        Ok((encoding, first))
    }

    fn entry_len(self) -> usize {
        4 + 2 * self.word
    }
}

pub(super) struct Directory<'a> {
    input: &'a Input,
    pub encoding: Encoding,
    entries: Vec<u8>,
    /// The offset of the next directory, or 0.
    pub next: u64,
}

impl<'a> Directory<'a> {
    pub fn read(input: &'a Input, encoding: Encoding, offset: u64) -> Result<Self> {
        let count_len = if encoding.word == 8 { 8 } else { 2 };
        let count = unsigned(&input.read(offset, count_len)?, encoding.big_endian);
        if count > 4096 {
            refuse!("the TIFF is damaged: a directory claims {count} tags");
        }
        let len = count as usize * encoding.entry_len();
        let mut entries = input.read(offset + count_len, (len + encoding.word) as u64)?;
        let next = unsigned(&entries.split_off(len), encoding.big_endian);
        Ok(Self { input, encoding, entries, next })
    }

    /// A tag's entry: its number, its type, its count of values, and those values or their offset.
    fn entry(&self, tag: u16) -> Option<&[u8]> {
        let mut entries = self.entries.chunks_exact(self.encoding.entry_len());
        entries.find(|entry| unsigned(&entry[..2], self.encoding.big_endian) == u64::from(tag))
    }

    /// The number of a tag's values; 0 if it is absent.
    pub fn count(&self, tag: u16) -> u64 {
        self.entry(tag).map_or(0, |entry| unsigned(&entry[4..4 + self.encoding.word], self.encoding.big_endian))
    }

    /// (rows, columns)
    pub fn shape(&self) -> Result<(u64, u64)> {
        Ok((self.number_or(tag::HEIGHT, 0)?, self.number_or(tag::WIDTH, 0)?))
    }

    /// Whether this is a smaller copy of another image: a preview, or a level of a pyramid.
    pub fn is_reduced(&self) -> Result<bool> {
        Ok(self.number_or(tag::NEW_SUBFILE_TYPE, 0)? & 1 != 0 || self.number_or(tag::SUBFILE_TYPE, 1)? == 2)
    }

    /// The bytes of a tag's first `most` values, and the size of one.
    fn values(&self, tag: u16, most: u64) -> Result<Option<(Vec<u8>, usize)>> {
        let Encoding { big_endian, word } = self.encoding;
        let Some(entry) = self.entry(tag) else { return Ok(None) };
        let size: u64 = match unsigned(&entry[2..4], big_endian) {
            1 | 2 | 6 | 7 => 1,
            3 | 8 => 2,
            4 | 9 | 13 => 4,
            RATIONAL if matches!(tag, tag::X_RESOLUTION | tag::Y_RESOLUTION) => 8,
            16..=18 => 8,
            other => refuse!("the TIFF is damaged: tag {tag} has type {other} instead of an integer"),
        };
        let (count, value) = (self.count(tag), &entry[4 + word..]);
        let wanted = count.min(most).saturating_mul(size);
        let is_inline = count.saturating_mul(size) <= word as u64;
        let bytes = if is_inline {
            value[..wanted as usize].to_vec()
        } else {
            self.input.read(unsigned(value, big_endian), wanted)?
        };
        Ok(Some((bytes, size as usize)))
    }

    /// A tag's first `most` bytes; none if it is absent.
    pub fn bytes(&self, tag: u16, most: u64) -> Result<Vec<u8>> {
        Ok(self.values(tag, most)?.map_or_else(Vec::new, |(bytes, _)| bytes))
    }

    /// A tag's first `most` numbers; none if it is absent.
    pub fn numbers(&self, tag: u16, most: u64) -> Result<Vec<u64>> {
        let (bytes, size) = self.values(tag, most)?.unwrap_or((Vec::new(), 1));
        Ok(bytes.chunks_exact(size).map(|number| unsigned(number, self.encoding.big_endian)).collect())
    }

    pub fn number_or(&self, tag: u16, default: u64) -> Result<u64> {
        Ok(self.numbers(tag, 1)?.first().copied().unwrap_or(default))
    }

    /// The (height, width) of a pixel, in the unit of the resolution tags.
    pub fn pixel_size(&self) -> Option<(f64, f64)> {
        let side = |tag| {
            let fraction = self.bytes(tag, 1).ok()?;
            let part = |at: usize| Some(unsigned(fraction.get(at..at + 4)?, self.encoding.big_endian) as f64);
            Some(part(4)? / part(0)?)
        };
        side(tag::Y_RESOLUTION).zip(side(tag::X_RESOLUTION))
    }

    /// The value of a tag that has one for each sample.
    pub fn common_number_or(&self, tag: u16, samples: u64, default: u64) -> Result<u64> {
        let numbers = self.numbers(tag, samples)?;
        let first = numbers.first().copied().unwrap_or(default);
        let differ = || cause!("unsupported TIFF: its channels differ in depth or type ({numbers:?})");
        numbers.iter().all(|&number| number == first).then_some(first).ok_or_else(differ)
    }
}
