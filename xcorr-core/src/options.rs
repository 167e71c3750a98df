//! What to compute.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::filter::Filter;

const MOST_PEAKS: usize = 10_000;
const MOST_ANGLES: usize = 10_000;
const MOST_FILTERS: usize = 8;

/// The part of the full surface that is searched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// Every position at which the template touches the image.
    #[default]
    Full,
    /// The positions at which the template's centre is inside the image.
    Same,
    /// The positions at which the whole template is inside the image.
    Valid,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Full => "full",
            Self::Same => "same",
            Self::Valid => "valid",
        })
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::Full, Self::Same, Self::Valid]
            .into_iter()
            .find(|mode| mode.to_string() == name)
            .ok_or_else(|| Error::invalid("mode", format!("full, same or valid, not {name:?}")))
    }
}

/// What to compute for each pair. The default searches the full surface for one peak.
///
/// ```
/// use xcorr_core::{Mode, Options};
///
/// let options = Options::new().mode(Mode::Same).crop(8, 8).normalize_input(true);
/// assert!(options.validate().is_ok());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) mode: Mode,
    pub(crate) crop: (usize, usize),
    pub(crate) near: Option<(isize, isize)>,
    pub(crate) radius: Option<(usize, usize)>,
    pub(crate) normalize_input: bool,
    pub(crate) eps: Option<f64>,
    pub(crate) subpixel: bool,
    pub(crate) peaks: usize,
    pub(crate) min_distance: usize,
    pub(crate) quality: bool,
    pub(crate) min_score: Option<f64>,
    pub(crate) mask_value: Option<f64>,
    pub(crate) mask_close: usize,
    pub(crate) min_overlap: Option<f64>,
    pub(crate) filters: Vec<Filter>,
    pub(crate) border_warning: bool,
    pub(crate) angles: Option<[f64; 3]>,
}

/// See [`Options::given`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Given<'a> {
    pub radius: Option<(usize, usize)>,
    pub filters: &'a [Filter],
    pub min_score: Option<f64>,
    pub mask_close: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            mode: Mode::Full,
            crop: (0, 0),
            near: None,
            radius: None,
            normalize_input: false,
            eps: None,
            subpixel: false,
            peaks: 1,
            min_distance: 1,
            quality: false,
            min_score: None,
            mask_value: None,
            mask_close: 0,
            min_overlap: None,
            filters: Vec::new(),
            border_warning: true,
            angles: None,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the region that is searched.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// Removes this many more cells from both ends of each axis of the region.
    pub fn crop(self, rows: usize, cols: usize) -> Self {
        Self { crop: (rows, cols), ..self }
    }

    /// Searches only the positions within this many rows and columns of [`near`](Self::near), both ends included.
    ///
    /// The mode and crop still apply. Only the pixels that this *search window* touches are read, and the image's mean
    /// and deviation are theirs.
    pub fn radius(self, rows: usize, cols: usize) -> Self {
        Self { radius: Some((rows, cols)), ..self }
    }

    /// Sets the expected (top, left), on which a search window is centred. The default is (0, 0).
    ///
    /// It needs a [`radius`](Self::radius). [`Batch::near`](crate::Batch::near) gives each pair its own.
    pub fn near(self, top: isize, left: isize) -> Self {
        Self { near: Some((top, left)), ..self }
    }

    /// Scores as if both inputs had mean 0 and standard deviation 1, so the outside counts as the image's mean.
    pub fn normalize_input(self, normalize_input: bool) -> Self {
        Self { normalize_input, ..self }
    }

    /// Scores 0 wherever the denominator is at most `eps`, in the pixels' units after `normalize_input`.
    pub fn eps(self, eps: impl Into<Option<f64>>) -> Self {
        Self { eps: eps.into(), ..self }
    }

    /// Filters the image and the template before anything else, after any filter that was added before.
    ///
    /// Masks are taken from the unfiltered pixels, and an invalid pixel's value never reaches a valid one.
    pub fn filter(mut self, filter: Filter) -> Self {
        self.filters.push(filter);
        self
    }

    /// Also finds each peak to a fraction of a pixel: see [`Peak::subpixel`](crate::Peak::subpixel).
    pub fn subpixel(self, subpixel: bool) -> Self {
        Self { subpixel, ..self }
    }

    /// Finds up to this many peaks: the best, then positive local maxima in [`Peak::lesser`](crate::Peak::lesser).
    pub fn peaks(self, peaks: usize) -> Self {
        Self { peaks, ..self }
    }

    /// Keeps each lesser peak, and the runner-up, at least this many rows or columns from every better one.
    pub fn min_distance(self, cells: usize) -> Self {
        Self { min_distance: cells.max(1), ..self }
    }

    /// Also measures each peak's [`Quality`](crate::Quality).
    pub fn quality(self, quality: bool) -> Self {
        Self { quality, ..self }
    }

    /// Marks a peak that scores less as [`Status::Weak`](crate::Status::Weak).
    pub fn min_score(self, score: impl Into<Option<f64>>) -> Self {
        Self { min_score: score.into(), ..self }
    }

    /// Masks the pixels of both inputs that have this value, which may be NaN. See [`Masked`](crate::Masked).
    pub fn mask_value(self, value: impl Into<Option<f64>>) -> Self {
        Self { mask_value: value.into(), ..self }
    }

    /// The value that [`mask_value`](Self::mask_value) has set.
    pub fn masked_value(&self) -> Option<f64> {
        self.mask_value
    }

    /// Fills pinholes in masks by this many dilations, then as many erosions, with the 4-neighbour cross.
    pub fn mask_close(self, steps: usize) -> Self {
        Self { mask_close: steps, ..self }
    }

    /// Leaves out the positions whose overlap is under this share of the largest; with masks the default is 0.3.
    ///
    /// Without masks it also makes the outside of the image invalid instead of 0, as stitching whole tiles needs.
    /// The template may then be larger than the image.
    pub fn min_overlap(self, share: impl Into<Option<f64>>) -> Self {
        Self { min_overlap: share.into(), ..self }
    }

    /// Tries the template turned counter-clockwise about its centre by `from`, `from + step`, ... up to `to` degrees.
    pub fn angles(self, from: f64, to: f64, step: f64) -> Self {
        Self { angles: Some([from, to, step]), ..self }
    }

    /// Whether a call warns, once, of peaks that are [on a bright border](crate::Peak::on_bright_border). On by default.
    pub fn border_warning(self, border_warning: bool) -> Self {
        Self { border_warning, ..self }
    }

    /// The radius, filters, minimum score and closing that were set, for a job that chooses the others itself.
    #[doc(hidden)]
    pub fn given(&self) -> Given<'_> {
        Given { radius: self.radius, filters: &self.filters, min_score: self.min_score, mask_close: self.mask_close }
    }

    /// The angles to try, if any.
    pub(crate) fn angle_list(&self) -> Option<Vec<f64>> {
        let [from, to, step] = self.angles?;
        // Rounded, so that 3 steps of 0.1 give 0.3.
        let angle = |index: usize| ((from + step * index as f64) * 1e9).round() / 1e9 + 0.0;
        Some((0..=((to - from) / step + 1e-9) as usize).map(angle).collect())
    }

    pub(crate) fn first_angle(&self) -> Option<f64> {
        self.angles.map(|[from, ..]| from)
    }

    /// The peaks to find: for their quality, one more than is reported.
    pub(crate) fn maxima_wanted(&self) -> usize {
        self.peaks + usize::from(self.quality)
    }

    /// What these options ask for that keeps the search off a GPU.
    pub(crate) fn cpu_only_feature(&self) -> Option<&'static str> {
        let features = [
            (self.mask_value.is_some() || self.min_overlap.is_some(), "masks and min-overlap"),
            (self.angles.is_some(), "angles"),
            (self.maxima_wanted() > 1, "several peaks and quality"),
        ];
        features.into_iter().find_map(|(is_on, name)| is_on.then_some(name))
    }

    /// Checks each value's range. Every call that computes does so too.
    pub fn validate(&self) -> Result<()> {
        if self.eps.is_some_and(|eps| !(eps.is_finite() && eps >= 0.0)) {
            return Err(Error::invalid("eps", "a finite number, 0 or more"));
        }
        if !(1..=MOST_PEAKS).contains(&self.peaks) {
            return Err(Error::invalid("peaks", format!("from 1 to {MOST_PEAKS}")));
        }
        if self.min_score.is_some_and(|score| !(-1.0..=1.0).contains(&score)) {
            return Err(Error::invalid("the minimum score", "from -1 to 1"));
        }
        if self.min_overlap.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
            return Err(Error::invalid("the minimum overlap", "from 0 to 1"));
        }
        if let Some([from, to, step]) = self.angles
            && !(from.abs().max(to.abs()) <= 1e6
                && step.is_finite()
                && (0.0..MOST_ANGLES as f64).contains(&((to - from) / step)))
        {
            let requirement =
                format!("a range of at most {MOST_ANGLES} angles, with a step that leads from its start to its end");
            return Err(Error::invalid("angles", requirement));
        }
        if self.near.is_some() && self.radius.is_none() {
            return Err(Error::invalid("near", "given together with a radius"));
        }
        if self.filters.len() > MOST_FILTERS {
            return Err(Error::invalid("the number of filters", format!("at most {MOST_FILTERS}")));
        }
        self.filters.iter().try_for_each(Filter::validate)
    }
}
