//! The kinds of transform that a user can ask for.

use std::fmt;
use std::str::FromStr;

use xcorr_core::{Error, Result};

/// How freely a section may be deformed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// A rotation and a shift.
    Rigid,
    /// Also scales and a shear.
    Affine,
    /// Also a smooth [`Field`](super::Field).
    Elastic,
}

impl Model {
    /// Fails unless a whole series can be aligned with this model.
    pub fn check_for_series(self) -> Result<()> {
        const REFUSAL: &str = "the elastic model is for a pair of sections. An elastic solver for whole stacks is left \
            out on purpose, because a chain of elastic fits would bend every section into the first one's shape. Use \
            rigid or affine. Or align each pair and load its ok rows into render as point matches, from which BigFeta \
            solves a whole stack. SOFIMA relaxes a stack elastically, from flow fields of its own";
        if self == Self::Elastic { Err(Error::Layout(REFUSAL.into())) } else { Ok(()) }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rigid => "rigid",
            Self::Affine => "affine",
            Self::Elastic => "elastic",
        })
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::Rigid, Self::Affine, Self::Elastic]
            .into_iter()
            .find(|model| model.to_string() == name)
            .ok_or_else(|| Error::Layout(format!("the model must be rigid, affine or elastic, not {name:?}")))
    }
}
