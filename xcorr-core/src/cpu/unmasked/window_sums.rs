//! Running window sums, which give each cell's *spread*: the sum of its window's squared deviations.
//!
//! With S1 and S2 the sums of a window's n values and of their squares, `spread = S2 - S1² / n`. The sums down each
//! column of the window are updated from row to row, and those along the row from cell to cell.

use bytemuck::Zeroable;
use fearless_simd::prelude::*;
use xcorr_resources::Buffers;
use xcorr_simd::{Layout, MOST_LANES, Real, SimdLevel, WIDE_ROW, prefetch, vectorized};

use crate::backend::SPREAD_ROUNDING;
use crate::image::{Centring, ColumnSums, Input, Quantum, Rect, Terms};

/// Stored for a cell that is known to be flat, or is no cell.
pub(super) const KNOWN_FLAT: f64 = -1.0;

/// How the sums are kept.
#[derive(Clone, Copy)]
pub(super) enum Summation {
    /// Plain running sums, whose rounding errors add up from step to step.
    Quick,
    /// Each term is split by a [`Quantum`]. Each cell is then judged by its own error, and gets [`KNOWN_FLAT`], or 0 if
    /// it is too close to `flat` to tell, or else its spread.
    DriftFree { flat: f64 },
}

/// The relative error of a drift-free spread, against its window's sum of squares.
const DRIFT_FREE_ERROR: f64 = 12.0 * f64::ROUNDOFF;

/// The windows of some cells.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a> {
    pub image: &'a Input<'a>,
    pub centring: Centring,
    pub template: (usize, usize),
    pub cells: Rect,
}

impl Windows<'_> {
    /// For a line of column sums: where it starts, the place of the first pixel's column, and its length.
    ///
    /// A column of zeros comes first, so that the first cell follows from the one before it like any other. More zeros
    /// before that put the first pixel's column at the start of a cache line, and after the last, vectors may overrun.
    pub fn line_of_columns(&self) -> (usize, usize, usize) {
        let indent = 1 + (-self.cells.footprint(self.template).left).max(0) as usize;
        let first_column = indent.next_multiple_of(MOST_LANES);
        let start = first_column - indent;
        let end = start + 1 + self.cells.cols.next_multiple_of(MOST_LANES) + self.template.1;
        (start, first_column, end.next_multiple_of(MOST_LANES) + MOST_LANES)
    }
}

/// Writes each cell's spread to `strips`, which lie `pitch` rows apart, and returns what bounds their errors.
///
/// For quick sums, that is the largest sum of squares. For drift-free ones, it is the most by which an error exceeds
/// [`SPREAD_ROUNDING`] of its own spread, so that bright windows do not widen the bounds of faint ones.
pub(super) fn spreads<L: Layout>(
    windows: Windows<'_>,
    summation: Summation,
    (level, buffers): (SimdLevel, &Buffers),
    pitch: usize,
    strips: &mut [L::Array],
) -> f64 {
    let Windows { image, centring, template, cells } = windows;
    let (footprint, count) = (cells.footprint(template), template.0 * template.1);
    let (quanta, judging) = match summation {
        Summation::Quick => (None, Judging::default()),
        Summation::DriftFree { flat } => {
            let (squares, steps) = (image.stats().most_squares(count, centring), footprint.rows + footprint.cols + 2);
            let drift = 256.0 * steps as f64 * count as f64 * squares * f64::ROUNDOFF.powi(2);
            (Some(Quantum::for_running_sums(count, squares)), Judging { flat, drift })
        }
    };
    let terms = Terms { array: image.pixels(), pixels: footprint.intersect(image.rect()), centring, quanta };
    let (start, first_column, width) = windows.line_of_columns();
    let mut columns = ColumnSums::new(terms, (level, buffers), width, first_column);

    let (height, mut most) = (template.0 as isize, 0.0f64);
    for (index, top) in (footprint.top..).take(cells.rows).enumerate() {
        match index {
            0 => columns.add(top..top + height, 1.0),
            _ => columns.exchange(top + height - 1, top - 1),
        }
        let next =
            [top + height, top].map(|y| if terms.pixels.cols >= WIDE_ROW { columns.bytes_of_row(y) } else { &[] });
        let out = RowOfCells::<L> { strips: &mut strips[index..], pitch, cols: cells.cols, next };
        let lines = (&columns.lines[start..], width);
        most = most.max(match quanta {
            None if const { L::IS_SINGLE } => {
                vectorized!(for L, level, simd => sum_along_row::<L, _, 2>(simd, lines, template, judging, out))
            }
            None => unreachable!("quick sums are too coarse for f64"),
            Some(_) => vectorized!(for L, level, simd => sum_along_row::<L, _, 4>(simd, lines, template, judging, out)),
        });
    }
    most
}

/// What a drift-free spread is judged by.
#[derive(Clone, Copy, Default)]
struct Judging {
    flat: f64,
    /// What the sums of the rests can lose.
    drift: f64,
}

/// One row of cells across the strips.
struct RowOfCells<'a, L: Layout> {
    strips: &'a mut [L::Array],
    pitch: usize,
    cols: usize,
    /// The pixels that enter and leave after this row, to be fetched meanwhile.
    next: [&'a [u8]; 2],
}

/// Sums `SUMS` lines of columns, which are given with their length, over each window of a row. It writes the spreads,
/// and returns the same as [`spreads`].
#[inline(always)]
fn sum_along_row<L: Layout, S: Simd, const SUMS: usize>(
    simd: S,
    (columns, width): (&[f64], usize),
    template: (usize, usize),
    judging: Judging,
    out: RowOfCells<'_, L>,
) -> f64 {
    let len = L::Doubles::<S>::LEN;
    let all = |value: f64| L::Doubles::<S>::splat(simd, value);
    let mut running = [RunningSum { sums: all(0.0), previous: [all(0.0); 3] }; SUMS];
    for (running, columns) in running.iter_mut().zip(columns.chunks(width)) {
        running.sums = all(total::<L::Doubles<S>, S>(simd, &columns[..template.1]));
    }

    let minus_per_pixel = all(-1.0 / (template.0 * template.1) as f64);
    let mut most = all(0.0);
    for strip in 0..out.cols.div_ceil(L::LANES) {
        let mut spreads = L::Array::zeroed();
        for (part, spreads) in spreads.as_mut().chunks_exact_mut(len).enumerate() {
            let x = strip * L::LANES + part * len;
            for (index, running) in running.iter_mut().enumerate() {
                let columns = &columns[index * width + x..][..template.1 + len];
                let leaving = L::Doubles::<S>::from_slice(simd, &columns[..len]);
                running.advance(L::Doubles::<S>::from_slice(simd, &columns[template.1..]) - leaving);
            }
            let (mut sum, mut squares) = (running[0].sums, running[1].sums);
            if SUMS == 4 {
                (sum, squares) = (sum + running[SUMS - 2].sums, squares + running[SUMS - 1].sums);
            }
            let mut spread = (sum * minus_per_pixel).mul_add(sum, squares);
            if SUMS == 2 {
                most = most.max(squares);
            } else {
                let error = squares.mul_add(all(DRIFT_FREE_ERROR), all(judging.drift));
                let is_flat = (spread + error).simd_le(all(judging.flat));
                most = most.max(is_flat.select(all(0.0), error - spread * SPREAD_ROUNDING));
                let flat_or_unsure = is_flat.select(all(KNOWN_FLAT), all(0.0));
                spread = (spread - error).simd_gt(all(judging.flat)).select(spread, flat_or_unsure);
            }
            for (out, &spread) in spreads.iter_mut().zip(spread.as_slice()) {
                *out = L::narrow(spread);
            }
        }
        for next in out.next.into_iter().filter(|next| 64 * strip < next.len()) {
            prefetch(next, 64 * strip);
        }
        prefetch(out.strips, strip * out.pitch + 4);
        out.strips[strip * out.pitch] = spreads;
    }
    most.reduce_max()
}

/// The sums of a vector of neighbouring windows, as it moves along a row.
///
/// A window's sum is that of the window one vector before it, plus the steps between the two. Those are added up by
/// doubling: each lane's last 2 steps, then its last 4, then its last 8.
#[derive(Clone, Copy)]
struct RunningSum<V> {
    sums: V,
    /// The previous vector's sums of 1, 2 and 4 steps.
    previous: [V; 3],
}

impl<V: Copy> RunningSum<V> {
    /// Each lane of `steps` is a window's sum minus that of its left neighbour.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, steps: V)
    where
        V: SimdFloat<S>,
    {
        let [ones, twos, fours] = self.previous;
        if const { V::LEN == 4 } {
            let pairs = steps + ones.slide::<3>(steps);
            self.sums += pairs + twos.slide::<2>(pairs);
            self.previous = [steps, pairs, fours];
        } else {
            let pairs = steps + ones.slide::<7>(steps);
            let quads = pairs + twos.slide::<6>(pairs);
            self.sums += quads + fours.slide::<4>(quads);
            self.previous = [steps, pairs, quads];
        }
    }
}

#[inline(always)]
fn total<V: SimdFloat<S, Element = f64>, S: Simd>(simd: S, values: &[f64]) -> f64 {
    let runs = values.chunks_exact(4 * V::LEN);
    let tail: f64 = runs.remainder().iter().sum();
    let mut sums = [V::splat(simd, 0.0); 4];
    for run in runs {
        for (sum, part) in sums.iter_mut().zip(run.chunks_exact(V::LEN)) {
            *sum += V::from_slice(simd, part);
        }
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum() + tail
}
