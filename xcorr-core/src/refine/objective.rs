//! The score against the interpolated image, as a function of the shift.
//!
//! Both sides go through a cubic B-spline without its prefilter: the image at the shift, the template at 0. The
//! slight blur is the same for both, so an exact match stays at 0, and it damps the aliased frequencies and the
//! noise that pull sharper interpolators towards whole or half pixels.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use xcorr_resources::Buffer;
use xcorr_simd::vectorized;

use super::patch::Patch;
use crate::cpu::Cpu;

/// (down, right)
pub(super) type Shift = [f64; 2];

/// A template with several times this many pixels is sampled in every second to sixth row. After the blur, the
/// rows between tell little more.
const PLENTY: usize = 1 << 14;

/// The first of the four pixels that a shift reads, counted from -2, with their weights and the weights' slopes.
fn spline(shift: f64) -> (usize, [f32; 4], [f32; 4]) {
    let first = usize::from(shift >= 0.0);
    let t = shift + 1.0 - first as f64;
    let u = 1.0 - t;
    let weights = [u * u * u, (3.0 * t - 6.0) * t * t + 4.0, (3.0 * u - 6.0) * u * u + 4.0, t * t * t];
    let slopes = [-u * u, (3.0 * t - 4.0) * t, (4.0 - 3.0 * u) * u, t * t];
    (first, weights.map(|weight| (weight / 6.0) as f32), slopes.map(|slope| (slope / 2.0) as f32))
}

/// The score over the template's pixels that are valid at every shift.
pub(super) struct Objective<'a> {
    patch: &'a Patch,
    /// The blurred template without its border; NaN where a pixel does not count.
    template: Buffer<f32>,
    /// The count, sum and sum of squares of its pixels that count.
    moments: [f64; 3],
    lines: Buffer<f32>,
    /// The distance in the patch between the rows that are used.
    spacing: usize,
    rows: usize,
    cols: usize,
}

impl<'a> Objective<'a> {
    /// The template has at least three rows and columns.
    pub fn new(cpu: &Cpu, patch: &'a Patch) -> Self {
        let (rows, cols) = (patch.template.shape.0 - 2, patch.template.shape.1 - 2);
        // Masks may leave few pixels, and any rows.
        let spacing = if patch.has_holes { 1 } else { (rows * cols / PLENTY).clamp(1, 6).min(rows.div_ceil(32)) };
        let (rows, width) = (rows.div_ceil(spacing), cols.next_multiple_of(8));
        let (mut template, mut moments) = (cpu.buffers.take::<f32>(rows * width), [0.0; 3]);
        let mut lines = cpu.buffers.take::<f32>(2 * patch.window.pitch);
        vectorized!(patch.level, simd => {
            for (y, out) in template.chunks_exact_mut(width).enumerate() {
                let y = y * spacing;
                filter_down(simd, patch.template.rows(y), [1.0, 4.0, 1.0], &mut lines);
                for (x, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                    *out = filter_right(simd, &lines[8 * x..], [1.0, 4.0, 1.0]).to_array();
                }
                if patch.has_holes {
                    // Adding the window times 0 adds its NaNs.
                    filter_down(simd, patch.window.rows(y), [0.0; 5], &mut lines);
                    for (x, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                        *out = (filter_right(simd, &lines[8 * x..], [0.0; 5]) + f32x8::load_array_ref(simd, out)).to_array();
                    }
                }
                out[cols..].fill(f32::NAN);
                for (total, moment) in moments.iter_mut().zip(valid_moments(simd, out)) {
                    *total += f64::from(moment);
                }
            }
        });
        Self { patch, template, moments, lines, spacing, rows, cols }
    }

    /// The score, and the gradient of its logarithm.
    pub fn at(&mut self, shift: Shift) -> Option<(f64, Shift)> {
        let [count, template_sum, template_squares] = self.moments;
        let [value, down, right] = vectorized!(self.patch.level, simd => self.sums(simd, shift));

        let with_window = |[sum, by_window, _]: [f64; 3]| by_window - sum * value[0] / count;
        let with_template = |[sum, _, by_template]: [f64; 3]| by_template - sum * template_sum / count;
        let (spread, template_spread) = (with_window(value), template_squares - template_sum * template_sum / count);
        let norm = (spread * template_spread).sqrt();
        let is_sound =
            count >= 9.0 && spread > 1e-4 * value[1] && template_spread > 1e-4 * template_squares && norm.is_finite();
        let score = with_template(value) / norm;
        let gradient =
            [down, right].map(|slope| with_template(slope) / with_template(value) - with_window(slope) / spread);
        (is_sound && score > 1e-3).then_some((score, gradient))
    }

    /// For the shifted window and its two slopes: their sums alone, times the window, and times the template.
    #[inline(always)]
    fn sums<S: Simd>(&mut self, simd: S, shift: Shift) -> [[f64; 3]; 3] {
        let ((top, down, down_slopes), (left, right, right_slopes)) = (spline(shift[0]), spline(shift[1]));
        let (width, zero) = (self.cols.next_multiple_of(8), f32x8::splat(simd, 0.0));
        let (line, slope_line) = self.lines.split_at_mut(self.patch.window.pitch);
        let mut sums = [[zero; 3]; 3];
        for y in 0..self.rows {
            filter_down(simd, self.patch.window.rows(y * self.spacing + top), down, line);
            filter_down(simd, self.patch.window.rows(y * self.spacing + top), down_slopes, slope_line);
            let template = self.template[y * width..][..width].as_chunks::<8>().0;
            let lines = [&line[left..][..width + 3], &slope_line[left..][..width + 3]];
            // Where nothing is masked, only the row's padding does not count.
            let unmasked = if self.patch.has_holes { 0 } else { self.cols / 8 };
            add_terms::<_, false>(simd, lines, &template[..unmasked], [right, right_slopes], &mut sums);
            let lines = [&lines[0][8 * unmasked..], &lines[1][8 * unmasked..]];
            add_terms::<_, true>(simd, lines, &template[unmasked..], [right, right_slopes], &mut sums);
        }
        let mut totals = [[0.0; 3]; 3];
        for (total, sum) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            *total = sum.reduce_sum().into();
        }
        totals
    }
}

/// Adds part of a row to [`Objective::sums`], given the window and its slope, both filtered downwards.
#[inline(always)]
fn add_terms<S: Simd, const MASKED: bool>(
    simd: S,
    [line, slope_line]: [&[f32]; 2],
    template: &[[f32; 8]],
    [weights, slopes]: [[f32; 4]; 2],
    sums: &mut [[f32x8<S>; 3]; 3],
) {
    let runs = line.windows(11).step_by(8).zip(slope_line.windows(11).step_by(8));
    for (template, (line, slope_line)) in template.iter().zip(runs) {
        let mut template = f32x8::load_array_ref(simd, template);
        let mut terms = [
            filter_right(simd, line, weights),
            filter_right(simd, slope_line, weights),
            filter_right(simd, line, slopes),
        ];
        if MASKED {
            let counts = template.simd_eq(template);
            for value in terms.iter_mut().chain([&mut template]) {
                *value = counts.select(*value, f32x8::splat(simd, 0.0));
            }
        }
        for (sums, term) in sums.iter_mut().zip(terms) {
            *sums = [sums[0] + term, term.mul_add(terms[0], sums[1]), term.mul_add(template, sums[2])];
        }
    }
}

#[inline(always)]
fn filter_down<S: Simd, const N: usize>(simd: S, rows: [&[f32]; N], weights: [f32; N], out: &mut [f32]) {
    for (x, out) in out[..rows[0].len()].as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let mut sum = f32x8::from_slice(simd, &rows[0][8 * x..][..8]) * weights[0];
        for tap in 1..N {
            sum = f32x8::from_slice(simd, &rows[tap][8 * x..][..8]).mul_add(weights[tap], sum);
        }
        *out = sum.to_array();
    }
}

#[inline(always)]
fn filter_right<S: Simd, const N: usize>(simd: S, line: &[f32], weights: [f32; N]) -> f32x8<S> {
    let line = &line[..N + 7];
    let mut sum = f32x8::from_slice(simd, &line[..8]) * weights[0];
    for tap in 1..N {
        sum = f32x8::from_slice(simd, &line[tap..tap + 8]).mul_add(weights[tap], sum);
    }
    sum
}

#[inline(always)]
fn valid_moments<S: Simd>(simd: S, row: &[f32]) -> [f32; 3] {
    let (zero, one) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 1.0));
    let mut sums = [zero; 3];
    for run in row.as_chunks::<8>().0 {
        let run = f32x8::load_array_ref(simd, run);
        let (counted, run) = (run.simd_eq(run).select(one, zero), run.simd_eq(run).select(run, zero));
        sums = [sums[0] + counted, sums[1] + run, sums[2] + run * run];
    }
    [sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum()]
}
