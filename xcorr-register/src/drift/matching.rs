//! The shift between two pictures, with what it proves and how precise it is. All lengths are in bins.
//!
//! Outside a picture the matcher sees 0, which is the mean of its detail. So chance scores spread alike at every shift.

use std::f64::consts::PI;

use xcorr_core::internal::mosaic::{Chance, Evidence, Match};
use xcorr_core::ndarray::Array2;
use xcorr_core::{Matcher, Options, Result};

use super::detail::Detail;
use super::frames::Frames;
use crate::geometry::distance;
use crate::job::Job;

/// How far a shift may be from where other matches put it.
pub(super) const NEARBY: usize = 3;
/// A match with less than this share of the score of those around it may be no more than a trace of the camera.
pub(super) const FAINT: f64 = 0.4;
/// A second peak with this share of the score is a rival, as on a sample that repeats itself.
const RIVAL: f64 = 0.8;
/// The peak of the reduced copies is followed only if no other has this share of its score.
const COARSE_RIVAL: f64 = 0.6;
/// A side lobe has less than this share of its peak's score, and so less than this score.
const LOBE: f64 = 0.5;
/// No shift is known better than this, whatever the noise.
const LEAST_ERROR: f64 = 0.01;

/// Where shifts are looked for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Search {
    /// The longest jump on each axis.
    pub radius: [usize; 2],
    /// The unit vector across the sample's stripes, if it has no other structure.
    pub across_stripes: Option<[f64; 2]>,
}

impl Search {
    /// As far as the user says, or else a quarter of a frame.
    pub fn new(frames: &Frames<'_>, bin: usize) -> Self {
        let (rows, cols) = frames.shape;
        let (down, across) = frames.options.given().radius.unwrap_or((rows / 4, cols / 4));
        Self { radius: [down.min(rows), across.min(cols)].map(|radius| radius.div_ceil(bin)), across_stripes: None }
    }
}

/// Where the second of two pictures lies in the first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Offset {
    pub shift: [f64; 2],
    /// The correlation in the overlap.
    pub score: f64,
    /// The standard error, along the direction in which it is largest.
    pub error: f64,
    /// The peak's greatest curvature as a share of its score, per bin squared. Fine detail makes it large.
    pub fineness: f64,
    pub evidence: Evidence,
    pub has_rival: bool,
    pub is_against_mean: bool,
}

impl Offset {
    /// What matches over what does not, as amplitudes.
    pub fn signal_to_noise(&self) -> f64 {
        self.score / (1.0 - self.score * self.score).sqrt().max(1e-3)
    }

    pub fn length(&self) -> f64 {
        self.shift[0].hypot(self.shift[1])
    }
}

/// A peak that has not been judged yet.
struct Found {
    matched: Match,
    shift: [f64; 2],
    /// The runner-up's score as a share of the peak's.
    rivalry: f64,
    /// The share of the picture that overlaps.
    overlap: f64,
    /// The least curvature of the peak that counts, in score per bin squared.
    curvature: f64,
    fineness: f64,
}

/// Measures and judges the offsets between pictures of one kind.
pub(super) struct Comparer<'a> {
    matcher: &'a Matcher,
    search: Search,
    chance: Chance,
    /// The number of bins over which the slopes of the pictures' noise are alike.
    grain: f64,
}

impl<'a> Comparer<'a> {
    /// Learns what chance achieves on such pairs.
    pub fn new(job: &Job<'a>, search: Search, pairs: &[[&Detail; 2]]) -> Result<Self> {
        let matcher = job.matcher;
        let untrained = Self { matcher, search, chance: Chance::new(&[]), grain: 1.0 };
        let learn = |index: usize| {
            let ([first, second], offset) = (pairs[index], (isize::MIN, index as isize));
            let found = untrained.find(first, &second.scrambled(index), [0.0; 2], search.radius);
            let [down, _, across] = second.structure_tensor();
            // Scrambled pictures say nothing of the offsets at which the camera matches itself.
            (found.map(|found| Match { offset, ..found.matched }), (down + across) / 2.0)
        };
        let (unrelated, roughness): (Vec<_>, Vec<f64>) = job.map(pairs.len(), &learn)?.into_iter().unzip();
        // A Gaussian autocorrelation with the curvature c has the area 2 pi / c. The slopes, which place a peak, have half.
        let grain = PI * roughness.len() as f64 / roughness.iter().sum::<f64>();
        Ok(Self { matcher, search, chance: Chance::new(&Vec::from_iter(unrelated.into_iter().flatten())), grain })
    }

    /// The best shift within a jump of `near`.
    pub fn anywhere(&self, first: &Detail, second: &Detail, near: [f64; 2]) -> Option<Offset> {
        let from_coarse = self.coarse_shift(first, second, near).and_then(|shift| self.nearby(first, second, shift));
        let from_coarse = from_coarse.filter(|offset| offset.evidence == Evidence::Strong);
        let from_fine = || Some(self.judge(&self.find(first, second, near, self.search.radius)?, first, second));
        let Some(from_coarse) = from_coarse else { return from_fine() };
        // After a jump, the reduced copies of very fine detail can lead to a side lobe of the peak.
        let may_be_lobe = from_coarse.score < LOBE && distance(from_coarse.shift, near) > NEARBY as f64;
        // A better peak without a shift does not count, as it may be the camera's.
        let is_better = |fine: &Offset| {
            fine.evidence == Evidence::Strong && from_coarse.score < LOBE * fine.score && fine.length() > 1.0
        };
        may_be_lobe.then(from_fine).flatten().filter(is_better).or(Some(from_coarse))
    }

    /// The best shift within a few bins of `near`.
    pub fn nearby(&self, first: &Detail, second: &Detail, near: [f64; 2]) -> Option<Offset> {
        let radius = self.search.radius.map(|radius| radius.min(NEARBY - 1));
        Some(self.judge(&self.find(first, second, near, radius)?, first, second))
    }

    /// The shift of the reduced copies, if it is beyond doubt.
    fn coarse_shift(&self, first: &Detail, second: &Detail, near: [f64; 2]) -> Option<[f64; 2]> {
        let ((image, factor), (template, _)) = (first.coarse.as_ref()?, second.coarse.as_ref()?);
        if self.search.radius.iter().all(|&radius| radius < 4 * factor) {
            return None;
        }
        let (radius, scale) = (self.search.radius.map(|radius| radius / factor), *factor as f64);
        let found =
            self.peak([image, template], is_either_masked(first, second), near.map(|near| near / scale), radius)?;
        (found.matched.stands_out() && found.rivalry < COARSE_RIVAL).then(|| found.shift.map(|shift| shift * scale))
    }

    fn find(&self, first: &Detail, second: &Detail, near: [f64; 2], radius: [usize; 2]) -> Option<Found> {
        self.peak([&first.fine, &second.fine], is_either_masked(first, second), near, radius)
    }

    /// `None` if the pictures are flat or masked there.
    fn peak(
        &self,
        [image, template]: [&Array2<f32>; 2],
        is_masked: bool,
        near: [f64; 2],
        radius: [usize; 2],
    ) -> Option<Found> {
        // One more bin shows that a peak at the radius is a peak. Along stripes there is nothing to search for.
        let across = self.search.across_stripes;
        let is_searched = |axis: usize| across.is_none_or(|across| (across[0].abs() > across[1].abs()) == (axis == 0));
        let (reach, near) = (
            [0, 1].map(|axis| if is_searched(axis) { radius[axis] + 1 } else { 0 }),
            near.map(|near| near.round() as isize),
        );
        let options = Options::new().near(near[0], near[1]).radius(reach[0], reach[1]).subpixel(true).quality(true);
        let options = options.mask_value(is_masked.then_some(f64::NAN)).border_warning(false);
        let peak = self.matcher.peak(image, template, &options).ok()?;

        let (quality, (dy, dx), at) = (peak.quality?, peak.subpixel?, [peak.top, peak.left]);
        let on_edge = (0..2).any(|axis| is_searched(axis) && at[axis].abs_diff(near[axis]) == reach[axis]);
        let (most_curvature, pixels) = (2.0 * quality.sharpness / (2.0 - quality.ridge), template.len() as f64);
        Some(Found {
            matched: Match { on_edge, ..Match::new(&peak, if is_masked { pixels * quality.overlap } else { pixels })? },
            shift: across.map_or([dy, dx], |across| across.map(|part| part * (across[0] * dy + across[1] * dx))),
            rivalry: quality.runner_up.unwrap_or(0.0) / peak.score,
            overlap: quality.overlap,
            curvature: if across.is_some() { most_curvature } else { most_curvature * (1.0 - quality.ridge) },
            fineness: most_curvature / peak.score,
        })
    }

    fn judge(&self, found: &Found, first: &Detail, second: &Detail) -> Offset {
        // Without masks, the part of the template that overhangs has lowered the score.
        let overhang = if is_either_masked(first, second) { 1.0 } else { found.overlap.sqrt() };
        let (score, curvature) = ((found.matched.score / overhang).min(1.0), found.curvature / overhang);
        // With n independent grains in the overlap, noise tilts a peak of the score r and the curvature c by the
        // deviation sqrt((1 - r²) c / (n r)). The peak moves by that tilt over c.
        let grains = second.valid as f64 * found.overlap / self.grain;
        let error = ((1.0 - score * score) / (grains * score * curvature)).sqrt().hypot(LEAST_ERROR);
        let has_rival = found.rivalry > RIVAL;
        let evidence = if has_rival || !error.is_finite() { Evidence::None } else { self.chance.judge(&found.matched) };
        Offset {
            shift: found.shift,
            score,
            error,
            fineness: found.fineness,
            evidence,
            has_rival,
            is_against_mean: false,
        }
    }
}

fn is_either_masked(first: &Detail, second: &Detail) -> bool {
    first.valid.min(second.valid) < first.fine.len()
}
