//! The resolutions at which screening can bound scores.

/// How finely the arrays are correlated. A finer one costs more, and leaves less slack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resolution {
    /// Pixel by pixel, which leaves only the norms to be bounded.
    Full,
    /// In blocks of 2 x 2, with the template laid on them in each of the four ways. So every position is a node.
    HalfAtEveryPhase,
    /// In blocks of 2 x 2.
    Half,
    /// In blocks of 4 x 4.
    Quarter,
}

impl Resolution {
    /// k, the side of a block.
    pub fn block_side(self) -> usize {
        match self {
            Self::Full => 1,
            Self::HalfAtEveryPhase | Self::Half => 2,
            Self::Quarter => 4,
        }
    }

    /// The correlations that each template takes.
    pub(super) fn phases(self) -> usize {
        if self == Self::HalfAtEveryPhase { 4 } else { 1 }
    }
}

/// The place of the block side k, which is 2 or 4, in a list with an entry for each of the two.
pub(super) fn place_of_side(k: usize) -> usize {
    usize::from(k == 4)
}
