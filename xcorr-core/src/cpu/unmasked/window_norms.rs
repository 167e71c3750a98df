//! One over the norm of each cell's window, `1 / sqrt(spread)`.
//!
//! It is 0 where the window is certainly flat, and infinite where it is *unsure*: so close to flat that the spread's
//! rounding error leaves it open. The cheapest sums that leave few windows unsure are used: integers for 8-bit
//! pixels, then plain running sums, then drift-free ones.

use std::ops::Range;
use std::sync::Mutex;

use fearless_simd::prelude::*;
use xcorr_resources::{Buffer, into_inner, lock, split};
use xcorr_simd::{Layout, Real, inverse_sqrt, load, splat, vectorized};

use super::byte_spreads;
use super::window_sums::{KNOWN_FLAT, Summation, Windows, spreads};
use crate::backend::SPREAD_ROUNDING;
use crate::cpu::correlation::Transform;
use crate::image::Rect;

/// Each unsure window may have to be scored directly, so with more than this many, better sums are cheaper.
const MOST_UNSURE: usize = 8;

/// The inverse norms of a tile's cells, in strips of `LANES` columns, row by row.
pub(super) struct InverseNorms<L: Layout> {
    strips: Buffer<L::Array>,
    rows: usize,
    /// Bounds the error of every spread, beyond [`SPREAD_ROUNDING`] of itself. Always positive.
    pub spread_error: f64,
    /// No unsure window has a spread above this.
    pub most_unsure: f64,
    pub any_scored: bool,
}

/// What one pass found out about some strips.
#[derive(Clone, Copy, Default)]
struct Summary {
    spread_error: f64,
    unsure: usize,
    any_scored: bool,
}

impl<L: Layout> InverseNorms<L> {
    /// Finds the norms of `windows.cells`, in up to `parts` parts side by side. Cells in `excluded` count as flat.
    pub fn new(transform: &Transform<'_, L>, windows: Windows<'_>, excluded: Rect, flat: f64, parts: usize) -> Self {
        let (rows, pitch) = (windows.cells.rows, pitch::<L>(windows.cells.rows));
        let count = windows.cells.cols.div_ceil(L::LANES);
        let mut strips = transform.buffers.take(count * pitch);
        let total = Mutex::new(Summary::default());
        split(parts, 0..count, &mut strips, pitch, &|indices, strips| {
            let columns = Rect { cols: indices.len() * L::LANES, ..windows.cells };
            let cells = columns.shifted(0, (indices.start * L::LANES) as isize).intersect(windows.cells);
            let part = Part { transform, windows: Windows { cells, ..windows }, excluded, flat };
            // Quick sums are too coarse for f64, and cannot tell the flat windows of a float image.
            let quick = if const { L::IS_SINGLE } { Some(part.by_quick_sums(strips)) } else { None };
            let summary =
                quick.filter(|quick| quick.unsure <= MOST_UNSURE).unwrap_or_else(|| part.by_drift_free_sums(strips));
            let mut total = lock(&total);
            total.spread_error = total.spread_error.max(summary.spread_error);
            total.any_scored |= summary.any_scored;
        });
        let Summary { spread_error, any_scored, .. } = into_inner(total);
        let spread_error = spread_error.max(L::TINY);
        Self { strips, rows, spread_error, most_unsure: 1.001 * flat + 4.0 * spread_error, any_scored }
    }

    pub fn strip(&self, index: usize) -> &[L::Array] {
        &self.strips[index * pitch::<L>(self.rows)..][..self.rows]
    }

    /// A strip's inverse norms for a template whose `eps` makes every spread up to `least_spread` score 0.
    pub fn write_strip_with_eps(&self, index: usize, least_spread: f64, buffer: &mut [L::Array]) {
        let (flat, unsure) = (L::narrow(0.0), L::narrow(f64::INFINITY));
        let (rounding, inverse_norm_of) =
            (32.0 * L::ROUNDOFF + SPREAD_ROUNDING, |spread: f64| L::narrow(1.0 / spread.max(0.0).sqrt()));
        // A larger spread has a smaller inverse norm.
        let surely_scored_below = inverse_norm_of(least_spread * (1.0 + rounding) + self.spread_error);
        let surely_zero_from = inverse_norm_of(least_spread * (1.0 - rounding) - self.spread_error);
        let eps_decides_unsure = least_spread >= self.most_unsure;

        let inverse_norms: &[L::Real] = bytemuck::cast_slice(self.strip(index));
        for (out, &inverse_norm) in bytemuck::cast_slice_mut::<_, L::Real>(buffer).iter_mut().zip(inverse_norms) {
            let is_zero = if inverse_norm == unsure { eps_decides_unsure } else { inverse_norm >= surely_zero_from };
            let is_unchanged = inverse_norm < surely_scored_below || inverse_norm == flat;
            *out = if is_unchanged {
                inverse_norm
            } else if is_zero {
                flat
            } else {
                unsure
            };
        }
    }
}

/// The distance between strips: an odd number of cache lines, so that they do not compete for cache sets.
fn pitch<L: Layout>(rows: usize) -> usize {
    let per_line = 64 / size_of::<L::Array>();
    per_line * (rows.div_ceil(per_line) | 1)
}

/// Some neighbouring strips of a tile, which one thread fills.
struct Part<'a, L: Layout> {
    transform: &'a Transform<'a, L>,
    windows: Windows<'a>,
    excluded: Rect,
    flat: f64,
}

impl<L: Layout> Part<'_, L> {
    fn by_quick_sums(&self, strips: &mut [L::Array]) -> Summary {
        let Windows { image, centring, template, cells } = self.windows;
        if byte_spreads::suits(self.windows) {
            let resources = (self.transform.level, self.transform.buffers);
            byte_spreads::write_spreads::<L>(self.windows, resources, pitch::<L>(cells.rows), strips);
            self.mark_unwanted(strips);
            return self.invert(strips, 0.0, 0.0);
        }
        let most_squares = self.spreads(Summation::Quick, strips);
        // Sums of whole numbers below 2^53 are exact, and only the last step rounds. Others round at every step down
        // and across, each time by at most a few roundings of the largest sum.
        let are_exact = image.is_whole && centring.rest == 0.0 && most_squares < centring.unit.powi(2) * 2f64.powi(50);
        let (error, flat) = if are_exact {
            (4.0 * f64::ROUNDOFF * most_squares, self.flat.max(image.least_spread()))
        } else {
            let footprint = cells.footprint(template);
            (16.0 * f64::ROUNDOFF * (footprint.rows + footprint.cols) as f64 * most_squares, self.flat)
        };
        let margin = 4.0 * L::ROUNDOFF;
        let surely_flat = flat * (1.0 - margin) - error;
        // A limit that underflows would call the smallest spreads flat.
        let surely_flat = if surely_flat < L::TINY && most_squares > 0.0 { KNOWN_FLAT } else { surely_flat };
        Summary { spread_error: error, ..self.invert(strips, surely_flat, flat * (1.0 + margin) + error) }
    }

    fn by_drift_free_sums(&self, strips: &mut [L::Array]) -> Summary {
        let error = self.spreads(Summation::DriftFree { flat: self.flat }, strips);
        Summary { spread_error: 2.0 * error, ..self.invert(strips, KNOWN_FLAT, 0.0) }
    }

    fn spreads(&self, summation: Summation, strips: &mut [L::Array]) -> f64 {
        let (transform, cells) = (self.transform, self.windows.cells);
        let most =
            spreads::<L>(self.windows, summation, (transform.level, transform.buffers), pitch::<L>(cells.rows), strips);
        self.mark_unwanted(strips);
        most
    }

    /// Makes the lanes beyond the last cell, and the excluded cells, count as flat.
    fn mark_unwanted(&self, strips: &mut [L::Array]) {
        let cells = self.windows.cells;
        let padding = cells.cols.next_multiple_of(L::LANES) - cells.cols;
        self.mark_flat(strips, Rect::new(0, cells.cols as isize, cells.rows, padding));
        self.mark_flat(strips, self.excluded.intersect(cells).shifted(-cells.top, -cells.left));
    }

    fn mark_flat(&self, strips: &mut [L::Array], cells: Rect) {
        if cells.area() == 0 {
            return;
        }
        let (ys, xs) = cells.ranges();
        for index in xs.start / L::LANES..xs.end.div_ceil(L::LANES) {
            let lanes = xs.start.saturating_sub(index * L::LANES)..xs.end - index * L::LANES;
            let rows = &mut strips[index * pitch::<L>(self.windows.cells.rows)..][ys.clone()];
            vectorized!(for L, self.transform.level, simd => mark_lanes_flat::<L, _>(simd, rows, lanes));
        }
    }

    /// Turns spreads into inverse norms: 0 up to `surely_flat`, then infinite up to `unsure`.
    fn invert(&self, strips: &mut [L::Array], surely_flat: f64, unsure: f64) -> Summary {
        let (rows, limits) = (self.windows.cells.rows, (surely_flat, unsure.max(L::TINY)));
        let mut summary = Summary::default();
        for strip in strips.chunks_exact_mut(pitch::<L>(rows)) {
            vectorized!(for L, self.transform.level, simd => invert::<L, _>(simd, &mut strip[..rows], limits, &mut summary));
        }
        summary
    }
}

#[inline(always)]
fn mark_lanes_flat<L: Layout, S: Simd>(simd: S, rows: &mut [L::Array], lanes: Range<usize>) {
    let flags = L::Vector::<S>::from_fn(simd, |lane| L::narrow(lanes.contains(&lane).into()));
    let (is_marked, flat) = (flags.simd_gt(splat::<L, S>(simd, 0.0)), splat::<L, S>(simd, f64::NEG_INFINITY));
    for row in rows {
        *row = is_marked.select(flat, load::<L, S>(simd, row)).to_array();
    }
}

#[inline(always)]
fn invert<L: Layout, S: Simd>(simd: S, strip: &mut [L::Array], limits: (f64, f64), summary: &mut Summary) {
    let (surely_flat, unsure) = (splat::<L, S>(simd, limits.0), splat::<L, S>(simd, limits.1));
    let (zero, infinity) = (splat::<L, S>(simd, 0.0), splat::<L, S>(simd, f64::INFINITY));
    let mut largest = zero;
    for row in strip.iter_mut() {
        let spread = load::<L, S>(simd, row);
        let faint = spread.simd_le(surely_flat).select(zero, infinity);
        let inverse_norm = spread.simd_gt(unsure).select(inverse_sqrt::<L, _>(simd, spread), faint);
        largest = largest.max(inverse_norm);
        *row = inverse_norm.to_array();
    }
    let largest: f64 = largest.reduce_max().into();
    summary.any_scored |= largest > 0.0;
    if largest.is_infinite() {
        let inverse_norms = strip.iter().flat_map(AsRef::as_ref);
        summary.unsure += inverse_norms.filter(|&&inverse_norm| inverse_norm == L::narrow(f64::INFINITY)).count();
    }
}
