//! How the frames of a series are to be matched.

use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{AsImage, Filter};

use super::camera::{hidden, level_rows};
use super::detail::Detail;
use super::frames::Frames;
use super::matching::Search;
use crate::picture::{binned, filtered};

/// The fewest and the most frames that are in memory together, and the bins that those are to have in all.
const HELD: (usize, usize, usize) = (16, 64, 1 << 24);

#[derive(Clone)]
pub(super) struct Method {
    /// The pixels on a side of a bin.
    pub bin: usize,
    /// The areas that never change or do not follow the sample, in the bins in which frames are read.
    pub blank: Option<Array2<bool>>,
    /// Whether each row's mean is taken from it.
    pub levels_rows: bool,
    /// What stays with the camera, binned and filtered, if it has to be taken away.
    pub pattern: Option<Array2<f32>>,
    /// The share of the mean of the unmoved frames that was taken for a pattern before any shift was known.
    pub pattern_share: f64,
    pub two_motions: Option<TwoMotions>,
    /// The bins along each edge that are not matched.
    pub rim: usize,
    pub search: Search,
    /// Whether the radius was lowered, because the sample repeats itself.
    pub is_periodic: bool,
    /// Whether single frames match each other at all.
    pub frames_match: bool,
}

/// Which part of the picture is taken for the sample, where one moves and another does not.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TwoMotions {
    FollowsMoving,
    /// The moving part is small. The shifts follow the still one, but may be wrong.
    Undecided,
}

impl Method {
    /// The simplest one.
    pub fn new(frames: &Frames<'_>, blank: Option<Array2<bool>>) -> Self {
        Self {
            bin: frames.bin,
            blank,
            levels_rows: false,
            pattern: None,
            pattern_share: 0.0,
            two_motions: None,
            rim: 0,
            search: Search::new(frames, frames.bin),
            is_periodic: false,
            frames_match: true,
        }
    }

    /// The narrow blur takes away pixel noise, of which binning leaves less, and the wide one uneven light.
    pub fn filter(&self, frames: &Frames<'_>) -> Option<Filter> {
        (!frames.has_own_filters()).then_some(Filter::Dog(if self.bin > frames.bin { 0.7 } else { 1.0 }, 4.0))
    }

    /// A picture as [`Frames::read`] gives it, binned and filtered, without the pattern.
    pub fn cleaned(&self, frames: &Frames<'_>, mut picture: Array2<f32>) -> Option<Array2<f32>> {
        picture = hidden(picture, self.blank.as_ref());
        if self.bin > frames.bin {
            picture = binned(picture.pixels(), self.bin / frames.bin);
        }
        if let Some(filter) = self.filter(frames) {
            picture = filtered(&picture, filter).ok()?;
        }
        if self.levels_rows {
            level_rows(&mut picture);
        }
        if let Some(pattern) = &self.pattern {
            picture -= pattern;
        }
        Some(picture)
    }

    /// What is matched of a frame, unless it cannot be read or is flat.
    pub fn detail(&self, frames: &Frames<'_>, frame: usize) -> Option<Detail> {
        let (cleaned, rim) = (self.cleaned(frames, frames.read(frame)?)?, self.rim);
        // Unlike `to_owned`, this copies whole rows.
        Detail::of(binned(cleaned.slice(s![rim..cleaned.nrows() - rim, rim..cleaned.ncols() - rim]).pixels(), 1))
    }

    /// How many frames may be in memory together. With the most, their mean's noise adds little to that of one.
    pub fn frames_at_once(&self, frames: &Frames<'_>) -> usize {
        (HELD.2 * self.bin * self.bin / (frames.shape.0 * frames.shape.1)).clamp(HELD.0, HELD.1)
    }
}
