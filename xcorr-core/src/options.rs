//! What to compute.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::rect::Rect;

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

impl Mode {
    /// The first cell and the number of cells on one axis.
    fn span(self, image: usize, template: usize) -> (usize, usize) {
        match self {
            Self::Full => (0, image + template - 1),
            Self::Same => ((template - 1) / 2, image),
            Self::Valid => (template - 1, image - template + 1),
        }
    }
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
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Options {
    pub(crate) mode: Mode,
    pub(crate) crop: (usize, usize),
    pub(crate) normalize_input: bool,
    pub(crate) eps: Option<f64>,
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

    /// Scores as if both inputs had mean 0 and standard deviation 1, so the outside counts as the image's mean.
    pub fn normalize_input(self, normalize_input: bool) -> Self {
        Self { normalize_input, ..self }
    }

    /// Scores 0 wherever the denominator is at most `eps`, in the pixels' units after `normalize_input`.
    pub fn eps(self, eps: impl Into<Option<f64>>) -> Self {
        Self { eps: eps.into(), ..self }
    }

    /// Checks each value's range. Every call that computes does so too.
    pub fn validate(&self) -> Result<()> {
        if self.eps.is_some_and(|eps| !(eps.is_finite() && eps >= 0.0)) {
            return Err(Error::invalid("eps", "a finite number, 0 or more"));
        }
        Ok(())
    }

    /// The cells that are searched, in full-surface coordinates. Neither shape may be empty.
    pub(crate) fn region(&self, image: (usize, usize), template: (usize, usize)) -> Result<Rect> {
        if template.0 > image.0 || template.1 > image.1 {
            return Err(Error::TemplateTooLarge { image, template });
        }
        let (top, rows) = self.mode.span(image.0, template.0);
        let (left, cols) = self.mode.span(image.1, template.1);
        let crop = self.crop;
        if crop.0 > (rows - 1) / 2 || crop.1 > (cols - 1) / 2 {
            return Err(Error::CropTooLarge { crop, region: (rows, cols) });
        }
        Ok(Rect::new((top + crop.0) as isize, (left + crop.1) as isize, rows - 2 * crop.0, cols - 2 * crop.1))
    }
}
