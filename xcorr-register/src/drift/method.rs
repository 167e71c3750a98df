//! How the frames of a series are to be matched.

use xcorr_core::ndarray::Array2;
use xcorr_core::{AsImage, Filter};

use super::detail::{Detail, dot};
use super::frames::Frames;
use super::matching::Search;
use crate::picture::{binned, filtered};

/// The sigma, in bins, of the blur that is taken for uneven light.
const BACKGROUND: f64 = 4.0;

pub(super) struct Method {
    /// The pixels on a side of a bin.
    pub bin: usize,
    /// The number of bins in a frame.
    pub bins: usize,
    /// What stays with the camera, in the bins in which frames are read, if it has to be taken away.
    pub pattern: Option<Array2<f32>>,
    /// The pattern's share in the detail of the mean of the unmoved frames.
    pub pattern_share: f64,
    pub search: Search,
    /// Whether the radius was lowered, because the sample repeats itself.
    pub is_periodic: bool,
    /// Whether single frames match each other at all.
    pub frames_match: bool,
}

impl Method {
    /// What is matched of a frame, unless it cannot be read or is flat.
    pub fn detail(&self, frames: &Frames<'_>, frame: usize) -> Option<Detail> {
        self.detail_of(frames, frames.read(frame)?)
    }

    /// The narrow blur takes away pixel noise, of which binning leaves less, and the wide one uneven light.
    pub fn filter(&self, frames: &Frames<'_>) -> Option<Filter> {
        (!frames.has_own_filters()).then_some(Filter::Dog(if self.bin > frames.bin { 0.7 } else { 1.0 }, BACKGROUND))
    }

    pub fn pattern_share_in(&self, frames: &Frames<'_>, mean: &Array2<f32>) -> Option<f64> {
        let band = |picture: &Array2<f32>| {
            filtered(&binned(picture.pixels(), self.bin / frames.bin), Filter::Dog(1.0, BACKGROUND)).ok()
        };
        let (pattern, mean) = (band(self.pattern.as_ref()?)?, band(mean)?);
        Some(dot(&pattern, &mean) / dot(&mean, &mean))
    }

    pub fn detail_of(&self, frames: &Frames<'_>, mut picture: Array2<f32>) -> Option<Detail> {
        if let Some(pattern) = &self.pattern {
            picture -= pattern;
        }
        let picture = if self.bin > frames.bin { binned(picture.pixels(), self.bin / frames.bin) } else { picture };
        Detail::of(picture, self.filter(frames))
    }
}
