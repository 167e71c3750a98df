//! The scores of a block with holes, and a margin that their error cannot exceed.
//!
//! The formula, the symbols and the conditions kT and kV are those of `scores`, over the n pixels that are valid in both
//! images. But here the block's sums are rounded like the window's, and transforms may have left an error in any sum.
//!
//! 1. With at most r roundings in any sum, the steps of `scores` hold for both sides alike, and give (3r + 64) u (kT + kV).
//! 2. An error e in sum(V) is multiplied by mean(T) in the numerator, and by 2 mean(V) in the window's spread. A mean is
//!    at most sqrt(k / n) norms. So the score moves by at most (sqrt(kT) + sqrt(kV)) e / (sqrt(n) |V - mean V|).
//! 3. An error e in sum(V²) moves it by at most e / (2 |V - mean V|²). The same two hold for the block's sums.
//!
//! The count n must be exact. The margin takes the worst of each quantity over all shifts that count.

use fearless_simd::prelude::*;
use xcorr_simd::{Real, vectorized};

use super::block_sums::BlockSums;
use super::hole_sums::OverlapSums;
use super::surface::{Bounds, WIDEST_MARGIN};
use crate::backend::Task;
use crate::cpu::masked::sum;
use crate::image::Rect;

/// Over the shifts that count. The pairs are for the window and for the block.
struct Extremes {
    highest: f32,
    least_variances: [f64; 2],
    most_mean_squares: [f64; 2],
}

impl BlockSums<'_> {
    /// Fills the surface, unless the scores cannot be bounded well. `shifts` are those of the task's region.
    pub(super) fn score_with_holes(&mut self, task: &Task<'_>, sums: &OverlapSums, shifts: Rect) -> Option<Bounds> {
        let (errors, pitch) = (sums.errors, self.surface.shifts);
        let largest_overlap = vectorized!(self.cpu.level, _ => {
            let rows = shifts.ys().map(|y| &sums.values[sum::COUNT][y as usize * pitch..][shifts.ranges().1]);
            // As integers, since the maximum of floats does not compile to vectors. Adding 0 turns -0 into 0.
            rows.map(|row| row.iter().fold(0, |most, count| most.max((count + 0.0).to_bits()))).max().map(f32::from_bits)
        });
        let least_count = task.least_overlap_given(largest_overlap?.into()).ceil();
        if errors[sum::COUNT] > 0.0 || least_count == 0.0 {
            return None;
        }
        let Extremes { highest, least_variances, most_mean_squares } =
            vectorized!(self.cpu.level, simd => self.score_overlaps(simd, sums, shifts, least_count as f32));

        let spreads = least_variances.map(|variance| least_count * variance);
        let conditions = [0, 1].map(|side| most_mean_squares[side] / least_variances[side]);
        let roundings = 3 * sums.roundings.max(self.product_roundings) + 64;
        let of_sums = errors[sum::A] / spreads[0].sqrt() + errors[sum::B] / spreads[1].sqrt();
        let margin = 1.1
            * (self.transform_error / (spreads[0] * spreads[1]).sqrt()
                + roundings as f64 * f32::ROUNDOFF * (conditions[0] + conditions[1])
                + (conditions[0].sqrt() + conditions[1].sqrt()) * of_sums / least_count.sqrt()
                + (errors[sum::AA] / spreads[0] + errors[sum::BB] / spreads[1]) / 2.0);
        let is_sound = margin < WIDEST_MARGIN
            && spreads[0] > self.fixed.clearly_not_flat()
            && spreads[1] > self.moving.clearly_not_flat();
        is_sound.then_some(Bounds { highest, margin })
    }

    #[inline(always)]
    fn score_overlaps<S: Simd>(&mut self, simd: S, sums: &OverlapSums, shifts: Rect, least_count: f32) -> Extremes {
        let (lanes, pitch, all) = (S::f32s::LEN, self.surface.shifts, |value: f32| S::f32s::splat(simd, value));
        let (mut highest, mut least, mut most) = (all(f32::NEG_INFINITY), [all(f32::INFINITY); 2], [all(0.0); 2]);
        let lane_numbers = S::f32s::from_fn(simd, |lane| lane as f32);
        let (rows, cols) = shifts.ranges();
        self.surface.clear();
        for y in rows {
            for x in cols.clone().step_by(lanes) {
                let load = |values: &[f32]| S::f32s::from_slice(simd, &values[y * pitch + x..][..lanes]);
                let count = load(&sums.values[sum::COUNT]);
                let counts = count.simd_ge(least_count) & lane_numbers.simd_lt((cols.end - x) as f32);
                let (per_pixel, mut means, mut variances) = (all(1.0) / count, [count; 2], [count; 2]);
                for (side, (linear, square)) in [(sum::A, sum::AA), (sum::B, sum::BB)].into_iter().enumerate() {
                    let mean_square = load(&sums.values[square]) * per_pixel;
                    means[side] = load(&sums.values[linear]) * per_pixel;
                    variances[side] = mean_square - means[side] * means[side];
                    least[side] = counts.select(least[side].min(variances[side]), least[side]);
                    most[side] = counts.select(most[side].max(mean_square), most[side]);
                }
                let covariance = load(self.products) * per_pixel - means[0] * means[1];
                let score = counts.select(covariance / (variances[0] * variances[1]).sqrt(), all(f32::NEG_INFINITY));
                highest = highest.max(score);
                score.store_slice(&mut self.surface.starting_at_mut(y as isize, x as isize)[..lanes]);
            }
        }
        Extremes {
            highest: highest.reduce_max(),
            least_variances: [least[0].reduce_min().into(), least[1].reduce_min().into()],
            most_mean_squares: [most[0].reduce_max().into(), most[1].reduce_max().into()],
        }
    }
}
