//! What is left of the frames once the moving sample is taken from them.
//!
//! Let a frame be the sample, moved, plus a pattern P. The mean of the aligned frames then holds the sample, and P blurred
//! by the path. Moving that mean back to each frame and subtracting it leaves q P on average, and nothing of the sample.
//! At the frequency k, q = 1 - |mean of exp(2 pi i k d)|² over the frames' shifts d. Dividing by q gives the
//! least-squares P. The earlier and the later frames each give their own, and only what both have is believed.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex;
use xcorr_core::Result;
use xcorr_core::ndarray::{Array1, Array2, Axis, Zip};

use super::SIGNIFICANCE;
use super::spectrum::{frequency, picture_of, ring_means, spectrum};
use crate::drift::detail::{dot, sum_of};
use crate::drift::samples::mean_of;
use crate::geometry::distance;
use crate::job::Job;
use crate::render::Warp;

/// Where the path is too short to tell the pattern from the sample, q is near 0. This keeps the division in bounds.
const DAMPING: f64 = 0.03;
/// A pattern with less than this share of the sample's variance moves no frame by a tenth of a bin.
const HARMLESS: f64 = 0.02;
/// The bins over which a filtered sample resembles itself.
const TRACE: f64 = 2.5;

/// A filtered frame and its position.
pub type Placed = (Array2<f32>, [f64; 2]);

/// What stays with the camera in these frames, which are in the order of time, unless that is harmless.
pub fn residue(job: &Job<'_>, frames: &[Placed]) -> Result<Option<Array2<f32>>> {
    let halves = [&frames[..frames.len() / 2], &frames[frames.len() / 2..]];
    let left = job.map(2, &|half| left_over(halves[half]))?;
    let [Some((early, early_sample)), Some((late, late_sample))] = &left[..] else { return Ok(None) };
    let harmless = HARMLESS * (early_sample + late_sample) / 2.0;
    // Dividing by q enlarges it, mostly by less than this.
    if dot(early, late) * 20.0 < harmless {
        return Ok(None);
    }

    let (early, late) = (spectrum(early), spectrum(late));
    // A sample that changes leaves much, but the halves share that only by chance.
    let products = Zip::from(&early).and(&late).map_collect(|early, late| early * late.conj());
    if products.sum().re < SIGNIFICANCE * products.fold(0.0, |sum, product| sum + product.norm_sqr()).sqrt() {
        return Ok(None);
    }
    let (shape, sum) = (early.dim(), &early + &late);
    let shared = ring_means(shape, |index| products[index].re);
    let believed =
        (4.0 * shared / ring_means(shape, |index| sum[index].norm_sqr())).mapv(|share| share.clamp(0.0, 1.0));
    let pattern = picture_of(sum * (believed / (spread(halves[0], shape) + spread(halves[1], shape) + 2.0 * DAMPING)));
    Ok((dot(&pattern, &pattern) > harmless).then_some(pattern))
}

/// The mean of what the sample leaves of each frame, and the sample's sum of squares.
fn left_over(frames: &[Placed]) -> Option<(Array2<f32>, f64)> {
    let centre = frames.get(frames.len() / 2)?.1;
    let moved = |picture: &Array2<f32>, from: [f64; 2], to: [f64; 2]| {
        Warp::Shift([to[0] - from[0], to[1] - from[1]]).apply(picture.view(), picture.dim())
    };
    let sample = mean_of(frames.iter().map(|(frame, position)| moved(frame, *position, centre)))?;
    let rest = |(frame, position): &Placed| {
        // The sample may bleach or flicker.
        let expected = moved(&sample, centre, *position);
        let gain = dot(frame, &expected) / sum_of(frame, &expected, |_, expected| expected * expected);
        frame - expected * gain as f32
    };
    Some((mean_of(frames.iter().map(rest))?, dot(&sample, &sample)))
}

/// q at each frequency.
fn spread(frames: &[Placed], shape @ (rows, cols): (usize, usize)) -> Array2<f64> {
    let mut sum = Array2::<Complex<f64>>::zeros(shape);
    for (_, [dy, dx]) in frames {
        let phases = |len: usize, shift: f64| {
            Array1::from_shape_fn(len, |index| Complex::cis(TAU * frequency(index, len) * shift))
        };
        sum += &(phases(rows, *dy).insert_axis(Axis(1)) * phases(cols, *dx));
    }
    sum.mapv(|sum| 1.0 - (sum / frames.len() as f64).norm_sqr())
}

/// By about how many bins a frame at some position is pulled, if this `share` of the frames' mean was taken for a pattern.
///
/// What is taken holds a trace of the sample, which is the sharper, the more frames of the `path` lie near each other.
/// On generated series, that trace changed short shifts by up to half, and none by more than 2 bins. The search for the
/// residue removes it as far as the path is spread within each half of the series.
pub fn pull(share: f64, path: &[[f64; 2]]) -> impl Fn([f64; 2]) -> f64 + use<> {
    let sharpness = |path: &[[f64; 2]]| {
        let some = || path.iter().copied().step_by(1 + path.len() / 128);
        let likeness = some().flat_map(|a| some().map(move |b| (-0.5 * (distance(a, b) / TRACE).powi(2)).exp()));
        likeness.sum::<f64>() / some().count().pow(2) as f64
    };
    let (early, late) = path.split_at(path.len() / 2);
    let (trace, first) = (
        share * sharpness(path) * (sharpness(early) + sharpness(late)) / 2.0,
        path.first().copied().unwrap_or_default(),
    );
    move |position| trace * (distance(position, first) / 2.0).min(2.0)
}
