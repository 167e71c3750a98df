//! The shift of up to a pixel that maximizes the score against the interpolated image.
//!
//! Both sides go through a cubic B-spline without its prefilter: the image at the shift, the template at 0. The
//! slight blur is the same for both, so an exact match stays at 0, and it damps the aliased frequencies and the
//! noise that pull sharper interpolators towards whole or half pixels.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::patch::Patch;
use super::quality::Neighbourhood;
use crate::buffers::Buffer;
use crate::host::Host;
use crate::vectorized;

/// (down, right)
type Shift = [f64; 2];
/// Minus the score's second derivatives: (down, mixed, right).
type Curvature = [f64; 3];

/// About this many pixels, in evenly spread rows, find the curvature and a first shift.
const SAMPLE: usize = 4096;
/// A template with several times this many pixels is sampled in every second to fourth row. After the blur, the
/// rows between tell little more.
const PLENTY: usize = 1 << 15;
const MOST_STEPS: usize = 12;

/// The vertex of a parabola on each axis, for templates too thin to interpolate.
pub(super) fn parabola(scores: &Neighbourhood) -> Shift {
    [(scores[0][1], scores[2][1]), (scores[1][0], scores[1][2])].map(|(before, after)| {
        let curvature = 2.0 * scores[1][1] - before - after;
        if curvature > 0.0 { ((after - before) / (2.0 * curvature)).clamp(-0.5, 0.5) } else { 0.0 }
    })
}

/// Newton's method from 0. `None` if too few pixels are left, or they are flat.
pub(super) fn best_shift(host: &Host, patch: &Patch) -> Option<Shift> {
    let mut objective = Objective::new(host, patch)?;
    let sampled = (objective.rows * objective.cols / SAMPLE).clamp(1, objective.rows.div_ceil(8));
    let (mut shift, mut curvature) = match climb(&mut objective, sampled) {
        Some((shift, curvature)) if sampled > 1 => (shift, curvature),
        // The sampled rows may be the flat or masked ones.
        None if sampled > 1 => return Some(climb(&mut objective, 1)?.0),
        whole => return Some(whole?.0),
    };
    let mut gradient = objective.gradient(shift, 1)?;
    for _ in 0..MOST_STEPS {
        let step = advance(&mut shift, gradient, curvature);
        // What is left after a step is a small part of it.
        if step[0].hypot(step[1]) < 0.04 {
            break;
        }
        let next = objective.gradient(shift, 1)?;
        curvature = updated(curvature, step, [gradient[0] - next[0], gradient[1] - next[1]]);
        gradient = next;
    }
    Some(shift)
}

/// Climbs on every `row_step`th row, measuring the curvature by differences at each step.
fn climb(objective: &mut Objective<'_>, row_step: usize) -> Option<(Shift, Curvature)> {
    let (mut shift, mut curvature) = ([0.0; 2], [0.0; 3]);
    for _ in 0..MOST_STEPS {
        let gradient = objective.gradient(shift, row_step)?;
        let nudge = shift.map(|shift: f64| -0.05f64.copysign(shift));
        let down = objective.gradient([shift[0] + nudge[0], shift[1]], row_step)?;
        let right = objective.gradient([shift[0], shift[1] + nudge[1]], row_step)?;
        let mixed = ((gradient[1] - down[1]) / nudge[0] + (gradient[0] - right[0]) / nudge[1]) / 2.0;
        curvature = made_concave([(gradient[0] - down[0]) / nudge[0], mixed, (gradient[1] - right[1]) / nudge[1]])?;
        let step = advance(&mut shift, gradient, curvature);
        if step[0].hypot(step[1]) < if row_step > 1 { 0.2 } else { 0.005 } {
            break;
        }
    }
    Some((shift, curvature))
}

/// Raises the lesser curvature to a fiftieth of the greater, so that a ridge or a saddle still gives a step uphill.
fn made_concave([down, mixed, right]: Curvature) -> Option<Curvature> {
    let (mean, difference) = ((down + right) / 2.0, ((down - right) / 2.0).hypot(mixed));
    let size = mean.abs() + difference;
    let lift = (size / 50.0 - (mean - difference)).max(0.0);
    (size > 1e-5).then_some([down + lift, mixed, right + lift])
}

/// Takes a Newton step of at most half a pixel, and returns it.
fn advance(shift: &mut Shift, gradient: Shift, [down, mixed, right]: Curvature) -> Shift {
    let determinant = down * right - mixed * mixed;
    let mut step =
        [right * gradient[0] - mixed * gradient[1], down * gradient[1] - mixed * gradient[0]].map(|s| s / determinant);
    for (held, free, curvature) in [(0, 1, right), (1, 0, down)] {
        if shift[held].abs() == 1.0 && step[held] * shift[held] > 0.0 {
            (step[held], step[free]) = (0.0, gradient[free] / curvature);
        }
    }
    let scale = (0.5 / step[0].hypot(step[1])).min(1.0);
    let before = *shift;
    *shift = [0, 1].map(|axis| (before[axis] + scale * step[axis]).clamp(-1.0, 1.0));
    [shift[0] - before[0], shift[1] - before[1]]
}

/// The BFGS update, for a step over which the gradient fell by `fall`.
fn updated(curvature: Curvature, step: Shift, fall: Shift) -> Curvature {
    let expected = [curvature[0] * step[0] + curvature[1] * step[1], curvature[1] * step[0] + curvature[2] * step[1]];
    let along = |vector: Shift| vector[0] * step[0] + vector[1] * step[1];
    if along(fall) <= 0.1 * along(expected) {
        return curvature;
    }
    let change = |i: usize, j: usize| fall[i] * fall[j] / along(fall) - expected[i] * expected[j] / along(expected);
    [curvature[0] + change(0, 0), curvature[1] + change(0, 1), curvature[2] + change(1, 1)]
}

/// The first of the four pixels that a shift reads, counted from -2, with their weights and the weights' slopes.
fn spline(shift: f64) -> (usize, [f32; 4], [f32; 4]) {
    let first = usize::from(shift >= 0.0);
    let t = shift + 1.0 - first as f64;
    let u = 1.0 - t;
    let weights = [u * u * u, (3.0 * t - 6.0) * t * t + 4.0, (3.0 * u - 6.0) * u * u + 4.0, t * t * t];
    let slopes = [-u * u, (3.0 * t - 4.0) * t, (4.0 - 3.0 * u) * u, t * t];
    (first, weights.map(|weight| (weight / 6.0) as f32), slopes.map(|slope| (slope / 2.0) as f32))
}

/// The score as a function of the shift, over the template's pixels that are valid at every shift.
struct Objective<'a> {
    patch: &'a Patch,
    /// The blurred template without its border; NaN where a pixel does not count.
    template: Buffer<f32>,
    /// For each row: the count, sum and sum of squares of its pixels that count.
    moments: Buffer<[f32; 3]>,
    lines: Buffer<f32>,
    /// The distance in the patch between the rows that are used.
    spacing: usize,
    rows: usize,
    cols: usize,
}

impl<'a> Objective<'a> {
    fn new(host: &Host, patch: &'a Patch) -> Option<Self> {
        let (rows, cols) = (patch.shape.0.checked_sub(2)?, patch.shape.1.checked_sub(2)?);
        if rows * cols < 9 {
            return None;
        }
        // Masks may leave few pixels, and any rows.
        let spacing = if patch.has_holes { 1 } else { (rows * cols / PLENTY).clamp(1, 4).min(rows.div_ceil(32)) };
        let (rows, width) = (rows.div_ceil(spacing), cols.next_multiple_of(8));
        let (mut template, mut moments) = (host.buffers.take::<f32>(rows * width), host.buffers.take(rows));
        let mut lines = host.buffers.take::<f32>(2 * patch.window.pitch);
        vectorized!(patch.level, simd => {
            for (y, (out, moments)) in template.chunks_exact_mut(width).zip(moments.iter_mut()).enumerate() {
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
                *moments = valid_moments(simd, out);
            }
        });
        Some(Self { patch, template, moments, lines, spacing, rows, cols })
    }

    /// The score's gradient over every `row_step`th row.
    fn gradient(&mut self, shift: Shift, row_step: usize) -> Option<Shift> {
        let rows = (row_step / 2..self.rows).step_by(row_step);
        let moment = |index: usize| rows.clone().map(|y| f64::from(self.moments[y][index])).sum::<f64>();
        let (count, template_sum, template_squares) = (moment(0), moment(1), moment(2));
        let [value, down, right] = vectorized!(self.patch.level, simd => self.sums(simd, shift, rows));

        let with_window = |[sum, by_window, _]: [f64; 3]| by_window - sum * value[0] / count;
        let with_template = |[sum, _, by_template]: [f64; 3]| by_template - sum * template_sum / count;
        let (spread, template_spread) = (with_window(value), template_squares - template_sum * template_sum / count);
        let norm = (spread * template_spread).sqrt();
        let is_sound =
            count >= 9.0 && spread > 1e-4 * value[1] && template_spread > 1e-4 * template_squares && norm.is_finite();
        is_sound.then(|| {
            [down, right]
                .map(|slope| (with_template(slope) - with_template(value) * with_window(slope) / spread) / norm)
        })
    }

    /// For the shifted window and its two slopes: their sums alone, times the window, and times the template.
    #[inline(always)]
    fn sums<S: Simd>(&mut self, simd: S, shift: Shift, rows: impl Iterator<Item = usize>) -> [[f64; 3]; 3] {
        let ((top, down, down_slopes), (left, right, right_slopes)) = (spline(shift[0]), spline(shift[1]));
        let (width, zero) = (self.cols.next_multiple_of(8), f32x8::splat(simd, 0.0));
        let (line, slope_line) = self.lines.split_at_mut(self.patch.window.pitch);
        let mut sums = [[zero; 3]; 3];
        for y in rows {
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
