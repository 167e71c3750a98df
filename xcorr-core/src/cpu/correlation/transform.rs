//! Real 2-D correlation out of lane transforms.
//!
//! A tile is cut into *strips* of `LANES` columns. Element `j` of a strip holds row `j` as its real part and row
//! `j + rows / 2` as its imaginary part (see [`Wrap::RightAngle`](xcorr_simd::Wrap)). Transformed strips are
//! transposed into *bands* of `LANES` frequency rows, and those are transformed along the rows.
//!
//! Large tiles take most of their time in moving through memory. So only the bands are stored, strips exist only while
//! they are in cache, and each step works in place if it can. Every pass writes only its own strips or bands, so any
//! of them can be split among threads.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use ndarray::ArrayViewMut2;
use xcorr_resources::{Buffer, Buffers, Threads, into_inner, lock};
use xcorr_simd::{Lanes, Layout, Prefetcher, SimdLevel, transpose, vectorized};

use super::operand::{Bands, Operand, Spectrum, Usage};
use super::plans::LanePlan;
use crate::backend::numerator_error;
use crate::image::Rect;

/// Strips are filled this many bytes at a time, so that they are still in cache for their transforms.
const FILL_BYTES: usize = 320 << 10;
/// Smaller tiles stay in the second-level cache from step to step.
const CACHE_BYTES: usize = 512 << 10;

/// Fills a run of strips, given the tile column at which it starts, and returns the sum of their squares.
pub(crate) type Fill<'a, L> = &'a (dyn Fn(usize, &mut [Lanes<L>]) -> f64 + Sync);

/// A correlation that lacks only its inverse column transforms.
pub(crate) struct Product<L: Layout>(Buffer<Lanes<L>>);

/// The transforms of one tile shape.
pub(crate) struct Transform<'a, L: Layout> {
    pub shape: (usize, usize),
    pub columns: LanePlan<L>,
    pub rows: LanePlan<L>,
    pub buffers: &'a Buffers,
    pub level: SimdLevel,
    pub threads: Threads,
}

impl<L: Layout> Transform<'_, L> {
    /// The number of elements in a strip.
    pub fn half(&self) -> usize {
        self.shape.0 / 2
    }

    /// The distance between strips that are filled together: odd, so that they do not compete for cache sets.
    pub fn strip_pitch(&self) -> usize {
        self.half() + 1
    }

    fn band_pitch(&self) -> usize {
        self.shape.1 + 1
    }

    pub fn cells(&self) -> usize {
        self.shape.0 * self.shape.1
    }

    /// The factor by which a correlation comes out too large.
    pub fn gain(&self) -> f64 {
        (self.half() * self.shape.1) as f64
    }

    pub fn spectrum_bytes(&self) -> usize {
        self.cells() * size_of::<L::Real>()
    }

    /// Bounds the error of a tile's numerators, for a template of norm 1.
    pub fn error(&self, tile: &Operand<L>) -> f64 {
        // The floor covers squares that underflowed.
        numerator_error(self.cells(), L::ROUNDOFF) * (1.01 * tile.energy() + self.cells() as f64 * L::TINY).sqrt()
    }

    fn band_count(&self) -> usize {
        self.half() / L::LANES
    }

    /// Loads a tile that is 0 outside the columns of `content`, and transforms it as far as its `usage` needs.
    pub fn operand(&self, content: Rect, fill: Fill<'_, L>, usage: Usage) -> Operand<L> {
        let first = content.left as usize / L::LANES * L::LANES;
        let content = first..(content.xs().end as usize).next_multiple_of(L::LANES);
        let (pitch, stored) = match usage {
            Usage::OnceAsTemplate => (content.len() + 1, 0..content.len()),
            Usage::OnceAsImage | Usage::Repeated => (self.band_pitch(), content.clone()),
        };
        let mut data = self.buffers.take::<Lanes<L>>(self.band_count() * pitch);
        let all = ArrayViewMut2::from_shape((self.band_count(), pitch), &mut data).expect("it has whole bands");
        let energy = Mutex::new(0.0);
        self.threads.columns(all.slice_move(ndarray::s![.., stored]), L::LANES, &|left, bands| {
            let sum = self.transform_columns(first + left, fill, bands);
            *lock(&energy) += sum;
        });
        let energy = into_inner(energy);
        if usage != Usage::Repeated {
            return Operand::Once { bands: Bands { data, pitch, content }, energy };
        }
        self.threads.units(&mut data, pitch, &|_, bands| {
            let mut scratch = self.buffers.take(self.rows.scratch_len());
            for start in (0..bands.len()).step_by(pitch) {
                let mut next = Prefetcher::default();
                self.plan_to_fetch(&mut next, bands, start + pitch..start + 2 * pitch);
                self.transform_band(&mut bands[start..][..self.shape.1], &content, &mut scratch, &mut next);
            }
        });
        Operand::Reused(Arc::new(Spectrum { bands: data, energy }))
    }

    /// Fills some columns of all bands, from the tile's column `left` on. Returns the sum of their pixels' squares.
    fn transform_columns(&self, left: usize, fill: Fill<'_, L>, mut bands: ArrayViewMut2<'_, Lanes<L>>) -> f64 {
        let (pitch, count) = (self.strip_pitch(), bands.ncols() / L::LANES);
        let at_once = ((FILL_BYTES / (pitch * size_of::<Lanes<L>>())).max(4) & !1).min(count.max(1));
        let mut buffer = self.buffers.take::<Lanes<L>>(at_once * pitch + self.columns.scratch_len());
        let (strips, scratch) = buffer.split_at_mut(at_once * pitch);
        let mut energy = 0.0;
        for first in (0..count).step_by(at_once) {
            let strips = &mut strips[..at_once.min(count - first) * pitch];
            energy += fill(left + first * L::LANES, strips);
            for (index, strip) in (first..).zip(strips.chunks_exact_mut(pitch)) {
                let mut next = Prefetcher::default();
                if self.outgrows_cache() {
                    let first_square = &bands.row(0).to_slice().expect("a band is contiguous")[index * L::LANES..];
                    next.add_runs(first_square, L::LANES, bands.strides()[0] as usize, self.band_count());
                }
                self.columns.forward(&mut strip[..self.half()], scratch, &mut next);
                let bands = bands.rows_mut().into_iter().map(|band| band.into_slice().expect("a band is contiguous"));
                self.transpose_squares(
                    (&strip[..self.half()], L::LANES),
                    bands.map(|band| &mut band[index * L::LANES..]),
                );
            }
        }
        energy
    }

    /// Writes the transpose of a square to the start of each of `to`. The squares of `from` lie `pitch` apart.
    pub fn transpose_squares<'b>(
        &self,
        (from, pitch): (&[Lanes<L>], usize),
        to: impl Iterator<Item = &'b mut [Lanes<L>]>,
    ) {
        vectorized!(for L, self.level, simd => for (index, to) in to.enumerate() {
            transpose::<L, _>(simd, &from[index * pitch..], to);
        });
    }

    /// Transforms a band along its rows, after zeroing what lies outside its `content`.
    fn transform_band(
        &self,
        band: &mut [Lanes<L>],
        content: &Range<usize>,
        scratch: &mut [Lanes<L>],
        next: &mut Prefetcher,
    ) {
        bytemuck::fill_zeroes(&mut band[..content.start]);
        bytemuck::fill_zeroes(&mut band[content.end..]);
        self.rows.forward(band, scratch, next);
    }

    fn outgrows_cache(&self) -> bool {
        self.spectrum_bytes() > CACHE_BYTES
    }

    /// Has some elements fetched, if they exist and are unlikely to be in cache.
    fn plan_to_fetch(&self, next: &mut Prefetcher, data: &[Lanes<L>], elements: Range<usize>) {
        if let Some(elements) = data.get(elements).filter(|_| self.outgrows_cache()) {
            next.add(elements);
        }
    }

    /// Multiplies two spectra and inverts along the rows, one band at a time.
    pub fn correlate(&self, image: Operand<L>, template: Operand<L>) -> Product<L> {
        let (cols, pitch) = (self.shape.1, self.band_pitch());
        let (mut product, image_spectrum, image_content) = match image {
            Operand::Once { bands: Bands { data, content, .. }, .. } => (data, None, content),
            Operand::Reused(spectrum) => (self.buffers.take(self.band_count() * pitch), Some(spectrum), 0..cols),
        };
        let image_spectrum = image_spectrum.as_ref().map(|spectrum| &spectrum.bands[..]);
        self.threads.units(&mut product, pitch, &|indices, bands| {
            let mut buffer = self.buffers.take(cols + self.rows.scratch_len());
            let (template_band, scratch) = buffer.split_at_mut(cols);
            for (index, start) in indices.zip((0..).step_by(pitch)) {
                let next = &mut Prefetcher::default();
                let next_band = |pitch: usize| (index + 1) * pitch..(index + 2) * pitch;
                self.plan_to_fetch(next, bands, start + pitch..start + 2 * pitch);
                self.plan_to_fetch(next, image_spectrum.unwrap_or_default(), next_band(pitch));
                match &template {
                    Operand::Reused(spectrum) => self.plan_to_fetch(next, &spectrum.bands, next_band(pitch)),
                    Operand::Once { bands, .. } => self.plan_to_fetch(next, &bands.data, next_band(bands.pitch)),
                }
                let band = &mut bands[start..][..cols];
                let template = match &template {
                    Operand::Reused(spectrum) => &spectrum.bands[index * pitch..][..cols],
                    Operand::Once { bands: Bands { data, pitch, content }, .. } => {
                        template_band[content.clone()].copy_from_slice(&data[index * pitch..][..content.len()]);
                        self.transform_band(template_band, content, scratch, next);
                        &*template_band
                    }
                };
                let image = image_spectrum.map(|spectrum| &spectrum[index * pitch..][..cols]);
                if image.is_none() {
                    self.transform_band(band, &image_content, scratch, next);
                }
                self.rows.correlate(image, template, band, scratch, next);
            }
        });
        Product(product)
    }

    /// A buffer for [`Self::finish`].
    pub fn take_strip(&self) -> Buffer<Lanes<L>> {
        self.buffers.take(self.half() + self.columns.scratch_len())
    }

    /// Like [`Self::finish`], with the strip's rows from top to bottom.
    pub fn finish_in_rows<'b>(
        &self,
        product: &Product<L>,
        index: usize,
        buffer: &'b mut [Lanes<L>],
    ) -> impl Iterator<Item = &'b L::Array> + use<'b, L> {
        let strip = self.finish(product, index, buffer);
        strip.iter().map(|element| &element.0[0]).chain(strip.iter().map(|element| &element.0[1]))
    }

    /// One strip of a correlation, times [`Self::gain`].
    pub fn finish<'b>(&self, product: &Product<L>, index: usize, buffer: &'b mut [Lanes<L>]) -> &'b [Lanes<L>] {
        let (strip, scratch) = buffer.split_at_mut(self.half());
        self.transpose_squares((&product.0[index * L::LANES..], self.band_pitch()), strip.chunks_exact_mut(L::LANES));
        let mut next = Prefetcher::default();
        if self.outgrows_cache() {
            next.add_runs(&product.0[(index + 1) * L::LANES..], L::LANES, self.band_pitch(), self.band_count());
        }
        self.columns.inverse(strip, scratch, &mut next);
        strip
    }
}
