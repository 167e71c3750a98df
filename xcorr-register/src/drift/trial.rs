//! Trying one method on the samples.

use xcorr_core::Result;
use xcorr_core::internal::mosaic::{Evidence, percentile};

use super::detail::{Detail, dot, sum_of};
use super::frames::Frames;
use super::matching::{Comparer, Offset};
use super::method::Method;
use super::samples::{Pairing, Samples};
use crate::job::Job;

/// A picture is stripes if it scores this share of a match when it is moved along them by each of these bins.
const STRIPES: (f64, [f64; 2]) = (0.93, [11.0, 23.0]);

/// What a method makes of the samples.
pub(super) struct Trial {
    pub method: Method,
    details: Vec<Option<Detail>>,
    /// For each pairing, the offset at each time.
    pub offsets: [Vec<Option<Offset>>; 3],
}

impl Trial {
    pub fn new(job: &mut Job<'_>, frames: &Frames<'_>, samples: &Samples, method: Method) -> Result<Self> {
        let details = job.map(samples.pictures.len(), &|index| {
            Detail::of(method.cleaned(frames, samples.pictures[index].clone()?)?)
        })?;
        let mut trial = Self { method, details, offsets: Default::default() };
        trial.measure(job)?;
        job.advance(0, frames.len())?;
        Ok(trial)
    }

    pub fn measure(&mut self, job: &Job<'_>) -> Result<()> {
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
    pub fn most(&self, pairing: Pairing, passes: impl Fn(usize, &Offset) -> bool) -> bool {
        let offsets = &self.offsets[pairing as usize];
        let counts = |&time: &usize| {
            offsets[time].is_some_and(|offset| offset.evidence != Evidence::None && passes(time, &offset))
        };
        2 * (0..offsets.len()).filter(counts).count() > offsets.len()
    }

    /// The pairs' median standard error, in pixels. That of a pair which does not match has no limit.
    pub fn error(&self, pairing: Pairing) -> f64 {
        let error = |offset: &Option<Offset>| {
            offset.filter(|offset| offset.evidence != Evidence::None).map_or(f64::INFINITY, |offset| offset.error)
        };
        percentile(self.offsets[pairing as usize].iter().map(error), 50).unwrap_or(f64::INFINITY)
            * self.method.bin as f64
    }

    /// The unit vector across the stripes, if most runs' means do not change along them.
    pub fn across_stripes(&self) -> Option<[f64; 2]> {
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
    pub fn ambiguous_share(&self) -> f64 {
        let matches_well = |offset: &&Offset| offset.score > 0.5;
        let are_bright = self.offsets[Pairing::Frames as usize].iter().flatten().any(|offset| matches_well(&offset));
        let offsets = &self.offsets[if are_bright { Pairing::Frames } else { Pairing::Runs } as usize];
        offsets.iter().flatten().filter(matches_well).filter(|offset| offset.has_rival).count() as f64
            / offsets.len() as f64
    }
}
