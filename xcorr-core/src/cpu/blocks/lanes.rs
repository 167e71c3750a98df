//! The kernels of direct correlation. Their arrays hold vectors, with one piece in each lane.

use fearless_simd::prelude::*;
use xcorr_simd::{MOST_LANES, add_byte_products};

/// A piece's pixels are taken this many at a time, so that each loaded vector serves as many products.
pub(super) const TAPS: usize = 4;

/// Rows of vectors.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub values: &'a [f32],
    /// The distance between the rows, in vectors.
    pub pitch: usize,
}

/// Fills `line` with vectors, the `x`th of which holds `row[starts[lane] + x]` in each lane.
#[inline(always)]
pub(super) fn interleave<S: Simd>(simd: S, row: &[f32], starts: &[usize; MOST_LANES], line: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for (index, line) in line.chunks_exact_mut(lanes * lanes).enumerate() {
        let mut square = [S::f32s::splat(simd, 0.0); MOST_LANES];
        for lane in 0..lanes {
            square[lane] = S::f32s::from_slice(simd, &row[starts[lane] + index * lanes..][..lanes]);
        }
        store_transposed::<S>(square, line);
    }
}

/// Transposes each square of as many vectors as they have lanes, in place.
#[inline(always)]
pub(super) fn transpose_squares<S: Simd>(simd: S, values: &mut [f32]) {
    let lanes = S::f32s::LEN;
    for values in values.chunks_exact_mut(lanes * lanes) {
        let mut square = [S::f32s::splat(simd, 0.0); MOST_LANES];
        for lane in 0..lanes {
            square[lane] = S::f32s::from_slice(simd, &values[lane * lanes..][..lanes]);
        }
        store_transposed::<S>(square, values);
    }
}

#[inline(always)]
fn store_transposed<S: Simd>(mut square: [S::f32s; MOST_LANES], out: &mut [f32]) {
    let lanes = S::f32s::LEN;
    // The log2(lanes) rounds are written out, as the vectors stay in registers only if nothing loops.
    square = interleave_halves::<S>(interleave_halves::<S>(square));
    if const { S::f32s::LEN >= 8 } {
        square = interleave_halves::<S>(square);
    }
    if const { S::f32s::LEN >= 16 } {
        square = interleave_halves::<S>(square);
    }
    for index in 0..lanes {
        square[index].store_slice(&mut out[index * lanes..][..lanes]);
    }
}

#[inline(always)]
fn interleave_halves<S: Simd>(before: [S::f32s; MOST_LANES]) -> [S::f32s; MOST_LANES] {
    let (mut after, half) = (before, S::f32s::LEN / 2);
    for index in 0..half {
        (after[2 * index], after[2 * index + 1]) = before[index].interleave(before[index + half]);
    }
    after
}

/// For the first `N` shifts, the sum of moving(y, x) fixed(y, x + shift) over `rows` rows of `cols` vectors.
///
/// The sums start from `start`. If `ROWS` is over 1, the values are [packed](super::packing), and the sums are the bits
/// of exact `i32`.
#[inline(always)]
pub(super) fn sum_products<S: Simd, const N: usize, const ROWS: usize>(
    simd: S,
    moving: Lines<'_>,
    fixed: Lines<'_>,
    (rows, cols): (usize, usize),
    start: S::f32s,
    out: &mut [f32],
) {
    let lanes = S::f32s::LEN;
    let mut sums = [start; N];
    for y in 0..rows {
        let moving = &moving.values[y * moving.pitch * lanes..][..cols * lanes];
        let fixed = &fixed.values[y * fixed.pitch * lanes..][..(cols + N - 1) * lanes];
        let swept = fixed.windows((TAPS + N - 1) * lanes).step_by(TAPS * lanes);
        for (moving, fixed) in moving.chunks_exact(TAPS * lanes).zip(swept) {
            let mut taps = [S::f32s::splat(simd, 0.0); TAPS];
            for tap in 0..TAPS {
                taps[tap] = S::f32s::from_slice(simd, &moving[tap * lanes..][..lanes]);
            }
            // The sums stay in registers only if these loops are unrolled, which a condition in them would prevent.
            for shift in 0..N {
                for tap in 0..TAPS {
                    let pixel = S::f32s::from_slice(simd, &fixed[(shift + tap) * lanes..][..lanes]);
                    sums[shift] = multiply_add::<S, ROWS>(simd, taps[tap], pixel, sums[shift]);
                }
            }
        }
    }
    for shift in 0..N {
        sums[shift].store_slice(&mut out[shift * lanes..][..lanes]);
    }
}

#[inline(always)]
fn multiply_add<S: Simd, const ROWS: usize>(simd: S, moving: S::f32s, fixed: S::f32s, sum: S::f32s) -> S::f32s {
    match ROWS {
        1 => moving.mul_add(fixed, sum),
        2 => (moving.bitcast::<S::i16s>().pairwise_dot_product(fixed.bitcast::<S::i16s>()) + sum.bitcast::<S::i32s>())
            .bitcast(),
        _ => add_byte_products(simd, fixed.bitcast(), moving.bitcast(), sum.bitcast()).bitcast(),
    }
}

/// The bits of what takes an `offset` in the fixed pixels back out of the sums, for moving pixels packed as bytes.
#[inline(always)]
pub(super) fn without_offset<S: Simd>(simd: S, moving: Lines<'_>, (rows, cols): (usize, usize), offset: u8) -> S::f32s {
    let (lanes, zero) = (S::f32s::LEN, S::i32s::splat(simd, 0));
    let (offsets, mut total) = (S::i32s::splat(simd, i32::from_ne_bytes([offset; 4])), zero);
    for y in 0..rows {
        for pixels in moving.values[y * moving.pitch * lanes..][..cols * lanes].chunks_exact(lanes) {
            total -= add_byte_products(simd, offsets, S::f32s::from_slice(simd, pixels).bitcast(), zero);
        }
    }
    total.bitcast()
}

/// Turns the bits of `i32` into numbers, times `scale`.
#[inline(always)]
pub(super) fn integers_to_floats<S: Simd>(simd: S, values: &mut [f32], scale: f32) {
    for values in values.chunks_exact_mut(S::f32s::LEN) {
        (S::f32s::from_slice(simd, values).bitcast::<S::i32s>().to_float::<S::f32s>() * scale).store_slice(values);
    }
}
