//! The two images' pixels in `f32`, on one scale for all blocks.

use xcorr_resources::Buffer;
use xcorr_simd::vectorized;

use super::sums::OVERRUN;
use crate::cpu::Cpu;
use crate::cpu::masked::raise;
use crate::image::{Centring, ImageView, Input, Rect};

/// Centred on this, `u8` pixels fit an `i8`.
pub(super) const MID_GREY: u8 = 128;

/// An input minus a typical pixel, times a power of two that brings its standard deviation between 1/2 and 1.
///
/// It is 0 in the holes and outside the input.
#[derive(Clone, Copy)]
pub(super) struct ScaledImage<'a> {
    pub input: &'a Input<'a>,
    centring: Centring,
    gain: f64,
    /// The power to which the valid pixels are raised when they are read. It is 0, 1 or 2.
    exponent: usize,
}

impl<'a> ScaledImage<'a> {
    /// Centres on a pixel that is typical of `rect`, which touches the input. The input is not constant.
    pub fn new(input: &'a Input<'a>, rect: Rect) -> Self {
        let gain = input.stats().gain();
        Self { input, centring: input.centring_near(rect.intersect(input.rect())), gain, exponent: 1 }
    }

    /// The same image, to be read as this power of its pixels.
    pub fn to_the(self, exponent: usize) -> Self {
        Self { exponent, ..self }
    }

    /// The same image centred on [`MID_GREY`], if its pixels are `u8` and that is near enough to cost few digits.
    pub fn near_mid_grey(self) -> Self {
        let centring = self.centring.at_pixel(MID_GREY.into());
        let is_near = (centring.minus(&self.centring) * self.gain).abs() <= 2.0;
        if is_near && self.byte_centre().is_some() { Self { centring, ..self } } else { self }
    }

    /// The pixel that it is centred on, if its pixels are `u8`.
    pub fn byte_centre(&self) -> Option<u8> {
        matches!(self.input.pixels(), ImageView::U8(_)).then(|| (self.centring.pivot / self.centring.unit) as u8)
    }

    /// The factor that brings the centred pixels of a part of the input, which has its own unit, to this scale.
    pub fn factor_for(&self, part: &Input<'_>) -> f64 {
        self.centring.unit / part.stats().mean.unit * self.gain
    }

    /// If the pixels have 8 bits, the power of two that makes them whole numbers again, from -255 to 255.
    pub fn factor_to_bytes(&self) -> Option<f32> {
        let has_bytes = matches!(self.input.pixels(), ImageView::U8(_) | ImageView::I8(_));
        has_bytes.then(|| (1.0 / (self.centring.unit * self.gain)) as f32)
    }

    /// The mean of a part of the input, on this scale.
    pub fn mean_of(&self, part: &Input<'_>) -> f64 {
        let mean = part.stats().mean;
        let to_own_unit = self.centring.unit / mean.unit;
        let mean =
            Centring { unit: self.centring.unit, pivot: mean.pivot * to_own_unit, rest: mean.rest * to_own_unit };
        mean.minus(&self.centring) * self.gain
    }

    /// The sums of the powers 0, 1 and 2 of the pixels in a rectangle of the input.
    pub fn power_sums(&self, cpu: &Cpu, rect: Rect) -> [f64; 3] {
        let Some(part) = self.input.part(rect, cpu.level) else { return [0.0; 3] };
        let (mean, variance) = (self.mean_of(&part), part.stats().variance * self.factor_for(&part).powi(2));
        [1.0, mean, variance + mean * mean].map(|moment| moment * part.stats().count as f64)
    }

    /// A spread above which no window is flat, whatever part of the input the flat rule refers to.
    ///
    /// A window of n pixels is flat if its spread is at most 1e-12 n v, where v is the variance of a part that holds
    /// it. But n v is at most that part's spread, which is at most the whole input's, which is at most its pixel count.
    pub fn clearly_not_flat(&self) -> f64 {
        4e-12 * self.input.stats().count as f64
    }

    /// Fills `rows` with `rect`.
    pub fn read(&self, cpu: &Cpu, rect: Rect, rows: &mut PixelRows) {
        let (pitch, inside) = (rows.pitch, rect.intersect(self.input.rect()));
        let values = &mut rows.values[..(rect.rows + 1) * pitch];
        let place = inside.shifted(-rect.top, -rect.left);
        let start = if inside.area() > 0 { place.top as usize * pitch + place.left as usize } else { 0 };
        let (before, rest) = values.split_at_mut(start);
        // The zeros after each row run on into the start of the next.
        let (content, after) = rest.split_at_mut(inside.rows * pitch);
        before.fill(0.0);
        self.input.read_f32(cpu.level, inside, self.centring, self.gain, pitch, content);
        if self.exponent != 1 || self.input.has_holes() {
            vectorized!(cpu.level, _ => for row in content.chunks_exact_mut(pitch) {
                raise(&mut row[..inside.cols], self.exponent);
            });
        }
        after.fill(0.0);
    }
}

/// Some rows of a [`ScaledImage`]. Each is followed by zeros for vectors that overrun, and the last by a row of them.
pub(super) struct PixelRows {
    values: Buffer<f32>,
    pitch: usize,
}

impl PixelRows {
    pub fn new(cpu: &Cpu, most_rows: usize, cols: usize) -> Self {
        let pitch = ((cols + 2 * OVERRUN).div_ceil(16) | 1) * 16;
        Self { values: cpu.buffers.take((most_rows + 1) * pitch), pitch }
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.pitch..][..self.pitch]
    }

    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = &[f32]> {
        self.values.chunks_exact(self.pitch)
    }

    #[inline(always)]
    pub fn row_and_next(&mut self, y: usize) -> (&mut [f32], &[f32]) {
        let (row, next) = self.values[y * self.pitch..][..2 * self.pitch].split_at_mut(self.pitch);
        (row, next)
    }
}

/// The pixels for some neighbouring pieces of a row. Both start at the first piece, the fixed ones at its first shift.
pub(super) struct PieceRun {
    pub fixed: PixelRows,
    pub moving: PixelRows,
    /// The pieces' height.
    pub height: usize,
}
