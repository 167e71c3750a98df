//! PNG, by the png crate.

use std::io::Cursor;

use png::{ColorType, Decoder, DecodingError, Limits, Transformations};

use super::{check_plausible, checked_shape};
use crate::error::{Cause, Result, cause};
use crate::input::unsigned;
use crate::picture::{Colour, Kind, Picture, Pool, Raster, Sample};

pub(super) const DEFLATE_RATIO: u64 = 1032;

/// Checks the size in the header, and returns that of the decoded samples.
pub(super) fn decoded_bytes(head: &[u8], file_len: u64) -> Result<usize> {
    let header = head.get(16..26).ok_or(Cause::Truncated)?;
    let (rows, cols) = checked_shape(unsigned(&header[4..8], true), unsigned(&header[..4], true))?;
    let bits = usize::from(header[8]) * [1, 1, 3, 1, 2, 1, 4].get(usize::from(header[9])).unwrap_or(&1);
    check_plausible((rows * cols * bits / 8) as u64, file_len, DEFLATE_RATIO)?;
    Ok(rows * cols * bits.div_ceil(8))
}

pub(super) fn read(bytes: &[u8], pool: &Pool) -> Result<Picture> {
    let failure = |error| match error {
        DecodingError::IoError(error) => Cause::from(error),
        error => cause!("the PNG is damaged: {error}"),
    };
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: 1 << 30 });
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info().map_err(failure)?;
    let (stored_colour, stored_bits) = (reader.info().color_type, reader.info().bit_depth as u32);
    let shape = (reader.info().height as usize, reader.info().width as usize);
    let (colour, depth) = reader.output_color_type();
    let sample = Sample { kind: Kind::Unsigned, bytes: (depth as usize).div_ceil(8) };

    let mut raster = Raster::new(pool, shape, sample, colour.samples())?;
    raster.data.fill(0);
    reader.next_frame(&mut raster.data).map_err(failure)?;
    sample.make_native(&mut raster.data, true);
    if stored_colour == ColorType::Grayscale && stored_bits < 8 {
        // Expanding stretched the values over 0 to 255.
        raster.data.iter_mut().for_each(|value| *value >>= 8 - stored_bits);
    }
    raster.into_grey(if colour.samples() >= 3 { &Colour::Rgb } else { &Colour::Grey }, pool)
}
