//! BMP, by the image crate.

use std::io::Cursor;
use std::ops::Range;

use image::codecs::bmp::BmpDecoder;
use image::{ImageDecoder, ImageError};

use super::pages::{check_pixel_limit, check_plausible, checked_sides};
use super::whole::{self, WholeImage};
use crate::error::{Cause, Result, cause};
use crate::input::{Input, unsigned};
use crate::pixels::{PixelFormat, Pool, Raster, Reading, Sample};
use crate::settings::ReadSettings;

/// Runs give 128, and an early end of line more.
const RUN_LENGTH_RATIO: u64 = 4096;
/// The file's own header, which the image's header follows.
const FILE_HEADER_BYTES: usize = 14;
const HEADERS_AND_PALETTE_BYTES: u64 = 2 << 10;

/// "BM" alone could start a text, so the size of the second header must be a known one too.
pub(super) fn is_bmp(head: &[u8]) -> bool {
    head.starts_with(b"BM") && matches!(head.get(14..18), Some([12 | 40 | 52 | 56 | 64 | 108 | 124, 0, 0, 0]))
}

struct Header {
    shape: (usize, usize),
    bits: u64,
    has_runs: bool,
    /// Where the palette is in the file, if the pixels are indices.
    palette: Option<Range<usize>>,
    palette_entry_bytes: usize,
}

impl Header {
    fn parse(head: &[u8]) -> Result<Self> {
        let field = |offset: usize, len: usize| {
            head.get(offset..offset + len).map(|bytes| unsigned(bytes, false)).ok_or(Cause::Truncated)
        };
        let header_bytes = field(FILE_HEADER_BYTES, 4)? as usize;
        let is_os2 = header_bytes == 12;
        let (cols, rows, bits, compression, colours) = if is_os2 {
            (field(18, 2)?, field(20, 2)?, field(24, 2)?, 0, 0)
        } else {
            // A negative height says that the rows run from the top down.
            let rows = u64::from((field(22, 4)? as i32).unsigned_abs());
            (field(18, 4)?, rows, field(28, 2)?, field(30, 4)?, field(46, 4)?)
        };
        let palette_entry_bytes = if is_os2 { 3 } else { 4 };
        let palette = (bits <= 8).then(|| {
            let colours = if colours == 0 { 1 << bits } else { colours as usize };
            let start = FILE_HEADER_BYTES + header_bytes;
            start..start + colours * palette_entry_bytes
        });
        let has_runs = matches!(compression, 1 | 2);
        Ok(Self { shape: checked_sides(rows, cols)?, bits, has_runs, palette, palette_entry_bytes })
    }
}

pub(super) fn open(input: Input, head: &[u8], settings: ReadSettings) -> Result<WholeImage> {
    let Header { shape, bits, has_runs, .. } = Header::parse(head)?;
    check_pixel_limit(shape)?;
    let claimed = (shape.0 * shape.1) as u64 * bits.max(1) / 8;
    check_plausible(claimed, input.len, if has_runs { RUN_LENGTH_RATIO } else { 1 })?;
    Ok(WholeImage { input, settings, shape, pixel_bytes: 4, format, decode, is_animated: false })
}

fn format(input: &Input) -> Result<PixelFormat> {
    let head = input.head(HEADERS_AND_PALETTE_BYTES)?;
    let Header { palette, palette_entry_bytes, .. } = Header::parse(&head)?;
    let palette = palette.and_then(|palette| head.get(palette));
    let is_grey = palette.is_some_and(|palette| whole::are_grey(palette.chunks_exact(palette_entry_bytes)));
    Ok(PixelFormat::interleaved(Sample::U8, if is_grey { 1 } else { 3 }))
}

fn failure(error: ImageError) -> Cause {
    match error {
        ImageError::IoError(error) => Cause::from(error),
        error => cause!("the BMP cannot be read: {error}"),
    }
}

fn decode(mut bytes: Vec<u8>, settings: ReadSettings, pool: &Pool) -> Result<(Raster, Reading)> {
    let Header { palette, palette_entry_bytes, .. } = Header::parse(&bytes)?;
    if let Some(palette) = palette.clone().filter(|_| settings.as_mask).and_then(|palette| bytes.get_mut(palette)) {
        // A mask goes by its stored indices, so each one is made its own grey.
        for (index, colour) in (0..=u8::MAX).zip(palette.chunks_exact_mut(palette_entry_bytes)) {
            colour[..3].fill(index);
        }
    }
    let decoder = BmpDecoder::new(Cursor::new(&bytes)).map_err(failure)?;
    let (cols, rows) = decoder.dimensions();
    let format = PixelFormat::interleaved(Sample::U8, usize::from(decoder.color_type().channel_count()));
    let mut raster = Raster::new(pool, (rows as usize, cols as usize), format)?;
    // Run-length data may skip pixels.
    raster.data.fill(0);
    decoder.read_image(&mut raster.data).map_err(failure)?;

    let palette = palette.and_then(|palette| bytes.get(palette));
    let reading = whole::reading(&raster, palette.map(|palette| palette.chunks_exact(palette_entry_bytes)), settings)?;
    Ok((raster, reading))
}
