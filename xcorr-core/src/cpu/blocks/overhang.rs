//! The mean and norm of the part of a block that lies on the fixed image, at each shift.

use std::ops::Range;

use xcorr_resources::Buffer;

use super::block_sums::BlockSums;
use super::surface::LANES;
use crate::backend::Task;
use crate::image::Rect;

/// Goes through a block's rows of shifts. Its sums are in `f64` and about the block's own mean, so their errors are
/// about 1e-13 of the whole block's spread, which the margin's allowance for the block's condition covers many times.
pub(super) struct Overlaps {
    /// The block's centred pixels, in its own unit.
    pixels: Buffer<f64>,
    /// The factor and the offset that bring them to the common scale.
    factor: f64,
    mean: f64,
    first_placement: Rect,
    image_height: usize,
    /// The block's columns that lie on the image, for each column of shifts.
    columns: Vec<Range<usize>>,
    least_pixels: f64,
    /// The block's rows that lie on the image in the current row of shifts.
    rows: Range<usize>,
    /// Each column's sum and sum of squares over those rows.
    column_sums: Vec<[f64; 2]>,
    /// The same, added up over all columns before each one.
    running_sums: Vec<[f64; 2]>,
    /// The mean, the inverse norm and the inverse pixel count at each shift of the row; 0 where it is left out.
    parts: [Vec<f32>; 3],
    /// The least spread at any shift that counts so far.
    pub least_spread: f64,
}

/// The indices of the `side` pixels from `start` on that lie on an axis of `len` pixels.
fn on_image(start: isize, side: usize, len: usize) -> Range<usize> {
    let index = |place: isize| (place - start).clamp(0, side as isize) as usize;
    index(0)..index(len as isize)
}

impl Overlaps {
    pub fn new(sums: &BlockSums<'_>, task: &Task<'_>) -> Self {
        let (block, first_placement, (height, width)) =
            (task.templates[0], sums.first_placement, sums.fixed.input.shape());
        let (side, shifts) = (first_placement.rows, sums.surface.shifts);
        let mut pixels = sums.cpu.buffers.take(side * side);
        block.read(sums.cpu.level, block.rect(), block.stats().mean, &mut pixels);

        let overlaps =
            |first: isize, len: usize| (0..shifts as isize).map(move |shift| on_image(first + shift, side, len));
        let longest = |first, len| overlaps(first, len).map(|overlap| overlap.len()).max().unwrap_or(0);
        let largest = longest(first_placement.top, height) * longest(first_placement.left, width);
        Self {
            pixels,
            factor: sums.moving.factor_for(block),
            mean: sums.moving.mean_of(block),
            first_placement,
            image_height: height,
            columns: overlaps(first_placement.left, width).collect(),
            least_pixels: task.least_overlap_given(largest as f64).max(1.0),
            rows: 0..0,
            column_sums: vec![[0.0; 2]; side],
            running_sums: vec![[0.0; 2]; side + 1],
            parts: [(); 3].map(|()| vec![0.0; shifts.next_multiple_of(LANES)]),
            least_spread: f64::INFINITY,
        }
    }

    /// The block's means, inverse norms and inverse pixel counts in one row of shifts.
    pub fn row(&mut self, row: usize) -> [&[[f32; LANES]]; 3] {
        let rows = on_image(self.first_placement.top + row as isize, self.first_placement.rows, self.image_height);
        if rows != self.rows {
            self.sum_over(rows);
            self.measure_parts();
        }
        self.parts.each_ref().map(|values| values.as_chunks().0)
    }

    fn sum_over(&mut self, rows: Range<usize>) {
        for (y, pixels) in self.pixels.chunks_exact(self.first_placement.cols).enumerate() {
            // +1 for a row that has come onto the image, and -1 for one that has left it.
            let sign = f64::from(i8::from(rows.contains(&y)) - i8::from(self.rows.contains(&y)));
            if sign != 0.0 {
                for ([sum, squares], pixel) in self.column_sums.iter_mut().zip(pixels) {
                    *sum += sign * pixel;
                    *squares += sign * pixel * pixel;
                }
            }
        }
        self.rows = rows;
        let mut total = [0.0; 2];
        for (running, column) in self.running_sums[1..].iter_mut().zip(&self.column_sums) {
            total = [total[0] + column[0], total[1] + column[1]];
            *running = total;
        }
    }

    fn measure_parts(&mut self) {
        let (mut measured, mut part) = (&(0..0), [0.0; 3]);
        for (shift, columns) in self.columns.iter().enumerate() {
            if columns != measured {
                (measured, part) = (columns, [0.0; 3]);
                let pixels = (self.rows.len() * columns.len()) as f64;
                if pixels >= self.least_pixels {
                    let [sum, squares] = [0, 1]
                        .map(|power| self.running_sums[columns.end][power] - self.running_sums[columns.start][power]);
                    let spread = ((squares - sum * sum / pixels) * self.factor * self.factor).max(0.0);
                    self.least_spread = self.least_spread.min(spread);
                    part = [self.mean + sum / pixels * self.factor, 1.0 / spread.sqrt(), 1.0 / pixels];
                }
            }
            for (values, value) in self.parts.iter_mut().zip(part) {
                values[shift] = value as f32;
            }
        }
    }
}
