//! Scores from the sums over the pixels that count, each with a bound on its error.
//!
//! With n pixels that count, the window's values a and the template's values b:
//!
//! ```text
//! spread(a) = Σa² - (Σa)² / n        score = (Σab - Σa Σb / n) / sqrt(spread(a) spread(b))
//! ```
//!
//! Every sum comes with a bound on its error, and those are carried through each step to a margin around the score.

use fearless_simd::prelude::*;
use xcorr_simd::{Real, SimdLevel, vectorized};

use crate::backend::{Cell, FLAT, Task};
use crate::image::Rect;

/// The places of a cell's six sums.
pub(crate) mod sum {
    pub const COUNT: usize = 0;
    pub const A: usize = 1;
    pub const AA: usize = 2;
    pub const B: usize = 3;
    pub const BB: usize = 4;
    pub const AB: usize = 5;
}

/// Each sum's powers of the image and of the template.
pub(crate) const POWERS: [(usize, usize); 6] = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)];

/// Cells are scored in runs whose length is a multiple of this, which is the longest vector of `f64`.
pub(super) const RUN: usize = 8;

/// What centring, squaring and the last few operations add to a spread's error, as a share of its own sum of squares.
const LAST_ROUNDINGS: f64 = 16.0 * f64::ROUNDOFF;

/// In place of a margin: the cell has too little overlap.
const LEFT_OUT: f64 = -2.0;
/// In place of a margin: the score is 0 by definition.
pub(super) const ZERO_BY_DEFINITION: f64 = -1.0;
/// In place of a margin: the cell may or may not have enough overlap. An upper bound takes the place of its score.
pub(super) const BORDERLINE: f64 = -3.0;

/// The scores of some cells with their margins, in rows that lie `pitch` apart. An infinite margin says nothing.
pub(super) struct Scores<'a> {
    pub cells: Rect,
    pub pitch: usize,
    pub scores: &'a [f64],
    pub margins: &'a [f64],
    /// No score with its margin is above this.
    pub highest: f64,
    /// Cells that belong to another subregion.
    pub excluded: Rect,
}

impl Scores<'_> {
    /// Visits in row-major order the cells that may count and may reach `threshold`.
    pub fn for_each(&self, threshold: f64, mut visit: impl FnMut(Cell, f64, f64)) {
        if self.highest < threshold {
            return;
        }
        for (y, (scores, margins)) in
            self.cells.ys().zip(self.scores.chunks(self.pitch).zip(self.margins.chunks(self.pitch)))
        {
            for (x, (&score, &margin)) in self.cells.xs().zip(scores.iter().zip(margins)) {
                if score + margin.max(0.0) >= threshold && margin != LEFT_OUT && !self.excluded.contains(y, x) {
                    visit(Cell { y, x }, score, margin);
                }
            }
        }
    }
}

/// Receives a template's index, and a function that visits some scores of its surface.
pub(super) type Sink<'a> = &'a (dyn Fn(usize, &dyn Fn(&mut dyn FnMut(Scores<'_>))) + Sync);

/// What decides one template's scores beside the sums.
#[derive(Clone, Copy)]
pub(super) struct Scoring {
    /// Bounds on the least overlap that counts.
    least_count: [f64; 2],
    /// For the window and the template: the flat spread per pixel, and the least spread that their numbers allow.
    flat: [(f64, f64); 2],
    least_denominator: f64,
    /// Bounds on the errors of the six sums.
    errors: [f64; 6],
}

impl Scoring {
    pub fn new(task: &Task<'_>, template: usize, errors: [f64; 6]) -> Self {
        let mut flat = [task.image, task.templates[template]]
            .map(|input| (FLAT * FLAT * input.stats().variance, input.least_spread()));
        if task.options.normalize_input && !task.counts_overlap_only() && task.image.stats().variance > 0.0 {
            // The outside is then the mean, which may lie ever so near a whole number.
            flat[0].1 = 0.0;
        }
        let least_count = task.least_overlap(template).map(|bound| bound.max(1.0));
        Self { least_count, flat, least_denominator: task.least_denominator(template), errors }
    }

    /// Scores as many cells as `scores` holds, a multiple of [`RUN`], and returns the highest upper bound.
    pub fn score(&self, level: SimdLevel, sums: [&[f64]; 6], scores: &mut [f64], margins: &mut [f64]) -> f64 {
        vectorized!(level, simd => self.score_on(simd, sums, scores, margins))
    }

    #[inline(always)]
    fn score_on<S: Simd>(&self, simd: S, sums: [&[f64]; 6], scores: &mut [f64], margins: &mut [f64]) -> f64 {
        let len = S::f64s::LEN;
        let mut highest = S::f64s::splat(simd, f64::NEG_INFINITY);
        for (index, (scores, margins)) in scores.chunks_exact_mut(len).zip(margins.chunks_exact_mut(len)).enumerate() {
            let mut values = [highest; 6];
            for (value, sums) in values.iter_mut().zip(sums) {
                *value = S::f64s::from_slice(simd, &sums[index * len..][..len]);
            }
            let (score, margin) = self.score_vector(simd, values);
            highest = highest.max(score + margin.max(S::f64s::splat(simd, 0.0)));
            score.store_slice(scores);
            margin.store_slice(margins);
        }
        highest.reduce_max()
    }

    #[inline(always)]
    fn score_vector<S: Simd>(&self, simd: S, sums: [S::f64s; 6]) -> (S::f64s, S::f64s) {
        let all = |value: f64| S::f64s::splat(simd, value);
        let errors = self.errors;

        // 1. The count. It is a whole number, so an error under a half goes away by rounding.
        let count = sums[sum::COUNT].round_ties_even();
        let count_error = if errors[sum::COUNT] < 0.5 { 0.0 } else { errors[sum::COUNT] + 0.5 };
        let may_count = count.simd_ge(self.least_count[0] - count_error);
        if may_count.all_false() {
            return (all(0.0), all(LEFT_OUT));
        }
        let per_pixel = all(1.0) / count;
        // While the count's error e is under half of it, 1 / n is off by at most 2 e / n².
        let is_counted = count.simd_gt(2.0 * count_error);
        let per_pixel_error = per_pixel * per_pixel * (2.0 * count_error);

        // 2. Each side's spread, and whether it is certainly flat or certainly not.
        let (mut spreads, mut spread_errors) = ([all(0.0); 2], [all(0.0); 2]);
        let (mut is_flat, mut is_scored) = (count.simd_gt(f64::INFINITY), may_count & is_counted);
        for (side, (linear, square)) in [(sum::A, sum::AA), (sum::B, sum::BB)].into_iter().enumerate() {
            let spread = sums[square] - sums[linear] * sums[linear] * per_pixel;
            let most = sums[linear].abs() + errors[linear];
            let error = (sums[linear].abs() + most) * errors[linear] * per_pixel
                + most * most * per_pixel_error
                + sums[square].abs() * LAST_ROUNDINGS
                + errors[square];
            let (flat_per_pixel, least_spread) = self.flat[side];
            is_flat |= (spread + error).simd_le(((count - count_error) * flat_per_pixel).max(least_spread));
            is_scored &= (spread - error).simd_gt(((count + count_error) * flat_per_pixel).max(least_spread));
            (spreads[side], spread_errors[side]) = (spread, error);
        }

        // 3. The squared denominator, which `eps` may rule out.
        let product = spreads[0] * spreads[1];
        let product_error =
            spread_errors[0] * spreads[1].abs() + spread_errors[1] * (spreads[0].abs() + spread_errors[0]);
        let least_product = self.least_denominator * self.least_denominator;
        is_flat = (is_flat | (product + product_error).simd_lt(least_product)) & is_counted;
        is_scored &= (product - product_error).simd_gt(least_product);

        // 4. The score. As it is at most 1, the denominator's relative error bounds what that adds to the margin.
        let (a, b, inverse_denominator) = (sums[sum::A], sums[sum::B], all(1.0) / product.sqrt());
        let (most_a, most_b) = (a.abs() + errors[sum::A], b.abs() + errors[sum::B]);
        let numerator_error = (a.abs() * errors[sum::B] + most_b * errors[sum::A]) * per_pixel
            + most_a * most_b * per_pixel_error
            + errors[sum::AB];
        let margin = (numerator_error + product_error * inverse_denominator) * inverse_denominator;
        let margin = is_flat.select(all(ZERO_BY_DEFINITION), is_scored.select(margin, all(f64::INFINITY)));
        let score = (is_scored & !is_flat).select((sums[sum::AB] - a * b * per_pixel) * inverse_denominator, all(0.0));

        // 5. Cells whose overlap is too small, or may be.
        let surely_counts = count.simd_ge(self.least_count[1] + count_error);
        let upper_bound = may_count.select(score + margin.max(0.0), all(0.0));
        (
            surely_counts.select(score, upper_bound),
            surely_counts.select(margin, may_count.select(all(BORDERLINE), all(LEFT_OUT))),
        )
    }
}
