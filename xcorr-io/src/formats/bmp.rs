//! BMP, by the image crate.

use std::io::Cursor;

use image::codecs::bmp::BmpDecoder;
use image::{ImageDecoder, ImageError};

use super::{check_plausible, checked_shape};
use crate::error::{Cause, Result, cause};
use crate::input::unsigned;
use crate::picture::{Colour, Picture, Pool, Raster, Sample};

/// Runs give 128, and an early end of line more.
const RUN_LENGTH_RATIO: u64 = 4096;

/// "BM" alone could start a text, so the size of the second header must be a known one too.
pub(super) fn is_bmp(head: &[u8]) -> bool {
    head.starts_with(b"BM") && matches!(head.get(14..18), Some([12 | 40 | 52 | 56 | 64 | 108 | 124, 0, 0, 0]))
}

/// Checks the size in the header, and returns that of the decoded samples.
pub(super) fn decoded_bytes(head: &[u8], file_len: u64) -> Result<usize> {
    let field = |offset: usize, len: usize| {
        Ok::<_, Cause>(unsigned(head.get(offset..offset + len).ok_or(Cause::Truncated)?, false))
    };
    let (cols, rows, bits, compression) = match head[14] {
        12 => (field(18, 2)?, field(20, 2)?, field(24, 2)?, 0),
        _ => (field(18, 4)?, u64::from((field(22, 4)? as i32).unsigned_abs()), field(28, 2)?, field(30, 4)?),
    };
    let (rows, cols) = checked_shape(rows, cols)?;
    let ratio = if matches!(compression, 1 | 2) { RUN_LENGTH_RATIO } else { 1 };
    check_plausible((rows * cols) as u64 * bits.max(1) / 8, file_len, ratio)?;
    Ok(rows * cols * 4)
}

pub(super) fn read(bytes: &[u8], pool: &Pool) -> Result<Picture> {
    let failure = |error| match error {
        ImageError::IoError(error) => Cause::from(error),
        error => cause!("the BMP cannot be read: {error}"),
    };
    let decoder = BmpDecoder::new(Cursor::new(bytes)).map_err(failure)?;
    let ((cols, rows), channels) = (decoder.dimensions(), usize::from(decoder.color_type().channel_count()));
    let mut raster = Raster::new(pool, (rows as usize, cols as usize), Sample::U8, channels)?;
    // Run-length data may skip pixels.
    raster.data.fill(0);
    decoder.read_image(&mut raster.data).map_err(failure)?;
    raster.into_grey(if channels >= 3 { &Colour::Rgb } else { &Colour::Grey }, pool)
}
