//! Estimating a sensor's fixed pattern: an offset of its own for each column, row and pixel.
//!
//! The pattern matches itself at no shift, and so holds every frame back. It shows in the mean of the unmoved frames,
//! but so does the sample, unless that drifts far. What tells them apart is that the pattern is white, with as much
//! power at every scale, while the optics leave the sample nothing at the finest. So each frequency of the mean is weighted
//! with the share of its power that is the pattern's. With this Wiener filter, the pull of what is left of the pattern
//! and the push of what is taken from the sample nearly cancel.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::{Array2, ArrayView2, Axis, Slice};
use xcorr_core::{Filter, Result};

use super::SIGNIFICANCE;
use super::blank::hidden;
use super::lines::line_means;
use super::spectrum::{picture_of, ring_means, spectrum};
use crate::drift::detail::{dot, sum_of};
use crate::job::Job;
use crate::picture::filtered;

/// The frames' own filter takes away all that this blur leaves.
const BACKGROUND: Filter = Filter::Gauss(12.0);
/// The correlation from which pictures are copies of each other.
const COPIES: f64 = 0.995;

/// The pattern in the `mean` of the unmoved frames, if there is one. The `pairs` are pictures from distant times.
pub fn sensor_pattern(
    job: &Job<'_>,
    mean: &Array2<f32>,
    pairs: &[[&Array2<f32>; 2]],
    blank: Option<&Array2<bool>>,
) -> Result<Option<Array2<f32>>> {
    if are_copies(pairs) {
        return Ok(None);
    }
    let mut pattern: Option<Array2<f32>> = None;
    for along in [Some(Axis(0)), Some(Axis(1)), None] {
        let reduced = |picture: Array2<f32>| if let Some(axis) = along { line_means(&picture, axis) } else { picture };
        // The differences come first, since the means of lines with unlike holes differ even without a pattern.
        let fine = |picture: &Array2<f32>| reduced(finest(hidden(picture.clone(), blank), along));
        let covariances = job.map(pairs.len(), &|pair| covariance(pairs[pair].map(fine)))?;
        let Some(variance) = shared_variance(&covariances) else { continue };
        let rest = reduced(hidden(pattern.as_ref().map_or_else(|| mean.clone(), |known| mean - known), blank));
        let Some(white) = white_part(&rest, variance) else { return Ok(None) };
        *pattern.get_or_insert_with(|| Array2::zeros(mean.dim())) += &white;
    }
    Ok(pattern)
}

/// Four differences in a row, which leave little but the finest scale. White noise keeps its variance.
///
/// They are taken across the lines, if any are named. Otherwise this is the operator
/// of Immerkær (1996, doi:10.1006/cviu.1996.0060).
fn finest(picture: Array2<f32>, lines_along: Option<Axis>) -> Array2<f32> {
    let (axes, gain) = match lines_along {
        Some(Axis(along)) => ([1 - along; 4], 70.0_f32),
        None => ([0, 0, 1, 1], 36.0),
    };
    let difference = |picture: ArrayView2<'_, f32>, axis| {
        &picture.slice_axis(axis, Slice::from(1..)) - &picture.slice_axis(axis, Slice::from(..-1))
    };
    axes.into_iter().fold(picture, |picture, axis| difference(picture.view(), Axis(axis))) / gain.sqrt()
}

/// The covariance of two pictures' finest scales, and its standard error.
fn covariance([first, second]: [Array2<f32>; 2]) -> (f64, f64) {
    let count = sum_of(&first, &second, |_, _| 1.0);
    // The differences overlap, which leaves about a quarter as many independent ones.
    (dot(&first, &second) / count, (dot(&first, &first) * dot(&second, &second) * 4.0 / count).sqrt() / count)
}

/// The covariance that nearly all the pairs have, unless chance could give it.
///
/// A pattern is in every pair. A sample with structure at the finest scale is only in those in which it has not moved.
fn shared_variance(pairs: &[(f64, f64)]) -> Option<f64> {
    let (covariances, errors) = (pairs.iter().map(|pair| pair.0), pairs.iter().map(|pair| pair.1));
    let (low, usual, error) =
        (percentile(covariances.clone(), 25)?, percentile(covariances, 50)?, percentile(errors, 50)?);
    (low > SIGNIFICANCE * error).then_some(usual.min(low + error))
}

/// The Wiener estimate of the white noise with this variance in a picture. The power is averaged over rings.
fn white_part(picture: &Array2<f32>, variance: f64) -> Option<Array2<f32>> {
    // Uneven light would make a step between opposite edges, which has power at every scale.
    let detail = picture - &filtered(picture, BACKGROUND).ok()?;
    let expected = variance * sum_of(&detail, &detail, |_, _| 1.0);
    let spectrum = spectrum(&detail);
    let powers = ring_means(spectrum.dim(), |index| spectrum[index].norm_sqr());
    Some(picture_of(spectrum * powers.mapv(|power| (expected / power).min(1.0))))
}

/// Whether the pictures hardly differ at the finest scale. No sensor has so strong a pattern and so little noise.
fn are_copies(pairs: &[[&Array2<f32>; 2]]) -> bool {
    pairs.iter().all(|pair| {
        let [first, second] = pair.map(|picture| finest(picture.clone(), None));
        dot(&first, &second) > COPIES * (dot(&first, &first) * dot(&second, &second)).sqrt()
    })
}
