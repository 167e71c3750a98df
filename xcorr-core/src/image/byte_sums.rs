//! Exact sums over rectangles of 8-bit pixels, which take a fraction of the time of sums in `f64`.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, i32x8, u8x16, u8x32};
use xcorr_simd::{SimdLevel, vectorized};

use super::rect::Rect;
use super::rows::Rows;

/// The pixels that are taken at once.
const RUN: usize = 32;
/// A lane of `i32` gains up to 4 x 255² from a run, so it is emptied after a block of this many rows and columns.
const BLOCK: (usize, usize) = (64, 4096);

/// The sums of the pixels a of one rectangle and b of another, of their squares, and of their products.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ByteSums {
    pub count: i64,
    pub a: i64,
    pub aa: i64,
    pub b: i64,
    pub bb: i64,
    pub ab: i64,
}

impl ByteSums {
    /// Over one rectangle. The sums with b are left 0.
    pub fn of_one(level: SimdLevel, rows: Rows<'_, u8>, rect: Rect) -> Self {
        vectorized!(level, simd => Self::over::<_, false>(simd, [rows; 2], rect, (0, 0)))
    }

    /// Over a rectangle of the first array, and the pixels there of the second, whose first lies at `corner`.
    pub fn of_pair(level: SimdLevel, arrays: [Rows<'_, u8>; 2], rect: Rect, corner: (isize, isize)) -> Self {
        vectorized!(level, simd => Self::over::<_, true>(simd, arrays, rect, corner))
    }

    /// The sums of a minus one whole number, and of b minus another.
    pub fn about(self, centre_a: i64, centre_b: i64) -> Self {
        let Self { count, a, aa, b, bb, ab } = self;
        let (centred_a, centred_b) = (a - count * centre_a, b - count * centre_b);
        Self {
            count,
            a: centred_a,
            aa: aa - centre_a * (a + centred_a),
            b: centred_b,
            bb: bb - centre_b * (b + centred_b),
            ab: ab - centre_a * b - centre_b * centred_a,
        }
    }

    #[inline(always)]
    fn over<S: Simd, const PAIR: bool>(simd: S, arrays: [Rows<'_, u8>; 2], rect: Rect, corner: (isize, isize)) -> Self {
        let mut totals = [0; 5];
        for top in rect.ys().step_by(BLOCK.0) {
            for left in rect.xs().step_by(BLOCK.1) {
                let block = Rect::new(top, left, BLOCK.0, BLOCK.1).intersect(rect);
                let mut lanes = [i32x8::splat(simd, 0); 5];
                for y in block.ys() {
                    let a = &arrays[0].row(y as usize)[left as usize..][..block.cols];
                    let b = &arrays[1].row((y - corner.0) as usize)[(left - corner.1) as usize..][..block.cols];
                    add_row::<S, PAIR>(simd, a, b, &mut lanes);
                }
                for (total, lanes) in totals.iter_mut().zip(lanes) {
                    *total += lanes.to_array().into_iter().map(i64::from).sum::<i64>();
                }
            }
        }
        let [a, aa, b, bb, ab] = totals;
        Self { count: rect.area() as i64, a, aa, b, bb, ab }
    }
}

#[inline(always)]
fn add_row<S: Simd, const PAIR: bool>(simd: S, a: &[u8], b: &[u8], lanes: &mut [i32x8<S>; 5]) {
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        add_run::<S, PAIR>(simd, u8x32::load_array_ref(simd, a), u8x32::load_array_ref(simd, b), lanes);
    }
    if !a.len().is_multiple_of(RUN) {
        add_run::<S, PAIR>(simd, last_run(simd, a), last_run(simd, b), lanes);
    }
}

/// The pixels after a row's last whole run, with 0 in the other lanes.
#[inline(always)]
fn last_run<S: Simd>(simd: S, row: &[u8]) -> u8x32<S> {
    static ZEROS_THEN_ONES: [[u8; RUN]; 2] = [[0; RUN], [u8::MAX; RUN]];
    let Some(last) = row.last_chunk() else {
        let (whole, rest) = row.as_chunks();
        let rest = if rest.is_empty() { [0; 16] } else { last_bytes(row) };
        return u8x16::load_array_ref(simd, whole.first().unwrap_or(&[0; 16]))
            .combine(u8x16::load_array_ref(simd, &rest));
    };
    u8x32::load_array_ref(simd, last)
        & u8x32::from_slice(simd, &ZEROS_THEN_ONES.as_flattened()[row.len() % RUN..][..RUN])
}

/// The pixels after a row's last whole run of 16, of which there are some, and then zeros.
#[inline(always)]
pub(crate) fn last_bytes(row: &[u8]) -> [u8; 16] {
    // A shift stays in registers. A vector that is read just after it was copied together would stall the processor.
    let bits = match row.last_chunk() {
        Some(last) => u128::from_le_bytes(*last) >> (8 * (16 - row.len() % 16)),
        None => row.iter().rfold(0, |bits, &pixel| bits << 8 | u128::from(pixel)),
    };
    bits.to_le_bytes()
}

#[inline(always)]
fn add_run<S: Simd, const PAIR: bool>(simd: S, a: u8x32<S>, b: u8x32<S>, lanes: &mut [i32x8<S>; 5]) {
    let ([a_low, a_high], [b_low, b_high], ones) = (widen(a), widen(b), i16x16::splat(simd, 1));
    lanes[0] += (a_low + a_high).pairwise_dot_product(ones);
    lanes[1] += a_low.pairwise_dot_product(a_low) + a_high.pairwise_dot_product(a_high);
    if PAIR {
        lanes[2] += (b_low + b_high).pairwise_dot_product(ones);
        lanes[3] += b_low.pairwise_dot_product(b_low) + b_high.pairwise_dot_product(b_high);
        lanes[4] += a_low.pairwise_dot_product(b_low) + a_high.pairwise_dot_product(b_high);
    }
}

#[inline(always)]
fn widen<S: Simd>(pixels: u8x32<S>) -> [i16x16<S>; 2] {
    let (low, high) = pixels.widen();
    [low.bitcast(), high.bitcast()]
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn they_are_the_plain_sums_at_every_level() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (shape, least) in [((1, 1), 0), ((4, 16), 0), ((5, 31), 0), ((3, 32), 0), ((70, 77), 0), ((130, 8200), 254)]
        {
            let [a, b] = [(); 2].map(|()| Array2::from_shape_simple_fn((shape.0 + 3, shape.1 + 3), || rng.u8(least..)));
            let (rect, corner) = (Rect::new(2, 3, shape.0, shape.1), (1, 3));
            let mut expected = ByteSums { count: rect.area() as i64, ..ByteSums::default() };
            for (y, x) in rect.ys().flat_map(|y| rect.xs().map(move |x| (y as usize, x as usize))) {
                let (a, b) = (i64::from(a[(y, x)]) - 100, i64::from(b[(y - 1, x - 3)]) - 7);
                (expected.a, expected.aa) = (expected.a + a, expected.aa + a * a);
                (expected.b, expected.bb, expected.ab) = (expected.b + b, expected.bb + b * b, expected.ab + a * b);
            }
            let arrays = [&a, &b].map(|array| Rows::new(array.view()).unwrap());
            for level in SimdLevel::available() {
                assert_eq!(ByteSums::of_pair(level, arrays, rect, corner).about(100, 7), expected);
                let alone = ByteSums::of_one(level, arrays[0], rect).about(100, 0);
                assert_eq!((alone.a, alone.aa), (expected.a, expected.aa));
            }
        }
    }
}
