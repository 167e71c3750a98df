//! The nine scores of a template without holes that lies inside its image, for the quality.
//!
//! Stored results hold the sharpness to its last digit, so the order and the rounding of these sums must stay.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use xcorr_simd::{MOST_LANES, vectorized};

use super::block::Block;
use super::neighbourhood::Neighbourhood;
use crate::backend::{Cell, Task};
use crate::cpu::Cpu;

/// `None` for any other template, or if a window is too faint for `f32`.
pub(super) fn neighbourhood(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> Option<Neighbourhood> {
    let (image, template, (rows, cols)) = (task.image, task.templates[0], task.template_shape());
    let around = cell.window((rows, cols)).grown((1, 1));
    if task.has_holes() || around.intersect(image.rect()) != around || image.stats().variance == 0.0 {
        return None;
    }
    let (pitch, least_spread) =
        ((around.cols + 8).next_multiple_of(MOST_LANES), task.least_spread(0) / image.stats().variance);
    let template = Block::in_deviations(cpu, template, template.rect(), template.stats().mean, pitch);
    let window = Block::in_deviations(cpu, image, around, image.centring_near(around), pitch);

    let count = (rows * cols) as f64;
    let (mut products, mut sums, mut squares) = ([[0.0; 3]; 3], [[0.0; 3]; 3], [[0.0; 3]; 3]);
    vectorized!(cpu.level, simd => {
        for y in 0..rows + 2 {
            if y < rows {
                add_products(simd, window.rows(y), template.run(y, -2, pitch), &mut products);
            }
            let [row] = window.rows(y);
            let (sum, square) = moments(simd, row);
            // Each window's row is the whole row but for two pixels.
            for (right, omitted) in [[cols, cols + 1], [0, cols + 1], [0, 1]].into_iter().enumerate() {
                let (a, b) = (f64::from(row[omitted[0]]), f64::from(row[omitted[1]]));
                for down in (y + 1).saturating_sub(rows)..3.min(y + 1) {
                    sums[down][right] += sum - a - b;
                    squares[down][right] += square - a * a - b * b;
                }
            }
        }
    });
    let most_squares = squares.as_flattened().iter().copied().fold(0.0, f64::max);
    for ((score, sum), squares) in
        products.as_flattened_mut().iter_mut().zip(sums.as_flattened()).zip(squares.as_flattened())
    {
        let spread = squares - sum * sum / count;
        if spread <= most_squares / 16.0 || spread <= 2.0 * least_spread {
            return None;
        }
        // The template's deviation is 1.
        *score /= (spread * count).sqrt();
    }
    Some(products)
}

/// Shifting the one template row takes fewer loads than shifting the three window rows.
#[inline(always)]
fn add_products<S: Simd>(simd: S, window: [&[f32]; 3], template: &[f32], total: &mut Neighbourhood) {
    let mut sums = [[f32x8::splat(simd, 0.0); 3]; 3];
    let [above, middle, below] = window.map(|row| row.as_chunks::<8>().0);
    for (((template, above), middle), below) in template.windows(10).step_by(8).zip(above).zip(middle).zip(below) {
        for (sums, run) in sums.iter_mut().zip([above, middle, below]) {
            let run = f32x8::load_array_ref(simd, run);
            for (right, sum) in sums.iter_mut().enumerate() {
                *sum = f32x8::from_slice(simd, &template[2 - right..][..8]).mul_add(run, *sum);
            }
        }
    }
    for (total, sum) in total.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
        *total += f64::from(sum.reduce_sum());
    }
}

#[inline(always)]
fn moments<S: Simd>(simd: S, row: &[f32]) -> (f64, f64) {
    let (mut sum, mut squares) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
    for run in row.as_chunks::<8>().0 {
        let run = f32x8::load_array_ref(simd, run);
        (sum, squares) = (sum + run, squares + run * run);
    }
    (sum.reduce_sum().into(), squares.reduce_sum().into())
}
