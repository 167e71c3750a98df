//! Correlating pieces by transforms, which beats plain products when the shifts are many.
//!
//! The arithmetic and the layout in strips and bands are those of [`Transform`]. But the areas that neighbouring pieces
//! sweep have most of their columns in common, so the columns of several pieces are transformed once, side by side.

use std::ops::Range;

use fearless_simd::prelude::*;
use xcorr_resources::{Buffer, Threads};
use xcorr_simd::{Lanes, Layout, Prefetcher, load, splat, vectorized};

use super::correlator::Correlator;
use super::pieces::Pieces;
use super::pixels::{PieceRun, PixelRows};
use crate::backend::{Tiling, numerator_error};
use crate::cpu::Cpu;
use crate::cpu::correlation::{Planned, Transform};
use crate::image::Rect;

/// The columns that are transformed side by side take about this much, so that they stay in the second-level cache.
const COLUMN_BYTES: usize = 128 << 10;

/// The shape of the transforms that hold a piece at all its shifts.
pub(super) fn transform_shape(pieces: Pieces, shifts: usize, lanes: usize) -> (usize, usize) {
    let shortest = |multiple: usize| {
        let mut len = (pieces.longest() + shifts - 1).next_multiple_of(multiple);
        while !has_small_factors(len) {
            len += multiple;
        }
        len
    };
    (shortest(2 * lanes), shortest(lanes))
}

fn has_small_factors(mut len: usize) -> bool {
    for prime in [2, 3, 5, 7] {
        while len.is_multiple_of(prime) {
            len /= prime;
        }
    }
    len == 1
}

pub(super) struct TransformCorrelator<'a, L: Layout> {
    transform: Transform<'a, L>,
    pieces: Pieces,
    shifts: usize,
    pieces_at_once: usize,
    /// The column at which the started pieces begin.
    left: usize,
    fixed: TransformedColumns<L>,
    moving: TransformedColumns<L>,
    /// One piece's correlation, before its inverse column transforms.
    product: Buffer<Lanes<L>>,
    /// Two strips or bands, and the transforms' scratch.
    lines: [Buffer<Lanes<L>>; 2],
    scratch: Buffer<Lanes<L>>,
}

/// A run of columns after their transforms, in bands.
struct TransformedColumns<L: Layout> {
    bands: Buffer<Lanes<L>>,
    pitch: usize,
    /// Each column's sum of squares.
    energies: Vec<f32>,
}

impl<'a, L: Planned<Real = f32>> TransformCorrelator<'a, L> {
    pub fn new(cpu: &'a Cpu, pieces: Pieces, shifts: usize) -> Self {
        let (cells, shape) = (Rect::of((shifts, shifts)), transform_shape(pieces, shifts, L::LANES));
        let transform = cpu.transform::<L>(&Tiling { transform: shape, step: cells.shape(), cells }, 1, Threads::ONE);
        let (bands, steps) = (transform.half() / L::LANES, (COLUMN_BYTES / (4 * shape.0 * pieces.step)).clamp(1, 32));
        let columns = || {
            let pitch = ((steps - 1) * pieces.step + pieces.longest() + shape.1).next_multiple_of(L::LANES) + 1;
            TransformedColumns { bands: cpu.buffers.take(bands * pitch), pitch, energies: vec![0.0; pitch] }
        };
        Self {
            pieces,
            shifts,
            pieces_at_once: steps * pieces.per_step,
            left: 0,
            fixed: columns(),
            moving: columns(),
            product: cpu.buffers.take(bands * (shape.1 + 1)),
            lines: [(); 2].map(|()| cpu.buffers.take(shape.1.max(transform.half()))),
            scratch: cpu.buffers.take(transform.columns.scratch_len().max(transform.rows.scratch_len())),
            transform,
        }
    }

    /// Writes the sums of the piece in these of the transformed columns, and returns a bound on their error.
    fn correlate_piece(&mut self, piece: Range<usize>, out: &mut [f32]) -> f64 {
        let (Transform { shape, level, .. }, half) = (&self.transform, self.transform.half());
        let swept = piece.start..piece.end + self.shifts - 1;

        // 1. Transform along the rows, multiply, and transform back, a band at a time.
        for (band, product) in self.product.chunks_exact_mut(shape.1 + 1).enumerate() {
            for ((side, cols), line) in [(&self.fixed, &swept), (&self.moving, &piece)].into_iter().zip(&mut self.lines)
            {
                let (content, padding) = line[..shape.1].split_at_mut(cols.len());
                content.copy_from_slice(&side.bands[band * side.pitch..][cols.clone()]);
                bytemuck::fill_zeroes(padding);
                self.transform.rows.forward(&mut line[..shape.1], &mut self.scratch, &mut Prefetcher::default());
            }
            let [fixed, moving] = self.lines.each_ref().map(|line| &line[..shape.1]);
            self.transform.rows.correlate(
                Some(fixed),
                moving,
                &mut product[..shape.1],
                &mut self.scratch,
                &mut Prefetcher::default(),
            );
        }

        // 2. Transform the columns back, a strip at a time. The last one overruns each row, so it goes first.
        let (shifts, scale) = (self.shifts, 1.0 / self.transform.gain() as f32);
        let strip = &mut self.lines[0][..half];
        for left in (0..shifts).step_by(L::LANES).rev() {
            self.transform.transpose_squares((&self.product[left..], shape.1 + 1), strip.chunks_exact_mut(L::LANES));
            self.transform.columns.inverse(strip, &mut self.scratch, &mut Prefetcher::default());
            vectorized!(for L, *level, simd => {
                for (part, rows) in [0..half.min(shifts), half..shifts].into_iter().enumerate() {
                    for (element, y) in strip.iter().zip(rows) {
                        let sums = load::<L, _>(simd, &element.0[part]) * scale;
                        sums.store_slice(&mut out[y * shifts + left..][..L::LANES]);
                    }
                }
            });
        }

        let energy = |side: &TransformedColumns<L>, cols: Range<usize>| {
            side.energies[cols].iter().map(|&sum| f64::from(sum)).sum::<f64>()
        };
        let energies = energy(&self.fixed, swept) * energy(&self.moving, piece);
        1.01 * numerator_error(self.transform.cells(), L::ROUNDOFF) * energies.sqrt()
    }
}

impl<L: Planned<Real = f32>> Correlator for TransformCorrelator<'_, L> {
    fn pieces_at_once(&self) -> usize {
        self.pieces_at_once
    }

    fn roundings(&self) -> usize {
        // Those of dividing by the transforms' gain.
        2
    }

    fn start(&mut self, run: &mut PieceRun, numbers: Range<usize>) {
        self.left = self.pieces.pixels(numbers.start).start;
        let moving = (run.height, self.pieces.pixels(numbers.end - 1).end - self.left);
        let fixed = (moving.0 + self.shifts - 1, moving.1 + self.shifts - 1);
        self.fixed.fill(&self.transform, &run.fixed, fixed, &mut self.lines[0], &mut self.scratch);
        self.moving.fill(&self.transform, &run.moving, moving, &mut self.lines[0], &mut self.scratch);
    }

    fn finish(&mut self, number: usize, out: &mut [f32]) -> f64 {
        let piece = self.pieces.pixels(number);
        self.correlate_piece(piece.start - self.left..piece.end - self.left, out)
    }
}

impl<L: Planned<Real = f32>> TransformedColumns<L> {
    /// Transforms the columns of `rows` x `cols` pixels, with zeros below them.
    fn fill(
        &mut self,
        transform: &Transform<'_, L>,
        pixels: &PixelRows,
        (rows, cols): (usize, usize),
        strip: &mut [Lanes<L>],
        scratch: &mut [Lanes<L>],
    ) {
        let (half, level) = (transform.half(), transform.level);
        let strip = &mut strip[..half];
        for left in (0..cols).step_by(L::LANES) {
            vectorized!(for L, level, simd => {
                let zero = splat::<L, _>(simd, 0.0);
                let mut squares = [zero; 2];
                let mut rows = pixels.rows().take(rows);
                for (part, squares) in squares.iter_mut().enumerate() {
                    for element in strip.iter_mut() {
                        let values = match rows.next() {
                            Some(row) => L::Vector::from_slice(simd, &row[left..][..L::LANES]),
                            None => zero,
                        };
                        *squares = values.mul_add(values, *squares);
                        element.0[part] = values.to_array();
                    }
                }
                (squares[0] + squares[1]).store_slice(&mut self.energies[left..][..L::LANES]);
            });
            transform.columns.forward(strip, scratch, &mut Prefetcher::default());
            transform.transpose_squares((strip, L::LANES), self.bands[left..].chunks_mut(self.pitch));
        }
    }
}
