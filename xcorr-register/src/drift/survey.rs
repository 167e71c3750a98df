//! Choosing from a sample of the frames how all are to be matched.

use xcorr_core::internal::mosaic::{Evidence, percentile};
use xcorr_core::ndarray::{Array2, Zip};
use xcorr_core::{AsImage, Error, Result};

use super::detail::{Detail, dot, sum_of};
use super::frames::{Frames, LEAST_SIDE};
use super::matching::{Comparer, Offset, Search};
use super::means::PRECISE;
use crate::job::Job;
use crate::picture::binned;

/// At so many times, two frames and the means of two runs of frames are looked at.
const TIMES: usize = 6;
/// The most frames in a run, and in the mean of the whole series.
const RUN: usize = 8;
const MEAN_FRAMES: usize = 128;
/// The further binnings that are tried.
const BINS: [usize; 3] = [1, 2, 4];
/// A picture is stripes if it scores this share of a match when it is moved along them by each of these bins.
const STRIPES: (f64, [f64; 2]) = (0.93, [11.0, 23.0]);

/// How the frames are to be matched.
pub(super) struct Method {
    /// The pixels on a side of a bin.
    pub bin: usize,
    /// What stays with the camera, in the bins in which frames are read, if it has to be taken away.
    pub pattern: Option<Array2<f32>>,
    pub search: Search,
    /// Whether the radius was lowered, because the sample repeats itself.
    pub is_periodic: bool,
    /// Whether single frames match each other at all.
    pub frames_match: bool,
}

/// The pictures at one time: two frames that follow each other, and the means of two runs that do.
type Sample = [Option<Array2<f32>>; 4];

/// The kinds of pairs among the samples. Each is (first picture, second picture, samples from one to the other).
const FRAMES: (usize, usize, usize) = (0, 1, 0);
const RUNS: (usize, usize, usize) = (2, 3, 0);
const DISTANT_RUNS: (usize, usize, usize) = (2, 3, 1);
const KINDS: [(usize, usize, usize); 3] = [FRAMES, RUNS, DISTANT_RUNS];

impl Method {
    pub fn choose(job: &mut Job<'_>, frames: &Frames<'_>) -> Result<Self> {
        let run = (frames.len() / (2 * TIMES)).clamp(1, RUN);
        let (samples, mean) = sample(job, frames, run)?;
        let mean_share = run as f64 / frames.len().min(MEAN_FRAMES) as f64;
        let (rows, cols) = frames.shape;
        let radius = frames.options.given().radius.unwrap_or((rows / 4, cols / 4));

        // 1. Try each binning, with and without the mean of the unmoved frames, until one is precise.
        let mut tried: Vec<(Trial, Trial)> = Vec::new();
        for bin in BINS.map(|bin| bin * frames.bin).into_iter().filter(|bin| rows.min(cols) / bin >= LEAST_SIDE) {
            let radius = [radius.0.min(rows), radius.1.min(cols)].map(|radius| radius.div_ceil(bin));
            let method = |pattern| Self {
                bin,
                pattern,
                search: Search { radius, across_stripes: None },
                is_periodic: false,
                frames_match: true,
            };
            tried.push((
                Trial::new(job, frames, &samples, method(None))?,
                Trial::new(job, frames, &samples, method(Some(mean.clone())))?,
            ));
        }
        let has_pattern = tried.iter().any(|(plain, cleaned)| cleaned.explains_more_than(plain, mean_share));
        let mut trials: Vec<Trial> =
            tried.into_iter().map(|(plain, cleaned)| if has_pattern { cleaned } else { plain }).collect();
        while trials.len() > 1 && trials[0].is_held_back_beside(&trials[1]) {
            trials.remove(0);
        }
        let best =
            trials.into_iter().reduce(|finer, coarser| if coarser.is_better_than(&finer) { coarser } else { finer });
        let mut trial = best.expect("the frames are large enough for the first binning");

        // 2. Narrow the search to what the sample can tell.
        if let Some(across) = trial.across_stripes() {
            trial.method.search.across_stripes = Some(across);
            trial.measure(job)?;
        }
        while trial.is_ambiguous() && trial.method.search.radius.iter().any(|&radius| radius > 1) {
            let longest = trial.method.search.radius[0].max(trial.method.search.radius[1]);
            trial.method.search.radius = trial.method.search.radius.map(|radius| radius.min(longest * 2 / 3));
            trial.method.is_periodic = true;
            trial.measure(job)?;
        }
        // In a short series, the chain costs little and may find what the few samples missed.
        let frames_match =
            run < RUN || trial.offsets[0].iter().flatten().any(|offset| offset.evidence != Evidence::None);
        Ok(Self { frames_match, ..trial.method })
    }

    /// What is matched of a frame, unless it cannot be read or is flat.
    pub fn detail(&self, frames: &Frames<'_>, frame: usize) -> Option<Detail> {
        self.detail_of(frames, frames.read(frame)?)
    }

    fn detail_of(&self, frames: &Frames<'_>, mut picture: Array2<f32>) -> Option<Detail> {
        if let Some(pattern) = &self.pattern {
            picture -= pattern;
        }
        let picture = if self.bin > frames.bin { binned(picture.pixels(), self.bin / frames.bin) } else { picture };
        Detail::of(picture, !frames.has_own_filters())
    }
}

/// The samples, and the mean of frames from the whole series.
fn sample(job: &mut Job<'_>, frames: &Frames<'_>, run: usize) -> Result<(Vec<Sample>, Array2<f32>)> {
    let times = TIMES.min(frames.len() / 2);
    let picture = |index: usize| {
        let start = index / 4 * (frames.len() - 2 * run) / (times - 1).max(1);
        let own = [start..start + 1, start + 1..start + 2, start..start + run, start + run..start + 2 * run];
        mean_of(own[index % 4].clone().filter_map(|frame| frames.read(frame)))
    };
    let mut pictures = job.map(4 * times, &picture)?.into_iter();
    let samples = (0..times).map(|_| [(); 4].map(|()| pictures.next().flatten())).collect();

    let count = frames.len().min(MEAN_FRAMES);
    let parts = (1..=RUN).rev().find(|&parts| count.is_multiple_of(parts)).unwrap_or(1);
    let part = |part: usize| {
        mean_of((part..count).step_by(parts).filter_map(|index| frames.read(index * frames.len() / count)))
    };
    let mean = mean_of(job.map(parts, &part)?.into_iter().flatten());
    job.advance(0, frames.len())?;
    let mean = mean.or_else(|| (0..frames.len()).find_map(|frame| frames.read(frame)));
    let cause = || frames.failure(0).unwrap_or_default();
    Ok((samples, mean.ok_or_else(|| Error::Layout(format!("none of the frames can be read: {}", cause())))?))
}

/// The mean of each bin over the pictures that have data there.
fn mean_of(mut pictures: impl Iterator<Item = Array2<f32>>) -> Option<Array2<f32>> {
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

/// What a method makes of the samples.
struct Trial {
    method: Method,
    details: Vec<Option<Detail>>,
    /// For each kind of pair, the offset at each time.
    offsets: [Vec<Option<Offset>>; 3],
}

impl Trial {
    fn new(job: &mut Job<'_>, frames: &Frames<'_>, samples: &[Sample], method: Method) -> Result<Self> {
        let pictures = samples.as_flattened();
        let details = job.map(pictures.len(), &|index| method.detail_of(frames, pictures[index].clone()?))?;
        let mut trial = Self { method, details, offsets: Default::default() };
        trial.measure(job)?;
        job.advance(0, frames.len())?;
        Ok(trial)
    }

    fn pair(&self, kind: usize, time: usize) -> Option<[&Detail; 2]> {
        let (first, second, later) = KINDS[kind];
        Some([self.details[4 * time + first].as_ref()?, self.details[4 * (time + later) + second].as_ref()?])
    }

    fn measure(&mut self, job: &Job<'_>) -> Result<()> {
        let times = self.details.len() / 4;
        let comparer = |kind: usize| {
            Comparer::new(job, self.method.search, &Vec::from_iter((0..times).filter_map(|time| self.pair(kind, time))))
        };
        let comparers = [comparer(0)?, comparer(1)?];
        for kind in 0..KINDS.len() {
            let compare = |time: usize| {
                self.pair(kind, time)
                    .and_then(|[first, second]| comparers[kind.min(1)].anywhere(first, second, [0.0; 2]))
            };
            self.offsets[kind] = job.map(times - KINDS[kind].2, &compare)?;
        }
        Ok(())
    }

    /// A pair's offset, if chance would not give it.
    fn matched(&self, kind: usize, time: usize) -> Option<Offset> {
        self.offsets[kind][time].filter(|offset| offset.evidence != Evidence::None)
    }

    /// The median standard error of a kind of pair, in pixels. A pair that does not match has no limit to its error.
    fn error(&self, kind: usize) -> f64 {
        let errors = (0..self.offsets[kind].len())
            .map(|time| self.matched(kind, time).map_or(f64::INFINITY, |offset| offset.error));
        percentile(errors, 50).unwrap_or(f64::INFINITY) * self.method.bin as f64
    }

    fn is_better_than(&self, finer: &Self) -> bool {
        let kind = usize::from(self.error(0).max(finer.error(0)).is_infinite());
        finer.error(0) > PRECISE / 4.0 && self.error(kind) < 0.9 * finer.error(kind)
    }

    /// Whether, for most pairs of some kind, less is left unexplained than in the `plain` trial, which kept the mean.
    ///
    /// There, what stays with the camera is left over once two frames are aligned, or else the sample is. Here, it is the
    /// trace of the sample in the mean. The mean also holds this `share` of a picture's noise, which is no gain.
    fn explains_more_than(&self, plain: &Self, share: f64) -> bool {
        let left_over = |trial: &Self, kind: usize, time: usize| {
            let ([first, second], score) = (trial.pair(kind, time)?, trial.offsets[kind][time]?.score);
            Some((first.variance + second.variance) * (1.0 - score * score))
        };
        (0..KINDS.len()).any(|kind| {
            let wins = |&time: &usize| {
                let left = left_over(self, kind, time).zip(left_over(plain, kind, time));
                self.matched(kind, time).is_some()
                    && left.is_some_and(|(own, plain)| own < 0.95 * (1.0 - share) * plain)
            };
            let times = self.offsets[kind].len();
            times > 1 && 2 * (0..times).filter(wins).count() > times
        })
    }

    /// Whether the shifts are clearly shorter than in larger bins, where a pattern of single pixels has less pull.
    fn is_held_back_beside(&self, coarser: &Self) -> bool {
        let (mut shortfall, mut variance, mut length) = (0.0, 0.0, 0.0);
        for (kind, time) in
            (0..KINDS.len()).flat_map(|kind| (0..self.offsets[kind].len()).map(move |time| (kind, time)))
        {
            let Some((own, other)) = self.matched(kind, time).zip(coarser.matched(kind, time)) else { continue };
            let (own_bin, other_bin) = (self.method.bin as f64, coarser.method.bin as f64);
            let (own_length, other_length) =
                (own.shift[0].hypot(own.shift[1]) * own_bin, other.shift[0].hypot(other.shift[1]) * other_bin);
            let weight = (other.error * other_bin).powi(-2);
            shortfall += weight * (other_length - own_length - 1.5 * other.error * other_bin).min(2.0);
            length += weight * other_length.min(2.0);
            variance += weight;
        }
        shortfall > 3.0 * variance.sqrt() && shortfall > 0.1 * length
    }

    /// The unit vector across the stripes, if most runs' means do not change along them.
    fn across_stripes(&self) -> Option<[f64; 2]> {
        let pairs =
            (0..self.offsets[1].len()).filter_map(|time| Some((self.pair(1, time)?[0], self.offsets[1][time]?.score)));
        let pairs: Vec<(&Detail, f64)> = pairs.collect();
        let [down, mixed, across] = pairs
            .iter()
            .map(|(detail, _)| detail.structure_tensor())
            .fold([0.0; 3], |sum, own| [0, 1, 2].map(|part| sum[part] + own[part]));
        // Noise adds as much to each direction, so it does not turn the tensor's main axis.
        let (sin, cos) = ((2.0 * mixed).atan2(down - across) / 2.0).sin_cos();
        let is_striped = |&&(detail, score): &&(&Detail, f64)| {
            STRIPES.1.into_iter().all(|distance| {
                let distance = distance.min(detail.fine.nrows().min(detail.fine.ncols()) as f64 / 3.0);
                let moved = detail.moved([-sin * distance, cos * distance]);
                let own_squares = sum_of(&detail.fine, &moved, |own, moved| if moved == 0.0 { 0.0 } else { own * own });
                dot(&detail.fine, &moved) > STRIPES.0 * score * (own_squares * dot(&moved, &moved)).sqrt()
            })
        };
        // Stripes that follow the rows or the columns within a degree are taken to follow them exactly.
        let across = if (sin * cos).abs() < 0.02 { [cos.round(), sin.round()] } else { [cos, sin] };
        (2 * pairs.iter().filter(is_striped).count() > pairs.len()).then_some(across)
    }

    /// Whether most runs match well, but at more than one shift.
    fn is_ambiguous(&self) -> bool {
        let is_ambiguous = |offset: &&Offset| offset.has_rival && offset.score > 0.5;
        2 * self.offsets[1].iter().flatten().filter(is_ambiguous).count() >= self.offsets[1].len()
    }
}
