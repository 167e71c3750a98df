//! Window spreads of 8-bit images, from sums that are exact in 32-bit integers, which take half the vectors of `f64`.

use std::ops::Range;

use fearless_simd::prelude::*;
use xcorr_resources::Buffers;
use xcorr_simd::{Layout, MOST_LANES, SimdLevel, WIDE_ROW, vectorized};

use super::window_sums::Windows;
use crate::image::{Pixel, last_bytes};

/// The largest window whose sum of squares fits an `i32`.
const MOST_PIXELS: usize = i32::MAX as usize / (255 * 255);

const ROWS_AHEAD: isize = 6;

/// Whether [`write_spreads`] can take these windows. What lies outside the image has to be 0.
pub(super) fn suits(Windows { image, centring, template, cells }: Windows<'_>) -> bool {
    let outside_is_zero = centring.pivot == 0.0 && centring.rest == 0.0;
    image.pixels().byte_rows().is_some()
        && template.0 * template.1 <= MOST_PIXELS
        && (outside_is_zero || image.rect().covers(cells.footprint(template)))
}

/// Writes each window's spread to `strips`. It is within a few roundings, and 0 only if the window is flat.
pub(super) fn write_spreads<L: Layout>(
    windows: Windows<'_>,
    (level, buffers): (SimdLevel, &Buffers),
    pitch: usize,
    strips: &mut [L::Array],
) {
    let Windows { image, centring, template, cells } = windows;
    let (rows, footprint) = (image.pixels().byte_rows().expect("only 8-bit images suit"), cells.footprint(template));
    let (inside, (start, first_column, width)) = (footprint.intersect(image.rect()), windows.line_of_columns());
    let (mut columns, mut zeros) = (buffers.take::<i32>(2 * width), buffers.take::<u8>(inside.cols));
    columns.fill(0);
    zeros.fill(0);
    let (values, squares) = columns.split_at_mut(width);
    let xs: Range<usize> = inside.ranges().1;
    let row = |y: isize| if inside.ys().contains(&y) { &rows.row(y as usize)[xs.clone()] } else { &zeros[..] };

    vectorized!(for L, level, simd => {
        for y in footprint.ys() {
            if rows.shape().1 >= WIDE_ROW {
                rows.prefetch((y + ROWS_AHEAD) as usize, xs.start, xs.len());
            }
            move_down(row(y), row(y - template.0 as isize), &mut values[first_column..], &mut squares[first_column..]);
            if let Some(index) = ((y - footprint.top) as usize).checked_sub(template.0 - 1) {
                let sums = [&values[start..], &squares[start..]];
                along_row::<L, _>(simd, sums, template, centring.unit as f32, cells.cols, pitch, &mut strips[index..]);
            }
        }
    });
}

/// Adds the entering row to the column sums, and takes the leaving row from them.
#[inline(always)]
fn move_down(entering: &[u8], leaving: &[u8], values: &mut [i32], squares: &mut [i32]) {
    #[inline(always)]
    fn update(
        entering: [u8; MOST_LANES],
        leaving: [u8; MOST_LANES],
        values: &mut [i32; MOST_LANES],
        squares: &mut [i32; MOST_LANES],
    ) {
        let (mut new_values, mut new_squares) = (*values, *squares);
        for lane in 0..MOST_LANES {
            let (entering, leaving) = (entering[lane].as_i32(), leaving[lane].as_i32());
            new_values[lane] = new_values[lane].wrapping_add(entering - leaving);
            new_squares[lane] = new_squares[lane].wrapping_add((entering - leaving) * (entering + leaving));
        }
        (*values, *squares) = (new_values, new_squares);
    }
    let ((entering_runs, rest), (leaving_runs, _)) = (entering.as_chunks(), leaving.as_chunks());
    let (values, squares) = (values.as_chunks_mut().0, squares.as_chunks_mut().0);
    for ((entering, leaving), (values, squares)) in
        entering_runs.iter().zip(leaving_runs).zip(values.iter_mut().zip(&mut *squares))
    {
        update(*entering, *leaving, values, squares);
    }
    if !rest.is_empty() {
        let last = entering_runs.len();
        update(last_bytes(entering), last_bytes(leaving), &mut values[last], &mut squares[last]);
    }
}

/// Sums the columns over each window of a row, and writes the spreads. `unit` scales the pixels.
#[inline(always)]
fn along_row<L: Layout, S: Simd>(
    simd: S,
    columns: [&[i32]; 2],
    template: (usize, usize),
    unit: f32,
    cols: usize,
    pitch: usize,
    strips: &mut [L::Array],
) {
    let (len, count) = (S::i32s::LEN, (template.0 * template.1) as i32);
    let (per_pixel, zero) = (1.0 / count as f32, xcorr_simd::splat::<L, S>(simd, 0.0));
    let mut before = [total(simd, &columns[0][..template.1]), total(simd, &columns[1][..template.1])];
    for strip in 0..cols.div_ceil(L::LANES) {
        let mut spreads = zero.to_array();
        for (part, spreads) in bytemuck::cast_slice_mut::<_, f32>(spreads.as_mut()).chunks_exact_mut(len).enumerate() {
            let mut sums = [S::i32s::splat(simd, 0); 2];
            for ((sums, before), columns) in sums.iter_mut().zip(&mut before).zip(columns) {
                let columns = &columns[strip * L::LANES + part * len..][..template.1 + len];
                let steps =
                    S::i32s::from_slice(simd, &columns[template.1..]) - S::i32s::from_slice(simd, &columns[..len]);
                let steps = running_sums::<S>(steps);
                *sums = steps + *before;
                *before = before.wrapping_add(steps.as_slice()[len - 1]);
            }
            // About the whole number m nearest to the mean, the sums are S1 - m n and S2 - m (2 S1 - m n). They are
            // still exact, and now so small that S2 - S1² / n loses at most one bit in f32, and is 0 only if flat.
            let mean: S::i32s = (sums[0].to_float::<S::f32s>() * per_pixel + 0.5).to_int();
            let sum = sums[0] - mean * count;
            let (squares, sum) = ((sums[1] - mean * (sums[0] + sum)).to_float::<S::f32s>(), sum.to_float::<S::f32s>());
            ((squares - sum * sum * per_pixel) * (unit * unit)).store_slice(spreads);
        }
        xcorr_simd::prefetch(strips, strip * pitch + 4);
        strips[strip * pitch] = spreads;
    }
}

/// Each lane plus all the lanes before it.
#[inline(always)]
fn running_sums<S: Simd>(mut values: S::i32s) -> S::i32s {
    values += values.shift_elements_right::<1>(0);
    values += values.shift_elements_right::<2>(0);
    if const { S::i32s::LEN > 4 } {
        values += values.shift_elements_right::<4>(0);
    }
    if const { S::i32s::LEN > 8 } {
        values += values.shift_elements_right::<8>(0);
    }
    values
}

#[inline(always)]
fn total<S: Simd>(simd: S, values: &[i32]) -> i32 {
    let runs = values.chunks_exact(S::i32s::LEN);
    let rest = runs.remainder().iter().sum::<i32>();
    let mut sums = S::i32s::splat(simd, 0);
    for run in runs {
        sums += S::i32s::from_slice(simd, run);
    }
    sums.reduce_sum() + rest
}
