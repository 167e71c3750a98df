//! Why a pair, or a whole call, has no answer.

use std::fmt;
use std::sync::Arc;

use xcorr_resources::OutOfMemory;

/// A result whose error is xcorr's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any error of a [`Source`](crate::Source) or a device.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Which of a pair's two inputs is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The array that is searched.
    Image,
    /// The array that is looked for.
    Template,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Image => "image",
            Self::Template => "template",
        })
    }
}

/// Why there is no answer. Shapes and positions are (row, column).
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field's message shows its meaning")]
pub enum Error {
    /// A pair names an id that its source lacks.
    #[error("there is no {role} with the id {id}")]
    #[non_exhaustive]
    UnknownId { role: Role, id: usize },

    /// A source could not deliver the pixels.
    #[error("cannot read the {role}: {cause}")]
    #[non_exhaustive]
    Load { role: Role, id: usize, cause: Arc<dyn std::error::Error + Send + Sync> },

    /// An array has no pixels.
    #[error("the {role} is empty ({} x {})", shape.0, shape.1)]
    #[non_exhaustive]
    Empty { role: Role, shape: (usize, usize) },

    /// A pixel is NaN or infinite, and not masked.
    #[error("the {role} holds {value} at row {row}, column {col}; {}", masking_hint(*value))]
    #[non_exhaustive]
    NotFinite { role: Role, row: usize, col: usize, value: f64 },

    /// The template is taller or wider than the image, and there is neither a mask nor a minimum overlap.
    #[error(
        "the template ({} x {}) is larger than the image ({} x {}); they may be swapped, or need --min-overlap",
        template.0, template.1, image.0, image.1
    )]
    #[non_exhaustive]
    TemplateTooLarge { image: (usize, usize), template: (usize, usize) },

    /// The crop removes the whole region.
    #[error("a crop of {},{} leaves nothing of the {} x {} region", crop.0, crop.1, region.0, region.1)]
    #[non_exhaustive]
    CropTooLarge { crop: (usize, usize), region: (usize, usize) },

    /// The search window lies outside the region that the mode and crop leave.
    #[error(
        "the search window around ({}, {}) holds none of the possible positions, which run from ({}, {}) to ({}, {})",
        near.0, near.1, first.0, first.1, last.0, last.1
    )]
    #[non_exhaustive]
    WindowOutside { near: (isize, isize), first: (isize, isize), last: (isize, isize) },

    /// A mask leaves no valid pixel among those that the search window touches.
    #[error("every pixel of the {role} that the search window touches is masked")]
    #[non_exhaustive]
    WindowMasked { role: Role },

    /// A mask has another shape than its array.
    #[error("the {role} is {} x {}, but its mask is {} x {}", shape.0, shape.1, mask.0, mask.1)]
    #[non_exhaustive]
    MaskShape { role: Role, shape: (usize, usize), mask: (usize, usize) },

    /// A mask leaves no valid pixel.
    #[error("every pixel of the {role} is masked")]
    #[non_exhaustive]
    AllMasked { role: Role },

    /// A grid's block cannot be placed inside the fixed image.
    #[error("less than half of the block lies on the fixed image at every shift within {radius} pixels")]
    #[non_exhaustive]
    BlockOutside { radius: usize },

    /// The exact peak cannot be told in a reasonable time, or the backend computes wrongly. The message says which.
    #[error("the peak cannot be decided: {0}")]
    Undecided(String),

    /// A mosaic's stage positions cannot be used. The message names the likely cause.
    #[error("{0}")]
    Layout(String),

    /// An option's value is out of its range.
    #[error("{option} must be {requirement}")]
    #[non_exhaustive]
    InvalidOption { option: &'static str, requirement: String },

    /// The backend that was asked for cannot be used, or threads cannot be started.
    #[error("{0}")]
    Unavailable(String),

    /// The system refused the memory that a pair needs.
    #[error("there is not enough memory for another {} MiB", bytes.div_ceil(1 << 20))]
    #[non_exhaustive]
    OutOfMemory { bytes: usize },

    /// The batch was stopped through its [`Cancel`](crate::Cancel).
    #[error("the batch was cancelled")]
    Cancelled,
}

impl From<OutOfMemory> for Error {
    fn from(OutOfMemory(bytes): OutOfMemory) -> Self {
        Self::OutOfMemory { bytes }
    }
}

fn masking_hint(value: f64) -> String {
    let value = value.to_string().to_lowercase();
    format!("to ignore such pixels, mask them with --mask-value {value} (mask_value in Python and Rust)")
}

impl Error {
    /// The input at fault, where it is one of the two alone.
    pub fn role(&self) -> Option<Role> {
        match self {
            Self::UnknownId { role, .. }
            | Self::Load { role, .. }
            | Self::Empty { role, .. }
            | Self::NotFinite { role, .. }
            | Self::MaskShape { role, .. }
            | Self::WindowMasked { role }
            | Self::AllMasked { role } => Some(*role),
            _ => None,
        }
    }

    /// The error of a part whose first pixel is (`top`, `left`), as an error of the whole array.
    pub(crate) fn of_part_at(self, top: isize, left: isize) -> Self {
        match self {
            Self::NotFinite { role, row, col, value } => {
                Self::NotFinite { role, row: row + top as usize, col: col + left as usize, value }
            }
            other => other,
        }
    }

    pub(crate) fn invalid(option: &'static str, requirement: impl Into<String>) -> Self {
        Self::InvalidOption { option, requirement: requirement.into() }
    }
}
