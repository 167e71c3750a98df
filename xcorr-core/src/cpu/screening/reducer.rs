//! The passes of a reduction over its array, one row of squares at a time.

use std::sync::Mutex;

use ndarray::{ArrayView2, s};
use xcorr_resources::{Buffer, Threads, lock};
use xcorr_simd::{MOST_LANES, vectorized};

use super::haar::{add_gradients, halve, sum_runs, zero_holes};
use crate::cpu::correlation::Cpu;
use crate::image::{Centring, ImageView, Input, Narrowing, Rect};

/// The array at one reduction.
pub(super) struct Level {
    /// Each block's c = sum / k, in rows of `pitch`.
    pub coarse: Buffer<f32>,
    pub pitch: usize,
    /// Each square's detail energy, the sum of its blocks' e = sum of squares - c².
    pub details: Buffer<f32>,
}

impl Level {
    /// The first rows and columns of blocks.
    pub fn view(&self, (rows, cols): (usize, usize)) -> ImageView<'_> {
        let all = ArrayView2::from_shape((self.coarse.len() / self.pitch, self.pitch), &self.coarse[..]);
        ImageView::F32(all.expect("it has whole rows").slice_move(s![..rows, ..cols]))
    }
}

/// Works through an array one row of squares at a time.
pub(super) struct Reducer<'a> {
    pub cpu: &'a Cpu,
    pub side: usize,
    /// In squares.
    pub shape: (usize, usize),
    pub threads: Threads,
}

impl Reducer<'_> {
    /// The level k = 2 of `pixels`, for squares that start at the pixel `corner`. It also counts their valid pixels.
    pub fn halve_pixels(
        &self,
        input: &Input<'_>,
        (centring, gain): (Centring, f64),
        pixels: Rect,
        corner: (isize, isize),
        counts: &mut [f32],
    ) -> Level {
        let (cpu, side, cols) = (self.cpu, self.side, self.shape.1);
        // A row must hold whole vectors after it is halved twice.
        let width = (cols * side).next_multiple_of(4 * MOST_LANES);
        let (view, narrowing) = (input.pixels(), Narrowing::new(centring, gain));
        let indent = (pixels.left - corner.1) as usize;
        let (mut coarse, mut details) =
            (cpu.buffers.take(self.shape.0 * side / 2 * width / 2), cpu.buffers.take(counts.len()));
        let per_square = Mutex::new((&mut details[..], counts));
        self.threads.units(&mut coarse, side / 2 * width / 2, &|bands, coarse| {
            let mut scratch = cpu.buffers.take::<f32>(4 * width);
            let (rows, sums) = scratch.split_at_mut(2 * width + width / 2);
            for (band, coarse) in bands.zip(coarse.chunks_exact_mut(side / 2 * width / 2)) {
                sums.fill(0.0);
                let (column_counts, column_details) = sums.split_at_mut(width);
                let top = corner.0 + (band * side) as isize;
                for (y, coarse) in (top..).step_by(2).zip(coarse.chunks_exact_mut(width / 2)) {
                    let part = Rect { top: y, rows: 2, ..pixels }.intersect(pixels);
                    rows[..if part.rows == 2 { indent } else { 2 * width }].fill(0.0);
                    if part.rows > 0 {
                        let out = &mut rows[(part.top - y) as usize * width + indent..];
                        view.read_f32(cpu.level, part, narrowing, width, out);
                    }
                    vectorized!(cpu.level, simd => {
                        for y in part.ys().map(|row| (row - y) as usize).filter(|_| input.has_holes()) {
                            zero_holes(&mut rows[y * width + indent..][..pixels.cols], &mut column_counts[indent..]);
                        }
                        halve(simd, &rows[..width], &rows[width..2 * width], coarse, column_details);
                    });
                }
                if !input.has_holes() {
                    column_counts[indent..][..pixels.cols]
                        .fill(Rect { top, rows: side, ..pixels }.intersect(pixels).rows as f32);
                }
                let (details, counts) = &mut *lock(&per_square);
                vectorized!(cpu.level, _ => {
                    sum_runs(column_details, side / 2, &mut details[band * cols..][..cols]);
                    sum_runs(column_counts, side, &mut counts[band * cols..][..cols]);
                });
            }
        });
        Level { coarse, pitch: width / 2, details }
    }

    /// The level k = 4 from the level k = 2.
    pub fn halve_level(&self, finer: &Level) -> Level {
        let (cpu, blocks, pitch, cols) = (self.cpu, self.side / 4, finer.pitch / 2, self.shape.1);
        let (mut coarse, mut details) =
            (cpu.buffers.take(finer.coarse.len() / 4), cpu.buffers.take(finer.details.len()));
        let mut column_details = cpu.buffers.take::<f32>(pitch);
        let bands = finer.coarse.chunks_exact(4 * blocks * pitch).zip(coarse.chunks_exact_mut(blocks * pitch));
        let squares = finer.details.chunks_exact(cols).zip(details.chunks_exact_mut(cols));
        vectorized!(cpu.level, simd => for ((rows, coarse), (finer_details, details)) in bands.zip(squares) {
            column_details.fill(0.0);
            for (rows, coarse) in rows.chunks_exact(4 * pitch).zip(coarse.chunks_exact_mut(pitch)) {
                halve(simd, &rows[..2 * pitch], &rows[2 * pitch..], coarse, &mut column_details);
            }
            sum_runs(&column_details, blocks, details);
            details.iter_mut().zip(finer_details).for_each(|(detail, finer)| *detail += finer);
        });
        Level { coarse, pitch, details }
    }

    /// Each square's sum of values, `k Σc`, and of their squares, `Σc² + Σe`.
    pub fn moments(&self, level: &Level, k: usize) -> (Buffer<f32>, Buffer<f32>) {
        let sums = self.sum_per_square(
            level,
            k,
            #[inline(always)]
            |row, _, sums| {
                sums.iter_mut().zip(row).for_each(|(sum, c)| *sum += k as f32 * c);
            },
        );
        let mut energies = self.sum_per_square(
            level,
            k,
            #[inline(always)]
            |row, _, sums| {
                sums.iter_mut().zip(row).for_each(|(sum, c)| *sum += c * c);
            },
        );
        energies.iter_mut().zip(&*level.details).for_each(|(energy, detail)| *energy += detail);
        (sums, energies)
    }

    pub fn gradients(&self, level: &Level, k: usize) -> Buffer<f32> {
        self.sum_per_square(level, k, add_gradients)
    }

    /// For each square, the sum of the terms that `add_terms` gives for a row of blocks and the row above it.
    fn sum_per_square(&self, level: &Level, k: usize, add_terms: impl Fn(&[f32], &[f32], &mut [f32])) -> Buffer<f32> {
        let (cpu, blocks, pitch) = (self.cpu, self.side / k, level.pitch);
        let (mut sums, mut scratch) =
            (cpu.buffers.take::<f32>(level.details.len()), cpu.buffers.take::<f32>(2 * pitch));
        let (zeros, column_sums) = scratch.split_at_mut(pitch);
        zeros.fill(0.0);
        let mut above = &*zeros;
        let bands = level.coarse.chunks_exact(blocks * pitch).zip(sums.chunks_exact_mut(self.shape.1));
        vectorized!(cpu.level, _ => for (rows, sums) in bands {
            column_sums.fill(0.0);
            for row in rows.chunks_exact(pitch) {
                add_terms(row, above, column_sums);
                above = row;
            }
            sum_runs(column_sums, blocks, sums);
        });
        sums
    }
}
