//! Writing the surfaces and plots that are in memory whole.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tiff::encoder::{TiffEncoder, colortype::Gray32Float};
use xcorr_core::ndarray::{ArrayView, ArrayView2, Dimension};
use xcorr_core::{ImageView, Pixel};

use super::Maker;
use crate::error::{Cause, FileError};

fn write_file(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<(), FileError> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut out| write(&mut out).and_then(|()| out.flush()));
    written.map_err(|error| Cause::Io(error).in_file(path))
}

/// Writes an array as `.npy`.
pub fn write_npy<P: Pixel, D: Dimension>(path: &Path, array: ArrayView<'_, P, D>) -> Result<(), FileError> {
    let kind = match P::erase(ArrayView2::from_shape((0, 0), &[]).expect("nothing fits no data")) {
        ImageView::F32(_) | ImageView::F64(_) => 'f',
        ImageView::I8(_) | ImageView::I16(_) | ImageView::I32(_) => 'i',
        _ => 'u',
    };
    let order = if cfg!(target_endian = "big") { '>' } else { '<' };
    let shape: String = array.shape().iter().map(|len| format!("{len}, ")).collect();
    let header =
        format!("{{'descr': '{order}{kind}{}', 'fortran_order': False, 'shape': ({shape}), }}", size_of::<P>());
    // The pixels start at a multiple of 64 bytes. Besides its text, the header has 10 bytes before and a line break.
    let padded = (header.len() + 11).next_multiple_of(64) - 11;
    write_file(path, |out| {
        out.write_all(b"\x93NUMPY\x01\x00")?;
        out.write_all(&(padded as u16 + 1).to_le_bytes())?;
        writeln!(out, "{header:padded$}")?;
        out.write_all(bytemuck::cast_slice(array.as_standard_layout().as_slice().unwrap_or_default()))
    })
}

/// Writes an array as a 32-bit float TIFF.
pub fn write_tiff(path: &Path, array: ArrayView2<'_, f32>) -> Result<(), FileError> {
    let (width, height) = (array.ncols() as u32, array.nrows() as u32);
    let array = array.as_standard_layout();
    let pixels = array.as_slice().unwrap_or_default();
    write_file(path, |out| {
        // Classic TIFF ends at 4 GiB, and its directory needs some room too.
        let written = if size_of_val(pixels) < 0xF000_0000 {
            TiffEncoder::new(out).and_then(|mut tiff| tiff.write_image::<Gray32Float>(width, height, pixels))
        } else {
            TiffEncoder::new_big(out).and_then(|mut tiff| tiff.write_image::<Gray32Float>(width, height, pixels))
        };
        written.map_err(io::Error::other)
    })
}

/// Writes 8-bit samples, one (grey) or three (RGB) per pixel, as PNG.
pub fn write_png(path: &Path, shape: (usize, usize), samples: &[u8]) -> Result<(), FileError> {
    write_png_by(Maker::Writer, path, shape, samples)
}

/// Like [`write_png`], with a mark that keeps the plot from being taken for a tile.
pub fn write_plot(path: &Path, shape: (usize, usize), samples: &[u8]) -> Result<(), FileError> {
    write_png_by(Maker::Plot, path, shape, samples)
}

fn write_png_by(maker: Maker, path: &Path, (rows, cols): (usize, usize), samples: &[u8]) -> Result<(), FileError> {
    write_file(path, |out| {
        let mut encoder = png::Encoder::new(out, cols as u32, rows as u32);
        encoder.set_color(if samples.len() == rows * cols { png::ColorType::Grayscale } else { png::ColorType::Rgb });
        encoder.add_text_chunk("Software".into(), maker.software())?;
        let mut writer = encoder.write_header()?;
        writer.write_image_data(samples)?;
        Ok(writer.finish()?)
    })
}
