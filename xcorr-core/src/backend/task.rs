//! One image with templates of one shape: the unit of a device's work, and the geometry that all devices share.

use std::ops::Range;

use ndarray::{Array2, s};
use smallvec::{SmallVec, smallvec};
use xcorr_resources::Parallelism;

use super::candidates::Cell;
use crate::image::{Centring, Input, Rect};
use crate::options::Options;

/// A window is flat if its standard deviation is at most this share of the image's.
pub(crate) const FLAT: f64 = 1e-6;

/// The minimum overlap of masked pairs.
const DEFAULT_MIN_OVERLAP: f64 = 0.3;

/// The outside is *far* if it differs from the image's mean by this many standard deviations.
const FAR: f64 = 12.0;

/// One image with one or more templates of one shape, none of them constant: the unit of a device's work.
///
/// A cell (y, x) scores the window of the image whose last pixel is (y, x); see [`Rect::footprint`]. With the values
/// that a task gives, that score is `sum(window * template) / sqrt(spread)`, where the window's *spread* is the sum of
/// its squared deviations from its own mean.
///
/// A task may hold only a part of the caller's image, and only a part of the caller's region. So a template may be
/// larger than the image, and a device must not assume anything about the region but that each of its windows touches
/// the image.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub(crate) image: &'a Input<'a>,
    pub(crate) templates: &'a [&'a Input<'a>],
    /// The cells to score.
    pub(crate) region: Rect,
    pub(crate) options: &'a Options,
    /// For each template, bounds on the most pixels that overlap at any cell of the pair's whole region. The CPU
    /// fills them in before it searches parts of that region.
    pub(crate) largest_overlaps: &'a [[f64; 2]],
    /// Present if the templates compete for the same ranks, as the angles of one template do. Only the best peaks among
    /// all of them are then wanted, and none that scores under this.
    pub(crate) shared_floor: Option<f64>,
    pub(crate) effort: Effort,
    pub(crate) parallelism: Parallelism,
}

/// How hard the CPU tries. Each step is slower than the one before, and is taken only if that left the peak open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// In `f32` where that may do, with a short list of candidates.
    Quick,
    /// In `f64`, with tied cells merged.
    Precise,
    /// In `f64`, with every cell that may matter.
    Exhaustive,
}

/// Cells that are computed with one tiling.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Subregion {
    /// The cells.
    pub cells: Rect,
    /// Those of them that are left to another subregion.
    pub excluded: Rect,
}

impl Task<'_> {
    /// The cells to score.
    pub fn region(&self) -> Rect {
        self.region
    }

    /// The number of templates.
    pub fn template_count(&self) -> usize {
        self.templates.len()
    }

    /// The templates' (rows, columns).
    pub fn template_shape(&self) -> (usize, usize) {
        self.templates[0].shape()
    }

    /// A rectangle of the image, which may reach beyond it, shifted and scaled so that sums of squares cannot overflow.
    ///
    /// The outside has the value 0. Each value is within two roundings of exact.
    pub fn image_values(&self, pixels: Rect) -> Array2<f64> {
        let (mut values, inside) = (Array2::zeros(pixels.shape()), pixels.intersect(self.image.rect()));
        if inside.area() > 0 {
            let place = inside.shifted(-pixels.top, -pixels.left);
            values.slice_mut(s![place.ys(), place.xs()]).assign(&self.image.centred(inside, self.outside()));
        }
        values
    }

    /// A template, shifted and scaled to a mean of 0 and a Euclidean norm of 1.
    pub fn template_values(&self, template: usize) -> Array2<f64> {
        let template = self.templates[template];
        template.centred(template.rect(), template.stats().mean) / template.stats().norm()
    }

    /// The spread up to which a window scores 0 by definition against this template.
    pub fn least_spread(&self, template: usize) -> f64 {
        let stats = self.templates[template].stats();
        self.flat_spread(stats.count as f64).max((self.least_denominator(template) / stats.norm()).powi(2))
    }
}

/// For this workspace's own pipelines, which read pixels in their own type.
#[doc(hidden)]
impl<'a> Task<'a> {
    pub(crate) fn new(
        image: &'a Input<'a>,
        templates: &'a [&'a Input<'a>],
        region: Rect,
        options: &'a Options,
        parallelism: Parallelism,
    ) -> Self {
        Self {
            image,
            templates,
            region,
            options,
            largest_overlaps: &[],
            shared_floor: None,
            effort: Effort::Quick,
            parallelism,
        }
    }

    pub fn image(&self) -> &'a Input<'a> {
        self.image
    }

    pub fn templates(&self) -> &'a [&'a Input<'a>] {
        self.templates
    }

    /// The same task for one of the templates alone.
    pub(crate) fn only(&self, template: usize) -> Task<'a> {
        self.part(template..template + 1, self.region)
    }

    /// The same task for some of the templates, on some of the region.
    pub fn part(&self, templates: Range<usize>, region: Rect) -> Task<'a> {
        let largest_overlaps = self.largest_overlaps.get(templates.clone()).unwrap_or_default();
        Task { templates: &self.templates[templates], region, largest_overlaps, ..*self }
    }

    /// Where the first pixel of the caller's template lies in the caller's image at a cell.
    pub(crate) fn top_left(&self, cell: Cell) -> (isize, isize) {
        let (window, image, template) =
            (cell.window(self.template_shape()), self.image.extent, self.templates[0].extent);
        (window.top + image.held.top - template.held.top, window.left + image.held.left - template.held.left)
    }

    /// The work of scoring one cell from the definition, in pixel visits.
    pub(crate) fn direct_score_cost(&self) -> usize {
        self.templates[0].rect().area() + 256
    }

    /// How many cells can be scored from the definition in about the time of a search in `f32`.
    pub(crate) fn affordable_direct_scores(&self) -> usize {
        let pixels = self.region.footprint(self.template_shape()).intersect(self.image.rect()).area();
        8 + 4 * pixels / self.direct_score_cost()
    }

    /// The most cells that are ever scored from the definition for one answer: a line around the region, as along the
    /// edge of a flat area, and a second's worth.
    pub(crate) fn most_direct_scores(&self) -> usize {
        self.affordable_direct_scores()
            + 2 * (self.region.rows + self.region.cols)
            + (1 << 31) / self.direct_score_cost()
    }

    /// How many of a template's valid pixels lie on valid pixels of the image at a cell.
    pub(crate) fn overlap(&self, template: usize, cell: Cell) -> usize {
        let (template, window) = (self.templates[template], cell.window(self.template_shape()));
        if !self.image.has_holes() && self.image.rect().covers(window) {
            return template.stats().count;
        }
        self.image.count_valid_in_both(window.intersect(self.image.rect()), template, (window.top, window.left))
    }

    /// Whether a device that knows only the public interface can take it.
    pub(crate) fn is_plain(&self) -> bool {
        self.options.cpu_only_feature().is_none() && !self.needs_masked_pipeline()
    }

    /// Whether only the pixels valid in both count. Otherwise the whole template does, and the outside has a value.
    pub(crate) fn counts_overlap_only(&self) -> bool {
        self.options.min_overlap.is_some() || self.image.is_masked || self.templates[0].is_masked
    }

    pub(crate) fn has_holes(&self) -> bool {
        self.image.has_holes() || self.templates.iter().any(|template| template.has_holes())
    }

    pub(crate) fn needs_masked_pipeline(&self) -> bool {
        self.counts_overlap_only() || self.has_holes()
    }

    /// Bounds on the fewest pixels that must overlap for a cell to count.
    pub(crate) fn least_overlap(&self, template: usize) -> [f64; 2] {
        if !self.counts_overlap_only() {
            return [0.0; 2];
        }
        self.largest_overlaps[template].map(|largest| self.least_overlap_given(largest))
    }

    /// The fewest pixels that must overlap for a cell to count, given the most that do at any.
    pub(crate) fn least_overlap_given(&self, largest: f64) -> f64 {
        // The allowance keeps an overlap of exactly the share, however the product rounds.
        let share = self.options.min_overlap.unwrap_or(DEFAULT_MIN_OVERLAP) * (1.0 - 1e-14);
        if self.counts_overlap_only() { share * largest } else { 0.0 }
    }

    /// The cells of the region at which the template lies wholly on the image.
    pub(crate) fn inner_cells(&self) -> Rect {
        let ((height, width), (rows, cols)) = (self.image.shape(), self.template_shape());
        let (down, across) = ((height + 1).saturating_sub(rows), (width + 1).saturating_sub(cols));
        Rect::new(rows as isize - 1, cols as isize - 1, down, across).intersect(self.region)
    }

    /// Centres on the value that the image has outside its borders.
    pub(crate) fn outside(&self) -> Centring {
        let mean = self.image.stats().mean;
        if self.options.normalize_input { mean } else { mean.at_pixel(0.0) }
    }

    /// Whether the outside differs from the image's mean by more than this many standard deviations.
    pub(crate) fn outside_is_beyond(&self, deviations: f64) -> bool {
        let stats = self.image.stats();
        stats.mean.minus(&self.outside()).abs() > deviations * stats.variance.sqrt()
    }

    /// The centre for a tile that covers these pixels.
    ///
    /// Any constant may be subtracted, since the templates sum to 0. A typical pixel keeps the tile's norm, and
    /// with it the rounding error, small. But a tile that reaches past the border needs its padding to be 0.
    pub fn centring(&self, footprint: Rect) -> Centring {
        let inside = footprint.intersect(self.image.rect());
        if inside == footprint || self.counts_overlap_only() {
            self.image.centring_near(inside)
        } else {
            self.outside()
        }
    }

    /// Splits the region so that a large offset in the pixels does not drown the windows that lie wholly inside.
    pub fn subregions(&self) -> SmallVec<[Subregion; 2]> {
        self.subregions_beyond(FAR)
    }

    /// Gives the inner windows their own subregion if the outside is over `deviations` from the image's mean.
    pub(crate) fn subregions_beyond(&self, deviations: f64) -> SmallVec<[Subregion; 2]> {
        let inner = self.inner_cells();
        if self.outside_is_beyond(deviations) && !self.counts_overlap_only() && inner.area() > 0 && inner != self.region
        {
            smallvec![
                Subregion { cells: inner, excluded: Rect::default() },
                Subregion { cells: self.region, excluded: inner }
            ]
        } else {
            smallvec![Subregion { cells: self.region, excluded: Rect::default() }]
        }
    }

    /// A window of `count` pixels is flat if its *spread*, the sum of its squared deviations, is at most this.
    pub(crate) fn flat_spread(&self, count: f64) -> f64 {
        FLAT * FLAT * self.image.stats().variance * count
    }

    /// `eps` in the scaled units of the image and this template; 0 if there is none.
    pub(crate) fn least_denominator(&self, template: usize) -> f64 {
        let (image, template) = (self.image.stats(), self.templates[template].stats());
        match self.options.eps {
            Some(eps) if eps > 0.0 && self.options.normalize_input => eps * (image.variance * template.variance).sqrt(),
            Some(eps) if eps > 0.0 => eps * image.mean.unit * template.mean.unit,
            _ => 0.0,
        }
    }
}

/// Bounds the error that correlating by FFT leaves in one sum of products, as a share of the two arrays' norms.
///
/// `cells` is the size of the 2-D transform, and `roundoff` is half of the precision's epsilon. The bound is
/// `(13 log2(cells) + 16) roundoff`, where the constant term covers centring, rounding to that precision and dividing
/// by the window's norm.
pub fn numerator_error(cells: usize, roundoff: f64) -> f64 {
    (13.0 * (cells as f64).log2() + 16.0) * roundoff
}
