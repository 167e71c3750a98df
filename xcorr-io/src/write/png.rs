//! PNG, which holds one grey or colour plane, and takes its rows in order.
//!
//! The plane is read in bands. The threads share a band's pieces, and then one thread compresses it.

use std::fs::File;
use std::io::{self, Write};
use std::sync::OnceLock;

use png::{BitDepth, ColorType, Compression, Encoder, PixelDimensions, Unit};
use rayon::iter::{ParallelBridge, ParallelIterator};
use xcorr_register::{Description, PixelType};

use super::Maker;
use super::pieces::{Pieces, WriteError, page_count, sample_count};
use super::raster::Raster;
use crate::error::{Result, refuse};

const PIECE_SIDE: usize = 1024;
/// A band of a very wide plane has fewer rows, so that it keeps to this size.
const BAND_BYTES: usize = 64 << 20;
/// The size of PNG's chunks, each of which is one write to the file.
const CHUNK_BYTES: usize = 1 << 18;

pub(super) fn check(description: &Description) -> Result<()> {
    let pages = page_count(description);
    if pages > 1 {
        refuse!("a PNG holds one grey or colour plane, but this image has {pages}; write a .ome.tif instead");
    }
    if !matches!(description.pixel_type, PixelType::U8 | PixelType::U16) {
        let pixel_type = format!("{:?}", description.pixel_type).to_lowercase();
        refuse!("a PNG holds pixels of the type u8 or u16, but this image has {pixel_type}; write a .ome.tif instead");
    }
    Ok(())
}

pub(super) fn write(file: &File, pieces: &Pieces<'_>) -> Result<(), WriteError> {
    let (description, failure) = (pieces.description, OnceLock::new());
    let failed = |error: png::EncodingError| pieces.failed(error.into());
    let mut writer = start(description, pieces.maker, Sink { file, failure: &failure }).map_err(failed)?;
    let mut stream = writer.stream_writer_with_size(CHUNK_BYTES).map_err(failed)?;

    let (rows, cols) = description.shape;
    let pixel_bytes = sample_count(description) * description.pixel_type.bytes();
    let (band_rows, piece_cols) = match pieces.stack.reads_parts() {
        true => ((BAND_BYTES / (cols * pixel_bytes)).clamp(1, PIECE_SIDE), PIECE_SIDE),
        false => (rows, cols),
    };
    let total = rows.div_ceil(band_rows) * cols.div_ceil(piece_cols);
    let mut line = Vec::new();
    for top in (0..rows).step_by(band_rows).take_while(|_| failure.get().is_none()) {
        let height = band_rows.min(rows - top);
        let read_piece = |left: usize| {
            let width = piece_cols.min(cols - left);
            let piece = pieces.read(0, top..top + height, left..left + width)?;
            pieces.count_one_of(total);
            Ok((left, Raster::cut(&piece, 0..height, 0..width, (height, width)).interleaved()))
        };
        let band: Result<Vec<_>, WriteError> = (0..cols).step_by(piece_cols).par_bridge().map(read_piece).collect();
        let mut band = band?;
        band.sort_by_key(|(left, _)| *left);

        for row in 0..height {
            line.clear();
            for bytes in band.iter().map(|(_, piece)| piece.sample(0)) {
                let row_bytes = bytes.len() / height;
                line.extend_from_slice(&bytes[row * row_bytes..][..row_bytes]);
            }
            if description.pixel_type == PixelType::U16 {
                line.as_chunks_mut().0.iter_mut().for_each(|value| *value = u16::from_ne_bytes(*value).to_be_bytes());
            }
            stream.write_all(&line).map_err(|error| pieces.failed(error))?;
        }
    }
    let finished = stream.finish();
    let finished = finished.and(writer.finish());
    failure.into_inner().map_or(finished.map_err(failed), |error| Err(pieces.failed(error)))
}

fn start<'a>(
    description: &Description,
    maker: Maker,
    sink: Sink<'a>,
) -> Result<png::Writer<Sink<'a>>, png::EncodingError> {
    let mut encoder = Encoder::new(sink, description.shape.1 as u32, description.shape.0 as u32);
    encoder.set_color(if description.is_colour { ColorType::Rgb } else { ColorType::Grayscale });
    encoder.set_depth(if description.pixel_type == PixelType::U16 { BitDepth::Sixteen } else { BitDepth::Eight });
    encoder.set_compression(Compression::Fast);
    encoder.add_text_chunk("Software".into(), maker.software())?;
    let per_metre = |size: f64| Some((1e6 / size).round()).filter(|count| (1.0..=i32::MAX.into()).contains(count));
    encoder.set_pixel_dims(description.pixel_size.and_then(|(height, width)| {
        Some(PixelDimensions { xppu: per_metre(width)? as u32, yppu: per_metre(height)? as u32, unit: Unit::Meter })
    }));
    encoder.write_header()
}

/// Keeps a file's first error from the encoder, which ignores those of its last writes or panics on them.
struct Sink<'a> {
    file: &'a File,
    failure: &'a OnceLock<io::Error>,
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.file.write_all(bytes) {
            self.failure.get_or_init(|| error);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
