//! Scores from the sums over the pixels that count, each with a bound on its error.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use crate::lanes::{Lanes, Real};
use crate::task::{FLAT, Task};

/// The six sums of a cell, over the window (a) and the template (b).
pub(super) mod sum {
    pub const COUNT: usize = 0;
    pub const A: usize = 1;
    pub const AA: usize = 2;
    pub const B: usize = 3;
    pub const BB: usize = 4;
    pub const AB: usize = 5;
}

/// The error bounds are for the worst case. Only to decide what is flat, an eighth of them is trusted, which is
/// still several times any error seen. Otherwise a flat area of a float image would be scored cell by cell.
const LIKELY: f64 = 1.0 / 8.0;

/// What is stored as a cell's margin where it has none.
pub(super) const EXCLUDED: f64 = -2.0;
pub(super) const ZERO_BY_DEFINITION: f64 = -1.0;

/// The rules for one template.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    least_count: f64,
    /// For the window and the template: the flat spread per pixel, and the least spread that their numbers allow.
    flat: [(f64, f64); 2],
    least_denominator: f64,
}

impl Rules {
    /// Cells with an overlap under `least_count` are left out.
    pub fn new(task: &Task<'_>, template: usize, least_count: f64) -> Self {
        let flat = [task.image, task.templates[template]]
            .map(|plane| (FLAT * FLAT * plane.stats().variance, plane.least_spread()));
        Self { least_count: least_count.max(1.0), flat, least_denominator: task.least_denominator(template) }
    }

    /// Writes the scores and margins of a strip's first `rows` rows. A margin is infinite where nothing is known.
    #[inline(always)]
    pub fn score<S: Simd>(
        &self,
        simd: S,
        sums: [&[Lanes<f64>]; 6],
        errors: [f64; 6],
        rows: usize,
        out: &mut [[[f64; 4]; 2]],
    ) {
        let half = sums[0].len();
        let all = |value: f64| f64x4::splat(simd, value);
        for (row, out) in out[..rows].iter_mut().enumerate() {
            let (element, part) = if row < half { (row, 0) } else { (row - half, 1) };
            let mut values = [all(0.0); 6];
            for (value, strip) in values.iter_mut().zip(sums) {
                *value = f64x4::load_array_ref(simd, &strip[element].0[part]);
            }
            let count = values[sum::COUNT].round_ties_even();
            let included = count.simd_ge(self.least_count);
            if included.all_false() {
                *out = [[0.0; 4], [EXCLUDED; 4]];
                continue;
            }

            let per_pixel = all(1.0) / count;
            let (mut spreads, mut doubts) = ([all(0.0); 2], [all(0.0); 2]);
            let (mut flat, mut scored) = (count.simd_lt(0.0), included);
            for (side, (linear, square)) in [(sum::A, sum::AA), (sum::B, sum::BB)].into_iter().enumerate() {
                let spread = values[square] - values[linear] * values[linear] * per_pixel;
                let doubt = (values[linear].abs() * 2.0 + errors[linear]) * errors[linear] * per_pixel + errors[square];
                let likely = doubt * LIKELY + values[square].abs() * (4.0 * f64::ROUNDOFF);
                let limit = (count * self.flat[side].0).max(self.flat[side].1);
                flat |= (spread + likely).simd_le(limit);
                scored &= (spread - likely).simd_gt(limit);
                (spreads[side], doubts[side]) = (spread, doubt + likely);
            }
            let (a, b) = (values[sum::A], values[sum::B]);
            let product = spreads[0] * spreads[1];
            let weight = all(1.0) / product.sqrt();
            let product_doubt = doubts[0] * spreads[1].abs() + doubts[1] * (spreads[0].abs() + doubts[0]);
            let least_product = self.least_denominator * self.least_denominator;
            flat |= (product + product_doubt).simd_lt(least_product);
            scored &= (product - product_doubt).simd_gt(least_product);

            let doubt =
                (a.abs() * errors[sum::B] + (b.abs() + errors[sum::B]) * errors[sum::A]) * per_pixel + errors[sum::AB];
            let margin = scored.select((doubt + product_doubt * weight) * weight, all(f64::INFINITY));
            let margin = included.select(flat.select(all(ZERO_BY_DEFINITION), margin), all(EXCLUDED));
            let score = (scored & !flat).select((values[sum::AB] - a * b * per_pixel) * weight, all(0.0));
            *out = [score.to_array(), margin.to_array()];
        }
    }
}
