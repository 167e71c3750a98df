//! The answers.

use std::fmt;

use ndarray::{Array2, ArrayView2};

use crate::candidates::Cell;

/// How far a [`Peak`] can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// An ordinary peak.
    Ok,
    /// Every score in the region is 0 by definition. The position is the region's first cell.
    Flat,
}

impl Status {
    /// The name used in result files.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Flat => "flat",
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
}

impl Peak {
    pub(crate) fn new(cell: Cell, template: (usize, usize), score: f64, status: Status) -> Self {
        let (top, left) = (cell.y + 1 - template.0 as isize, cell.x + 1 - template.1 as isize);
        Self { y: cell.y as usize, x: cell.x as usize, top, left, score, status }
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
