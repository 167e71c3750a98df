//! Choosing how the frames are to be matched, by trying methods on the samples.

use xcorr_core::internal::mosaic::{Evidence, percentile};
use xcorr_core::ndarray::Array2;
use xcorr_core::{AsImage, Filter, Result};

use super::detail::{Detail, dot, sum_of};
use super::frames::{Frames, LEAST_SIDE};
use super::matching::{Comparer, NEARBY, Offset, Search};
use super::means::PRECISE;
use super::pattern;
use super::samples::{Pairing, Samples};
use crate::job::Job;
use crate::picture::binned;

/// The further binnings that are tried.
const BINS: [usize; 2] = [2, 4];
/// A series of up to this many frames is short.
const SHORT: usize = 100;
/// A picture is stripes if it scores this share of a match when it is moved along them by each of these bins.
const STRIPES: (f64, [f64; 2]) = (0.93, [11.0, 23.0]);

/// How the frames are to be matched.
#[derive(Clone)]
pub(super) struct Method {
    /// The pixels on a side of a bin.
    pub bin: usize,
    /// The number of bins in a frame.
    pub bins: usize,
    /// What stays with the camera, in the bins in which frames are read, if it has to be taken away.
    pub pattern: Option<Array2<f32>>,
    pub search: Search,
    /// Whether the radius was lowered, because the sample repeats itself.
    pub is_periodic: bool,
    /// Whether single frames match each other at all.
    pub frames_match: bool,
}

impl Method {
    pub fn choose(job: &mut Job<'_>, frames: &Frames<'_>) -> Result<Self> {
        let (samples, (rows, cols)) = (Samples::new(job, frames)?, frames.shape);
        let radius = frames.options.given().radius.unwrap_or((rows / 4, cols / 4));
        let mut try_out = |bin: usize, pattern: Option<Array2<f32>>| {
            let radius = [radius.0.min(rows), radius.1.min(cols)].map(|radius| radius.div_ceil(bin));
            let search = Search { radius, across_stripes: None };
            Trial::new(
                job,
                frames,
                &samples,
                Self {
                    bin,
                    bins: (rows / bin) * (cols / bin),
                    pattern,
                    search,
                    is_periodic: false,
                    frames_match: true,
                },
            )
        };

        // 1. Take away the sensor's pattern, unless the frames are nothing else and have hardly any noise.
        let distant: Vec<_> = Pairing::DistantRuns.among(&samples.pictures).into_iter().flatten().collect();
        let pattern = pattern::estimate(&samples.mean, &distant).filter(|_| !pattern::are_copies(&distant));
        let mut trial = try_out(frames.bin, pattern)?;

        // 2. Dust or an aperture can hold the frames back too. Then the sample moves only once the whole mean is gone.
        if Pairing::ALL.into_iter().any(|pairing| trial.most(pairing, |_, offset| offset.length() < 1.0)) {
            let without_mean = try_out(frames.bin, Some(samples.mean.clone()))?;
            let moves_only_there = |pairing: Pairing| {
                let is_held = |time: usize| trial.offsets[pairing as usize][time].is_some_and(|own| own.length() < 1.0);
                without_mean.most(pairing, |time, offset| offset.length() > NEARBY as f64 && is_held(time))
            };
            if Pairing::ALL.into_iter().any(moves_only_there) {
                trial = without_mean;
            }
        }

        // 3. Larger bins suit a blurred sample under much noise.
        for bin in BINS.map(|bin| bin * frames.bin).into_iter().filter(|bin| rows.min(cols) / bin >= 2 * LEAST_SIDE) {
            if trial.error(Pairing::Frames) <= PRECISE / 3.0 {
                break;
            }
            let coarser = try_out(bin, trial.method.pattern.clone())?;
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
        Ok(Self { frames_match, ..trial.method })
    }

    /// What is matched of a frame, unless it cannot be read or is flat.
    pub fn detail(&self, frames: &Frames<'_>, frame: usize) -> Option<Detail> {
        self.detail_of(frames, frames.read(frame)?)
    }

    /// The narrow blur takes away pixel noise, of which binning leaves less, and the wide one uneven light.
    pub fn filter(&self, frames: &Frames<'_>) -> Option<Filter> {
        (!frames.has_own_filters()).then_some(Filter::Dog(if self.bin > frames.bin { 0.7 } else { 1.0 }, 4.0))
    }

    fn detail_of(&self, frames: &Frames<'_>, mut picture: Array2<f32>) -> Option<Detail> {
        if let Some(pattern) = &self.pattern {
            picture -= pattern;
        }
        let picture = if self.bin > frames.bin { binned(picture.pixels(), self.bin / frames.bin) } else { picture };
        Detail::of(picture, self.filter(frames))
    }
}

/// What a method makes of the samples.
struct Trial {
    method: Method,
    details: Vec<Option<Detail>>,
    /// For each pairing, the offset at each time.
    offsets: [Vec<Option<Offset>>; 3],
}

impl Trial {
    fn new(job: &mut Job<'_>, frames: &Frames<'_>, samples: &Samples, method: Method) -> Result<Self> {
        let details =
            job.map(samples.pictures.len(), &|index| method.detail_of(frames, samples.pictures[index].clone()?))?;
        let mut trial = Self { method, details, offsets: Default::default() };
        trial.measure(job)?;
        job.advance(0, frames.len())?;
        Ok(trial)
    }

    fn measure(&mut self, job: &Job<'_>) -> Result<()> {
        let pairs = Pairing::ALL.map(|pairing| pairing.among(&self.details));
        let comparer = |pairing: Pairing| {
            Comparer::new(job, self.method.search, &Vec::from_iter(pairs[pairing as usize].iter().flatten().copied()))
        };
        let (of_frames, of_runs) = (comparer(Pairing::Frames)?, comparer(Pairing::Runs)?);
        for ((offsets, pairs), comparer) in self.offsets.iter_mut().zip(&pairs).zip([&of_frames, &of_runs, &of_runs]) {
            *offsets = job.map(pairs.len(), &|time| {
                pairs[time].and_then(|[first, second]| comparer.anywhere(first, second, [0.0; 2]))
            })?;
        }
        Ok(())
    }

    /// Whether most pairs match better than chance, and pass a test of their time and their offset.
    fn most(&self, pairing: Pairing, passes: impl Fn(usize, &Offset) -> bool) -> bool {
        let offsets = &self.offsets[pairing as usize];
        let counts = |&time: &usize| {
            offsets[time].is_some_and(|offset| offset.evidence != Evidence::None && passes(time, &offset))
        };
        2 * (0..offsets.len()).filter(counts).count() > offsets.len()
    }

    /// The pairs' median standard error, in pixels. That of a pair which does not match has no limit.
    fn error(&self, pairing: Pairing) -> f64 {
        let error = |offset: &Option<Offset>| {
            offset.filter(|offset| offset.evidence != Evidence::None).map_or(f64::INFINITY, |offset| offset.error)
        };
        percentile(self.offsets[pairing as usize].iter().map(error), 50).unwrap_or(f64::INFINITY)
            * self.method.bin as f64
    }

    /// The unit vector across the stripes, if most runs' means do not change along them.
    fn across_stripes(&self) -> Option<[f64; 2]> {
        let pairs = Pairing::Runs.among(&self.details).into_iter().zip(&self.offsets[Pairing::Runs as usize]);
        let pairs: Vec<(&Detail, f64)> =
            pairs.filter_map(|(pair, offset)| Some((pair?[0], (*offset)?.score))).collect();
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

    /// The share of the pairs that match well at more than one shift: of frames, unless those are dim.
    fn ambiguous_share(&self) -> f64 {
        let matches_well = |offset: &&Offset| offset.score > 0.5;
        let are_bright = self.offsets[Pairing::Frames as usize].iter().flatten().any(|offset| matches_well(&offset));
        let offsets = &self.offsets[if are_bright { Pairing::Frames } else { Pairing::Runs } as usize];
        offsets.iter().flatten().filter(matches_well).filter(|offset| offset.has_rival).count() as f64
            / offsets.len() as f64
    }
}
