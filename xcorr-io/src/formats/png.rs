//! PNG, by the png crate.

use std::io::Cursor;

use png::{ColorType, Decoder, DecodingError, Limits, Reader, Transformations};

use super::pages::{check_pixel_limit, check_plausible, checked_sides};
use super::whole::{self, WholeImage};
use crate::error::{Cause, Result, cause};
use crate::input::{Input, unsigned, zeros};
use crate::pixels::{Kind, PixelFormat, Pool, Raster, Reading, Sample};
use crate::settings::ReadSettings;

/// The most bytes that one byte of a deflate stream can become.
pub(super) const DEFLATE_RATIO: u64 = 1032;

pub(super) fn open(input: Input, head: &[u8], settings: ReadSettings) -> Result<WholeImage> {
    let header = head.get(16..26).ok_or(Cause::Truncated)?;
    let (width, height, depth, colour_type) = (&header[..4], &header[4..8], header[8], header[9]);
    let shape = checked_sides(unsigned(height, true), unsigned(width, true))?;
    check_pixel_limit(shape)?;
    let pixel_bits = usize::from(depth) * ColorType::from_u8(colour_type).map_or(1, ColorType::samples);
    check_plausible((shape.0 * shape.1 * pixel_bits / 8) as u64, input.len, DEFLATE_RATIO)?;
    let is_animated = chunk(&input, *b"acTL", 4).is_some_and(|frames| unsigned(&frames, true) > 1);
    Ok(WholeImage { input, settings, shape, pixel_bytes: pixel_bits.div_ceil(8), format, decode, is_animated })
}

fn format(input: &Input) -> Result<PixelFormat> {
    let header = input.read(24, 2)?;
    let sample = Sample { kind: Kind::Unsigned, bytes: if header[0] == 16 { 2 } else { 1 } };
    let samples = match ColorType::from_u8(header[1]) {
        Some(ColorType::Indexed) => {
            let palette = chunk(input, *b"PLTE", 3 * 256).unwrap_or_default();
            if whole::are_grey(palette.chunks_exact(3)) { 1 } else { 3 }
        }
        colour => colour.map_or(1, ColorType::samples),
    };
    Ok(PixelFormat::interleaved(sample, samples))
}

/// The first bytes, up to `most`, of a chunk that comes before the pixels.
fn chunk(input: &Input, wanted: [u8; 4], most: u64) -> Option<Vec<u8>> {
    // A chunk has its length, its name, its data and a checksum. The first one follows the signature.
    let mut offset = 8;
    loop {
        let start = input.read(offset, 12).ok()?;
        match &start[4..8] {
            name if name == wanted => return input.read(offset + 8, unsigned(&start[..4], true).min(most)).ok(),
            name if name == b"IDAT" || !name.iter().all(u8::is_ascii_alphabetic) => return None,
            _ => offset += 12 + unsigned(&start[..4], true),
        }
    }
}

fn failure(error: DecodingError) -> Cause {
    match error {
        DecodingError::IoError(error) => Cause::from(error),
        error => cause!("the PNG is damaged: {error}"),
    }
}

fn reader(bytes: &[u8], transformations: Transformations) -> Result<Reader<Cursor<&[u8]>>> {
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: 1 << 30 });
    decoder.set_transformations(transformations);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder.read_info().map_err(failure)
}

fn decode(bytes: Vec<u8>, settings: ReadSettings, pool: &Pool) -> Result<(Raster, Reading)> {
    let mut reader = reader(&bytes, Transformations::EXPAND)?;
    let (stored_colour, stored_bits) = (reader.info().color_type, reader.info().bit_depth as usize);
    if settings.as_mask && stored_colour == ColorType::Indexed {
        return Ok((indices_and_alpha(&bytes, pool)?, Reading::Mask));
    }
    let shape = (reader.info().height as usize, reader.info().width as usize);
    let (colour, depth) = reader.output_color_type();
    let sample = Sample { kind: Kind::Unsigned, bytes: (depth as usize).div_ceil(8) };

    let mut raster = Raster::new(pool, shape, PixelFormat::interleaved(sample, colour.samples()))?;
    raster.data.fill(0);
    reader.next_frame(&mut raster.data).map_err(failure)?;
    sample.make_native(&mut raster.data, true);
    if stored_colour == ColorType::Grayscale && stored_bits < 8 {
        // Expanding stretched the values over 0 to 255.
        raster.data.iter_mut().for_each(|value| *value >>= 8 - stored_bits);
        raster.format.bits = stored_bits;
    }
    let palette = reader.info().palette.as_ref().filter(|_| stored_colour == ColorType::Indexed);
    let reading = whole::reading(&raster, palette.map(|palette| palette.chunks_exact(3)), settings)?;
    Ok((raster, reading))
}

/// The stored indices of an image with a palette, each with the opacity of its colour.
fn indices_and_alpha(bytes: &[u8], pool: &Pool) -> Result<Raster> {
    let mut reader = reader(bytes, Transformations::IDENTITY)?;
    let (rows, cols) = (reader.info().height as usize, reader.info().width as usize);
    let bits = reader.info().bit_depth as usize;
    let row_bytes = (cols * bits).div_ceil(8);
    let mut packed = zeros(rows * row_bytes)?;
    reader.next_frame(&mut packed).map_err(failure)?;

    let opacities = reader.info().trns.as_deref().unwrap_or_default();
    let mut raster = Raster::new(pool, (rows, cols), PixelFormat::interleaved(Sample::U8, 2))?;
    for (row, out) in packed.chunks_exact(row_bytes).zip(raster.data.chunks_exact_mut(2 * cols)) {
        for (col, pixel) in out.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            // Indices fill a byte from its highest bit down.
            let first_bit = col * bits;
            let index = (row[first_bit / 8] << (first_bit % 8)) >> 8usize.saturating_sub(bits);
            *pixel = [index, opacities.get(usize::from(index)).copied().unwrap_or(u8::MAX)];
        }
    }
    Ok(raster)
}
