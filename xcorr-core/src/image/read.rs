//! Copying a rectangle of pixels as centred floating-point numbers.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use ndarray::Array2;
use xcorr_simd::{MOST_LANES, SimdLevel, vectorized};

use super::centring::{Centring, Narrowing};
use super::pixel::{AsImage, ImageView, Pixel};
use super::rect::Rect;
use super::rows::Rows;
use crate::{with_pixels, with_rows};

impl ImageView<'_> {
    /// A copy of the pixels as `f64`, which holds all of them exactly.
    pub fn to_f64(&self) -> Array2<f64> {
        let (mut values, level) = (Array2::zeros(self.shape()), SimdLevel::best());
        rows_of(&mut values).for_each(|(y, row)| self.read_row(level, y, 0, row));
        values
    }

    /// Fills `out` from the pixel (y, x) on, whatever the strides. Code that goes through this is compiled only once
    /// for all pixel types.
    #[allow(clippy::useless_conversion, reason = "the same code serves every pixel type, f64 among them")]
    pub(crate) fn read_row(&self, level: SimdLevel, y: usize, x: usize, out: &mut [f64]) {
        with_pixels!(*self, array => match Rows::new(array) {
            Some(_) => self.read(level, Rect::new(y as isize, x as isize, 1, out.len()), Centring::NONE, out),
            None => out.iter_mut().zip(x..).for_each(|(out, x)| *out = array[(y, x)].into()),
        });
    }
}

/// The rows of a newly made array, with their numbers.
pub(crate) fn rows_of<T>(array: &mut Array2<T>) -> impl Iterator<Item = (usize, &mut [T])> {
    let cols = array.ncols().max(1);
    array.as_slice_mut().expect("a new array is contiguous").chunks_exact_mut(cols).enumerate()
}

/// For an array whose rows are contiguous, and a rectangle that lies inside it.
impl ImageView<'_> {
    /// Writes the centred pixels of `rect`, row after row.
    #[allow(clippy::useless_conversion, reason = "the same code serves every pixel type, f64 among them")]
    pub(crate) fn read(&self, level: SimdLevel, rect: Rect, centring: Centring, out: &mut [f64]) {
        with_rows!(self, rows => vectorized!(level, _ => {
            convert(rows, rect, rect.cols, out, #[inline(always)] |pixel| centring.apply(pixel.into()));
        }));
    }

    /// Like [`Self::read`], into rows that are `pitch` apart and padded with zeros.
    pub(crate) fn read_f32(&self, level: SimdLevel, rect: Rect, narrowing: Narrowing, pitch: usize, out: &mut [f32]) {
        with_rows!(self, rows => vectorized!(level, _ => {
            convert(rows, rect, pitch, out, #[inline(always)] |pixel| narrowing.apply(pixel));
        }));
        out.chunks_exact_mut(pitch).take(rect.rows).for_each(|row| row[rect.cols..].fill(0.0));
    }
}

#[inline(always)]
fn convert<P: Pixel, R>(rows: Rows<'_, P>, rect: Rect, pitch: usize, out: &mut [R], value: impl Fn(P) -> R) {
    let ((ys, xs), ahead) = (rect.ranges(), rows.prefetch_distance(rect.cols));
    for (y, out) in ys.zip(out.chunks_exact_mut(pitch)) {
        let (pixels, out, later) =
            (&rows.row(y)[xs.clone()], &mut out[..rect.cols], rows.upcoming(y + ahead, xs.start));
        let Some((last_pixels, _)) = pixels.last_chunk::<MOST_LANES>().zip(out.last_chunk::<MOST_LANES>()) else {
            out.iter_mut().zip(pixels).for_each(|(out, &pixel)| *out = value(pixel));
            continue;
        };
        // Runs of a fixed length compile to vectors with no scalar remainder. The last run overlaps the one before it.
        let runs = out.as_chunks_mut::<MOST_LANES>().0.iter_mut().zip(pixels.as_chunks::<MOST_LANES>().0);
        for (index, (out, pixels)) in runs.enumerate() {
            later.prefetch(index * MOST_LANES);
            convert_run(pixels, out, &value);
        }
        later.prefetch(rect.cols - 1);
        if !rect.cols.is_multiple_of(MOST_LANES) {
            convert_run(last_pixels, out.last_chunk_mut().expect("it is as long as the pixels"), &value);
        }
    }
}

#[inline(always)]
fn convert_run<P: Pixel, R>(pixels: &[P; MOST_LANES], out: &mut [R; MOST_LANES], value: &impl Fn(P) -> R) {
    let pixels = *pixels;
    for lane in 0..MOST_LANES {
        out[lane] = value(pixels[lane]);
    }
}

/// Eight pixels as a vector.
#[inline(always)]
pub(crate) fn widen<P: Pixel, S: Simd>(simd: S, pixels: &[P; 8]) -> f64x8<S> {
    let mut values = [0.0; 8];
    for lane in 0..8 {
        values[lane] = pixels[lane].into();
    }
    f64x8::load_array_ref(simd, &values)
}
