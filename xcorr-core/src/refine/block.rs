//! A rectangle of pixels in `f32`, stored so that a kernel can take all its rows as one run.

use fearless_simd::prelude::*;
use xcorr_resources::Buffer;
use xcorr_simd::{MOST_LANES, vectorized};

use crate::cpu::Cpu;
use crate::image::{Centring, Input, Rect};

/// The padding before the first row.
const LEAD: usize = MOST_LANES;

/// Rows of centred pixels, times their input's [gain](crate::image::Stats::gain). Padding surrounds each row.
pub(super) struct Block {
    values: Buffer<f32>,
    pub shape: (usize, usize),
    /// A multiple of the longest vector, and at least 8 more than the columns.
    pub pitch: usize,
}

impl Block {
    fn padded_with_zeros(cpu: &Cpu, shape: (usize, usize), pitch: usize) -> Self {
        let mut values = cpu.buffers.take(LEAD + (shape.0 + 1) * pitch);
        values[..LEAD].fill(0.0);
        values[LEAD + shape.0 * pitch..].fill(0.0);
        Self { values, shape, pitch }
    }

    /// What lies beyond the input has the value `outside`. The padding is 0.
    pub fn read(cpu: &Cpu, input: &Input<'_>, rect: Rect, centring: Centring, outside: f64, pitch: usize) -> Self {
        let (mut block, inside) = (Self::padded_with_zeros(cpu, rect.shape(), pitch), rect.intersect(input.rect()));
        if inside != rect {
            block.values.fill(0.0);
        }
        let gain = input.stats().gain();
        let place = if inside.area() > 0 { inside.relative_to(rect) } else { Rect::default() };
        let from_first_pixel = &mut block.values[LEAD + place.top as usize * pitch + place.left as usize..];
        if inside.area() > 0 {
            input.read_f32(cpu.level, inside, centring, gain, pitch, from_first_pixel);
        }
        for (rows, cols) in Rect::of(rect.shape()).without(place).map(Rect::ranges) {
            rows.for_each(|y| block.values[LEAD + y * pitch..][cols.clone()].fill((outside * gain) as f32));
        }
        block
    }

    /// A rectangle inside the input, in units of the input's deviation instead. The padding is 0.
    pub fn in_deviations(cpu: &Cpu, input: &Input<'_>, rect: Rect, centring: Centring, pitch: usize) -> Self {
        let mut block = Self::padded_with_zeros(cpu, rect.shape(), pitch);
        input.read_f32(
            cpu.level,
            rect,
            centring,
            1.0 / input.stats().variance.sqrt(),
            pitch,
            &mut block.values[LEAD..],
        );
        block
    }

    /// Sets the padding.
    pub fn pad_with(&mut self, value: f32) {
        let (lead, rows) = self.values.split_at_mut(LEAD);
        lead.fill(value);
        rows.chunks_exact_mut(self.pitch).for_each(|row| row[self.shape.1..].fill(value));
    }

    /// The weighted sum of each 3 x 3 pixels, with the weights 1, `centre`, 1 on each axis. The padding is 0.
    pub fn blurred(&self, cpu: &Cpu, centre: f32) -> Self {
        let mut blurred = Self::padded_with_zeros(cpu, (self.shape.0 - 2, self.shape.1 - 2), self.pitch);
        let (len, out) = (blurred.shape.0 * self.pitch, &mut blurred.values[LEAD..]);
        let [above, own, below] = [0, 1, 2].map(|row| self.run(row, 0, len));
        vectorized!(cpu.level, simd => {
            for (((out, above), own), below) in out.iter_mut().zip(above).zip(own).zip(below) {
                *out = (above + below) + centre * own;
            }
            blur_along(simd, &mut out[..len + 2], centre);
        });
        blurred.pad_with(0.0);
        blurred
    }

    /// Makes a hole of each pixel at which `other`, which has the same shape, has one.
    pub fn add_holes_of(&mut self, cpu: &Cpu, other: &Self) {
        let pixels = self.values.iter_mut().zip(&*other.values);
        vectorized!(cpu.level, _ => pixels.for_each(|(own, other)| *own += 0.0 * other));
    }

    /// `len` values from a row and a column on, with the padding between the rows. The column may be negative.
    #[inline(always)]
    pub fn run(&self, row: usize, col: isize, len: usize) -> &[f32] {
        &self.values[(LEAD + row * self.pitch).wrapping_add_signed(col)..][..len]
    }

    /// `N` rows from `y` on, each with its padding.
    #[inline(always)]
    pub fn rows<const N: usize>(&self, y: usize) -> [&[f32]; N] {
        let mut rows = [&self.values[..0]; N];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = self.run(y + index, 0, self.pitch);
        }
        rows
    }
}

/// Replaces each value but the last two by the weighted sum of itself and the next two.
#[inline(always)]
fn blur_along<S: Simd>(simd: S, values: &mut [f32], centre: f32) {
    let lanes = S::f32s::LEN;
    for start in (0..values.len() - 2).step_by(lanes) {
        let run = &mut values[start..start + lanes + 2];
        let sides = S::f32s::from_slice(simd, &run[..lanes]) + S::f32s::from_slice(simd, &run[2..]);
        (sides + S::f32s::from_slice(simd, &run[1..=lanes]) * centre).store_slice(&mut run[..lanes]);
    }
}
