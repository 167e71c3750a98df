//! Correlating pieces by plain products, which beats transforms when the shifts are few.
//!
//! Each SIMD lane works on a piece of its own, so no lane is wasted, whatever the piece's size and the radius. Pixels
//! of 8 bits are multiplied as integers; see `packing`.

use std::ops::Range;

use fearless_simd::prelude::*;
use xcorr_resources::Buffer;
use xcorr_simd::{MOST_LANES, SimdLevel, vectorized};

use super::correlator::Correlator;
use super::lanes::{Lines, TAPS, integers_to_floats, interleave, sum_products, transpose_squares, without_offset};
use super::packing::Packing;
use super::pieces::Pieces;
use super::pixels::{PieceRun, ScaledImage};
use crate::cpu::Cpu;

/// The longest side of a piece. Longer sums in `f32` have wide bounds, and beyond 181 those of bytes overflow an `i32`.
pub(super) const LONGEST_PIECE: usize = 64;

/// The number of pieces that are correlated at once.
pub(super) fn lanes(level: SimdLevel) -> usize {
    fn of<S: Simd>(_: S) -> usize {
        S::f32s::LEN
    }
    vectorized!(level, simd => of(simd))
}

/// How many neighbouring shifts are summed in registers at once: whichever of two counts leaves fewer to spare.
fn shifts_at_once(shifts: usize) -> usize {
    if shifts.next_multiple_of(6) < shifts.next_multiple_of(9) { 6 } else { 9 }
}

/// The products that are computed for a piece, the spare ones included.
pub(super) fn products(height: usize, width: usize, shifts: usize) -> f64 {
    (height * width.next_multiple_of(TAPS)) as f64 * (shifts * shifts.next_multiple_of(shifts_at_once(shifts))) as f64
}

/// In its buffers, each value is a vector with one lane per piece.
pub(super) struct DirectCorrelator {
    level: SimdLevel,
    pieces: Pieces,
    shifts: usize,
    /// Present if integers are multiplied.
    packing: Option<Packing>,
    moving: Buffer<f32>,
    moving_pitch: usize,
    fixed: Buffer<f32>,
    fixed_pitch: usize,
    /// The first of the started pieces.
    first: usize,
    /// Their sums, for each width of piece. They are transposed, so that a vector holds neighbouring shifts.
    sums: Vec<Buffer<f32>>,
}

impl DirectCorrelator {
    pub fn new(cpu: &Cpu, pieces: Pieces, shifts: usize, images: [&ScaledImage<'_>; 2]) -> Self {
        let (lanes, side) = (lanes(cpu.level), pieces.longest());
        let swept_width = side.next_multiple_of(TAPS) + shifts.next_multiple_of(shifts_at_once(shifts)) - 1;
        let (moving_pitch, fixed_pitch) = (side.next_multiple_of(lanes), swept_width.next_multiple_of(lanes));
        let zeros = |vectors: usize| cpu.buffers.take_zeros::<f32>(vectors * lanes);
        Self {
            level: cpu.level,
            pieces,
            shifts,
            packing: Packing::choose(cpu.level, images),
            moving: zeros(side * moving_pitch),
            moving_pitch,
            fixed: zeros((side + shifts - 1) * fixed_pitch),
            fixed_pitch,
            first: 0,
            sums: pieces.lengths().iter().map(|_| zeros(shifts * shifts + MOST_LANES)).collect(),
        }
    }

    /// Correlates `count` pieces that are a step apart, from the piece `first` on.
    #[inline(always)]
    fn correlate<S: Simd>(&mut self, simd: S, run: &PieceRun, first: usize, count: usize) {
        let (lanes, shifts, columns) = (S::f32s::LEN, self.shifts, self.pieces.pixels(first));
        let rows_per_value = self.packing.map_or(1, |packing| packing.rows);
        let shape = (run.height.div_ceil(rows_per_value), columns.len().next_multiple_of(TAPS));

        // 1. Give each piece, and the fixed pixels that it sweeps, a lane. Spare lanes repeat the last piece.
        let left = columns.start - self.pieces.pixels(self.first).start;
        let starts = std::array::from_fn(|lane| left + lane.min(count - 1) * self.pieces.step);
        for (y, line) in self.moving.chunks_exact_mut(self.moving_pitch * lanes).take(shape.0).enumerate() {
            let pixels = run.moving.row(y * rows_per_value);
            interleave(simd, pixels, &starts, &mut line[..columns.len().next_multiple_of(lanes) * lanes]);
            for padding in line[columns.len() * lanes..shape.1 * lanes].chunks_exact_mut(lanes) {
                padding.fill(0.0);
            }
        }
        let swept_cols = (columns.len() + shifts - 1).next_multiple_of(lanes);
        let swept_rows = (shape.0 - 1) * rows_per_value + shifts;
        for (y, line) in self.fixed.chunks_exact_mut(self.fixed_pitch * lanes).take(swept_rows).enumerate() {
            interleave(simd, run.fixed.row(y), &starts, &mut line[..swept_cols * lanes]);
        }

        // 2. Multiply. The spare sums of one row of shifts are overwritten by the next row.
        let sums = &mut self.sums[first % self.pieces.per_step][..];
        let (moving, all_fixed) = (Lines { values: &self.moving, pitch: self.moving_pitch }, &self.fixed[..]);
        let start = match self.packing {
            Some(Packing { rows: 4, fixed_offset, .. }) => without_offset(simd, moving, shape, fixed_offset),
            _ => S::f32s::splat(simd, 0.0),
        };
        for dy in 0..shifts {
            for dx in (0..shifts).step_by(shifts_at_once(shifts)) {
                let values = &all_fixed[(dy * self.fixed_pitch + dx) * lanes..];
                let fixed = Lines { values, pitch: self.fixed_pitch * rows_per_value };
                let out = &mut sums[(dy * shifts + dx) * lanes..];
                match (shifts_at_once(shifts), rows_per_value) {
                    (6, 1) => sum_products::<S, 6, 1>(simd, moving, fixed, shape, start, out),
                    (6, 2) => sum_products::<S, 6, 2>(simd, moving, fixed, shape, start, out),
                    (6, _) => sum_products::<S, 6, 4>(simd, moving, fixed, shape, start, out),
                    (_, 1) => sum_products::<S, 9, 1>(simd, moving, fixed, shape, start, out),
                    (_, 2) => sum_products::<S, 9, 2>(simd, moving, fixed, shape, start, out),
                    (_, _) => sum_products::<S, 9, 4>(simd, moving, fixed, shape, start, out),
                }
            }
        }

        // 3. Bring each piece's sums together again.
        let sums = &mut sums[..(shifts * shifts).next_multiple_of(lanes) * lanes];
        if let Some(Packing { to_whole: [fixed, moving], .. }) = self.packing {
            integers_to_floats(simd, sums, 1.0 / (fixed * moving));
        }
        transpose_squares(simd, sums);
    }
}

impl Correlator for DirectCorrelator {
    fn pieces_at_once(&self) -> usize {
        lanes(self.level) * self.pieces.per_step
    }

    fn roundings(&self) -> usize {
        // A sum of integers is rounded once, and other products are added one after another.
        if self.packing.is_some() { 1 } else { self.pieces.longest().pow(2) }
    }

    fn start(&mut self, run: &mut PieceRun, numbers: Range<usize>) {
        if let Some(packing) = self.packing {
            packing.pack(self.level, run, self.shifts);
        }
        self.first = numbers.start;
        // The pieces that share the lanes have the same width.
        for first in numbers.clone().take(self.pieces.per_step) {
            let count = (numbers.end - first).div_ceil(self.pieces.per_step);
            vectorized!(self.level, simd => self.correlate(simd, run, first, count));
        }
    }

    fn finish(&mut self, number: usize, out: &mut [f32]) -> f64 {
        #[inline(always)]
        fn copy_lane<S: Simd>(_: S, squares: &[f32], lane: usize, count: usize, out: &mut [f32]) {
            let lanes = S::f32s::LEN;
            for (run, square) in
                out[..count.next_multiple_of(lanes)].chunks_exact_mut(lanes).zip(squares.chunks_exact(lanes * lanes))
            {
                run.copy_from_slice(&square[lane * lanes..][..lanes]);
            }
        }
        let (sums, lane) = (&self.sums[number % self.pieces.per_step], (number - self.first) / self.pieces.per_step);
        vectorized!(self.level, simd => copy_lane(simd, sums, lane, self.shifts * self.shifts, out));
        0.0
    }
}
