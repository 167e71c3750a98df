//! The answers.

use std::fmt;

use ndarray::{Array2, ArrayView2};

use crate::options::Options;

/// How far a [`Peak`] can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// An ordinary peak.
    Ok,
    /// Every score in the region is 0 by definition. The position is the region's first cell.
    Flat,
    /// The score is below [`Options::min_score`], or a job has found that it proves too little.
    Weak,
    /// The position disagrees with those of the neighbouring blocks of a grid, or the other links of a mosaic.
    Outlier,
}

impl Status {
    /// The name used in result files.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Flat => "flat",
            Self::Weak => "weak",
            Self::Outlier => "outlier",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Where a template fits best.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peak {
    /// The row on the full surface, whatever the mode and crop.
    pub y: usize,
    /// The column on the full surface.
    pub x: usize,
    /// The image row under the template's first row; negative where it overhangs.
    pub top: isize,
    /// The image column under the template's first column.
    pub left: isize,
    /// The score, from -1 to 1.
    pub score: f64,
    /// Whether the score means anything.
    pub status: Status,
    /// (top, left) to a fraction of a pixel, with [`Options::subpixel`].
    pub subpixel: Option<(f64, f64)>,
    /// The template's angle in degrees, with [`Options::angles`]. The position is that of the unturned template.
    pub angle: Option<f64>,
    /// With [`Options::quality`], unless the pair is flat.
    pub quality: Option<Quality>,
    /// Whether the template overhangs an image whose mean is far from 0, and the score is not near 1. The zeros outside
    /// the image may then have decided the position: see [`Options::min_overlap`] and [`Options::normalize_input`].
    pub on_bright_border: bool,
    /// The next peaks, best first, with [`Options::peaks`]. Only the best peak has any.
    pub lesser: Vec<Peak>,
}

/// Measures of how distinct a peak is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    /// The score of the next peak, if there is one.
    pub runner_up: Option<f64>,
    /// The mean of the surface's two principal curvatures, in score per pixel squared.
    pub sharpness: f64,
    /// 1 minus the lesser curvature over the greater: 0 for a round peak, 1 for a ridge.
    pub ridge: f64,
    /// The share of the template's valid pixels that lie on valid pixels of the image.
    pub overlap: f64,
    /// Whether a neighbouring position was not searched, so that a better peak may lie beyond. It may be outside the
    /// region or the search window, or under the minimum overlap.
    pub on_edge: bool,
}

impl Peak {
    /// A peak of a template of this shape, whose first pixel lies at (`top`, `left`).
    pub(crate) fn at((top, left): (isize, isize), template: (usize, usize), score: f64, status: Status) -> Self {
        Self {
            y: (top + template.0 as isize - 1) as usize,
            x: (left + template.1 as isize - 1) as usize,
            top,
            left,
            score,
            status,
            subpixel: None,
            angle: None,
            quality: None,
            on_bright_border: false,
            lesser: Vec::new(),
        }
    }

    /// The answer where every score is 0 by definition.
    pub(crate) fn flat(top_left: (isize, isize), template: (usize, usize), options: &Options) -> Self {
        let peak = Self::at(top_left, template, 0.0, Status::Flat);
        Self {
            subpixel: options.subpixel.then_some((peak.top as f64, peak.left as f64)),
            angle: options.first_angle(),
            ..peak
        }
    }

    /// The same peak in an image whose origin lies this far up and to the left.
    pub(crate) fn moved(mut self, down: isize, right: isize) -> Self {
        self.move_by(down, right);
        self
    }

    fn move_by(&mut self, down: isize, right: isize) {
        (self.y, self.x) = (self.y.saturating_add_signed(down), self.x.saturating_add_signed(right));
        (self.top, self.left) = (self.top + down, self.left + right);
        self.subpixel = self.subpixel.map(|(top, left)| (top + down as f64, left + right as f64));
        self.lesser.iter_mut().for_each(|peak| peak.move_by(down, right));
    }

    /// This peak, then the lesser ones.
    pub fn ranked(&self) -> impl Iterator<Item = &Peak> {
        std::iter::once(self).chain(&self.lesser)
    }
}

/// The scores of every cell in the searched region.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    pub(crate) scores: Array2<f32>,
    pub(crate) origin: (usize, usize),
}

impl Surface {
    /// The scores.
    pub fn scores(&self) -> ArrayView2<'_, f32> {
        self.scores.view()
    }

    /// The scores, without a copy.
    pub fn into_scores(self) -> Array2<f32> {
        self.scores
    }

    /// The full-surface (y, x) of the first score.
    pub fn origin(&self) -> (usize, usize) {
        self.origin
    }
}
