//! An array's mean and variance, with the same bits on every machine.

use std::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use smallvec::{SmallVec, smallvec};
use xcorr_resources::Threads;
use xcorr_simd::{SimdLevel, vectorized};

use super::byte_sums::ByteSums;
use super::centring::Centring;
use super::pixel::Pixel;
use super::read::widen;
use super::rect::Rect;
use super::rows::Rows;

/// Moments of an array's valid pixels, in scaled units.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    /// The number of valid pixels.
    pub count: usize,
    /// Centres on the mean.
    pub mean: Centring,
    /// The population variance; exactly 0 for a constant array.
    pub variance: f64,
}

impl Stats {
    /// The norm of the centred array.
    pub fn norm(&self) -> f64 {
        (self.variance * self.count as f64).sqrt()
    }

    /// The power of two that brings the standard deviation between 1/2 and 1. Multiplying by it changes no digit.
    pub(crate) fn gain(&self) -> f64 {
        unit_for(self.variance.sqrt(), 1000) / 2.0
    }

    /// Bounds the sum of squares of any `count` of the pixels about another centre.
    pub(crate) fn most_squares(&self, count: usize, centring: Centring) -> f64 {
        // They hold no more than the whole array does, plus what their centre being off the mean adds.
        2.0 * (self.norm().powi(2) + count as f64 * self.mean.minus(&centring).powi(2))
    }
}

/// The median of nine pixels spread over `rect`, which lies in the array: a cheap centre that outliers do not move.
pub(crate) fn typical_pixel<P: Pixel>(rows: Rows<'_, P>, rect: Rect) -> f64 {
    let samples: [f64; 9] = std::array::from_fn(|i| {
        let y = rect.top as usize + rect.rows * (2 * i + 1) / 18;
        let x = rect.left as usize + rect.cols * (2 * (i * 4 % 9) + 1) / 18;
        rows.row(y)[x].into()
    });
    median_of_nine(samples)
}

/// The first pixel of `rect` that is no hole, in row-major order.
pub(crate) fn first_valid_pixel<P: Pixel>(rows: Rows<'_, P>, rect: Rect) -> Option<f64> {
    let ((ys, xs), is_valid) = (rect.ranges(), |pixel: &P| !pixel.as_f32().is_nan());
    // A search that may stop early does not compile to vectors.
    let has_valid = |row: &&[P]| row.iter().fold(false, |any, pixel| any | is_valid(pixel));
    let row = ys.map(|y| &rows.row(y)[xs.clone()]).find(has_valid)?;
    row.iter().copied().find(is_valid).map(Into::into)
}

/// The median in the order of [`f64::total_cmp`], without the branches that make a sort of so few values slow.
fn median_of_nine(values: [f64; 9]) -> f64 {
    // Flipping a negative number's other bits orders them as integers. Doing so again undoes it.
    let flipped = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
    let sorted = |[a, b, c]: [i64; 3]| [a.min(b).min(c), a.min(b).max(a.max(b).min(c)), a.max(b).max(c)];
    let keys = values.map(|value| flipped(value.to_bits() as i64));
    let [a, b, c] = [0, 3, 6].map(|first| sorted([keys[first], keys[first + 1], keys[first + 2]]));
    // In a square whose rows and then columns are sorted, the median is that of the rising diagonal.
    let diagonal = [0, 1, 2].map(|column| sorted([a[column], b[column], c[column]])[2 - column]);
    f64::from_bits(flipped(sorted(diagonal)[1]) as u64)
}

/// Measures an array. With `holes`, NaN marks an invalid pixel; any other that is not finite gives `Err(position)`.
pub(crate) fn measure<P: Pixel>(
    rows: Rows<'_, P>,
    holes: bool,
    level: SimdLevel,
    threads: Threads,
) -> Result<Stats, (usize, usize)> {
    let (height, width) = rows.shape();
    let all_pixels = || (0..height).flat_map(|y| rows.row(y)).map(|&pixel| Into::<f64>::into(pixel));

    // 1. Sum the deviations from a typical pixel, so that a large offset costs no digits.
    let mut pivot = typical_pixel(rows, Rect::of(rows.shape()));
    if holes && pivot.is_nan() {
        pivot = first_valid_pixel(rows, Rect::of(rows.shape())).unwrap_or(0.0);
    }
    let moments_about = |centring| moments(rows, centring, holes, level, threads);

    let mut centring = Centring { unit: 1.0, pivot, rest: 0.0 };
    let mut found = moments_about(centring);

    // 2. If the squares left the safe range, either a pixel is not finite or the array needs another unit.
    let is_safe = (1e-100..1e100).contains(&found.squares) || (P::FITS_F32 && found.squares.is_finite());
    if !is_safe {
        if let Some(index) = all_pixels().position(|pixel| pixel.is_infinite() || (pixel.is_nan() && !holes)) {
            return Err((index / width, index % width));
        }
        let largest = all_pixels().fold(0.0, |largest: f64, pixel| largest.max(pixel.abs()));
        centring.unit = unit_for(largest, 1000);
        centring = centring.at_pixel(pivot);
        found = moments_about(centring);
    }

    // 3. If the typical pixel was over four deviations from the mean, the variance lost digits. Integer sums lose none.
    if !P::SMALL_INTEGER && found.mean().powi(2) > 16.0 * found.variance() {
        centring.pivot += found.mean();
        found = moments_about(centring);
    }

    // 4. Choose the unit that brings the array near 1, within what its precision can hold.
    let magnitude = (centring.pivot + found.mean()).abs().max(found.variance().sqrt());
    let rescale = unit_for(magnitude, if P::FITS_F32 { 100 } else { 1000 - centring.unit.log2().abs() as i32 });
    Ok(Stats {
        count: found.count as usize,
        mean: Centring { unit: centring.unit * rescale, pivot: centring.pivot * rescale, rest: found.mean() * rescale },
        variance: found.variance() * rescale * rescale,
    })
}

/// A power of two near `1 / magnitude`, with an exponent of at most `limit` either way.
fn unit_for(magnitude: f64, limit: i32) -> f64 {
    let exponent = if magnitude > 0.0 { (magnitude.to_bits() >> 52) as i32 - 1023 } else { 0 };
    f64::from_bits(((1023 - exponent.clamp(-limit, limit)) as u64) << 52)
}

#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn mean(self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    fn variance(self) -> f64 {
        ((self.squares - self.sum * self.mean()) / self.count.max(1.0)).max(0.0)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self { count: self.count + other.count, sum: self.sum + other.sum, squares: self.squares + other.squares }
    }
}

/// The blocks depend on the shape alone, so the sums do not depend on the threads.
fn moments<P: Pixel>(
    rows: Rows<'_, P>,
    centring: Centring,
    holes: bool,
    level: SimdLevel,
    threads: Threads,
) -> Moments {
    let (height, width) = rows.shape();
    let block_rows = (1usize << 16).div_ceil(width);
    let mut blocks: SmallVec<[Moments; 2]> = smallvec![Moments::default(); height.div_ceil(block_rows)];
    threads.for_pixels(height * width / 4).units(&mut blocks, 1, &|indices, blocks| {
        for (index, block) in indices.zip(blocks) {
            let ys = index * block_rows..height.min((index + 1) * block_rows);
            // A condition that is `const` keeps the other kernels from being compiled for this pixel type.
            *block = if const { !P::SMALL_INTEGER } {
                vectorized!(level, simd => match holes {
                    true => float_moments::<P, _, true>(simd, rows, ys, centring),
                    false => float_moments::<P, _, false>(simd, rows, ys, centring),
                })
            } else if let Some(rows) = rows.as_bytes() {
                byte_moments(level, rows, ys, centring.pivot as i64)
            } else {
                vectorized!(level, _ => integer_moments(rows, ys, centring.pivot as i32))
            };
        }
    });
    blocks.into_iter().fold(Moments::default(), Moments::plus)
}

fn byte_moments(level: SimdLevel, rows: Rows<'_, u8>, ys: Range<usize>, pivot: i64) -> Moments {
    let rect = Rect::new(ys.start as isize, 0, ys.len(), rows.shape().1);
    let ByteSums { count, a, aa, .. } = ByteSums::of_one(level, rows, rect).about(pivot, 0);
    Moments { count: count as f64, sum: a as f64, squares: aa as f64 }
}

#[inline(always)]
fn integer_moments<P: Pixel>(rows: Rows<'_, P>, ys: Range<usize>, pivot: i32) -> Moments {
    let count = ys.len() * rows.shape().1;
    let (mut sum, mut squares) = (0i64, 0u128);
    // Sums of integers do not depend on their order, so short rows can be joined into runs that fill more vectors.
    let row_fetching_ahead = |y: usize| {
        rows.prefetch(y + rows.prefetch_distance(rows.shape().1), 0, rows.shape().1);
        rows.row(y)
    };
    let joined = rows.joined(ys.clone());
    for line in joined.into_iter().chain(ys.filter(|_| joined.is_none()).map(row_fetching_ahead)) {
        // Short enough that the narrow accumulators cannot overflow.
        for run in line.chunks(1 << 14) {
            let (mut run_sum, mut run_squares) = (0i32, 0u64);
            for pixel in run {
                let value = pixel.as_i32().wrapping_sub(pivot);
                run_sum = run_sum.wrapping_add(value);
                run_squares = run_squares.wrapping_add(u64::from(value.wrapping_mul(value) as u32));
            }
            sum += i64::from(run_sum);
            squares += u128::from(run_squares);
        }
    }
    Moments { count: count as f64, sum: sum as f64, squares: squares as f64 }
}

#[inline(always)]
fn float_moments<P: Pixel, S: Simd, const HOLES: bool>(
    simd: S,
    rows: Rows<'_, P>,
    ys: Range<usize>,
    centring: Centring,
) -> Moments {
    const WIDTH: usize = 16;
    let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
    let (mut sums, mut squares, mut missing) = ([zero; 2], [zero; 2], [zero; 2]);
    let mut total = Moments { count: (ys.len() * rows.shape().1) as f64, sum: 0.0, squares: 0.0 };
    for y in ys {
        let (runs, tail) = rows.row(y).as_chunks::<WIDTH>();
        let later = rows.upcoming(y + rows.prefetch_distance(rows.shape().1), 0);
        for (index, run) in runs.iter().enumerate() {
            later.prefetch(index * WIDTH);
            for (half, pixels) in run.as_chunks().0.iter().enumerate() {
                let pixels = widen(simd, pixels);
                let mut values = pixels * centring.unit - centring.pivot;
                if HOLES {
                    let is_valid = pixels.simd_eq(pixels);
                    values = is_valid.select(values, zero);
                    missing[half] += is_valid.select(zero, one);
                }
                sums[half] += values;
                squares[half] += values * values;
            }
        }
        for &pixel in tail {
            let (value, hole) = deviation::<HOLES>(pixel.into(), centring);
            total = total.plus(Moments { count: -hole, sum: value, squares: value * value });
        }
    }
    let in_order = |[low, high]: [f64x8<S>; 2]| low.as_slice().iter().chain(high.as_slice()).sum::<f64>();
    total.plus(Moments { count: -in_order(missing), sum: in_order(sums), squares: in_order(squares) })
}

/// The pixel's distance from the pivot, and 1 if it is a hole.
#[inline(always)]
fn deviation<const HOLES: bool>(pixel: f64, centring: Centring) -> (f64, f64) {
    if HOLES && pixel.is_nan() { (0.0, 1.0) } else { (pixel * centring.unit - centring.pivot, 0.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_nine_is_that_of_a_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        let choices = [-f64::NAN, -7.0, -1.5, -0.0, 0.0, 2.0, 3.0, 1e300, f64::NAN];
        for _ in 0..5000 {
            let mut values = [(); 9].map(|()| choices[rng.usize(..9)]);
            let median = median_of_nine(values);
            values.sort_unstable_by(f64::total_cmp);
            assert_eq!(median.to_bits(), values[4].to_bits(), "{values:?}");
        }
    }
}
