//! Trying one method on the samples.

use xcorr_core::Result;
use xcorr_core::internal::mosaic::{Evidence, percentile};
use xcorr_core::ndarray::Array2;

use super::detail::{Detail, dot, sum_of};
use super::frames::Frames;
use super::matching::{Comparer, Offset};
use super::method::Method;
use super::samples::{Pairing, Samples};
use crate::geometry::least_variance;
use crate::job::Job;

/// A match is compact if it is spread less than this share as widely as another.
const COMPACT: f64 = 0.3;
/// One small object touches fewer of a frame's 4 x 4 cells than this.
const MANY_CELLS: f64 = 3.5;
/// A picture is stripes if it scores this share of a match when it is moved along them by each of these bins.
const STRIPES: (f64, [f64; 2]) = (0.93, [11.0, 23.0]);

/// What a method makes of the samples.
pub(super) struct Trial {
    pub method: Method,
    /// What the method's pattern was made from.
    pub pattern: Option<Array2<f32>>,
    pub details: Vec<Option<Detail>>,
    /// For each pairing, the offset at each time.
    pub offsets: [Vec<Option<Offset>>; 3],
}

impl Trial {
    /// `pattern` is a picture as [`Frames::read`] gives it, and replaces the method's own.
    pub fn new(
        job: &mut Job<'_>,
        frames: &Frames<'_>,
        samples: &Samples,
        method: Method,
        pattern: Option<Array2<f32>>,
    ) -> Result<Self> {
        let mut method = Method { pattern: None, pattern_share: 0.0, ..method };
        let cleaned = |picture: &Array2<f32>| method.cleaned(frames, picture.clone());
        if let Some((pattern, mean)) = pattern.as_ref().and_then(|pattern| cleaned(pattern).zip(cleaned(&samples.mean)))
        {
            // The mean is of the dimmer frames, and may hold far less of the sample than most do.
            let shared = |[first, second]: [&Array2<f32>; 2]| Some(dot(&cleaned(first)?, &cleaned(second)?));
            let usual = percentile(samples.all(Pairing::Runs).into_iter().filter_map(shared), 50);
            method.pattern_share = dot(&pattern, &mean) / dot(&mean, &mean).max(usual.unwrap_or(0.0) / 2.0);
            // The frames have holes of their own.
            method.pattern = Some(pattern.mapv_into(|value| if value.is_nan() { 0.0 } else { value }));
        }
        let details = job.map(samples.pictures.len(), &|index| {
            Detail::of(method.cleaned(frames, samples.pictures[index].clone()?)?)
        })?;
        let mut trial = Self { method, pattern, details, offsets: Default::default() };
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

    /// The same, for a test of their offsets here and in another trial.
    pub fn most_beside(&self, other: &Self, pairing: Pairing, passes: impl Fn(&Offset, &Offset) -> bool) -> bool {
        let others = &other.offsets[pairing as usize];
        self.most(pairing, |time, offset| others[time].is_some_and(|other| passes(offset, &other)))
    }

    /// Whether what matches here is far smaller or thinner than what matches in another trial.
    pub fn is_compact_beside(&self, other: &Self, pairing: Pairing) -> bool {
        self.spread(pairing) < COMPACT * other.spread(pairing)
    }

    /// How widely what matches is spread over the frame: the pairs' median [`least_variance`].
    fn spread(&self, pairing: Pairing) -> f64 {
        let spread = |(pair, offset): (Option<[&Detail; 2]>, &Option<Offset>)| {
            Some(least_variance(&products_by_cell(pair?, offset.as_ref()?)?))
        };
        let pairs = pairing.among(&self.details).into_iter().zip(&self.offsets[pairing as usize]);
        percentile(pairs.filter_map(spread), 50).unwrap_or(0.0)
    }

    /// Whether many parts of the frame match better at the shifts of this trial than at those of another.
    ///
    /// With a gain g in each of 4 x 4 cells, (Σg)² / Σg² of them have a share in it.
    pub fn is_widely_preferred_to(&self, other: &Self, pairing: Pairing) -> bool {
        let sharing_cells = |(time, pair): (usize, Option<[&Detail; 2]>)| {
            let [own, others] =
                [self, other].map(|trial| products_by_cell(pair?, &trial.offsets[pairing as usize][time]?));
            let gains = std::iter::zip(own?, others?).map(|(own, others)| own - others);
            Some(gains.clone().sum::<f64>().powi(2) / gains.map(|gain| gain * gain).sum::<f64>())
                .filter(|cells| cells.is_finite())
        };
        let cells = pairing.among(&self.details).into_iter().enumerate().filter_map(sharing_cells);
        percentile(cells, 50).is_some_and(|cells| cells >= MANY_CELLS)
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

/// The sums of the products of two pictures at an offset, in each of 4 x 4 cells.
fn products_by_cell([first, second]: [&Detail; 2], offset: &Offset) -> Option<[f64; 16]> {
    let products = first.moved([0.0; 2]) * second.moved(offset.shift);
    let cells = products.exact_chunks((products.nrows() / 4, products.ncols() / 4));
    Vec::from_iter(cells.into_iter().map(|cell| f64::from(cell.sum()))).try_into().ok()
}
