//! One section's picture in bins of any power of two, with NaN where it has no data.
//!
//! An *overview* of bounded size is read once, and kept with its halvings. Anything finer is read in rectangles when it
//! is needed, from the file's pyramid if there is one.

use std::fmt;
use std::ops::Range;

use xcorr_core::internal::preprocessing_margin;
use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{AsImage, BoxError, Options, Result};

use super::margins::Margins;
use super::transform::Frames;
use crate::job::Job;
use crate::picture::{binned, masking_of};
use crate::series::Series;

/// The most pixels of an overview. A series keeps five sections.
const OVERVIEW_PIXELS: usize = 1 << 22;
/// The side of the squares in which a file is read.
const PIECE: usize = 2048;
/// A section needs room for a few blocks side by side.
pub(super) const LEAST_SIDE: usize = 48;

/// Why a section cannot be matched with any other.
#[derive(Clone, Debug)]
pub(super) enum Flaw {
    Unreadable(String),
    Blank(&'static str),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable(cause) => f.write_str(cause),
            Self::Blank(cause) => f.write_str(cause),
        }
    }
}

pub(super) struct Section<'a> {
    pub series: &'a Series<'a>,
    pub index: usize,
    /// The user's.
    pub options: Options,
    shape: (usize, usize),
    /// The reduced levels of the file, each with its bin, finest first.
    pyramid: Vec<(usize, Series<'a>)>,
    pub overview_bin: usize,
    /// The overview, and then each half of the one before, down to nothing.
    copies: Vec<Array2<f32>>,
    margins: Margins,
}

impl<'a> Section<'a> {
    /// Reads the overview. The outer error is the job's.
    pub fn open(
        job: &mut Job<'_>,
        series: &'a Series<'a>,
        index: usize,
        options: &Options,
    ) -> Result<Result<Self, Flaw>> {
        let (shape, reads_parts) = match series.stack(index) {
            Ok(stack) => (stack.description().shape, stack.reads_parts()),
            Err(cause) => return Ok(Err(Flaw::Unreadable(cause.into()))),
        };
        if shape.0.min(shape.1) < LEAST_SIDE {
            return Ok(Err(Flaw::Blank("it is too small to be aligned, with under 48 pixels on a side")));
        }
        let mut bin = 1;
        while reads_parts
            && (shape.0 / bin) * (shape.1 / bin) > OVERVIEW_PIXELS
            && shape.0.min(shape.1) / bin >= 2 * LEAST_SIDE
        {
            bin *= 2;
        }
        // A pyramid has mixed the masked value with others.
        let has_pyramid = bin > 1 && options.masked_value().is_none_or(|value| value == 0.0 || value.is_nan());
        let pyramid = if has_pyramid { series.pyramid(index) } else { Vec::new() };
        let (options, margins) = (options.clone(), Margins::default());
        let mut section =
            Self { series, index, options, shape, pyramid, overview_bin: bin, copies: Vec::new(), margins };

        let mut overview = Array2::zeros(section.shape_at(bin));
        let side = if reads_parts { (PIECE / bin).max(1) } else { shape.0.max(shape.1) };
        for rows in cut(0..overview.nrows(), side) {
            let band: Vec<_> = cut(0..overview.ncols(), side).collect();
            let pieces = job.map(band.len(), &|at| section.read_file(bin, rows.clone(), band[at].clone(), false))?;
            for (cols, piece) in band.iter().zip(pieces) {
                match piece {
                    Ok(piece) => overview.slice_mut(s![rows.clone(), cols.clone()]).assign(&piece),
                    Err(cause) => return Ok(Err(Flaw::Unreadable(cause.to_string()))),
                }
            }
            job.advance(band.len(), 1 + band.len() * (overview.nrows() - rows.end).div_ceil(side))?;
        }

        section.margins = Margins::of(&overview);
        section.margins.hide(&mut overview, (0, 0), 1);
        let mut valid = overview.iter().filter(|pixel| !pixel.is_nan());
        let Some(first) = valid.next() else { return Ok(Err(Flaw::Blank("every pixel of it is masked"))) };
        if valid.all(|pixel| pixel == first) {
            return Ok(Err(Flaw::Blank("it is constant, so there is nothing to match")));
        }
        let half = |copy: &Array2<f32>| (!copy.is_empty()).then(|| binned(copy.pixels(), 2));
        section.copies = std::iter::successors(Some(overview), half).collect();
        Ok(Ok(section))
    }

    pub fn shape_at(&self, bin: usize) -> (usize, usize) {
        (self.shape.0 / bin, self.shape.1 / bin)
    }

    /// What a transform from `moving` onto this section needs to know of both.
    pub fn frames(&self, moving: &Self) -> Frames {
        let pixel_size = self.series.stack(self.index).ok().and_then(|stack| stack.description().pixel_size);
        Frames { fixed: self.shape, moving: moving.shape, pixel_size }
    }

    /// The whole section in bins that are at least those of the overview.
    pub fn copy(&self, bin: usize) -> &Array2<f32> {
        &self.copies[((bin / self.overview_bin).ilog2() as usize).min(self.copies.len() - 1)]
    }

    /// A rectangle of the section in these bins. With `is_exact` it is not taken from a pyramid, which other programs
    /// may have subsampled or moved by half a pixel.
    pub fn read(
        &self,
        bin: usize,
        rows: Range<usize>,
        cols: Range<usize>,
        is_exact: bool,
    ) -> Result<Array2<f32>, BoxError> {
        if bin >= self.overview_bin && (!is_exact || self.pyramid.is_empty()) {
            return Ok(self.copy(bin).slice(s![rows, cols]).to_owned());
        }
        let (mut pixels, side) = (Array2::zeros((rows.len(), cols.len())), (PIECE / bin).max(1));
        for (down, across) in
            cut(rows.clone(), side).flat_map(|down| cut(cols.clone(), side).map(move |across| (down.clone(), across)))
        {
            let place =
                s![down.start - rows.start..down.end - rows.start, across.start - cols.start..across.end - cols.start];
            pixels.slice_mut(place).assign(&self.read_file(bin, down, across, is_exact)?);
        }
        match self.overview_bin / bin {
            // The kept copy is NaN on the margins, and 0 x NaN is NaN.
            0 => pixels.zip_mut_with(&self.copy(bin).slice(s![rows, cols]), |pixel, kept| *pixel += 0.0 * kept),
            finer => self.margins.hide(&mut pixels, (rows.start, cols.start), finer),
        }
        Ok(pixels)
    }

    fn read_file(
        &self,
        bin: usize,
        rows: Range<usize>,
        cols: Range<usize>,
        is_exact: bool,
    ) -> Result<Array2<f32>, BoxError> {
        let level = self.pyramid.iter().rfind(|level| level.0 <= bin && !is_exact);
        let (series, index, bin) = level.map_or((self.series, self.index, bin), |(own, level)| (level, 0, bin / own));
        let masking = masking_of(&self.options);
        let (margin, shape) = (preprocessing_margin(&masking).div_ceil(bin), series.shape(index).unwrap_or_default());
        let (down, across) = (grown(&rows, margin, shape.0 / bin), grown(&cols, margin, shape.1 / bin));
        let unbinned = |range: &Range<usize>| range.start * bin..range.end * bin;
        let pixels = series.measured(index, (unbinned(&down), unbinned(&across)), &masking, bin)?;
        let (top, left) = (rows.start - down.start, cols.start - across.start);
        let wanted = pixels.slice(s![top..top + rows.len(), left..left + cols.len()]);
        Ok(wanted.mapv(|pixel| if pixel.is_finite() { pixel } else { f32::NAN }))
    }
}

/// A range in parts of at most `len`.
pub(super) fn cut(range: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    range.clone().step_by(len).map(move |start| start..range.end.min(start + len))
}

/// A range with a margin at both ends, as far as 0 and `len` allow.
pub(super) fn grown(range: &Range<usize>, margin: usize, len: usize) -> Range<usize> {
    range.start.saturating_sub(margin)..len.min(range.end + margin)
}
