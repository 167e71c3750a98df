//! Choosing how the frames are to be matched, by trying methods on the samples.

use xcorr_core::Result;
use xcorr_core::internal::mosaic::Evidence;

use super::camera::{When, blank_areas, row_share, sensor_pattern, standing_out};
use super::frames::{Frames, LEAST_SIDE};
use super::matching::{NEARBY, Offset, Search};
use super::means::PRECISE;
use super::method::{Method, TwoMotions};
use super::samples::{Pairing, Samples};
use super::trial::Trial;
use crate::geometry::distance;
use crate::job::Job;

/// The further binnings that are tried.
const BINS: [usize; 2] = [2, 4];
/// The bins along each edge that the filter spoils.
const RIM: usize = 8;
/// A shift of less than this many bins may be that of the camera.
const HELD: f64 = 0.7;
/// A shift that grows by this many bins, and by this share of it, when something is hidden was pulled by that.
const PULLED: f64 = 0.2;
const SHORTENED: f64 = 0.15;
/// Rows are levelled only if their means have this share of the detail's variance.
const ROW_NOISE: f64 = 0.12;
/// A series of up to this many frames is short.
const SHORT: usize = 100;
/// A frame with this many rows and columns is large.
const LARGE_SIDE: usize = 400;
/// A shift that is known to this many pixels needs to be no better.
const AMPLE: f64 = PRECISE / 3.0;
/// A sample lasts if it has this score with itself half a series later.
const LASTING: f64 = 0.5;
/// A sharper peak comes from detail that bins would lose, or turn into a false pattern.
const TOO_FINE: f64 = 0.3;

pub(super) fn choose_method(job: &mut Job<'_>, frames: &Frames<'_>) -> Result<Method> {
    let mut survey = Survey { samples: Samples::new(job, frames)?, job, frames };
    let blank = blank_areas(&survey.samples.all(Pairing::Frames));
    let mut trial = survey.without_sensor_pattern(Method::new(frames, blank))?;
    for step in [
        Survey::level_rows,
        Survey::hide_fixtures,
        Survey::take_away_mean,
        Survey::bin,
        Survey::save_time,
        Survey::narrow_search,
    ] {
        step(&mut survey, &mut trial)?;
    }

    // In a short series, the chain costs little and may find what the few samples missed.
    let frames_match = frames.len() <= SHORT
        || trial.offsets[Pairing::Frames as usize].iter().flatten().any(|offset| offset.evidence != Evidence::None);
    // The filter has to guess what lies beyond the edges. Only dim frames gain more from those bins than they lose.
    let is_bright = trial.error(Pairing::Frames) <= PRECISE && !frames.has_own_filters();
    let rim = if is_bright { RIM.min(frames.shape.0.min(frames.shape.1) / trial.method.bin / 12) } else { 0 };
    Ok(Method { frames_match, rim, ..trial.method })
}

/// Each step replaces the best trial so far, if it finds a better one.
struct Survey<'s, 'j, 'f> {
    job: &'s mut Job<'j>,
    frames: &'s Frames<'f>,
    samples: Samples,
}

impl Survey<'_, '_, '_> {
    fn without_sensor_pattern(&mut self, method: Method) -> Result<Trial> {
        let distant = self.samples.all(Pairing::DistantRuns);
        let pattern = sensor_pattern(self.job, &self.samples.mean, &distant, method.blank.as_ref())?;
        Trial::new(self.job, self.frames, &self.samples, method, pattern)
    }

    /// Row noise and mains ripple are new in each frame, and make false peaks above and below the true one.
    fn level_rows(&mut self, trial: &mut Trial) -> Result<()> {
        let pairs = Pairing::Frames.among(&trial.details);
        if 2 * pairs.iter().flatten().filter(|[first, _]| row_share(&first.fine) > ROW_NOISE).count() <= pairs.len() {
            return Ok(());
        }
        let levelled = self.without_sensor_pattern(Method { levels_rows: true, ..trial.method.clone() })?;
        let matches_better = |pairing| levelled.most_beside(trial, pairing, |new, own| new.score > own.score);
        if Pairing::ALL.into_iter().any(matches_better) {
            *trial = levelled;
        }
        Ok(())
    }

    /// An aperture, dust or a time stamp shortens every shift. Then the rest of the picture moves further without it.
    ///
    /// Where only a small part does, that is a dim cell among brighter ones.
    fn hide_fixtures(&mut self, trial: &mut Trial) -> Result<()> {
        let Some(blank) = standing_out(
            self.job,
            self.samples.all(Pairing::Runs).as_flattened(),
            When::Always,
            trial.method.blank.as_ref(),
        )?
        else {
            return Ok(());
        };
        let masked = self.without_sensor_pattern(Method { blank: Some(blank), ..trial.method.clone() })?;
        // The sharp strokes of a time stamp pass for a sensor's pattern.
        let were_pattern = trial.pattern.is_some() && masked.pattern.is_none();
        let was_pulled = |new: &Offset, own: &Offset| {
            let least = PULLED.max(3.0 * new.error);
            let has_grown = new.length() - own.length() > least.max(SHORTENED * new.length());
            new.evidence == Evidence::Strong && (has_grown || (were_pattern && new.length() > least))
        };
        let is_freed =
            |pairing| masked.most_beside(trial, pairing, was_pulled) && masked.is_widely_preferred_to(trial, pairing);
        if Pairing::ALL.into_iter().any(is_freed) {
            *trial = masked;
            trial.method.two_motions = Some(TwoMotions::FollowsMoving);
        }
        Ok(())
    }

    /// What stays with the camera can hold the frames fast. Then the sample moves only once the whole mean is gone.
    ///
    /// But so does a cell that crawls over a still sample, and nothing tells that from a small sample on a dirty lens.
    fn take_away_mean(&mut self, trial: &mut Trial) -> Result<()> {
        let is_free = |_, offset: &Offset| offset.shift.iter().all(|shift| shift.abs() > 2.0 * HELD);
        if Pairing::ALL.into_iter().any(|pairing| trial.most(pairing, is_free)) {
            return Ok(());
        }
        let (method, mean) = (trial.method.clone(), Some(self.samples.mean.clone()));
        let without_mean = Trial::new(self.job, self.frames, &self.samples, method, mean)?;
        // A straight edge holds them on one axis only.
        let was_held = |free: &Offset, own: &Offset| {
            (0..2).any(|axis| own.shift[axis].abs() < HELD && free.shift[axis].abs() > NEARBY as f64)
        };
        let Some(pairing) =
            Pairing::ALL.into_iter().find(|&pairing| without_mean.most_beside(trial, pairing, was_held))
        else {
            return Ok(());
        };
        if without_mean.is_compact_beside(trial, pairing) {
            self.hide_what_moves(trial)?;
            trial.method.two_motions = Some(TwoMotions::Undecided);
        } else {
            *trial = without_mean;
            trial.method.two_motions = Some(TwoMotions::FollowsMoving);
        }
        Ok(())
    }

    fn hide_what_moves(&mut self, trial: &mut Trial) -> Result<()> {
        let changes =
            Vec::from_iter(self.samples.all(Pairing::Runs).into_iter().flatten().map(|run| run - &self.samples.mean));
        let blank = standing_out(self.job, &Vec::from_iter(&changes), When::Ever, trial.method.blank.as_ref())?;
        if blank.is_some() {
            let masked = self.without_sensor_pattern(Method { blank, ..trial.method.clone() })?;
            if masked.error(Pairing::Runs).is_finite() {
                *trial = masked;
            }
        }
        Ok(())
    }

    /// Larger bins suit a blurred sample under much noise.
    fn bin(&mut self, trial: &mut Trial) -> Result<()> {
        // A fine grating proves nothing either, but bins would turn it into a false pattern that moves in another way.
        let is_grating = |offset: &&Offset| offset.has_rival && offset.score > LASTING && offset.fineness > TOO_FINE;
        let neighbours = &trial.offsets[Pairing::Frames as usize];
        if 2 * neighbours.iter().flatten().filter(is_grating).count() > neighbours.len() {
            return Ok(());
        }
        let (frames, (rows, cols)) = (self.frames, self.frames.shape);
        for bin in BINS.map(|bin| bin * frames.bin).into_iter().filter(|bin| rows.min(cols) / bin >= 2 * LEAST_SIDE) {
            if trial.error(Pairing::Frames) <= AMPLE {
                break;
            }
            let coarser = self.in_bins(trial, bin)?;
            let [own, other] =
                [&*trial, &coarser].map(|trial| [Pairing::Frames, Pairing::Runs].map(|pairing| trial.error(pairing)));
            // Dim frames stand out from chance better in larger bins, which is worth a little precision.
            let is_better =
                if own[0].max(other[0]).is_finite() { other[0] < 0.9 * own[0] } else { other[1] <= 1.2 * own[1] };
            if is_better && (other[1].is_finite() || bin == BINS[0] * frames.bin) {
                *trial = coarser;
            }
        }
        Ok(())
    }

    /// A long series of large frames takes far less time in bins of 2 x 2, if the samples show that no precision is lost.
    ///
    /// Where the sample changes, even small errors would add up from frame to frame.
    fn save_time(&mut self, trial: &mut Trial) -> Result<()> {
        let (rows, cols) = self.frames.shape;
        let is_large = self.frames.len() > SHORT && trial.method.bin == 1 && rows.min(cols) >= LARGE_SIDE;
        let is_lasting = trial.most(Pairing::DistantRuns, |_, offset| offset.score > LASTING);
        let is_fine = trial.most(Pairing::Frames, |_, offset| offset.fineness > TOO_FINE);
        if !is_large || !is_lasting || is_fine || trial.error(Pairing::Frames) > AMPLE {
            return Ok(());
        }
        let coarser = self.in_bins(trial, 2)?;
        let agrees = |pairing, within: f64| {
            coarser.most_beside(trial, pairing, |new, own| {
                distance(new.shift.map(|shift| 2.0 * shift), own.shift) <= within
            })
        };
        // Only distant frames show whether a slow drift survives. Their errors do not add up.
        let is_same = agrees(Pairing::Frames, AMPLE) && agrees(Pairing::DistantRuns, PRECISE);
        if coarser.error(Pairing::Frames) <= AMPLE && is_same {
            *trial = coarser;
        }
        Ok(())
    }

    fn in_bins(&mut self, trial: &Trial, bin: usize) -> Result<Trial> {
        let method = Method { bin, search: Search::new(self.frames, bin), ..trial.method.clone() };
        Trial::new(self.job, self.frames, &self.samples, method, trial.pattern.clone())
    }

    /// Narrows the search to what the sample can tell.
    fn narrow_search(&mut self, trial: &mut Trial) -> Result<()> {
        if let Some(across) = trial.across_stripes() {
            trial.method.search.across_stripes = Some(across);
            trial.measure(self.job)?;
        }
        while trial.ambiguous_share() >= if trial.method.is_periodic { 0.1 } else { 0.5 }
            && trial.method.search.radius.iter().any(|&radius| radius > 1)
        {
            let longest = trial.method.search.radius[0].max(trial.method.search.radius[1]);
            trial.method.search.radius = trial.method.search.radius.map(|radius| radius.min(longest * 2 / 3));
            trial.method.is_periodic = true;
            trial.measure(self.job)?;
        }
        Ok(())
    }
}
