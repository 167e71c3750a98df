//! The scores of a cell and of its eight neighbours.
//!
//! The sums are taken in `f32`, over runs that are short enough for the scores to be within about 1e-6.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use xcorr_simd::vectorized;

use super::patch::{Patch, Surroundings};
use crate::backend::{Cell, FLAT, Task};
use crate::cpu::Cpu;
use crate::exact::{Scorer, Sums};

/// By row.
pub(super) type Neighbourhood = [[f64; 3]; 3];

/// The vectors have this many lanes on every processor, so that the terms are added in one order.
const LANES: usize = 16;
const RUN: usize = 64 * LANES;

/// The scores as they are defined. Neighbours count whether or not they are in the region.
pub(super) fn as_defined(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> Neighbourhood {
    // In a patch, each input's gain has brought its deviation to at most 1.
    let is_precise = |spread: f64, squares: f64, count: f64| spread > (squares / 16.0).max(2.0 * FLAT * FLAT * count);
    let around = Surroundings::scored(cpu, task, cell).filter(|_| task.options.eps.is_none());
    around.and_then(|around| of_patches(around.bands(0).map(|band| band.read()), is_precise)).unwrap_or_else(|| {
        let mut scorer = Scorer::new(*task, cpu.level);
        [-1, 0, 1].map(|down| {
            [-1, 0, 1].map(|right| scorer.score(Cell { y: cell.y + down, x: cell.x + right }).unwrap_or(0.0))
        })
    })
}

/// The nine scores of some patches together, if each side's spread, sum of squares and count pass a test at all nine.
pub(super) fn of_patches(
    patches: impl Iterator<Item = Patch>,
    is_usable: impl Fn(f64, f64, f64) -> bool,
) -> Option<Neighbourhood> {
    let mut totals = [Sums::default(); 9];
    patches.for_each(|patch| add_sums(&patch, &mut totals));
    // The windows share their sums, so the brightest one has cost all of them digits.
    let most_squares = totals.iter().fold(0.0, |most, sums| sums.aa.max(most));
    let mut scores = [[0.0; 3]; 3];
    for (score, sums) in scores.as_flattened_mut().iter_mut().zip(totals) {
        let (window, template, count) = (sums.spread_a(), sums.spread_b(), sums.count);
        *score = sums.covariation() / (window * template).sqrt();
        if !(score.is_finite() && is_usable(window, most_squares, count) && is_usable(template, sums.bb, count)) {
            return None;
        }
    }
    Some(scores)
}

fn add_sums(patch: &Patch, totals: &mut [Sums; 9]) {
    vectorized!(patch.level, simd => match patch.has_holes {
        true => add_sums_with_holes(simd, patch, totals),
        false => add_sums_without_holes(simd, patch, totals),
    });
}

/// Only the products differ much from shift to shift. Each window is the whole of the patch's but for some edges.
#[inline(always)]
fn add_sums_without_holes<S: Simd>(simd: S, Patch { template, window, .. }: &Patch, totals: &mut [Sums; 9]) {
    let ((rows, cols), pitch) = (template.shape, template.pitch);
    let mut products = [[0.0; 3]; 3];
    for start in (0..rows * pitch).step_by(RUN) {
        let (start, len) = (start as isize, RUN.min(rows * pitch - start));
        let [above, middle, below] = [0, 1, 2].map(|down| window.run(down, start, len).as_chunks::<LANES>().0);
        for right in 0..3 {
            // Shifting the one template takes fewer awkward loads than shifting the three windows.
            let own = template.run(0, start - right as isize, len).as_chunks::<LANES>().0;
            let mut sums = [f32x16::splat(simd, 0.0); 3];
            for (((own, above), middle), below) in own.iter().zip(above).zip(middle).zip(below) {
                let own = f32x16::load_array_ref(simd, own);
                for (sum, under) in sums.iter_mut().zip([above, middle, below]) {
                    *sum = own.mul_add(f32x16::load_array_ref(simd, under), *sum);
                }
            }
            for (products, sum) in products.iter_mut().zip(sums) {
                products[right] += f64::from(sum.reduce_sum());
            }
        }
    }

    let [b, bb] = moments(simd, template.run(0, 0, rows * pitch));
    let between = moments(simd, window.run(2, 0, rows.saturating_sub(2) * pitch));
    for down in 0..3 {
        let mut in_rows = between;
        for y in (down..down + rows).filter(|y| !(2..rows).contains(y)) {
            let [sum, squares] = moments(simd, window.run(y, 0, pitch));
            in_rows = [in_rows[0] + sum, in_rows[1] + squares];
        }
        let mut edges = [[0.0; 2]; 4];
        for y in down..down + rows {
            let row = window.run(y, 0, cols + 2);
            for ([sum, squares], pixel) in edges.iter_mut().zip([row[0], row[1], row[cols], row[cols + 1]]) {
                (*sum, *squares) = (*sum + f64::from(pixel), *squares + f64::from(pixel).powi(2));
            }
        }
        for (right, [first, second]) in [[2, 3], [0, 3], [0, 1]].into_iter().enumerate() {
            let [a, aa] = [0, 1].map(|power| in_rows[power] - edges[first][power] - edges[second][power]);
            totals[3 * down + right].add([(rows * cols) as f64, a, aa, b, bb, products[down][right]]);
        }
    }
}

/// The sum of whole vectors of values, and that of their squares.
#[inline(always)]
fn moments<S: Simd>(simd: S, values: &[f32]) -> [f64; 2] {
    let mut totals = [0.0; 2];
    for run in values.chunks(RUN) {
        let (mut sum, mut squares) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
        for values in run.as_chunks::<LANES>().0 {
            let values = f32x16::load_array_ref(simd, values);
            (sum, squares) = (sum + values, squares + values * values);
        }
        totals = [totals[0] + f64::from(sum.reduce_sum()), totals[1] + f64::from(squares.reduce_sum())];
    }
    totals
}

#[inline(always)]
fn add_sums_with_holes<S: Simd>(simd: S, Patch { template, window, .. }: &Patch, totals: &mut [Sums; 9]) {
    let (total_len, zero) = (template.shape.0 * template.pitch, f32x16::splat(simd, 0.0));
    for start in (0..total_len).step_by(RUN) {
        let (start, len) = (start as isize, RUN.min(total_len - start));
        for (shift, totals) in totals.iter_mut().enumerate() {
            let runs = (window.run(shift / 3, start, len), template.run(0, start - (shift % 3) as isize, len));
            let mut sums = [zero; 6];
            for (a, b) in runs.0.as_chunks::<LANES>().0.iter().zip(runs.1.as_chunks::<LANES>().0) {
                let (a, b) = (f32x16::load_array_ref(simd, a), f32x16::load_array_ref(simd, b));
                let is_valid = a.simd_eq(a) & b.simd_eq(b);
                let (a, b) = (is_valid.select(a, zero), is_valid.select(b, zero));
                let count = is_valid.select(sums[0] + 1.0, sums[0]);
                sums = [
                    count,
                    sums[1] + a,
                    a.mul_add(a, sums[2]),
                    sums[3] + b,
                    b.mul_add(b, sums[4]),
                    a.mul_add(b, sums[5]),
                ];
            }
            let mut reduced = [0.0; 6];
            for (reduced, sum) in reduced.iter_mut().zip(sums) {
                *reduced = sum.reduce_sum().into();
            }
            totals.add(reduced);
        }
    }
}
