//! Summed-area tables, which give the sum over any rectangle from four of their entries.

use fearless_simd::prelude::*;
use xcorr_resources::{Buffer, Buffers};

use super::staircase::Staircase;

/// Each row is extended by this many entries on both sides, which is the longest vector of `f64`.
const PADDING: usize = 8;

/// Entry (y, x) is the sum of the values above row y and left of column x. Beyond the values all is 0.
pub(super) struct SummedAreaTable {
    entries: Buffer<f64>,
    /// Of the values.
    shape: (usize, usize),
}

impl SummedAreaTable {
    /// The table of these values, which are in row-major order.
    pub fn new(buffers: &Buffers, shape: (usize, usize), values: &[f32]) -> Self {
        let pitch = shape.1 + 2 * PADDING;
        let mut entries = buffers.take::<f64>((shape.0 + 1) * pitch);
        entries[..pitch].fill(0.0);
        for (y, values) in values.chunks_exact(shape.1).enumerate() {
            let (above, row) = entries[y * pitch..][..2 * pitch].split_at_mut(pitch);
            let mut row_sum = 0.0;
            for ((entry, above), &value) in row[PADDING + 1..].iter_mut().zip(&above[PADDING + 1..]).zip(values) {
                row_sum += f64::from(value);
                *entry = above + row_sum;
            }
            let last = row[PADDING + shape.1];
            row[..=PADDING].fill(0.0);
            row[PADDING + shape.1..].fill(last);
        }
        Self { entries, shape }
    }

    pub fn total(&self) -> f64 {
        self.entries[self.entries.len() - 1]
    }

    /// Writes to `out[i]` the sum over the staircase, moved `down` and `right + i`. `out` holds whole vectors.
    #[inline(always)]
    pub fn sums_along_row<S: Simd>(
        &self,
        simd: S,
        staircase: &Staircase,
        (down, right): (isize, isize),
        out: &mut [f64],
    ) {
        let (pitch, len) = (self.shape.1 + 2 * PADDING, S::f64s::LEN);
        let row = |y: isize| &self.entries[y.clamp(0, self.shape.0 as isize) as usize * pitch..][..pitch];
        // A vector that starts beyond the padding would hold the same as the padding.
        let start = |x: isize| ((x + PADDING as isize).max(0) as usize).min(pitch - PADDING);
        out.fill(0.0);
        for step in staircase.steps().iter().map(|step| step.shifted(down, right)) {
            let (top, bottom) = (row(step.top), row(step.ys().end));
            for (x, out) in (step.left..).step_by(len).zip(out.chunks_exact_mut(len)) {
                let (left, right) = (start(x), start(x + step.cols as isize));
                let to_right = S::f64s::from_slice(simd, &bottom[right..][..len])
                    - S::f64s::from_slice(simd, &top[right..][..len]);
                let to_left =
                    S::f64s::from_slice(simd, &bottom[left..][..len]) - S::f64s::from_slice(simd, &top[left..][..len]);
                (S::f64s::from_slice(simd, out) + (to_right - to_left)).store_slice(out);
            }
        }
    }
}
