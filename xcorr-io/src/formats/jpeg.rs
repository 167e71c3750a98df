//! JPEG, by zune-jpeg.

use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::pages::check_plausible;
use super::whole::WholeImage;
use crate::error::{Cause, Result, cause, refuse};
use crate::input::Input;
use crate::pixels::{Colour, PixelFormat, Pool, Raster, Reading, Sample};
use crate::settings::ReadSettings;

/// A block of 64 pixels takes at least a bit; the rest allows for subsampled channels.
pub(super) const BEST_RATIO: u64 = 2048;
/// This much of a file holds its headers, unless a camera has put previews before them.
const USUAL_HEADER_BYTES: u64 = 16 << 10;

pub(super) const START_OF_IMAGE: [u8; 2] = [0xFF, 0xD8];
pub(super) const END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];
const START_OF_SCAN: [u8; 2] = [0xFF, 0xDA];

pub(super) fn open(input: Input, settings: ReadSettings) -> Result<WholeImage> {
    let (shape, colours) = headers_of_file(&input)?;
    check_plausible((shape.0 * shape.1) as u64, input.len, BEST_RATIO)?;
    let pixel_bytes = colours.num_components();
    Ok(WholeImage { input, settings, shape, pixel_bytes, format, decode: decode_file, is_animated: false })
}

fn headers_of_file(input: &Input) -> Result<((usize, usize), ColorSpace)> {
    read_headers(&input.head(USUAL_HEADER_BYTES)?).or_else(|_| read_headers(&input.read(0, input.len)?))
}

fn format(input: &Input) -> Result<PixelFormat> {
    Ok(PixelFormat::interleaved(Sample::U8, headers_of_file(input)?.1.num_components()))
}

fn failure(error: DecodeErrors) -> Cause {
    cause!("the JPEG data cannot be read: {}", error.to_string().trim().trim_matches('"'))
}

fn options() -> DecoderOptions {
    DecoderOptions::default().set_strict_mode(true).set_max_width(1 << 16).set_max_height(1 << 16)
}

/// The shape, and the colour space of the stored components.
fn read_headers(bytes: &[u8]) -> Result<((usize, usize), ColorSpace)> {
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options());
    decoder.decode_headers().map_err(failure)?;
    match (decoder.dimensions(), decoder.input_colorspace()) {
        (Some((cols, rows)), Some(colours)) => Ok(((rows, cols), colours)),
        _ => refuse!("the JPEG data has no frame"),
    }
}

fn decode_file(bytes: Vec<u8>, settings: ReadSettings, pool: &Pool) -> Result<(Raster, Reading)> {
    let raster = decode(&bytes, pool)?;
    let reading = raster.format.reading(settings)?;
    Ok((raster, reading))
}

/// Decodes a stream to its components as they are stored.
pub(super) fn decode(bytes: &[u8], pool: &Pool) -> Result<Raster> {
    // The decoder pads a stream that ends early. A whole one has an end marker after its last scan's start.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    if last(END_OF_IMAGE) < last(START_OF_SCAN) && !main_image_ends(bytes) {
        return Err(Cause::Truncated);
    }
    let (shape, colours) = read_headers(bytes)?;
    let colour = match colours {
        ColorSpace::Luma => Colour::Grey,
        ColorSpace::YCbCr => Colour::YCbCr,
        ColorSpace::RGB => Colour::Rgb,
        other => refuse!("unsupported JPEG colour space {other:?}"),
    };
    check_plausible((shape.0 * shape.1) as u64, bytes.len() as u64, BEST_RATIO)?;
    let format = PixelFormat { colour, ..PixelFormat::interleaved(Sample::U8, colours.num_components()) };
    let mut raster = Raster::new(pool, shape, format)?;
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options().jpeg_set_out_colorspace(colours));
    decoder.decode_into(&mut raster.data).map_err(failure)?;
    Ok(raster)
}

/// Whether the main image ends, though later bytes (a camera's own data) look like the start of a scan.
fn main_image_ends(bytes: &[u8]) -> bool {
    let mut at = START_OF_IMAGE.len();
    while let Some(&[0xFF, marker, high, low]) = bytes.get(at..at + 4) {
        if [0xFF, marker] == START_OF_SCAN {
            return bytes[at..].windows(2).any(|pair| pair == END_OF_IMAGE);
        }
        at += 2 + usize::from(u16::from_be_bytes([high, low]));
    }
    false
}
