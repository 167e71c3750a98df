//! The pixels of one tile, of any type. All of the writer's loops over pixels of a known type are here.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use xcorr_core::ndarray::{ArrayView2, s};
use xcorr_core::{AsImage, Image, with_pixels};
use xcorr_register::{PixelType, with_pixel_type};

/// A plane for each sample, one after another. Pixels have the machine's byte order, and are 0 until they are set.
pub(super) struct Raster {
    /// Words are aligned for every pixel type.
    words: Vec<u64>,
    pixel_type: PixelType,
    samples: usize,
    shape: (usize, usize),
}

impl Raster {
    pub fn zeros(pixel_type: PixelType, samples: usize, shape: (usize, usize)) -> Self {
        let bytes = samples * shape.0 * shape.1 * pixel_type.bytes();
        Self { words: vec![0; bytes.div_ceil(size_of::<u64>())], pixel_type, samples, shape }
    }

    /// A rectangle of a piece's samples, padded to `shape`.
    pub fn cut(piece: &[Image<'_>], rows: Range<usize>, cols: Range<usize>, shape: (usize, usize)) -> Self {
        let mut this = Self::zeros(PixelType::of(piece[0].pixels()), piece.len(), shape);
        for (sample, image) in piece.iter().enumerate() {
            let (out, part) = (this.sample_mut(sample), s![rows.clone(), cols.clone()]);
            with_pixels!(image.pixels(), array => copy_rows(array.slice(part), cast_slice_mut(out), shape.1));
        }
        this
    }

    fn span_of(&self, sample: usize) -> Range<usize> {
        let len = self.shape.0 * self.shape.1 * self.pixel_type.bytes();
        sample * len..(sample + 1) * len
    }

    pub fn sample(&self, sample: usize) -> &[u8] {
        &cast_slice(&self.words)[self.span_of(sample)]
    }

    fn sample_mut(&mut self, sample: usize) -> &mut [u8] {
        let span = self.span_of(sample);
        &mut cast_slice_mut(&mut self.words)[span]
    }

    /// The rows as TIFF and PNG store them, with each pixel's samples side by side, in the result's one sample.
    pub fn interleaved(self) -> Self {
        if self.samples == 1 {
            return self;
        }
        let mut out = Self::zeros(self.pixel_type, 1, (self.shape.0, self.shape.1 * self.samples));
        for sample in 0..self.samples {
            with_pixel_type!(self.pixel_type, P => {
                let pixels = cast_slice_mut::<_, P>(out.sample_mut(0)).chunks_exact_mut(self.samples);
                pixels.zip(cast_slice::<_, P>(self.sample(sample))).for_each(|(pixel, &value)| pixel[sample] = value);
            });
        }
        out
    }

    /// TIFF's horizontal predictor, for 8 or 16 bits: each value less the one that lies `distance` to its left.
    pub fn differences(&self, distance: usize) -> Self {
        let (mut out, cols) = (Self::zeros(self.pixel_type, 1, self.shape), self.shape.1);
        if self.pixel_type.bytes() == 1 {
            subtract_left(self.sample(0), out.sample_mut(0), cols, distance, u8::wrapping_sub);
        } else {
            let (values, out) = (cast_slice(self.sample(0)), cast_slice_mut(out.sample_mut(0)));
            subtract_left(values, out, cols, distance, u16::wrapping_sub);
        }
        out
    }

    /// The means of 2 x 2 pixels, of which only the first `filled` (rows, columns) count. Integers round halves up.
    #[allow(clippy::unnecessary_cast, reason = "each cast is needed for some of the types")]
    pub fn halved(&self, filled: (usize, usize)) -> Self {
        let mut out = Self::zeros(self.pixel_type, self.samples, (self.shape.0 / 2, self.shape.1 / 2));
        for sample in 0..self.samples {
            with_pixel_type!(self.pixel_type, P => {
                let mean = |[a, b, c, d]: [P; 4]| match const { 0.5 as P != 0 as P } {
                    true => (0.25 * a as f64 + 0.25 * b as f64 + (0.25 * c as f64 + 0.25 * d as f64)) as P,
                    false => ((a as i64 + b as i64 + c as i64 + d as i64 + 2) >> 2) as P,
                };
                let (fine, coarse) = (cast_slice(self.sample(sample)), cast_slice_mut(out.sample_mut(sample)));
                halve(fine, coarse, self.shape.1, filled, mean);
            });
        }
        out
    }

    /// Sets one of the four quarters, which are counted from 0 down and across.
    pub fn set_quarter(&mut self, (down, across): (usize, usize), quarter: &Self) {
        let width = quarter.shape.1 * self.pixel_type.bytes();
        for sample in 0..self.samples {
            let rows = self.sample_mut(sample).chunks_exact_mut(2 * width).skip(down * quarter.shape.0);
            for (row, part) in rows.zip(quarter.sample(sample).chunks_exact(width)) {
                row[across * width..][..width].copy_from_slice(part);
            }
        }
    }

    /// The least and the greatest finite value among a sample's first `filled` (rows, columns). If there is none, the
    /// first is the greater.
    #[cfg(feature = "zarr")]
    #[allow(clippy::useless_conversion, reason = "it is needed for all types but one")]
    pub fn range(&self, sample: usize, filled: (usize, usize)) -> (f64, f64) {
        with_pixel_type!(self.pixel_type, P => {
            let (mut least, mut greatest) = (P::MAX, P::MIN);
            for row in cast_slice::<_, P>(self.sample(sample)).chunks_exact(self.shape.1).take(filled.0) {
                for &value in row[..filled.1].iter().filter(|value| (P::MIN..=P::MAX).contains(value)) {
                    (least, greatest) = (least.min(value), greatest.max(value));
                }
            }
            (least.into(), greatest.into())
        })
    }
}

fn copy_rows<P: Pod>(array: ArrayView2<'_, P>, out: &mut [P], out_cols: usize) {
    for (row, out) in array.outer_iter().zip(out.chunks_exact_mut(out_cols)) {
        match row.as_slice() {
            Some(row) => out[..row.len()].copy_from_slice(row),
            None => out.iter_mut().zip(row).for_each(|(out, &value)| *out = value),
        }
    }
}

fn subtract_left<P: Pod>(values: &[P], out: &mut [P], cols: usize, distance: usize, subtract: impl Fn(P, P) -> P) {
    for (row, out) in values.chunks_exact(cols).zip(out.chunks_exact_mut(cols)) {
        out[..distance].copy_from_slice(&row[..distance]);
        for ((out, &value), &left) in out[distance..].iter_mut().zip(&row[distance..]).zip(row) {
            *out = subtract(value, left);
        }
    }
}

/// An odd last row or column is paired with itself, which gives the mean of the pixels that there are.
fn halve<P: Pod>(
    fine: &[P],
    coarse: &mut [P],
    stride: usize,
    (rows, cols): (usize, usize),
    mean: impl Fn([P; 4]) -> P,
) {
    let row = |index: usize| &fine[index.min(rows - 1) * stride..][..cols];
    for (index, out) in coarse.chunks_exact_mut(stride / 2).take(rows.div_ceil(2)).enumerate() {
        let ((upper, upper_rest), (lower, lower_rest)) = (row(2 * index).as_chunks(), row(2 * index + 1).as_chunks());
        for ((out, &[a, b]), &[c, d]) in out.iter_mut().zip(upper).zip(lower) {
            *out = mean([a, b, c, d]);
        }
        if let (&[a], &[c]) = (upper_rest, lower_rest) {
            out[cols / 2] = mean([a, a, c, c]);
        }
    }
}
