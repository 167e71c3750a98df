//! What is matched of a frame, or of a mean of frames: its fine structure, with a mean of 0 and a deviation of about 1.

use xcorr_core::AsImage;
use xcorr_core::ndarray::{Array2, s};
use xcorr_simd::{SimdLevel, vectorized};

use crate::picture::{binned, has_holes};
use crate::render::Warp;

/// Values level off at this many deviations, so that one bright object does not outweigh all the rest.
const KNEE: f32 = 4.0;
/// A first search runs on a copy that is reduced by up to the first factor, to no less than the second number of bins.
const COARSE: (usize, usize) = (4, 64);

pub(super) struct Detail {
    /// NaN where there is no data.
    pub fine: Array2<f32>,
    /// A reduced copy and its factor, unless the picture is small.
    pub coarse: Option<(Array2<f32>, usize)>,
    /// The number of bins with data.
    pub valid: usize,
}

impl Detail {
    /// `None` if nothing is left to match.
    pub fn of(mut fine: Array2<f32>) -> Option<Self> {
        let (count, mean) = (sum_of(&fine, &fine, |_, _| 1.0), sum_of(&fine, &fine, |value, _| value));
        let mean = (mean / count) as f32;
        // The squares of very small or large values would leave the range of f32.
        let unit = (count / sum_of(&fine, &fine, |value, _| (value - mean).abs())) as f32;
        let variance = sum_of(&fine, &fine, |value, _| ((value - mean) * unit).powi(2)) / count;
        let scale = unit / variance.sqrt() as f32;
        if !scale.is_normal() {
            return None;
        }
        let values = fine.as_slice_mut().expect("a new array is contiguous");
        vectorized!(SimdLevel::best(), _ => for value in values {
            let scaled = (*value - mean) * scale;
            *value = scaled / (1.0 + (scaled / KNEE).powi(2)).sqrt();
        });
        Some(Self::as_it_is(fine))
    }

    /// For a picture that is made of other details.
    pub fn as_it_is(fine: Array2<f32>) -> Self {
        let factor = (fine.nrows().min(fine.ncols()) / COARSE.1).min(COARSE.0);
        let valid = if has_holes(&fine) { fine.iter().filter(|value| !value.is_nan()).count() } else { fine.len() };
        Self { coarse: (factor > 1).then(|| (binned(fine.pixels(), factor), factor)), valid, fine }
    }

    /// A picture with the same statistics that matches only by chance: this one turned by 180 degrees.
    ///
    /// It is also rolled, by an amount that depends on `variant`, since all frames of a still sample are one picture.
    pub fn scrambled(&self, variant: usize) -> Self {
        let (mut values, (rows, cols)) = (self.fine.flatten().to_vec(), self.fine.dim());
        let (down, right) = ((2 * variant + 1) * rows * 3 / 16, (2 * variant + 1) * cols * 5 / 22);
        values.reverse();
        values.rotate_left(down % rows * cols);
        values.chunks_exact_mut(cols).for_each(|row| row.rotate_left(right % cols));
        Self::as_it_is(Array2::from_shape_vec((rows, cols), values).expect("it has as many bins"))
    }

    /// The picture with its first bin moved to `shift`. It is 0, its mean, where there is no data.
    pub fn moved(&self, shift: [f64; 2]) -> Array2<f32> {
        let moved = Warp::Shift(shift.map(|shift| -shift)).apply(self.fine.view(), self.fine.dim());
        moved.mapv_into(|value| if value.is_nan() { 0.0 } else { value })
    }

    /// The mean products of the slopes down and across, as a share of the variance: (down², down x across, across²).
    pub fn structure_tensor(&self) -> [f64; 3] {
        let corner = |down: usize, right: usize| {
            self.fine.slice(s![down..down + self.fine.nrows() - 1, right..right + self.fine.ncols() - 1])
        };
        let (falling, rising) = (&corner(1, 1) - &corner(0, 0), &corner(0, 1) - &corner(1, 0));
        let (down, across) = ((&falling - &rising) / 2.0, (falling + rising) / 2.0);
        let squares = dot(&self.fine, &self.fine);
        [dot(&down, &down), dot(&down, &across), dot(&across, &across)].map(|sum| sum / squares)
    }
}

/// The sum of products, over the bins where both pictures have data.
pub(super) fn dot(first: &Array2<f32>, second: &Array2<f32>) -> f64 {
    sum_of(first, second, |first, second| first * second)
}

/// The sum of a term, over the bins where both pictures have data.
pub(super) fn sum_of(first: &Array2<f32>, second: &Array2<f32>, term: impl Fn(f32, f32) -> f32) -> f64 {
    /// Sums that are kept side by side compile to vectors, and round alike on every processor.
    const LANES: usize = 32;
    let term = |first: f32, second: f32| {
        let value = term(first, second);
        if (first + second).is_nan() { 0.0 } else { value }
    };
    let [first, second] = [first, second].map(|picture| picture.as_slice().expect("a new array is contiguous"));
    let ((first_runs, first_rest), (second_runs, second_rest)) =
        (first.as_chunks::<LANES>(), second.as_chunks::<LANES>());
    let sums = vectorized!(SimdLevel::best(), _ => {
        let mut sums = [0.0; LANES];
        for (&first, &second) in first_runs.iter().zip(second_runs) {
            for lane in 0..LANES {
                sums[lane] += term(first[lane], second[lane]);
            }
        }
        sums
    });
    let rest = first_rest.iter().zip(second_rest).map(|(&first, &second)| term(first, second));
    sums.into_iter().chain(rest).map(f64::from).sum()
}
