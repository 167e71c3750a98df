//! JPEG, by zune-jpeg.

use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::check_plausible;
use crate::error::{Cause, Result, cause, refuse};
use crate::picture::{Colour, Picture, Pool, Raster, Sample};

/// A block of 64 pixels takes at least a bit; the rest allows for subsampled channels.
pub(super) const BEST_RATIO: u64 = 2048;
/// For estimating memory without reading the headers.
pub(super) const TYPICAL_RATIO: usize = 16;

/// Decodes a stream to its components as they are stored, and says whether it calls them RGB.
pub(super) fn decode(bytes: &[u8], pool: &Pool) -> Result<(Raster, bool)> {
    let failure =
        |error: DecodeErrors| cause!("the JPEG data cannot be read: {}", error.to_string().trim().trim_matches('"'));
    // The decoder pads a stream that ends early. A whole one has an end marker after its last scan's start.
    let last = |marker: u8| bytes.windows(2).rposition(|pair| pair == [0xFF, marker]);
    if last(0xD9) < last(0xDA) && !has_trailer(bytes) {
        return Err(Cause::Truncated);
    }
    let options = DecoderOptions::default().set_strict_mode(true).set_max_width(1 << 16).set_max_height(1 << 16);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(failure)?;
    let (Some((cols, rows)), Some(stored)) = (decoder.dimensions(), decoder.input_colorspace()) else {
        refuse!("the JPEG data has no frame");
    };
    if !matches!(stored, ColorSpace::Luma | ColorSpace::YCbCr | ColorSpace::RGB) {
        refuse!("unsupported JPEG colour space {stored:?}");
    }
    check_plausible((rows * cols) as u64, bytes.len() as u64, BEST_RATIO)?;
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options.jpeg_set_out_colorspace(stored));
    let mut raster = Raster::new(pool, (rows, cols), Sample::U8, stored.num_components())?;
    decoder.decode_into(&mut raster.data).map_err(failure)?;
    Ok((raster, stored == ColorSpace::RGB))
}

/// Whether the main image ends, though later bytes (a camera's own data) look like the start of a scan.
fn has_trailer(bytes: &[u8]) -> bool {
    let mut at = 2;
    while let Some(&[0xFF, marker, high, low]) = bytes.get(at..at + 4) {
        if marker == 0xDA {
            return bytes[at..].windows(2).any(|pair| pair == [0xFF, 0xD9]);
        }
        at += 2 + usize::from(u16::from_be_bytes([high, low]));
    }
    false
}

pub(super) fn read(bytes: &[u8], pool: &Pool) -> Result<Picture> {
    let (raster, is_rgb) = decode(bytes, pool)?;
    // The Y of YCbCr is 0.299 R + 0.587 G + 0.114 B already.
    raster.into_grey(if is_rgb { &Colour::Rgb } else { &Colour::Grey }, pool)
}
