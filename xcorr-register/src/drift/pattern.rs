//! Estimating a sensor's fixed pattern: an offset of its own for each column, row and pixel.
//!
//! The pattern matches itself at no shift, and so holds every frame back. It shows in the mean of the unmoved frames,
//! but so does the sample, unless that drifts far. What tells them apart is that the pattern is white, with as much
//! power at every scale, while the optics leave the sample nothing at the finest. So each frequency of the mean is weighted
//! with the share of its power that is the pattern's. With this Wiener filter, the pull of what is left of the pattern
//! and the push of what is taken from the sample nearly cancel.

use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex;
use xcorr_core::Filter;
use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::{Array2, ArrayView2, Axis, Slice};

use super::detail::{dot, sum_of};
use crate::picture::filtered;

/// The frames' own filter takes away all that this blur leaves.
const BACKGROUND: Filter = Filter::Gauss(12.0);
/// The fewest and the most rings into which a spectrum is cut.
const RINGS: (usize, usize) = (10, 48);
/// A pattern is believed if its variance is this many standard errors.
const SIGNIFICANCE: f64 = 4.0;
/// The bins over which a filtered sample resembles itself.
const TRACE: f64 = 2.5;
/// The correlation from which pictures are copies of each other.
const COPIES: f64 = 0.995;

/// The pattern in the `mean` of the unmoved frames, if there is one. The `pairs` are pictures from distant times.
pub(super) fn estimate(mean: &Array2<f32>, pairs: &[[&Array2<f32>; 2]]) -> Option<Array2<f32>> {
    let mut pattern: Option<Array2<f32>> = None;
    for along in [Some(Axis(0)), Some(Axis(1)), None] {
        let reduced = |picture: &Array2<f32>| along.map_or_else(|| picture.clone(), |axis| line_means(picture, axis));
        let Some(variance) = shared_variance(pairs.iter().map(|pair| pair.map(|picture| finest(reduced(picture)))))
        else {
            continue;
        };
        let rest = reduced(&pattern.as_ref().map_or_else(|| mean.clone(), |known| mean - known));
        *pattern.get_or_insert_with(|| Array2::zeros(mean.dim())) += &white_part(&rest, variance)?;
    }
    pattern
}

/// The mean along an axis of the pixels that have data, as a picture of one row or column.
fn line_means(picture: &Array2<f32>, along: Axis) -> Array2<f32> {
    let sums = |term: fn(f32) -> f64| {
        picture.fold_axis(along, 0.0, |sum, &value| sum + if value.is_nan() { 0.0 } else { term(value) })
    };
    (sums(f64::from) / sums(|_| 1.0)).mapv(|mean| mean as f32).insert_axis(along)
}

/// Four differences in a row, which leave little but the finest scale. White noise keeps its variance.
///
/// On a picture, this is the operator of Immerkær (1996, doi:10.1006/cviu.1996.0060).
fn finest(picture: Array2<f32>) -> Array2<f32> {
    let (axes, gain) = match picture.dim() {
        (1, _) => ([1; 4], 70.0_f32),
        (_, 1) => ([0; 4], 70.0),
        _ => ([0, 0, 1, 1], 36.0),
    };
    let difference = |picture: ArrayView2<'_, f32>, axis| {
        &picture.slice_axis(axis, Slice::from(1..)) - &picture.slice_axis(axis, Slice::from(..-1))
    };
    axes.into_iter().fold(picture, |picture, axis| difference(picture.view(), Axis(axis))) / gain.sqrt()
}

/// The covariance that nearly all the pairs have, unless chance could give it.
///
/// A pattern is in every pair. A sample with structure at the finest scale is only in those in which it has not moved.
fn shared_variance(pairs: impl Iterator<Item = [Array2<f32>; 2]>) -> Option<f64> {
    let (covariances, errors): (Vec<f64>, Vec<f64>) = pairs
        .map(|[first, second]| {
            let count = sum_of(&first, &second, |_, _| 1.0);
            // The differences overlap, which leaves about a quarter as many independent ones.
            (dot(&first, &second) / count, (dot(&first, &first) * dot(&second, &second) * 4.0 / count).sqrt() / count)
        })
        .unzip();
    let (low, error) = (percentile(covariances.iter().copied(), 25)?, percentile(errors.into_iter(), 50)?);
    let usual = percentile(covariances.into_iter(), 50)?;
    (low > SIGNIFICANCE * error).then_some(usual.min(low + error))
}

/// The Wiener estimate of the white noise with this variance in a picture. The power is averaged over rings.
fn white_part(picture: &Array2<f32>, variance: f64) -> Option<Array2<f32>> {
    // Uneven light would make a step between opposite edges, which has power at every scale.
    let detail = picture - &filtered(picture, BACKGROUND).ok()?;
    let expected = variance * sum_of(&detail, &detail, |_, _| 1.0);
    let spectrum = transformed(detail.mapv(|value| Complex::from(if value.is_nan() { 0.0 } else { f64::from(value) })));

    let ((rows, cols), rings) = (picture.dim(), (picture.len().isqrt() / 2).clamp(RINGS.0, RINGS.1) as f64);
    let frequency = |index: usize, len: usize| index.min(len - index) as f64 / len as f64;
    let ring_of =
        |(y, x): (usize, usize)| (2.0 * rings * frequency(y, rows).hypot(frequency(x, cols))).min(rings) as usize;
    let mut powers = vec![(0.0, 0.0); rings as usize + 1];
    for (index, value) in spectrum.indexed_iter() {
        let (sum, count) = &mut powers[ring_of(index)];
        (*sum, *count) = (*sum + value.norm_sqr(), *count + 1.0);
    }
    let share = |(sum, count): (f64, f64)| (expected * count / sum).min(1.0);
    // The transform of the conjugate is the inverse, apart from the scale.
    let weighted = Array2::from_shape_fn((rows, cols), |index| spectrum[index].conj() * share(powers[ring_of(index)]));
    Some(transformed(weighted).mapv(|value| (value.re / picture.len() as f64) as f32))
}

/// The discrete Fourier transform.
fn transformed(mut values: Array2<Complex<f64>>) -> Array2<Complex<f64>> {
    // Unlike the others, the scalar transforms round alike on every processor.
    let mut planner = FftPlannerScalar::new();
    for _ in 0..2 {
        values = values.t().as_standard_layout().into_owned();
        planner.plan_fft_forward(values.ncols()).process(values.as_slice_mut().expect("it has the standard layout"));
    }
    values
}

/// Whether the pictures hardly differ at the finest scale. No sensor has so strong a pattern and so little noise.
pub(super) fn are_copies(pairs: &[[&Array2<f32>; 2]]) -> bool {
    pairs.iter().all(|pair| {
        let [first, second] = pair.map(|picture| finest(picture.clone()));
        dot(&first, &second) > COPIES * (dot(&first, &first) * dot(&second, &second)).sqrt()
    })
}

/// By about how many bins a frame at some position is pulled, if this `share` of the mean was taken away as a pattern.
///
/// The `path` starts at the first frame. What is taken holds a trace of the sample, which is the sharper, the more frames
/// lie near each other. On generated series, that trace changed short shifts by up to half, and none by more than 2 bins.
pub(super) fn pull(share: f64, path: &[[f64; 2]]) -> impl Fn([f64; 2]) -> f64 + use<> {
    let squared_distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2);
    let some: Vec<[f64; 2]> = path.iter().copied().step_by(1 + path.len() / 128).collect();
    let likeness =
        some.iter().flat_map(|&a| some.iter().map(move |&b| (-squared_distance(a, b) / (2.0 * TRACE * TRACE)).exp()));
    let (sharpness, first) =
        (likeness.sum::<f64>() / some.len().pow(2) as f64, path.first().copied().unwrap_or_default());
    move |position| share * sharpness * (squared_distance(position, first).sqrt() / 2.0).min(2.0)
}
