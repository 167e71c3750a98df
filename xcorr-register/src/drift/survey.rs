//! Choosing how the frames are to be matched, by trying methods on the samples.

use xcorr_core::Result;
use xcorr_core::internal::mosaic::{Evidence, percentile};
use xcorr_core::ndarray::Array2;

use super::camera::{blank_areas, sensor_pattern};
use super::detail::dot;
use super::frames::{Frames, LEAST_SIDE};
use super::matching::{NEARBY, Offset, Search};
use super::means::PRECISE;
use super::method::Method;
use super::samples::{Pairing, Samples};
use super::trial::Trial;
use crate::job::Job;

/// The further binnings that are tried.
const BINS: [usize; 2] = [2, 4];
/// The bins along each edge that the filter spoils.
const RIM: usize = 8;
/// A shift of less than this many bins may be that of the camera.
const HELD: f64 = 0.7;
/// A series of up to this many frames is short.
const SHORT: usize = 100;

pub(super) fn choose_method(job: &mut Job<'_>, frames: &Frames<'_>) -> Result<Method> {
    let (samples, (rows, cols)) = (Samples::new(job, frames)?, frames.shape);
    let radius = frames.options.given().radius.unwrap_or((rows / 4, cols / 4));
    let blank = blank_areas(&Vec::from_iter(Pairing::Frames.among(&samples.pictures).into_iter().flatten()));
    let mut try_out = |bin: usize, pattern: Option<&Array2<f32>>| {
        let radius = [radius.0.min(rows), radius.1.min(cols)].map(|radius| radius.div_ceil(bin));
        let search = Search { radius, across_stripes: None };
        let mut method = Method {
            bin,
            blank: blank.clone(),
            pattern: None,
            pattern_share: 0.0,
            rim: 0,
            search,
            is_periodic: false,
            frames_match: true,
        };
        let cleaned = |picture: &Array2<f32>| method.cleaned(frames, picture.clone());
        if let Some((pattern, mean)) = pattern.and_then(|pattern| cleaned(pattern).zip(cleaned(&samples.mean))) {
            // The mean is of the dimmer frames, and may hold far less of the sample than most do.
            let shared = |[first, second]: [&Array2<f32>; 2]| Some(dot(&cleaned(first)?, &cleaned(second)?));
            let usual = percentile(Pairing::Runs.among(&samples.pictures).into_iter().flatten().filter_map(shared), 50);
            method.pattern_share = dot(&pattern, &mean) / dot(&mean, &mean).max(usual.unwrap_or(0.0) / 2.0);
            // The frames have holes of their own.
            method.pattern = Some(pattern.mapv_into(|value| if value.is_nan() { 0.0 } else { value }));
        }
        Trial::new(job, frames, &samples, method)
    };

    // 1. Take away the sensor's pattern.
    let distant = Vec::from_iter(Pairing::DistantRuns.among(&samples.pictures).into_iter().flatten());
    let mut pattern = sensor_pattern(&samples.mean, &distant, blank.as_ref());
    let mut trial = try_out(frames.bin, pattern.as_ref())?;

    // 2. Dust or an aperture can hold the frames fast. Then the sample moves only once the whole mean is gone.
    let is_free = |_, offset: &Offset| offset.shift.iter().all(|shift| shift.abs() > 2.0 * HELD);
    if !Pairing::ALL.into_iter().any(|pairing| trial.most(pairing, is_free)) {
        let without_mean = try_out(frames.bin, Some(&samples.mean))?;
        let moves_only_there = |pairing: Pairing| {
            // A straight edge holds them on one axis only.
            let is_held = |own: Offset, free: &Offset| {
                (0..2).any(|axis| own.shift[axis].abs() < HELD && free.shift[axis].abs() > NEARBY as f64)
            };
            let own = &trial.offsets[pairing as usize];
            without_mean.most(pairing, |time, free| {
                free.evidence == Evidence::Strong && own[time].is_some_and(|own| is_held(own, free))
            })
        };
        if Pairing::ALL.into_iter().any(moves_only_there) {
            (trial, pattern) = (without_mean, Some(samples.mean.clone()));
        }
    }

    // 3. Larger bins suit a blurred sample under much noise.
    for bin in BINS.map(|bin| bin * frames.bin).into_iter().filter(|bin| rows.min(cols) / bin >= 2 * LEAST_SIDE) {
        if trial.error(Pairing::Frames) <= PRECISE / 3.0 {
            break;
        }
        let coarser = try_out(bin, pattern.as_ref())?;
        let [own, other] =
            [&trial, &coarser].map(|trial| [Pairing::Frames, Pairing::Runs].map(|pairing| trial.error(pairing)));
        // Dim frames stand out from chance better in larger bins, which is worth a little precision.
        let is_better =
            if own[0].max(other[0]).is_finite() { other[0] < 0.9 * own[0] } else { other[1] <= 1.2 * own[1] };
        if is_better && (other[1].is_finite() || bin == BINS[0] * frames.bin) {
            trial = coarser;
        }
    }

    // 4. Narrow the search to what the sample can tell.
    if let Some(across) = trial.across_stripes() {
        trial.method.search.across_stripes = Some(across);
        trial.measure(job)?;
    }
    while trial.ambiguous_share() >= if trial.method.is_periodic { 0.1 } else { 0.5 }
        && trial.method.search.radius.iter().any(|&radius| radius > 1)
    {
        let longest = trial.method.search.radius[0].max(trial.method.search.radius[1]);
        trial.method.search.radius = trial.method.search.radius.map(|radius| radius.min(longest * 2 / 3));
        trial.method.is_periodic = true;
        trial.measure(job)?;
    }
    // In a short series, the chain costs little and may find what the few samples missed.
    let frames_match = frames.len() <= SHORT
        || trial.offsets[Pairing::Frames as usize].iter().flatten().any(|offset| offset.evidence != Evidence::None);
    // The filter has to guess what lies beyond the edges. Only dim frames gain more from those bins than they lose.
    let is_bright = trial.error(Pairing::Frames) <= PRECISE && !frames.has_own_filters();
    let rim = if is_bright { RIM.min(rows.min(cols) / trial.method.bin / 12) } else { 0 };
    Ok(Method { frames_match, rim, ..trial.method })
}
