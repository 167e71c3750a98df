//! The few pictures of a series from which the job chooses its method.

use xcorr_core::internal::mosaic::percentile;
use xcorr_core::ndarray::{Array2, Zip};
use xcorr_core::{Error, Result};

use super::detail::sum_of;
use super::frames::Frames;
use crate::job::Job;

/// At so many times, two frames and the means of two runs of frames are looked at.
const TIMES: usize = 6;
/// The most frames in a run, and in the mean of the whole series.
const RUN: usize = 8;
const MEAN_FRAMES: usize = 128;
/// That mean leaves out the frames with more than this many times the contrast of the dimmer ones.
const MOST_CONTRAST: f64 = 1.3;

/// The kinds of pairs among the samples.
#[derive(Clone, Copy)]
pub(super) enum Pairing {
    /// Two frames that follow each other.
    Frames,
    /// The means of two runs that follow each other, which match where single frames are too dim.
    Runs,
    /// The means of two runs that lie half the series apart.
    DistantRuns,
}

impl Pairing {
    pub const ALL: [Self; 3] = [Self::Frames, Self::Runs, Self::DistantRuns];

    /// The pairs among things that lie in the order of [`Samples::pictures`], one for each time.
    pub fn among<T>(self, things: &[Option<T>]) -> Vec<Option<[&T; 2]>> {
        let times = things.len() / 4;
        let pair = |time: usize| {
            let [first, second] = match self {
                Self::Frames => [4 * time, 4 * time + 1],
                Self::Runs => [4 * time + 2, 4 * time + 3],
                Self::DistantRuns => [4 * time + 2, 4 * ((time + times / 2) % times) + 3],
            };
            Some([things[first].as_ref()?, things[second].as_ref()?])
        };
        (0..times).map(pair).collect()
    }
}

pub(super) struct Samples {
    /// For each time in turn: two frames, and then the means of two runs. `None` is what could not be read.
    pub pictures: Vec<Option<Array2<f32>>>,
    /// The mean of unmoved frames from the whole series.
    pub mean: Array2<f32>,
}

impl Samples {
    /// It fails if no frame can be read.
    pub fn new(job: &mut Job<'_>, frames: &Frames<'_>) -> Result<Self> {
        let (times, run) = (TIMES.min(frames.len() / 2), (frames.len() / 6).clamp(1, RUN));
        let picture = |index: usize| {
            let start = index / 4 * (frames.len() - 2 * run) / (times - 1).max(1);
            let own = [start..start + 1, start + 1..start + 2, start..start + run, start + run..start + 2 * run];
            mean_of(own[index % 4].clone().filter_map(|frame| frames.read(frame)))
        };
        let pictures = job.map(4 * times, &picture)?;
        job.advance(0, frames.len())?;

        // The camera shows best in the dimmer frames. A flash would outweigh all others, and a saturated frame is blank.
        let single_frames = Pairing::Frames.among(&pictures).into_iter().flatten().flatten();
        let low = percentile(single_frames.map(contrast).filter(|&contrast| contrast > 0.0), 25).unwrap_or(0.0);
        let is_ordinary = |picture: &Array2<f32>| (low / 100.0..=MOST_CONTRAST * low).contains(&contrast(picture));
        // The threads share parts of equal size.
        let count = frames.len().min(MEAN_FRAMES);
        let parts = (1..=RUN).rev().find(|&parts| count.is_multiple_of(parts)).unwrap_or(1);
        let read = |index: usize| frames.read(index * frames.len() / count).filter(is_ordinary);
        let part = |part: usize| mean_of((part..count).step_by(parts).filter_map(read));
        let mean = mean_of(job.map(parts, &part)?.into_iter().flatten());
        let mean = mean.or_else(|| (0..frames.len()).find_map(|frame| frames.read(frame)));
        let unreadable =
            || Error::Layout(format!("none of the frames can be read: {}", frames.failure(0).unwrap_or_default()));
        Ok(Self { pictures, mean: mean.ok_or_else(unreadable)? })
    }

    /// The pictures of those pairs that could be read.
    pub fn all(&self, pairing: Pairing) -> Vec<[&Array2<f32>; 2]> {
        pairing.among(&self.pictures).into_iter().flatten().collect()
    }
}

/// The mean distance from the mean.
fn contrast(picture: &Array2<f32>) -> f64 {
    let count = sum_of(picture, picture, |_, _| 1.0);
    let mean = (sum_of(picture, picture, |value, _| value) / count) as f32;
    sum_of(picture, picture, |value, _| (value - mean).abs()) / count
}

/// The mean of each bin over the pictures that have data there.
pub(super) fn mean_of(mut pictures: impl Iterator<Item = Array2<f32>>) -> Option<Array2<f32>> {
    let mut mean = pictures.next()?;
    let mut counts = mean.mapv(|value| if value.is_nan() { 0.0 } else { 1.0 });
    for picture in pictures {
        Zip::from(&mut mean).and(&mut counts).and(&picture).for_each(|mean, count: &mut f32, &value| {
            *count += if value.is_nan() { 0.0 } else { 1.0 };
            let updated = if *count == 1.0 { value } else { *mean + (value - *mean) / *count };
            *mean = if value.is_nan() { *mean } else { updated };
        });
    }
    Some(mean)
}
