//! The kernels of a reduction. Each works on rows whose length is a multiple of two vectors.

use fearless_simd::prelude::*;
use xcorr_simd::MOST_LANES;

use crate::cpu::resolution::place_of_side;

/// One step of the Haar transform: two rows become one of half the length.
///
/// A block of 2 x 2 values gives `c = sum / 2`. Its detail energy, `sum of squares - c²`, is added to `details`. It is
/// computed from differences, so that it keeps its digits beside a large mean.
#[inline(always)]
pub(super) fn halve<S: Simd>(simd: S, upper: &[f32], lower: &[f32], coarse: &mut [f32], details: &mut [f32]) {
    let len = S::f32s::LEN;
    let outs = coarse.chunks_exact_mut(len).zip(details.chunks_exact_mut(len));
    for ((upper, lower), (coarse, details)) in upper.chunks_exact(2 * len).zip(lower.chunks_exact(2 * len)).zip(outs) {
        let (upper_left, upper_right) =
            S::f32s::from_slice(simd, &upper[..len]).deinterleave(S::f32s::from_slice(simd, &upper[len..]));
        let (lower_left, lower_right) =
            S::f32s::from_slice(simd, &lower[..len]).deinterleave(S::f32s::from_slice(simd, &lower[len..]));
        let (left, right) = (upper_left + lower_left, upper_right + lower_right);
        ((left + right) * 0.5).store_slice(coarse);

        let (down_left, down_right, across) =
            (upper_left - lower_left, upper_right - lower_right, (left - right) * 0.5);
        let down = down_left.mul_add(down_left, down_right * down_right);
        across.mul_add(across, down * 0.5 + S::f32s::from_slice(simd, details)).store_slice(details);
    }
}

/// Adds each value's squared differences to its left and upper neighbours to `gradients`. Before the row there is 0.
#[inline(always)]
pub(super) fn add_gradients(row: &[f32], above: &[f32], gradients: &mut [f32]) {
    gradients[0] += row[0] * row[0] + (row[0] - above[0]) * (row[0] - above[0]);
    for ((gradient, (&value, &left)), &above) in
        gradients[1..].iter_mut().zip(row[1..].iter().zip(row)).zip(&above[1..])
    {
        *gradient += (value - left) * (value - left) + (value - above) * (value - above);
    }
}

/// Writes the sum of each run of `run` values: 1, 2, 4 or 8.
#[inline(always)]
pub(super) fn sum_runs(values: &[f32], run: usize, out: &mut [f32]) {
    #[inline(always)]
    fn sum<const RUN: usize>(values: &[f32], out: &mut [f32]) {
        for (out, run) in out.iter_mut().zip(values.as_chunks::<RUN>().0) {
            *out = run[1..].iter().fold(run[0], |sum, value| sum + value);
        }
    }
    match run {
        1 => sum::<1>(values, out),
        2 => sum::<2>(values, out),
        4 => sum::<4>(values, out),
        _ => sum::<8>(values, out),
    }
}

/// Replaces each NaN by 0, and adds 1 to `counts` for each other value.
#[inline(always)]
pub(super) fn zero_holes(row: &mut [f32], counts: &mut [f32]) {
    for (value, count) in row.iter_mut().zip(counts) {
        *count += if value.is_nan() { 0.0 } else { 1.0 };
        *value = if value.is_nan() { 0.0 } else { *value };
    }
}

/// The energy that an array keeps when it is summed in blocks of 2 x 2 or 4 x 4, for every way to lay the blocks on it.
///
/// It takes the array row by row, and sums the block that ends at each pixel. Blocks whose ends are a multiple of k
/// apart on both axes belong to the same way.
pub(super) struct BlockEnergies {
    /// For the last row, the sums of two neighbours. For the last two rows, those of 2 x 2.
    pairs: Vec<f32>,
    squares: [Vec<f32>; 2],
    /// For this row, the sums of 4 rows by 2 columns, after [`Self::LEAD`] zeros.
    columns: Vec<f32>,
    row: usize,
    /// The squared sums for k = 2 and k = 4, by the block's last row and column modulo 4.
    totals: [[[f64; 4]; 4]; 2],
}

impl BlockEnergies {
    /// The zeros that each row starts with. It also ends in at least three, and three rows of zeros follow the last.
    pub const LEAD: usize = MOST_LANES;

    /// For rows with `width` values after the lead.
    pub fn new(width: usize) -> Self {
        let zeros = vec![0.0; width];
        Self {
            columns: vec![0.0; Self::LEAD + width],
            squares: [zeros.clone(), zeros.clone()],
            pairs: zeros,
            row: 0,
            totals: Default::default(),
        }
    }

    #[inline(always)]
    pub fn add_row<S: Simd>(&mut self, simd: S, row: &[f32]) {
        let len = S::f32s::LEN;
        let mut energies = [S::f32s::splat(simd, 0.0); 2];
        let values = row[Self::LEAD..].chunks_exact(len).zip(row[Self::LEAD - 1..].chunks_exact(len));
        let earlier = self.pairs.chunks_exact_mut(len).zip(self.squares[self.row % 2].chunks_exact_mut(len));
        for (((own, left), (pairs, squares)), columns) in
            values.zip(earlier).zip(self.columns[Self::LEAD..].chunks_exact_mut(len))
        {
            let pair = S::f32s::from_slice(simd, own) + S::f32s::from_slice(simd, left);
            let square = pair + S::f32s::from_slice(simd, pairs);
            (square + S::f32s::from_slice(simd, squares)).store_slice(columns);
            pair.store_slice(pairs);
            square.store_slice(squares);
            energies[0] = square.mul_add(square, energies[0]);
        }
        for (own, left) in
            self.columns[Self::LEAD..].chunks_exact(len).zip(self.columns[Self::LEAD - 2..].chunks_exact(len))
        {
            let block = S::f32s::from_slice(simd, own) + S::f32s::from_slice(simd, left);
            energies[1] = block.mul_add(block, energies[1]);
        }
        for (totals, energies) in self.totals.iter_mut().zip(energies) {
            for lanes in energies.as_slice().chunks_exact(4) {
                totals[self.row % 4].iter_mut().zip(lanes).for_each(|(total, &energy)| *total += f64::from(energy));
            }
        }
        self.row += 1;
    }

    /// The least `|C|²` over the k² ways, for k of 2 or 4.
    pub fn least(&self, k: usize) -> f64 {
        let totals = &self.totals[place_of_side(k)];
        let energy = |(y, x): (usize, usize)| -> f64 {
            totals[y..].iter().step_by(k).flat_map(|row| row[x..].iter().step_by(k)).sum()
        };
        (0..k * k).map(|way| energy((way / k, way % k))).fold(f64::INFINITY, f64::min) / (k * k) as f64
    }
}
