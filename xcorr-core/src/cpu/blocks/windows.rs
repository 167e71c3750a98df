//! The sum and the inverse norm of every window of the fixed image, a row of windows at a time.
//!
//! Down the columns, rows are taken in groups as tall as a window. A window then covers the end of one group and the
//! start of the next, and its sum is that of two running sums (van Herk's method). Along the rows, sums of four
//! neighbouring runs give runs four times as long.

use fearless_simd::prelude::*;
use xcorr_resources::Buffer;
use xcorr_simd::{MOST_LANES, SimdLevel, vectorized};

use super::grid::BlockGrid;
use super::pixels::{PixelRows, ScaledImage};
use super::sums::{Ring, add_up};
use crate::cpu::Cpu;
use crate::image::Rect;

/// Stands in for a spread that is lower, or negative by rounding. It is far below any that is accepted.
pub(super) const LEAST_SPREAD: f32 = 1e-30;

pub(super) struct Windows<'a> {
    cpu: &'a Cpu,
    image: ScaledImage<'a>,
    /// The pixels of the first row of windows.
    first_row: Rect,
    /// The group of rows after the one in which the latest windows start.
    next_group: PixelRows,
    /// For the pixels and for their squares: the sums from each row of the group to its last, and a row of zeros.
    to_group_end: [Buffer<f32>; 2],
    /// Likewise, the sums of the rows of the next group that the latest windows reach.
    from_group_start: [Buffer<f32>; 2],
    scratch: [Buffer<f32>; 3],
    rows_done: usize,
    /// The latest rows of the windows' sums.
    pub sums: Ring,
    /// The latest rows of 1 / sqrt(spread), where spread = sum of squares - sum² / pixels.
    pub inverse_norms: Ring,
}

impl<'a> Windows<'a> {
    /// Prepares for the windows that a band sweeps, and keeps as many rows of them as one row of blocks needs.
    pub fn new(cpu: &'a Cpu, image: ScaledImage<'a>, band: &BlockGrid<'_>) -> Self {
        let first_row = Rect { rows: band.sizes.side, ..band.swept(band.span()) };
        let ((side, width), rows_kept) = (first_row.shape(), band.sizes.shifts);
        let mut next_group = PixelRows::new(cpu, side, width);
        image.read(cpu, first_row, &mut next_group);
        let ending_in_zeros = |()| {
            let mut rows = cpu.buffers.take((side + 1) * width);
            rows[side * width..].fill(0.0);
            rows
        };
        Self {
            cpu,
            image,
            first_row,
            next_group,
            to_group_end: [(); 2].map(ending_in_zeros),
            from_group_start: [(); 2].map(|()| cpu.buffers.take(width)),
            scratch: [(); 3].map(|()| cpu.buffers.take(width)),
            rows_done: 0,
            sums: Ring::new(cpu, rows_kept, width - side + 1),
            inverse_norms: Ring::new(cpu, rows_kept, width - side + 1),
        }
    }

    /// The most additions that a pixel passes through on its way into a window's sum.
    pub fn additions(side: usize) -> usize {
        side + 3 * (side.ilog2() as usize + 2)
    }

    /// Computes these rows of windows. Each call starts and ends no earlier than the one before.
    pub fn advance(&mut self, rows: std::ops::Range<usize>) {
        for y in self.rows_done..rows.end {
            self.move_down_to(y);
            if y >= rows.start {
                self.finish_row(y);
            }
        }
        self.rows_done = rows.end;
    }

    fn move_down_to(&mut self, y: usize) {
        let (side, width) = self.first_row.shape();
        let [sums, squares] = &mut self.from_group_start;
        if !y.is_multiple_of(side) {
            return add_row(self.cpu.level, self.next_group.row(y % side - 1), sums, squares);
        }
        for row in (0..side).rev() {
            let [(sums, sums_below), (squares, squares_below)] =
                self.to_group_end.each_mut().map(|rows| rows[row * width..].split_at_mut(width));
            add_row_to_those_below(
                self.cpu.level,
                self.next_group.row(row),
                [sums_below, squares_below],
                sums,
                squares,
            );
        }
        sums.fill(0.0);
        squares.fill(0.0);
        self.image.read(self.cpu, self.first_row.shifted((y + side) as isize, 0), &mut self.next_group);
    }

    fn finish_row(&mut self, y: usize) {
        let ((side, width), level) = (self.first_row.shape(), self.cpu.level);
        let count = width - side + 1;
        let (sums, inverse_norms) = (self.sums.get_mut(y), self.inverse_norms.get_mut(y));
        for (power, out) in [&mut *sums, &mut *inverse_norms].into_iter().enumerate() {
            let [columns, scratch @ ..] = &mut self.scratch;
            let parts = [&self.to_group_end[power][y % side * width..], &self.from_group_start[power][..]];
            add_up(level, columns, parts.into_iter());
            sliding_sums(level, columns, side, scratch, &mut out[..count]);
        }
        let per_pixel = 1.0 / (side * side) as f32;
        let whole_vectors = &mut inverse_norms[..count.next_multiple_of(MOST_LANES)];
        vectorized!(level, simd => to_inverse_norms(simd, sums, whole_vectors, per_pixel));
    }
}

fn add_row(level: SimdLevel, pixels: &[f32], sums: &mut [f32], squares: &mut [f32]) {
    vectorized!(level, _ => {
        for ((&pixel, sum), square) in pixels.iter().zip(sums).zip(squares) {
            *sum += pixel;
            *square += pixel * pixel;
        }
    });
}

fn add_row_to_those_below(level: SimdLevel, pixels: &[f32], below: [&[f32]; 2], sums: &mut [f32], squares: &mut [f32]) {
    vectorized!(level, _ => {
        let terms = pixels.iter().zip(below[0].iter().zip(below[1]));
        for ((&pixel, (sum_below, square_below)), (sum, square)) in terms.zip(sums.iter_mut().zip(squares)) {
            *sum = sum_below + pixel;
            *square = square_below + pixel * pixel;
        }
    });
}

/// Writes the sum of each run of `len` neighbouring values.
fn sliding_sums(level: SimdLevel, values: &[f32], len: usize, scratch: &mut [Buffer<f32>; 2], out: &mut [f32]) {
    let [mut shorter, mut longer] = scratch.each_mut().map(|buffer| &mut buffer[..]);
    let mut shorter_len = 0;
    // The runs' lengths are the leading digits of `len` in base 4.
    for shift in (0..=len.ilog2() / 2).rev() {
        let run = len >> (2 * shift);
        if run > 1 {
            let quarters = if shorter_len == 1 { values } else { &*shorter };
            let quarters = (0..4).filter(|_| shorter_len > 0).map(|quarter| &quarters[quarter * shorter_len..]);
            let rest = (4 * shorter_len..run).map(|offset| &values[offset..]);
            let target = if shift == 0 { &mut *out } else { &mut longer[..values.len() - run + 1] };
            add_up(level, target, quarters.chain(rest));
            std::mem::swap(&mut shorter, &mut longer);
        }
        shorter_len = run;
    }
}

/// Turns sums of squares into inverse norms, in place.
#[inline(always)]
fn to_inverse_norms<S: Simd>(simd: S, sums: &[f32], squares: &mut [f32], per_pixel: f32) {
    for (sums, squares) in sums.chunks_exact(S::f32s::LEN).zip(squares.chunks_exact_mut(S::f32s::LEN)) {
        let sum = S::f32s::from_slice(simd, sums);
        let spread = S::f32s::from_slice(simd, squares) - sum * sum * per_pixel;
        (S::f32s::splat(simd, 1.0) / spread.max(LEAST_SPREAD).sqrt()).store_slice(squares);
    }
}
