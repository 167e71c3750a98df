//! One TIFF page: checking its tags, and assembling its strips or tiles.

use rayon::prelude::*;

use super::codec::{Codec, Extent};
use super::directory::{Directory, tag};
use super::samples::{Packing, Predictor};
use crate::error::{Result, refuse};
use crate::formats::raw::RawStack;
use crate::formats::{check_plausible, checked_shape};
use crate::input::{Input, is_on_worker, zeros};
use crate::picture::{Colour, Kind, Picture, Pool, Raster, Sample, luma};

pub(super) struct Page {
    shape: (usize, usize),
    /// Of one strip or tile.
    chunk: Extent,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
    /// The separately stored planes that are needed.
    planes: usize,
    packing: Packing,
    codec: Codec,
    colour: Colour,
    bits_reversed: bool,
}

fn packing(directory: &Directory<'_>, channels: u64, codec: &Codec) -> Result<Packing> {
    let bits = directory.common_number_or(tag::BITS, channels, 1)? as usize;
    let kind = match (directory.common_number_or(tag::SAMPLE_FORMAT, channels, 1)?, bits) {
        (1 | 4, 1..=64) => Kind::Unsigned,
        (2, 1..=64) => Kind::Signed,
        (3, 16 | 32 | 64) => Kind::Float,
        (format, _) => refuse!("unsupported TIFF samples: format {format} with {bits} bits"),
    };
    let sample = Sample { kind, bytes: bits.div_ceil(8).next_power_of_two() };
    let predictor = match directory.number_or(tag::PREDICTOR, 1)? {
        _ if !matches!(codec, Codec::Lzw | Codec::Deflate | Codec::Zstd) => Predictor::None,
        0 | 1 => Predictor::None,
        2 if bits == 8 * sample.bytes => Predictor::Horizontal,
        3 if kind == Kind::Float => Predictor::FloatingPoint,
        other => refuse!("unsupported TIFF predictor {other} for {bits}-bit samples"),
    };
    let channels = if directory.number_or(tag::PLANAR, 1)? == 2 { 1 } else { channels as usize };
    if matches!(codec, Codec::Fax { .. }) && bits * channels != 1 {
        refuse!("the TIFF is damaged: fax compression needs 1-bit pixels");
    }
    Ok(Packing { sample, bits, channels, predictor, big_endian: directory.flavour.big_endian })
}

fn colour(
    directory: &Directory<'_>,
    channels: u64,
    packing: &Packing,
    codec: &Codec,
    is_imagej: bool,
) -> Result<Colour> {
    let default = if channels >= 3 { 2 } else { u64::from(!matches!(codec, Codec::Fax { .. })) };
    Ok(match directory.number_or(tag::PHOTOMETRIC, default)? {
        0 => Colour::Inverted(packing.bits as u32),
        1 | 4 => Colour::Grey,
        2 if channels >= 3 => Colour::Rgb,
        3 if is_imagej => Colour::Grey,
        3 if packing.bits <= 16 && packing.sample.kind == Kind::Unsigned => {
            let count = 1 << packing.bits;
            let table = directory.numbers(tag::PALETTE, 3 * count as u64)?;
            if table.len() != 3 * count {
                refuse!("the TIFF is damaged: its palette is missing or too short");
            }
            Colour::Palette(
                (0..count).map(|index| luma([0, 1, 2].map(|band| table[band * count + index] as f64))).collect(),
            )
        }
        // The Y of YCbCr is the grey that is wanted.
        6 if matches!(codec, Codec::Jpeg { .. }) || directory.numbers(tag::SUBSAMPLING, 2)? == [1, 1] => Colour::Grey,
        other => {
            refuse!("unsupported TIFF colour model {other} with {channels} channel(s): grey, RGB and palettes are read")
        }
    })
}

impl Page {
    pub fn new(directory: &Directory<'_>, is_imagej: bool) -> Result<Self> {
        let shape = checked_shape(directory.number_or(tag::HEIGHT, 0)?, directory.number_or(tag::WIDTH, 0)?)?;
        let channels = directory.number_or(tag::CHANNELS, 1)?;
        if shape.0 == 0 || shape.1 == 0 || !(1..=1024).contains(&channels) || directory.number_or(tag::DEPTH, 1)? != 1 {
            refuse!("unsupported TIFF page: {} x {} pixels of {channels} channel(s), or a volume", shape.0, shape.1);
        }
        let codec = Codec::of(directory)?;
        let packing = packing(directory, channels, &codec)?;
        let colour = colour(directory, channels, &packing, &codec, is_imagej)?;
        let planes = if packing.channels == 1 && colour == Colour::Rgb { 3 } else { 1 };

        let (rows, cols) = match directory.number_or(tag::TILE_WIDTH, 0)? {
            0 => (
                directory.number_or(tag::ROWS_PER_STRIP, u64::MAX)?.wrapping_sub(1).min(shape.0 as u64 - 1) as usize
                    + 1,
                shape.1,
            ),
            cols => checked_shape(directory.number_or(tag::TILE_HEIGHT, 0)?.max(1), cols)?,
        };
        let chunk = Extent { rows, cols, row_bytes: (cols * packing.channels * packing.bits).div_ceil(8) };
        let count = planes * shape.0.div_ceil(rows) * shape.1.div_ceil(cols);
        let either = |tile_tag, strip_tag| match directory.numbers(tile_tag, count as u64) {
            Ok(numbers) if numbers.is_empty() => directory.numbers(strip_tag, count as u64),
            other => other,
        };
        let offsets = either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS)?;
        let lengths = match codec {
            // Their size follows from the shape, and writers get it wrong or leave it out.
            Codec::None => vec![0; offsets.len()],
            _ => either(tag::TILE_LENGTHS, tag::STRIP_LENGTHS)?,
        };
        if offsets.len() != count || lengths.len() != count || offsets.contains(&0) {
            refuse!(
                "the TIFF is truncated or damaged: its header claims {} x {} pixels, but lists too few strips or tiles",
                shape.0,
                shape.1
            );
        }
        let bits_reversed = directory.number_or(tag::FILL_ORDER, 1)? == 2;
        Ok(Self { shape, chunk, offsets, lengths, planes, packing, codec, colour, bits_reversed })
    }

    /// Whether the file holds the raster byte for byte, in one piece.
    fn is_plain(&self) -> bool {
        let strip_bytes = (self.chunk.rows * self.chunk.row_bytes) as u64;
        matches!(self.codec, Codec::None)
            && self.packing.is_whole()
            && (self.planes, self.chunk.cols, self.bits_reversed) == (1, self.shape.1, false)
            && self.offsets.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(strip_bytes))
    }

    /// This page and those that follow it without directories.
    pub fn into_stack(self, pages: u64) -> Result<RawStack> {
        if !self.is_plain() {
            refuse!("its ImageJ header claims {pages} images, but it has one directory and is not a plain stack");
        }
        let mut stack =
            RawStack::new(self.offsets[0], [pages, self.shape.0 as u64, self.shape.1 as u64], self.packing.sample)?;
        (stack.channels, stack.colour, stack.big_endian) =
            (self.packing.channels, self.colour, self.packing.big_endian);
        Ok(stack)
    }

    pub fn read(self, input: &Input, pool: &Pool) -> Result<Picture> {
        if self.is_plain() {
            return self.into_stack(1)?.checked(input)?.read(input, 0, pool);
        }
        let across = self.shape.1.div_ceil(self.chunk.cols);
        let claimed = (self.planes * across * self.shape.0) as u64 * self.chunk.row_bytes as u64;
        let listed = self.lengths.iter().fold(0, |sum: u64, &len| sum.saturating_add(len));
        let stored = if matches!(self.codec, Codec::None) { input.len } else { listed.min(input.len) };
        check_plausible(claimed, stored, self.codec.best_ratio(self.chunk.row_bytes))?;
        self.offsets.iter().zip(&self.lengths).try_for_each(|(&offset, &len)| input.check_holds(offset, len))?;

        let mut raster = Raster::new(pool, self.shape, self.packing.sample, self.planes * self.packing.channels)?;
        let band_bytes = raster.data.len() / self.shape.0 * self.chunk.rows.min(self.shape.0);
        let read_band = |(index, band): (usize, &mut [u8])| self.read_band(input, index, band, pool);
        if is_on_worker() && raster.data.len() > 1 << 20 {
            // The first error in the file's order, so that the message does not depend on the threads.
            raster
                .data
                .par_chunks_mut(band_bytes)
                .enumerate()
                .map(read_band)
                .find_first(Result::is_err)
                .unwrap_or(Ok(()))?;
        } else {
            raster.data.chunks_mut(band_bytes).enumerate().try_for_each(read_band)?;
        }
        raster.into_grey(&self.colour, pool)
    }

    /// Fills the raster's rows that one strip, or one row of tiles, covers.
    fn read_band(&self, input: &Input, index: usize, band: &mut [u8], pool: &Pool) -> Result<()> {
        let (down, across) = (self.shape.0.div_ceil(self.chunk.rows), self.shape.1.div_ceil(self.chunk.cols));
        let stored_pixel = self.packing.channels * self.packing.sample.bytes;
        let pixel = self.planes * stored_pixel;
        let extent = Extent { rows: band.len() / (self.shape.1 * pixel), ..self.chunk };
        let mut chunk = zeros(extent.rows * extent.row_bytes)?;
        let mut samples = zeros(extent.cols * stored_pixel)?;
        for (plane, column) in (0..self.planes).flat_map(|plane| (0..across).map(move |column| (plane, column))) {
            let number = (plane * down + index) * across + column;
            let len = if matches!(self.codec, Codec::None) { chunk.len() as u64 } else { self.lengths[number] };
            let mut stored = input.read(self.offsets[number], len)?;
            if self.bits_reversed {
                stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
            self.codec.decode(&stored, extent, &mut chunk, pool)?;
            for (row, out) in chunk.chunks_exact_mut(extent.row_bytes).zip(band.chunks_exact_mut(self.shape.1 * pixel))
            {
                self.packing.decode_row(row, &mut samples);
                let out = &mut out[column * extent.cols * pixel..];
                if self.planes == 1 {
                    let len = out.len().min(samples.len());
                    out[..len].copy_from_slice(&samples[..len]);
                } else {
                    for (out, sample) in out.chunks_exact_mut(pixel).zip(samples.chunks_exact(stored_pixel)) {
                        out[plane * stored_pixel..][..stored_pixel].copy_from_slice(sample);
                    }
                }
            }
        }
        Ok(())
    }
}
