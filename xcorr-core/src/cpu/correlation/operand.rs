//! One side of a correlation, as far as it has been transformed.

use std::ops::Range;
use std::sync::Arc;

use xcorr_resources::Buffer;
use xcorr_simd::{Lanes, Layout};

/// What will become of a tile, which decides how it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Usage {
    /// It serves several correlations, so its whole spectrum is kept.
    Repeated,
    /// It is the image of one correlation, whose product takes its place.
    OnceAsImage,
    /// It is the template of one correlation. Only the columns that hold its pixels are stored.
    OnceAsTemplate,
}

/// A tile after its column transforms, band after band.
pub(crate) struct Bands<L: Layout> {
    pub(super) data: Buffer<Lanes<L>>,
    pub(super) pitch: usize,
    /// The columns that are not all 0. The others hold arbitrary values, or are not stored.
    pub(super) content: Range<usize>,
}

/// A tile's whole spectrum.
pub(crate) struct Spectrum<L: Layout> {
    pub(super) bands: Buffer<Lanes<L>>,
    pub(super) energy: f64,
}

/// One side of a correlation, which uses it up.
pub(crate) enum Operand<L: Layout> {
    /// It gets its row transforms on the fly, from the correlation that takes its bands.
    Once {
        bands: Bands<L>,
        energy: f64,
    },
    Reused(Arc<Spectrum<L>>),
}

impl<L: Layout> Operand<L> {
    /// The sum of the tile's squares.
    pub fn energy(&self) -> f64 {
        match self {
            Self::Once { energy, .. } => *energy,
            Self::Reused(spectrum) => spectrum.energy,
        }
    }

    /// The spectrum of an operand that was made for [`Usage::Repeated`].
    pub fn into_spectrum(self) -> Arc<Spectrum<L>> {
        match self {
            Self::Once { .. } => unreachable!("it was made for one correlation"),
            Self::Reused(spectrum) => spectrum,
        }
    }
}
