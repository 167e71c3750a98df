//! From a block's sums to its scores at every shift, and a margin that their error cannot exceed.
//!
//! Let T and V be the block's and a window's n pixels where they overlap, as `ScaledImage` gives them. Then
//!
//! ```text
//! score = (P - mean(T) sum(V)) / (|T - mean T| |V - mean V|),   P = sum(T V).
//! ```
//!
//! The centres are common to many blocks, so digits cancel here. The *conditions* kT = sum(T²) / |T - mean T|² and,
//! likewise, kV say how many. Below, u is the roundoff, and errors are shares of the denominator, to first order.
//!
//! 1. A pixel is within 6u of exact. P has passed through p more roundings, each at most u sum(|T V|). By
//!    Cauchy-Schwarz, sum(|T V|) is at most sqrt(kT kV) denominators. So P is within (p + 12) u sqrt(kT kV), plus the
//!    error E that transforms left in it over the denominator.
//! 2. sum(V) has passed through s additions, so it is within (s + 6) u sqrt(n sum(V²)). As |mean T| is at most
//!    sqrt(sum(T²) / n), their product is within (s + 14) u sqrt(kT kV), with the steps that follow.
//! 3. The spread sum(V²) - sum(V)² / n is likewise within (3s + 40) u sum(V²). So the window's norm, and with it the
//!    score, which is at most 1, is within (1.5s + 24) u kV. The block's own mean and norm come from `f64`.
//!
//! With sqrt(kT kV) <= (kT + kV) / 2, the total is at most E / denominator + (2s + p / 2 + 48) u (kT + kV). The margin
//! takes the largest of each term over all shifts. It is accepted only below [`WIDEST_MARGIN`], where the terms of
//! second order, and taking computed conditions for true ones, add less than a tenth.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, mask32x8};
use xcorr_simd::{Real, vectorized};

use super::block_sums::BlockSums;
use super::overhang::Overlaps;
use super::sums::RingCursor;
use super::surface::{Bounds, LANES, WIDEST_MARGIN};
use super::windows::{LEAST_SPREAD, Windows};
use crate::backend::{Candidates, Task};
use crate::cpu::probe::Shortcut;
use crate::image::Input;

/// What the margin depends on, as maxima over the shifts so far.
struct Extremes<S: Simd> {
    score: f32x8<S>,
    inverse_norm: f32x8<S>,
    /// kV - 1
    excess_condition: f32x8<S>,
    /// The sum of all scores, which shows a NaN that `max` may pass over.
    total: f32x8<S>,
}

impl<S: Simd> Extremes<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = f32x8::splat(simd, 0.0);
        Self { score: f32x8::splat(simd, f32::NEG_INFINITY), inverse_norm: zero, excess_condition: zero, total: zero }
    }

    #[inline(always)]
    fn over_all_lanes(&self) -> [f32; 4] {
        let Self { score, inverse_norm, excess_condition, total } = self;
        [score.reduce_max(), inverse_norm.reduce_max(), excess_condition.reduce_max(), total.reduce_sum()]
    }

    /// Takes in the shifts that count, and gives the scores to store.
    #[inline(always)]
    fn note(&mut self, simd: S, mut values: [f32x8<S>; 3], counts: Option<mask32x8<S>>) -> [f32; LANES] {
        let mut score = values[0];
        if let Some(counts) = counts {
            score = counts.select(score, f32x8::splat(simd, f32::NEG_INFINITY));
            for value in &mut values {
                *value = counts.select(*value, f32x8::splat(simd, 0.0));
            }
        }
        self.score = self.score.max(score);
        self.total += values[0];
        self.inverse_norm = self.inverse_norm.max(values[1]);
        self.excess_condition = self.excess_condition.max(values[2]);
        score.to_array()
    }
}

impl BlockSums<'_> {
    /// The candidates of the block's task, whose image may be any part of the fixed input that holds its search.
    ///
    /// `corner` is that part's place in the fixed input. `None` means that the block needs a search of its own.
    pub fn candidates(&mut self, task: &Task<'_>, corner: (isize, isize)) -> Option<Candidates> {
        let last_pixel = (self.first_placement.ys().end - 1, self.first_placement.xs().end - 1);
        let first = (last_pixel.0 - corner.0, last_pixel.1 - corner.1);
        let bounds = self.score(task, first)?;
        let found = self.surface.candidates(self.cpu, bounds, first, task.options)?;
        self.cpu.note(Shortcut::SharedBlock);
        Some(found)
    }

    /// Fills the surface, unless the scores cannot be bounded well. `first` is the task's cell at the first shift.
    pub(super) fn score(&mut self, task: &Task<'_>, first: (isize, isize)) -> Option<Bounds> {
        if let Some(sums) = self.overlap_sums {
            return self.score_with_holes(task, sums, task.region.shifted(-first.0, -first.1));
        }
        let block: &Input<'_> = task.templates[0];
        let (pixels, last_shift) = (block.rect().area() as f64, self.surface.shifts as isize - 1);
        let (mean, norm) = (self.moving.mean_of(block), block.stats().norm() * self.moving.factor_for(block));
        let placements = [self.first_placement, self.first_placement.shifted(last_shift, last_shift)];
        let mut overlaps = (!placements.iter().all(|&placed| self.fixed.input.rect().covers(placed)))
            .then(|| Overlaps::new(self, task));

        let whole_block = [mean, 1.0 / norm, 1.0 / pixels].map(|value| value as f32);
        let [highest, inverse_norm, excess_condition, total] = vectorized!(self.cpu.level, simd => {
            let mut extremes = Extremes::new(simd);
            match &mut overlaps {
                None => self.score_inner(simd, whole_block, &mut extremes),
                Some(overlaps) => self.score_overhanging(simd, overlaps, &mut extremes),
            }
            extremes.over_all_lanes()
        });

        let least_block_spread = overlaps.map_or(norm * norm, |overlaps| overlaps.least_spread);
        let least_window_spread = f64::from(inverse_norm).powi(-2);
        let conditions = (norm * norm + pixels * mean * mean) / least_block_spread + 1.0 + f64::from(excess_condition);
        let roundings = 2 * Windows::additions(self.first_placement.rows) + self.product_roundings.div_ceil(2) + 48;
        let margin = 1.1
            * (self.transform_error / (least_block_spread * least_window_spread).sqrt()
                + roundings as f64 * f32::ROUNDOFF * conditions);
        // A NaN anywhere fails one of these tests. The last two also keep squares far from underflowing.
        let is_sound = total.is_finite()
            && margin < WIDEST_MARGIN
            && least_window_spread > self.fixed.clearly_not_flat()
            && least_block_spread > self.moving.clearly_not_flat();
        is_sound.then_some(Bounds { highest, margin })
    }

    #[inline(always)]
    fn score_inner<S: Simd>(
        &mut self,
        simd: S,
        [mean, inverse_block_norm, per_pixel]: [f32; 3],
        extremes: &mut Extremes<S>,
    ) {
        let shifts = self.surface.shifts;
        let last = (shifts - 1) / LANES;
        let is_a_shift = f32x8::from_fn(simd, |lane| (last * LANES + lane) as f32).simd_lt(shifts as f32);
        let mut input_rows = InputRows::new(self.products, self.windows, self.first_window, shifts);
        for row in 0..shifts {
            let inputs = input_rows.next_row();
            for (index, out) in self.surface.row_mut(row).iter_mut().enumerate() {
                let [product, sum, inverse_norm] = load(simd, inputs, index);
                let offset = sum * inverse_norm;
                let score = offset.mul_add(-mean, product * inverse_norm) * inverse_block_norm;
                let values = [score, inverse_norm, offset * offset * per_pixel];
                *out = extremes.note(simd, values, if index == last { Some(is_a_shift) } else { None });
            }
        }
    }

    /// The fixed pixels are 0 outside the image, so P and the window's sums are already those of the overlap. Only the
    /// window's spread was taken about the wrong mean: sum(V)² was divided by all N pixels of the block, not by n.
    #[inline(always)]
    fn score_overhanging<S: Simd>(&mut self, simd: S, overlaps: &mut Overlaps, extremes: &mut Extremes<S>) {
        let (one, per_block_pixel) = (f32x8::splat(simd, 1.0), 1.0 / self.first_placement.area() as f32);
        let shifts = self.surface.shifts;
        let mut input_rows = InputRows::new(self.products, self.windows, self.first_window, shifts);
        for row in 0..shifts {
            let inputs = input_rows.next_row();
            let block_parts = overlaps.row(row);
            for (index, out) in self.surface.row_mut(row).iter_mut().enumerate() {
                let [product, sum, whole_inverse_norm] = load(simd, inputs, index);
                let [mean, inverse_block_norm, per_pixel] = load(simd, block_parts, index);
                let spread =
                    one / (whole_inverse_norm * whole_inverse_norm) - sum * sum * (per_pixel - per_block_pixel);
                let inverse_norm = one / spread.max(LEAST_SPREAD).sqrt();
                let offset = sum * inverse_norm;
                let score = (product * inverse_norm - offset * mean) * inverse_block_norm;
                *out = extremes.note(
                    simd,
                    [score, inverse_norm, offset * offset * per_pixel],
                    Some(per_pixel.simd_gt(0.0)),
                );
            }
        }
    }
}

/// Goes through the rows of shifts.
struct InputRows<'a> {
    products: &'a [f32],
    sums: RingCursor<'a>,
    inverse_norms: RingCursor<'a>,
    left: usize,
    shifts: usize,
}

impl<'a> InputRows<'a> {
    #[inline(always)]
    fn new(products: &'a [f32], windows: &'a Windows<'a>, (top, left): (usize, usize), shifts: usize) -> Self {
        Self {
            products,
            sums: windows.sums.starting_at(top),
            inverse_norms: windows.inverse_norms.starting_at(top),
            left,
            shifts,
        }
    }

    /// P, sum(V), and the inverse norms of whole windows.
    #[inline(always)]
    fn next_row(&mut self) -> [&'a [[f32; LANES]]; 3] {
        let (products, len) = (self.products, self.shifts.next_multiple_of(LANES));
        self.products = &products[self.shifts..];
        [
            products[..len].as_chunks().0,
            self.sums.next_array()[self.left..][..len].as_chunks().0,
            self.inverse_norms.next_array()[self.left..][..len].as_chunks().0,
        ]
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, [a, b, c]: [&[[f32; LANES]]; 3], index: usize) -> [f32x8<S>; 3] {
    [
        f32x8::load_array_ref(simd, &a[index]),
        f32x8::load_array_ref(simd, &b[index]),
        f32x8::load_array_ref(simd, &c[index]),
    ]
}
