//! Matching a grid of the moving section's blocks against the fixed section, as a transform lays it under them.
//!
//! The moving section is never resampled, so the blocks' centres are points of it as it is stored. Neighbouring blocks
//! form a *panel*, whose pixels are read, resampled and filtered once.

use std::ops::Range;

use xcorr_core::internal::mosaic::Match;
use xcorr_core::internal::preprocessing_margin;
use xcorr_core::ndarray::{Array2, ArrayView2, Zip, s};
use xcorr_core::{BoxError, Filter, Image, Matcher, Mode, Options, Result};

use super::Point;
use super::affine::{Affine, centre};
use super::field::bounds;
use super::parts::match_throughout;
use super::section::{Section, cut, grown};
use super::transform::Transform;
use crate::geometry::distance;
use crate::job::Job;
use crate::picture::filtered_in_turn;
use crate::render::Warp;

/// Takes away the noise of single pixels, and the shading that would make peaks broad.
pub(super) const BAND_PASS: Filter = Filter::Dog(0.8, 6.0);
/// Beyond this many blocks, they are spread out instead of overlapping by half.
const MOST_BLOCKS: f64 = 4096.0;
/// The side of a panel, and the panels between two reports of progress.
const PANEL: usize = 256;
const PANELS_AT_ONCE: usize = 64;
/// About this many blocks are also matched upside down, which shows what chance achieves, and in halves.
const CHANCE_BLOCKS: usize = 64;

/// How one grid is matched. `side` and `radius` are counted in bins.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub bin: usize,
    pub side: usize,
    pub radius: usize,
    /// See [`Section::read`].
    pub is_exact: bool,
    /// The user's, in the round whose rows are reported.
    pub min_score: Option<f64>,
}

/// What came of one block.
pub(super) enum Finding {
    Unreadable(String),
    /// It has too little data in one of the sections, or is constant.
    Nothing,
    Peak(Found),
}

impl Finding {
    pub fn found(&self) -> Option<&Found> {
        if let Self::Peak(found) = self { Some(found) } else { None }
    }

    pub fn error(&self) -> Option<&str> {
        if let Self::Unreadable(cause) = self { Some(cause) } else { None }
    }
}

pub(super) struct Found {
    pub peak: Match,
    /// In bins, from where the transform expected the block.
    pub shift: Point,
    pub runner_up: Option<f64>,
    pub matches_throughout: bool,
    /// The match of the block turned by 180 degrees, if that was tried.
    pub by_chance: Option<Match>,
    /// By about how many bins the shift is off, if that was tried.
    pub error: Option<f64>,
}

/// The blocks that may lie on the fixed section.
pub(super) struct Grid<'a> {
    pub fixed: &'a Section<'a>,
    pub moving: &'a Section<'a>,
    pub transform: &'a Transform,
    pub settings: Settings,
    pub step: usize,
    /// The first row of each row of blocks, and the first column of each column.
    pub starts: [Vec<usize>; 2],
}

impl<'a> Grid<'a> {
    pub fn new([fixed, moving]: [&'a Section<'a>; 2], transform: &'a Transform, settings: Settings) -> Self {
        let ((rows, cols), Settings { bin, side, .. }) = (fixed.shape_at(1), settings);
        let corners = [[0, 0], [0, cols], [rows, 0], [rows, cols]].map(|corner| corner.map(|end| end as f64));
        let [low, high] = bounds(corners.into_iter().map(|corner| transform.invert(corner).map(|at| at / bin as f64)));
        let shape: [usize; 2] = moving.shape_at(bin).into();
        let spans = [0, 1].map(|axis| low[axis] as usize..shape[axis].min(high[axis].ceil() as usize));
        let step = (((spans[0].len() * spans[1].len()) as f64 / MOST_BLOCKS).sqrt().ceil() as usize).max(side / 2);
        let starts = spans.map(|span| match span.len().checked_sub(side) {
            Some(room) => (span.start + room % step / 2..=span.start + room).step_by(step).collect(),
            None => Vec::new(),
        });
        Self { fixed, moving, transform, settings, step, starts }
    }

    /// The centre of the block with this index in row-major order, after a shift in bins.
    pub fn point(&self, index: usize, shift: Point) -> Point {
        let ([tops, lefts], half) = (&self.starts, centre((self.settings.side, self.settings.side)));
        let corner = [tops[index / lefts.len()], lefts[index % lefts.len()]];
        Affine::unbinning(self.settings.bin).apply([0, 1].map(|axis| corner[axis] as f64 + half[axis] + shift[axis]))
    }

    /// Each block's finding, in row-major order.
    pub fn run(&self, job: &mut Job<'_>) -> Result<Vec<Finding>> {
        // Blocks that lie far apart are read alone, without the pixels between them.
        let per_side = if self.step > 2 * self.settings.side { 1 } else { PANEL.div_ceil(self.step) };
        let [down, across] = [0, 1].map(|axis| cut(0..self.starts[axis].len(), per_side));
        let panels: Vec<_> = down.flat_map(|rows| across.clone().map(move |cols| [rows.clone(), cols])).collect();
        let (mut findings, matcher) = (Vec::new(), job.matcher);
        for some in cut(0..panels.len(), PANELS_AT_ONCE) {
            let found = job.map(some.len(), &|at| self.match_panel(matcher, &panels[some.start + at]))?;
            findings.extend(found.into_iter().flatten());
            job.advance(some.len(), 1 + panels.len() - some.end)?;
        }
        findings.sort_by_key(|&(index, _)| index);
        Ok(findings.into_iter().map(|(_, finding)| finding).collect())
    }

    /// The indices and findings of these rows and columns of blocks.
    fn match_panel(&self, matcher: &Matcher, [rows, cols]: &[Range<usize>; 2]) -> Vec<(usize, Finding)> {
        let ([tops, lefts], Settings { side, radius, .. }) = (&self.starts, self.settings);
        let pixels =
            self.read(tops[rows.start]..tops[rows.end - 1] + side, lefts[cols.start]..lefts[cols.end - 1] + side);
        // An odd stride does not keep to a few columns of a grid whose width is a power of two.
        let chance_stride = (tops.len() * lefts.len() / CHANCE_BLOCKS) | 1;
        let find = |(row, col): (usize, usize)| {
            let (index, y, x) = (row * lefts.len() + col, tops[row] - tops[rows.start], lefts[col] - lefts[cols.start]);
            let found = pixels.as_ref().map_err(BoxError::to_string).and_then(|[fixed, moving]| {
                let window = fixed.slice(s![y..y + side + 2 * radius, x..x + side + 2 * radius]);
                let block = moving.slice(s![y..y + side, x..x + side]);
                match_block(matcher, window, block, index % chance_stride == 0).map_err(|error| error.to_string())
            });
            (index, found.map_or_else(Finding::Unreadable, |found| found.map_or(Finding::Nothing, Finding::Peak)))
        };
        rows.clone().flat_map(|row| cols.clone().map(move |col| (row, col))).map(find).collect()
    }

    /// The filtered pixels under this rectangle of the moving section and within the radius of it, and its own.
    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> Result<[Array2<f32>; 2], BoxError> {
        let (Settings { bin, radius, is_exact, .. }, given) = (self.settings, self.moving.options.given().filters);
        let filters = if bin == 1 && !given.is_empty() { given } else { &[BAND_PASS] };
        let margin = preprocessing_margin(&filters.iter().fold(Options::new(), |all, &filter| all.filter(filter)));
        let filter = |pixels, (top, left): (usize, usize), reach: usize| -> Result<_> {
            let pixels = filtered_in_turn(pixels, filters)?;
            Ok(pixels.slice_move(s![top..top + rows.len() + reach, left..left + cols.len() + reach]))
        };

        let shape = self.moving.shape_at(bin);
        let (down, across) = (grown(&rows, margin, shape.0), grown(&cols, margin, shape.1));
        let corner = (rows.start - down.start, cols.start - across.start);
        let moving = filter(self.moving.read(bin, down, across, is_exact)?, corner, 0)?;

        let (unbinning, binning, rim) = (Affine::unbinning(bin), Affine::unbinning(bin).inverse(), radius + margin);
        let [top, left] = [rows.start, cols.start].map(|start| start as f64 - rim as f64);
        let map = |[y, x]: Point| binning.apply(self.transform.apply(unbinning.apply([top + y, left + x])));
        let read = |rows, cols| Ok(Image::owned(self.fixed.read(bin, rows, cols, is_exact)?));
        let all = (0..rows.len() + 2 * rim, 0..cols.len() + 2 * rim);
        let fixed = Warp::Map(Box::new(map)).resample((self.fixed.shape_at(bin), &read), all, f32::NAN)?;
        Ok([filter(fixed, (margin, margin), 2 * radius)?, moving])
    }
}

fn match_block(
    matcher: &Matcher,
    window: ArrayView2<'_, f32>,
    block: ArrayView2<'_, f32>,
    tries_chance: bool,
) -> Result<Option<Found>> {
    let (side, radius) = (block.nrows(), (window.nrows() - block.nrows()) / 2);
    let under = window.slice(s![radius..radius + side, radius..radius + side]);
    let valid = Zip::from(under).and(block).fold(0, |count, a, b| count + usize::from(!(a + b).is_nan()));
    if 4 * valid < 3 * block.len() {
        return Ok(None);
    }
    let (window, block) = (evened(window), evened(block));
    let options = Options::new().mode(Mode::Valid).quality(true).min_distance(2);
    let peak = matcher.peak(&window, &block, &options.clone().subpixel(true))?;
    let (Some(found), Some((top, left))) = (Match::new(&peak, block.len() as f64), peak.subpixel) else {
        return Ok(None);
    };
    let by_chance =
        tries_chance.then(|| matcher.peak(&window, &block.slice(s![..;-1, ..;-1]), &options)).transpose()?;

    let under = window.slice(s![peak.top.., peak.left..]);
    Ok(Some(Found {
        peak: found,
        shift: [top - radius as f64, left - radius as f64],
        runner_up: peak.quality.and_then(|quality| quality.runner_up),
        matches_throughout: match_throughout(under, block.view(), peak.score),
        by_chance: by_chance.and_then(|peak| Match::new(&peak, block.len() as f64)),
        error: tries_chance.then(|| error_from_halves(matcher, &window, &block, &options)).transpose()?.flatten(),
    }))
}

/// Two opposite quarters of a block measure the shift of its centre, and so do the other two, with noise of their own.
/// The whole block gives about the mean of both shifts, which is off by half their distance.
fn error_from_halves(
    matcher: &Matcher,
    window: &Array2<f32>,
    block: &Array2<f32>,
    options: &Options,
) -> Result<Option<f64>> {
    let middle = block.nrows() / 2;
    let [falling, rising] = [true, false].map(|is_falling| {
        let pixel = |(y, x)| if ((y < middle) == (x < middle)) == is_falling { block[(y, x)] } else { 0.0 };
        matcher.peak(window, &Array2::from_shape_fn(block.dim(), pixel), &options.clone().subpixel(true))
    });
    Ok(falling?.subpixel.zip(rising?.subpixel).map(|(one, other)| distance(one.into(), other.into()) / 2.0))
}

/// The pixels about their mean, with 0 for those without data, which spares the matcher its masks.
///
/// Each becomes v / sqrt(1 + v²), in units of three mean deviations, so that a fold or a speck cannot outweigh the rest.
pub(super) fn evened(pixels: ArrayView2<'_, f32>) -> Array2<f32> {
    let mut pixels = pixels.as_standard_layout().into_owned();
    let mean_of = |term: &dyn Fn(f64) -> f64| {
        let valid = pixels.iter().filter(|pixel| !pixel.is_nan());
        let (sum, count) = valid.fold((0.0, 0.0), |(sum, count), &pixel| (sum + term(pixel.into()), count + 1.0));
        sum / count
    };
    let mean = mean_of(&|pixel| pixel);
    let (mean, gain) = (mean as f32, (1.0 / (3.0 * mean_of(&|pixel| (pixel - mean).abs()))) as f32);
    pixels.mapv_inplace(|pixel| {
        let value = (pixel - mean) * gain;
        if value.is_finite() { value / (1.0 + value * value).sqrt() } else { 0.0 }
    });
    pixels
}
